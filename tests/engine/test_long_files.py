"""A long file is committed in parts, and is one file to whoever searches."""

import asyncio

import pytest

from omnitui.bench import samples
from omnitui.engine.encoder.base import EncodedMedia
from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Text
from omnitui.engine.index import passages
from omnitui.engine.locator import locator
from tests.engine.helpers import NOTES, best, until, write
from tests.engine.test_stages import only_read, stage_of

LINES = [f"Entry {n} of the harbour log is marked mark{n}x.\n" for n in range(1, 1501)]
TEXT = "".join(LINES)


@pytest.fixture
def log(folder, monkeypatch):
    monkeypatch.setattr(passages, "PART_CHARACTERS", 4000)
    return str(write(folder, {"harbour.txt": TEXT}) / "harbour.txt")


async def require_whole(engine, log, text):
    assert len(await engine._runtime.store.parts(log)) > 15
    hits = (await engine.search("harbour log")).hits
    assert [hit.path for hit in hits].count(log) == 1
    hit = (await engine.search("mark1400x ext:txt")).hits[0]
    assert hit.path == log and "mark1400x" in hit.snippet
    assert hit.chunk_count > hit.chunk_index > hit.chunk_count * 0.8
    shown = await engine.preview(log, locator=hit.locator, chunk_index=hit.chunk_index)
    assert "mark1400x" in shown.text[slice(*shown.passage)]
    for exact in (False, True):
        found = await engine.passages("mark1400x", [log], exact=exact)
        assert found[0].chunk_index == hit.chunk_index
    excerpt = await engine.read(log, locator="Line 1200", max_chars=30_000)
    assert excerpt.text == text[excerpt.offset :] == "".join(text.splitlines(True)[1199:])
    read, offset = "", 0
    while offset is not None:
        excerpt = await engine.read(log, offset=offset, max_chars=9001)
        assert len(excerpt.text) == 9001 or excerpt.next_offset is None
        read, offset = read + excerpt.text, excerpt.next_offset
    assert read == text


async def test_it_is_one_file_at_every_stage_and_through_edits(engine, folder, log, monkeypatch):
    await only_read(engine, monkeypatch)
    await require_whole(engine, log, TEXT)
    assert (await engine.index()).indexed == len(NOTES) + 1
    await require_whole(engine, log, TEXT)
    assert len((await engine.search("", limit=99)).hits) == len(NOTES) + 1
    write(folder, {"harbour.txt": (edited := f"A new first line.\n{TEXT}")})
    assert (await engine.index()).chunks_encoded <= 3
    await require_whole(engine, log, edited)
    (folder / "harbour.txt").rename(folder / "moved.txt")
    assert (await engine.index()).chunks_encoded == 0
    await require_whole(engine, str(folder / "moved.txt"), edited)
    write(folder, {"moved.txt": LINES[0]})
    await engine.index()
    assert (await engine.status()).chunks == len(NOTES) + 1
    assert not any("mark1400x" in hit.snippet for hit in (await engine.search("mark1400x")).hits)


async def test_past_the_limit_it_has_words_but_no_vectors(engine, log, monkeypatch):
    monkeypatch.setattr(limits, "CHARACTERS", 10_000)
    report = await engine.index()
    [status] = await engine.path_status([log])
    assert status.up_to_date and "not by meaning" in status.reason
    assert report.chunks_encoded < status.chunk_count / 2
    await require_whole(engine, log, TEXT)
    assert (await engine.search(like=log)).hits
    assert (await engine.index()).unchanged == len(NOTES) + 1


async def test_its_many_parts_do_not_crowd_out_other_files(engine, folder, monkeypatch):
    monkeypatch.setattr(passages, "PART_CHARACTERS", 200)
    write(folder, {"big.txt": "walrus walrus\n" * 6000, "note.txt": "A walrus, among other words."})
    await only_read(engine, monkeypatch)
    assert len((await engine.search("walrus")).hits) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
async def test_a_plain_file_is_read_past_twenty_megabytes(engine, folder, monkeypatch, encoding):
    lines = 500_000 // (1 if encoding == "utf-8" else 2)
    text = "Le café est fermé, et la journée est finie.\r\n" * lines + "The last walrus."
    path = str(write(folder, {"huge.txt": text.encode(encoding)}) / "huge.txt")
    await only_read(engine, monkeypatch)
    [hit] = (await engine.search("walrus", snippet_chars=20)).hits
    assert hit.size > 20_000_000 and hit.note == ""
    assert (await engine.read(path, locator=f"Line {lines + 1}")).text == "The last walrus."
    shown = await engine.preview(path, chunk_index=hit.chunk_index)
    assert shown.first_line + shown.text.count("\n") == lines + 1


async def test_the_start_of_a_recording_is_found_before_its_end(engine, folder, monkeypatch):
    async def hear(media):
        if media.start > 330:
            await proceed.wait()
        return EncodedMedia(
            texts=(Text(f"Said{media.start:.0f}x.", locator("second", media.start)),)
        )

    async def start_is_found():
        return await best(engine, "said0x") == "talk.wav"

    proceed, talk = asyncio.Event(), folder / "talk.wav"
    samples.write_sound(talk, 600, spoken_share=0)
    monkeypatch.setattr(engine._runtime.components.runner, "embed_media_batched", hear)
    indexing = asyncio.create_task(engine.index())
    await until(start_is_found)
    assert await stage_of(engine, talk) == "read"
    proceed.set()
    await indexing
    said = (await engine.read(str(talk))).text.split()
    assert len(said) >= 20 and said == sorted(set(said), key=lambda each: int(each[4:-2]))
    assert (await engine.path_status([str(talk)]))[0].chunk_count == len(said)
