"""What a person or a program sees of members: previews, pages, copies, and each way to ask."""

import asyncio
import gzip
import io
import json
import os
import stat
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

from omnitui import Engine
from omnitui.commands import search
from omnitui.commands.arguments import parse
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.files import copies
from omnitui.engine.results import Metadata
from omnitui.errors import BadInput, NotAllowed, Unreadable
from omnitui.service.mcp.tools import TOOLS
from omnitui.service.owner import Owner
from omnitui.service.remote import Remote
from tests.engine.helpers import write
from tests.engine.test_members import message, zipped
from tests.engine.test_stages import only_read
from tests.extract.helpers import BLUE, RED, halves, near, pdf
from tests.extract.test_tracks import SUBRIP, film

SENT = Metadata(1714564800.0, "sent", "Ann Reed <ann@example.org>")
SCRIPT = "".join(f"step_{n} = {n}\n" for n in range(1, 401))


def png():
    halves().save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def left_pixel(image):
    return np.asarray(Image.open(io.BytesIO(image)))[5, 5]


@pytest.fixture
async def read_only_so_far(engine, folder, tmp_path, monkeypatch):
    quote = pdf(tmp_path / "quote.pdf", ["Terms of trade", "Slates and flashing"]).read_bytes()
    entries = {
        "src/steps.py": SCRIPT,
        "neighbour.txt": "A walrus lives next door.",
        "pics/halves.png": png(),
        "blob.bin": bytes(range(256)),
        "inner.zip": zipped({"deep.txt": "Sunken treasure."}),
    }
    mails = [
        message("Gutters", "The gutters leak above the porch."),
        message("Quote", "See the file.", quote_pdf=quote),
        message("Gutters", "The downpipe is blocked as well."),
    ]
    write(folder, {"box.zip": zipped(entries), "mail.mbox": b"".join(mails)})
    await only_read(engine, monkeypatch)
    return str(folder / "box.zip"), str(folder / "mail.mbox")


async def passage(engine, path, phrase):
    return (await engine.passages(phrase, [path], exact=True))[-1]


async def shown(engine, path, phrase):
    hit = await passage(engine, path, phrase)
    return await engine.preview(path, locator=hit.locator, chunk_index=hit.chunk_index)


async def test_a_hit_shows_and_opens_its_own_member(engine, read_only_so_far, folder, settings):
    box, mail = read_only_so_far
    lines = await shown(engine, box, "step_399 =")
    assert lines.member == "src/steps.py" and "walrus" not in lines.text
    assert lines.text.split("\n")[399 - lines.first_line] == "step_399 = 399"
    letter = await shown(engine, mail, "downpipe")
    assert "downpipe" in letter.text[slice(*letter.passage)] and "porch" not in letter.text
    assert (letter.metadata, letter.first_line) == (SENT, None)
    page = await shown(engine, mail, "flashing")
    assert page.member.endswith(" › quote.pdf") and page.image and page.metadata.by == SENT.by
    assert page.text.strip() == "Slates and flashing"

    picture = await shown(engine, box, "halves.png")
    assert picture.kind == "image" and near(left_pixel(picture.image), RED)
    assert (await shown(engine, box, "neighbour.txt")).text == "A walrus lives next door."
    assert (await shown(engine, mail, "quote.pdf")).member.startswith("Quote · Ann Reed")
    blob = await shown(engine, box, "blob.bin")
    assert (blob.member, blob.text) == ("blob.bin", "") and "no known kind" in blob.note
    assert (await shown(engine, box, "inner.zip")).text == "deep.txt"
    names = ["src/steps.py", "neighbour.txt", "pics/halves.png", "blob.bin", "inner.zip"]
    assert (await engine.preview(box)).text.split("\n") == names
    assert (await engine.read(box, member="src/steps.py", max_chars=10**5)).text == SCRIPT
    assert "── inner.zip › deep.txt ──\nSunken" in (await engine.read(box, offset=5000)).text

    second = await passage(engine, mail, "downpipe")
    copy = await engine.unpack(mail, second.member, chunk_index=second.chunk_index)
    assert copy.endswith(".eml") and b"downpipe" in Path(copy).read_bytes()
    assert [stat.S_IMODE(os.stat(p).st_mode) for p in (copy, os.path.dirname(copy))] == [
        0o400,
        0o700,
    ]
    await engine.add_root(settings.home)
    assert "own data" in (await engine.path_status([copy]))[0].reason
    with pytest.raises(BadInput, match="has no member"):
        await engine.unpack(box, "../neighbour.txt")
    with pytest.raises(NotAllowed):
        await engine.unpack(__file__, "neighbour.txt")

    write(folder, {"box.zip": zipped({f"new/{n}.png": png() for n in range(5)})})
    moved = await engine.preview(box, member="pics/halves.png")
    assert not moved.image and "no longer holds" in moved.note
    assert "has changed" in (await engine.preview(box, member="neighbour.txt")).note
    assert "no longer holds" in (await engine.preview(box, member="never.txt")).note
    with pytest.raises(Unreadable, match="no longer holds"):
        await engine.unpack(box, "neighbour.txt")
    assert len(os.listdir(os.path.dirname(os.path.dirname(copy)))) == 1


