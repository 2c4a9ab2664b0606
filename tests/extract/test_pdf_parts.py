"""A PDF's comments, the files inside it, and what it says of itself."""

from datetime import UTC, datetime

import pytest

from omnitui.engine.extract import reading
from omnitui.engine.extract.pieces import Recipe, Text
from tests.extract.helpers import Alone, of
from tests.extract.pdf_pages import page_with, pieces_of, placed, shown, stream

XMP = """<?xpacket begin="" id="x"?><x:xmpmeta xmlns:x="adobe:ns:meta/">
<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<r:Description xmlns:d="http://purl.org/dc/elements/1.1/" xmlns:a="http://ns.adobe.com/xap/1.0/"
 a:CreateDate="2019-05-04T12:30:00+02:00">
<d:title><r:Alt><r:li>Tides &amp; moons</r:li><r:li>Gezeiten</r:li></r:Alt></d:title>
<d:creator><r:Seq><r:li>Ida Brun</r:li><r:li>Olé Vik</r:li></r:Seq></d:creator>
<d:subject><r:Bag><r:li>neap</r:li><r:li>ebb</r:li></r:Bag></d:subject>
</r:Description></r:RDF></x:xmpmeta><?xpacket end="w"?>"""


def cover():
    return page_with(placed((50, 50, "The cover sheet")))


def by_member(pieces):
    texts = [each for each in of(Text, pieces) if each.member and each.origin == "text"]
    return [(each.member.name, each.text.strip()) for each in texts]


@pytest.mark.parametrize("inline", [True, False])
def test_comments_of_every_kind_are_read_once(tmp_path, inline):
    document = cover()
    kinds = ["Text", "FreeText", "Highlight", "StrikeOut", "Ink", "Square", "Stamp", "Caret"]
    bodies = [f"/Subtype/{kind}/Contents(about{kind})" for kind in kinds]
    bodies += [
        "/Subtype/Text/RC(<body><p>rich &amp; <b>bo</b>ld</p></body>)",
        "/Subtype/Widget/FT/Tx/T(town)/V(Penzance)",
        "/Subtype/Text/F 2/Contents(unseen)",
        "/Subtype/Link/Contents(unseen)",
    ]
    listed = []
    for at, body in enumerate(bodies):
        written = f"<</Type/Annot{body}/DA(/Helv 9 Tf)/Rect[50 {40 * at} 300 {40 * at + 30}]>>"
        if not inline:
            document.update_object(number := document.get_new_xref(), written)
        listed.append(written if inline else f"{number} 0 R")
    document.xref_set_key(document[0].xref, "Annots", f"[null 7 {' '.join(listed)}]")
    text = shown(document, tmp_path)
    for expected in (*(f"about{kind}" for kind in kinds), "rich & bold", "Penzance"):
        assert text.count(expected) == 1, expected
    assert "unseen" not in text


def test_attached_and_pinned_files_are_members(tmp_path):
    document = cover()
    inner = page_with(placed((50, 50, "Survey of the weir")))
    inner.embfile_add("deep.txt", b"sluice gate")
    document.embfile_add("survey.pdf", inner.tobytes())
    document[0].add_file_annot((90, 90), b"eel ladder", "C:\\notes\\pinned.txt")
    pieces = pieces_of(document, tmp_path)
    assert by_member(pieces) == [
        ("survey.pdf", "Survey of the weir"),
        ("survey.pdf › deep.txt", "sluice gate"),
        ("C:/notes/pinned.txt", "eel ladder"),
    ]
    deep = next(each.member for each in of(Text, pieces) if "sluice" in each.text)
    with reading.opened(str(tmp_path / "a.pdf"), Recipe(), Alone(), deep) as (job, _):
        assert job.file.read() == b"sluice gate"
    assert by_member(pieces_of(document, tmp_path, members=False)) == []


def test_a_name_tree_with_namesakes_a_loop_and_a_lost_file(tmp_path):
    document = cover()
    one, two = (f"<</F(a.txt)/EF<</F {stream(document, data)} 0 R>>>>" for data in (b"ash", b"elm"))
    others = "(c)<</F(lost.txt)/EF<</F 999 0 R>>>>(d)<</F(/etc/hostname)>>"
    node = document.get_new_xref()
    document.update_object(node, f"<</Kids[<</Names[(a){one}(a){two}{others}]>> {node} 0 R]>>")
    document.xref_set_key(document.pdf_catalog(), "Names", f"<</EmbeddedFiles {node} 0 R>>")
    document.xref_set_key(document.pdf_catalog(), "AF", f"[{one}]")
    pieces = pieces_of(document, tmp_path)
    assert by_member(pieces) == [("a.txt", "ash"), ("a.txt", "elm")]
    assert pieces[-1].partial == "Some attached files are damaged and are left out."


def test_the_info_dictionary_is_described_first(tmp_path):
    document = cover()
    fields = {"title": "Microsoft Word - Weir plan.docx", "subject": "Fish", "keywords": "eel, dam"}
    document.set_metadata(
        fields | {"author": "Ida Brun", "creationDate": "D:20190504073000-03'00'"}
    )
    first, *_, facts = pieces_of(document, tmp_path)
    assert (first.origin, first.text) == ("metadata", "Weir plan\nFish\neel, dam\nIda Brun")
    assert facts.metadata.by == "Ida Brun"
    assert facts.metadata.created == datetime(2019, 5, 4, 10, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("packet", [XMP, XMP[: XMP.index("</r:RDF>")] + "<<"])
def test_xmp_fills_in_for_it(tmp_path, packet):
    document = cover()
    document.set_metadata({"title": "Untitled", "creationDate": "D:20191399"})
    document.set_xml_metadata(packet)
    first, *_, facts = pieces_of(document, tmp_path)
    assert first.text == "Tides & moons\nneap, ebb\nIda Brun, Olé Vik"
    assert facts.metadata.created == datetime(2019, 5, 4, 10, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "junk",
    ["untitled", "Microsoft Word - Document1", "(anonymous)", "Untitled-2.indd", "Admin", "-"],
)
def test_placeholders_are_left_out(tmp_path, junk):
    document = cover()
    document.set_metadata({"title": junk, "author": junk, "creationDate": "D:19700101000000Z"})
    page, facts = pieces_of(document, tmp_path)
    assert (page.locator, facts.metadata.by, facts.metadata.created) == ("Page 1", "", None)
