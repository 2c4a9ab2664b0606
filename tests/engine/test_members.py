"""Files inside files, through the whole pipeline."""

import io
import zipfile
from email.message import EmailMessage

from PIL import Image

from omnitui.engine.extract import limits
from omnitui.engine.index import ingest, passages, priority
from tests.engine.helpers import reason, write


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


async def test_a_mailbox_encodes_only_what_is_new_in_it(engine, folder, monkeypatch):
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


async def test_a_message_that_was_half_written_is_read_again(engine, folder):
    whole = message("Roof", "Slates are loose.\nThe scaffold arrives on Monday.\n")
    (box := folder / "mail.mbox").write_bytes(whole[: whole.index(b"The scaffold")])
    await engine.index()
    box.write_bytes(whole)
    await engine.index()
    (chunk,) = await chunks_of(engine, box)
    assert "loose" in chunk.text and "scaffold" in chunk.text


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