async def test_the_socket_the_command_and_mcp_give_members(
    engine, read_only_so_far, settings, capsys
):
    async def tool(name, **arguments):
        answer = await TOOLS[name].run(engine, TOOLS[name].arguments.read(arguments))
        return answer, list(TOOLS[name].blocks(answer))

    async def printed(*words):
        await asyncio.to_thread(lambda: search.run(parse(["search", "downpipe", *words])))
        return capsys.readouterr().out

    box, mail = read_only_so_far
    found, (block, *_) = await tool("search", query="downpipe", by="ann", created_after="2024")
    [row] = found["results"]
    assert row["member"].startswith("Gutters · Ann Reed") and f"member: {row['member']}" in block
    assert (row["created"], row["event"], row["by"]) == (SENT.created, "sent", SENT.by)
    for narrower in ({"exclude_by": "ann"}, {"created_before": "2024"}):
        assert (await tool("search", query="downpipe", **narrower))[0]["results"] == []
    _, blocks = await tool("search", query='"halves.png"', include_images=True, top_k=1)
    assert near(left_pixel(blocks[1]), RED)
    _, (_, image) = await tool("read_file", path=box, member="pics/halves.png")
    assert near(left_pixel(image), RED)
    page, _ = await tool("read_file", path=box, member="src/steps.py", line=400)
    assert (page["text"], page["member"]) == ("step_400 = 400\n", "src/steps.py")

    owner = Owner(engine, settings.locations.socket, print)
    await owner.listen()
    remote = await Remote.open(settings.locations.socket, {}, print)
    try:
        copy = await remote.call("unpack", {"path": box, "member": "inner.zip › deep.txt"})
        assert Path(copy).read_text() == "Sunken treasure."
        preview = await remote.call("preview", {"path": mail, "member": row["member"]})
        assert preview.metadata == SENT
        first = json.loads(await printed("--json"))["results"][0]
        assert [first[k] for k in ("member", "by", "place")] == [row["member"], SENT.by, ""]
        assert (await printed()).splitlines()[0].split("\t")[5] == row["member"]
    finally:
        await remote.close()
        await owner.close()


