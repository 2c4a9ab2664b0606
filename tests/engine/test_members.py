"""Files inside files, through the whole pipeline."""

import io
import tarfile
import zipfile
from email.message import EmailMessage

from PIL import ExifTags, Image

from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Picture, Text
from omnitui.engine.index import ingest, passages, priority
from omnitui.errors import Unreadable
from tests.engine.helpers import reason, write
from tests.extract import office_files


def zipped(entries):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return out.getvalue()


def picture(colour):
    out = io.BytesIO()
    Image.merge("RGB", [Image.effect_noise((160, 160), each) for each in colour]).save(out, "PNG")
    return out.getvalue()


def message(subject, body, **attachments):
    mail = EmailMessage()
    mail["Subject"], mail["From"] = subject, "Ann Reed <ann@example.org>"
    mail["Date"] = "Wed, 01 May 2024 12:00:00 +0000"
    mail.set_content(body)
    for name, data in attachments.items():
        mail.add_attachment(data, "application", "octet-stream", filename=name.replace("_", "."))
    return b"From ann@example.org Wed May  1 12:00:00 2024\n" + mail.as_bytes() + b"\n"


async def first(engine, query):
    return (await engine.search(query, fast=True)).hits[0]


async def chunks_of(engine, path):
    store = engine._runtime.components.store
    loaded = [await store.load(str(path), number) for number in await store.parts(str(path))]
    return [chunk for part in loaded for chunk in part.chunks]


async def test_members_are_encoded_once_and_stay_right(engine, folder, monkeypatch):
    """One engine serves all that needs pictures, since their model is slow to load."""
    monkeypatch.setattr(passages, "PART_CHARACTERS", 600)
    logo, box = picture((20, 60, 90)), folder / "Inbox"
    old = [
        message("Gutters", "The gutters leak above the porch.", logo_png=logo),
        message("Quote", "See the file.", quote_txt=b"Slates and lead flashing: 840 pounds."),
        message("Thanks", "The ladder is back in the shed.", again_png=logo),
    ]
    box.write_bytes(b"".join(old))
    await engine.index()
    hit = await first(engine, "lead flashing")
    assert hit.path == str(box) and hit.member.startswith("Quote · Ann Reed · 2024-05-0")
    assert hit.member.endswith(" › quote.txt")
    before = await chunks_of(engine, box)
    pictures = [chunk for chunk in before if chunk.origin == "picture"]
    assert [each.member.file_name for each in pictures] == ["logo.png", "again.png"]
    assert all(chunk.vector is not None for chunk in before)

    (exif := Image.Exif())[ExifTags.Base.ImageDescription] = "Sunset over the estuary"
    Image.open(io.BytesIO(logo)).save(photo := folder.parent / "photo.jpg", exif=exif)
    assert len((await engine.embed_file(str(photo))).vectors) == 1

    extractor, asked = engine._runtime.components.extractor, []
    extract = extractor.extract
    monkeypatch.setattr(extractor, "extract", lambda p, r: asked.append(r) or extract(p, r))
    size = box.stat().st_size
    with open(box, "ab") as file:
        file.write(message("Chimney", "The sweep comes on Friday."))
    assert (await engine.index()).chunks_encoded == 1
    assert [recipe.start for recipe in asked] == [size]
    assert (await first(engine, "sweep Friday")).member.startswith("Chimney")
    assert len(await chunks_of(engine, box)) == len(before) + 1

    box.write_bytes(b"".join(old[1:]))  # Every message moves, as when a client compacts it.
    assert (await engine.index()).chunks_encoded == 0
    after = await chunks_of(engine, box)
    assert [c.member.file_name for c in after if c.origin == "picture"] == ["again.png"]
    assert not any("gutters" in chunk.text for chunk in after)

    await _a_document_keeps_its_opening_and_follows_the_settings(engine, folder, logo)
    await _a_member_that_gives_nothing_is_tried_once(engine, box, monkeypatch, extract)
    await _a_file_that_changes_lends_no_picture_to_another_member(
        engine, folder, monkeypatch, extract
    )


async def _a_document_keeps_its_opening_and_follows_the_settings(engine, folder, known_picture):
    body = office_files.paragraph("Survey of the harbour wall.") + office_files.blip("p")
    parts = office_files.word_parts(body, ("p", "image", "p.png")) | {"word/p.png": known_picture}
    (path := folder / "survey.docx").write_bytes(office_files.packed(parts))

    async def origins(*kinds):
        await engine.change_settings({"kinds": ["text", *kinds]})
        encoded = (await engine.index()).chunks_encoded
        return [chunk.origin for chunk in await chunks_of(engine, path)], encoded

    assert await origins("image", "video") == (["text", "picture"], 1)
    assert (await first(engine, "ext:docx")).snippet.startswith("Survey")
    assert await origins("image") == (["text", "picture"], 0)
    assert await origins() == (["text"], 0)
    assert (await origins("image"))[0] == ["text", "picture"]


