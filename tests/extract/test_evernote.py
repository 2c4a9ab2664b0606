import base64

from omnitui.engine.results import Metadata
from tests.extract.containers import member, members, unpacked
from tests.extract.helpers import read, words, write

PROLOGUE = '<?xml version="1.0"?><!DOCTYPE en-note SYSTEM "enml2.dtd">'
EXPORT = f"""<?xml version="1.0" encoding="UTF-8"?>
<en-export><note><title>Tools &amp; ladders</title>
<content><![CDATA[{PROLOGUE}<en-note><div>Ask Mr L&eacute;v&ecirc;que.</div>
<en-media hash="00"/><div>Then <b>paint</b></div></en-note>]]></content>
<created>20240501T120000Z</created><tag>house</tag><tag>spring</tag>
<note-attributes><author>Ann Lee</author></note-attributes>
<resource><data encoding="base64">\n{base64.b64encode(b"Forty tiles").decode()}\n</data>
<mime>text/plain</mime><resource-attributes><file-name>list.txt</file-name></resource-attributes>
</resource></note>
<note><title>Codes</title><content>&lt;en-note>Door &amp;amp; gate
&lt;en-crypt cipher="AES">QUJDREVG&lt;/en-crypt>&lt;/en-note></content>
<task><title>Change the lock</title></task></note></en-export>"""


def test_notes_and_their_attachments_are_members(tmp_path):
    pieces = read(path := write(tmp_path / "a.enex", EXPORT))
    assert {name: words(text) for name, text in members(pieces).items()} == {
        "Tools & ladders": "tools ladders ann lee tags house spring ask mr lévêque then paint "
        "attachment list txt",
        "Tools & ladders/list.txt": "forty tiles",
        "Codes": "codes door gate change the lock",
    }
    attached = member(pieces, "Tools & ladders/list.txt")
    origin = Metadata(1_714_564_800, by="Ann Lee")
    assert member(pieces, "Tools & ladders").metadata == attached.metadata == origin
    assert pieces[-1].partial == "Encrypted text in notes is left out."
    assert unpacked(path, attached) == b"Forty tiles"


def test_an_export_that_is_cut_short_keeps_what_it_has(tmp_path):
    pieces = read(write(tmp_path / "a.enex", EXPORT[: EXPORT.index("Then")]))
    assert "Lévêque" in members(pieces)["Tools & ladders"]
    assert "truncated" in pieces[-1].partial