async def test_a_track_is_shown_at_its_moment_and_a_caption_with_its_photo(
    engine, folder, monkeypatch
):
    frames = dict(enumerate([RED] * 60 + [BLUE] * 15))
    film(folder / "cream.mkv", frames, subtitles=[(SUBRIP.encode(), {})])
    exif = Image.Exif()
    exif[ExifTags.Base.ImageDescription], exif[ExifTags.Base.Artist] = "Harbour at dusk", "Rui"
    halves().save(folder / "a.jpg", exif=exif)
    write(folder, {"b.zip": zipped({"in.mkv": (folder / "cream.mkv").read_bytes()})})
    await only_read(engine, monkeypatch)
    for path, opened in (
        (str(folder / "cream.mkv"), "cream.mkv"),
        (str(folder / "b.zip"), "in.mkv"),
    ):
        track = await shown(engine, path, "Serve with")
        assert track.kind == "video" and near(left_pixel(track.image), BLUE)
        assert track.text[slice(*track.passage)].startswith("Serve with")
        assert os.path.basename(await engine.unpack(path, track.member)) == opened
    photo = await shown(engine, str(folder / "a.jpg"), "at dusk")
    assert photo.image and photo.text.startswith("Harbour at dusk") and photo.metadata.by == "Rui"


async def test_a_long_text_is_shown_without_reading_the_file(engine, folder, monkeypatch):
    text = "".join(f"Entry {n} of the harbour log.\n" for n in range(1, 20_001))
    path = str(write(folder, {"harbour.log": text}) / "harbour.log")
    assert (await engine.preview(path)).text.startswith("Entry 1 of")
    await only_read(engine, monkeypatch)
    monkeypatch.delattr(Extractor, "preview")
    monkeypatch.setattr(engine._runtime.store, "_vectors", None)
    found = await engine.preview(path, locator="Line 19000")
    assert found.text.split("\n")[19_000 - found.first_line] == "Entry 19000 of the harbour log."
    assert len(found.text) < 25_000 and not found.note


async def test_a_gzip_that_was_renamed_still_opens(engine, folder):
    write(folder, {"old.txt.gz": gzip.compress(b"Packed away.")})
    await engine.index()
    path = str((folder / "old.txt.gz").rename(folder / "new.txt.gz"))
    await engine.index()
    hit = await passage(engine, path, "Packed")
    assert Path(await engine.unpack(path, hit.member)).read_text() == "Packed away."


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("docs/Lease (2024).PDF", b"%PDF-1.7", "Lease_2024.pdf"),
        ("../../.ssh/authorized_keys", b"text", "authorized_keys.txt"),
        ("..\\..\\-rf é.csv", b"a,b", "rf_é.csv"),
        ("invoice.pdf.command", b"#!/bin/sh", "invoice_pdf_command.txt"),
        ("a.desktop", b"[Desktop Entry]", "a_desktop.txt"),
        ("a.terminal", b"<?xml version='1.0'?>", "a_terminal.txt"),
        ("a.webloc", b"bplist00\0\1\2\3", "a_webloc.dat"),
        ("a.jar", b"PK\3\4\0\0", "a_jar.dat"),
        ("run.py", b"print()", "run_py.txt"),
        ("scan", b"%PDF-1.7", "scan.pdf"),
        ("\u202e\n\0/", b"", "member.dat"),
        ("𠀀" * 300 + ".eml", b"To: a", "𠀀" * 50 + ".eml"),
    ],
)
async def test_a_copy_has_a_name_that_no_desktop_runs(tmp_path, name, content, expected):
    async def put(path):
        write(tmp_path, {path: content})

    copy = await copies.Copies(str(tmp_path)).make(name, put)
    assert os.path.basename(copy) == expected
    assert [str(each) for each in tmp_path.rglob("*") if each.is_file()] == [copy]


async def test_old_copies_go_at_the_start_and_the_end_and_new_ones_stay(settings, tmp_path):
    async def made(age):
        async def put(path):
            write(tmp_path, {path: "text"})

        copy = await copies.Copies(settings.locations.cache).make("a.txt", put)
        os.utime(os.path.dirname(copy), (time.time() - age,) * 2)
        return copy

    new, old = await made(60), await made(copies.KEPT_SECONDS + 60)
    async with Engine(settings):
        assert not os.path.exists(old)
        old = await made(copies.KEPT_SECONDS + 60)
    assert os.path.exists(new) and not os.path.exists(old)