async def _a_member_that_gives_nothing_is_tried_once(engine, box, monkeypatch, extract):
    unpacked = []

    async def without_pictures(path, recipe):
        unpacked.extend(recipe.only or ())
        async for piece in extract(path, recipe):
            if not isinstance(piece, Picture):
                yield piece

    monkeypatch.setattr(engine._runtime.components.extractor, "extract", without_pictures)
    grown = box.read_bytes() + message("Plan", "As promised.", plan_png=picture((5, 5, 5)))
    for version in (grown, grown + message("Ladder", "It is back."), b"\n" + grown):
        box.write_bytes(version)
        await engine.index()
        assert len(unpacked) == 1
    assert (await first(engine, "plan.png")).member.endswith("plan.png")


async def _a_file_that_changes_lends_no_picture_to_another_member(
    engine, folder, monkeypatch, extract
):
    def tar(*colours):
        with tarfile.open(path, "w") as archive:
            for colour in colours:
                Image.new("RGB", (80, 80), colour).save(entry := folder / f"{colour}.bmp")
                archive.add(entry, entry.name)

    def swapping(asked, recipe):
        if recipe.only and swaps:
            tar(*swaps.pop())
        return extract(asked, recipe)

    path, swaps = folder / "colours.tar", [("blue", "red")]
    tar("red", "blue")
    monkeypatch.setattr(engine._runtime.components.extractor, "extract", swapping)
    await engine.index()
    await engine.index()
    inside = [chunk for chunk in await chunks_of(engine, path) if chunk.origin == "picture"]
    red, blue = [(await chunks_of(engine, folder / f"{c}.bmp"))[0].vector for c in ("red", "blue")]
    is_red = {each.member.name: each.vector @ red > each.vector @ blue for each in inside}
    assert not swaps and is_red == {"red.bmp": True, "blue.bmp": False}


async def test_a_mailbox_outlasts_a_half_written_message_and_a_crash(engine, folder, monkeypatch):
    whole = message("Roof", "Slates are loose.\nThe scaffold arrives on Monday.\n")
    (box := folder / "mail.mbox").write_bytes(whole[: whole.index(b"The scaffold")])
    await engine.index()
    box.write_bytes(whole)
    await engine.index()
    (chunk,) = await chunks_of(engine, box)
    assert "loose" in chunk.text and "scaffold" in chunk.text

    async def crashing(path, recipe):
        async for piece in extract(path, recipe):
            if isinstance(piece, Text) and "Poison" in piece.text:
                raise Unreadable("The file crashed its reader.")
            yield piece

    extractor = engine._runtime.components.extractor
    extract = extractor.extract
    monkeypatch.setattr(extractor, "extract", crashing)
    box.write_bytes(whole + message("Poison", "No reader survives this."))
    await engine.index()
    assert [each.text for each in await chunks_of(engine, box)] == [chunk.text]
    assert "left out" in await reason(engine, box) and "crashed" in await reason(engine, box)


async def test_rules_and_the_setting_decide_what_an_archive_gives(engine, folder):
    entries = {
        "site/notes.txt": "The lighthouse keeper logged a storm.",
        "site/drafts/old.txt": "A draft about puffins.",
        "site/package.json": "{}",
        "site/dist/bundle.txt": "Built output.",
        "site/node_modules/left/index.js": "pad",
        "site/.secret": "hidden",
        "papers/dist/map.txt": "The distribution of seals.",
    }
    path = write(folder, {"site.zip": zipped(entries)}) / "site.zip"

    async def indexed():
        await engine.index()
        return {chunk.member.name for chunk in await chunks_of(engine, path)}

    own = {"site/notes.txt", "site/package.json", "papers/dist/map.txt"}
    assert await indexed() == own | {"site/drafts/old.txt"}
    (record,) = (await engine._runtime.components.store.files([str(path)])).values()
    assert record.priority == priority.ARCHIVE < priority.BULK
    assert (await engine.index()).unchanged == 4

    write(folder, {".omniignore": "drafts/\n"})
    assert await indexed() == own
    await engine.set_ignore_rules(await engine.ignore_rules() + "site.zip/papers/\n")
    assert await indexed() == own - {"papers/dist/map.txt"}

    await engine.change_settings({"archives": False})
    assert await indexed() == set()
    assert "archives" in await reason(engine, path)
    await engine.change_settings({"archives": True})
    assert await indexed() == own - {"papers/dist/map.txt"}


async def test_the_limit_on_vectors_is_for_each_member(engine, folder, monkeypatch):
    monkeypatch.setattr(passages, "PART_CHARACTERS", 1000)
    monkeypatch.setattr(limits, "CHARACTERS", 1500)
    long = "\n".join(f"Entry {number} of the harbour log." for number in range(200))
    path = folder / "logs.zip"
    path.write_bytes(zipped({"long.txt": long, "short.txt": "The ferry was cancelled."}))
    await engine.index()
    chunks = await chunks_of(engine, path)
    assert "".join(c.text for c in chunks if c.origin == "text").startswith(long)
    assert {c.member.name for c in chunks if c.vector is None} == {"long.txt"}
    assert await reason(engine, path) == ingest.MEMBER_WORDS_ONLY
