"""Members and metadata in the store, against plain lists."""

import random
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from omnitui.engine.results import Member, Metadata
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord, StoredFile
from tests.store.support import opened, unit_vectors

MAILBOX = FileRecord("/mail/all.mbox", 1, 1, "text", metadata=Metadata(1e9, "sent", "Zo\udce9"))
MEMBERS = [
    None,
    Member(("1",), "Roof · Ann", metadata=Metadata(-5.5, "sent", "Ann", "", "")),
    Member(("1", "caf\udce9\0"), "Roof · Ann › caf\udce9.jpg", "caf\udce9.jpg", "image"),
    Member(("2",), "Roof · Ann", metadata=Metadata(None, "taken", "", "X100", "Porto")),
    Member((), "Subtitles"),
]


def random_part(chance):
    chunks, count = [], chance.randrange(8)
    with_vectors, member = chance.randint(0, count), None
    for at, vector in enumerate(unit_vectors(chance.randrange(99), count)):
        member = chance.choice([member, chance.choice(MEMBERS)])
        where = chance.choice(["", "Line 1", "Line 9", "Page 2"])
        facts = "é" * chance.randrange(4), where, chance.choice(["text", "text", "metadata"])
        vector = vector if at < with_vectors else None
        chunks.append(ChunkRecord(0, *facts, vector, chance.random() < 0.5, member))
    return tuple(chunks)


def rows_in_members(store):
    return store.read(lambda s: s.db.execute("SELECT count(*) FROM members").fetchone()[0])


@pytest.mark.parametrize("seed", range(3))
async def test_members_come_back_through_edits_and_reclaims(folder, seed):
    chance, store = random.Random(seed), await opened(folder)
    parts = {0: random_part(chance)}
    await store.put([StoredFile(MAILBOX, parts[0])])
    for step in range(25):
        new = {number: random_part(chance) for number in chance.sample(range(5), 2)}
        other = StoredFile(replace(MAILBOX, path="/mail/other.mbox"), random_part(chance))
        await store.put([other])
        await store.edit([FileEdit(MAILBOX, new)])
        if step % 10 == 9:
            await store.compact()
        parts = dict(sorted((parts | new).items()))
        for number, chunks in parts.items():
            stored = await store.load(MAILBOX.path, number)
            assert stored.file.metadata == MAILBOX.metadata
            assert [c.member for c in stored.chunks] == [c.member for c in chunks]
        chunks = list(chain(*parts.values()))
        passages = [(c.text, c.locator, c.origin, c.member, c.starts_piece) for c in chunks]
        by_id = await store.read(lambda s: s.passages(range(s.state.next_id)))
        assert {*passages} <= {*by_id.values()} and len(by_id) == len(chunks) + len(other.chunks)
    await store.remove([MAILBOX.path])
    await store.clear()
    assert await rows_in_members(store) == 0
    await store.close()


async def test_the_newest_media_of_a_member_is_found_by_its_digest(folder):
    store, digest = await opened(folder), b"\xff" * 16
    vectors = unit_vectors(1, 4)

    def mail(path, settings):
        keys = (b"", digest + settings, digest + settings, digest)
        chunks = [
            ChunkRecord(at, "", "", "picture", vector, member=Member(("1",), "a", media_key=key))
            for at, (vector, key) in enumerate(zip(vectors, keys, strict=True))
        ]
        return StoredFile(replace(MAILBOX, path=path), tuple(chunks))

    await store.put([mail("/a.eml", b"\xffold"), mail("/b.eml", b"new")])
    for path, settings in (("/b.eml", b"new"), ("/a.eml", b"\xffold")):
        ((found, chunks),) = (await store.member_media([digest, b"\0" * 16])).items()
        assert found == digest and {c.member.media_key for c in chunks} == {digest + settings}
        assert np.array_equal([c.vector for c in chunks], vectors[1:3])
        await store.remove([path])
        await store.compact()
    assert await store.member_media([digest]) == {} and await rows_in_members(store) == 0
    await store.close()


async def test_the_work_left_on_an_archive_follows_its_text_and_not_its_size(folder):
    store, waiting = await opened(folder), replace(MAILBOX, state="new", pending="understand")
    chunks = (ChunkRecord(0, "text", "", "text", member=MEMBERS[1]),) * 40
    plain = tuple(replace(each, member=None) for each in chunks)
    await store.put(
        [StoredFile(replace(waiting, path="/a.txt"), plain), StoredFile(waiting, chunks)]
    )
    queued = await store.queued("understand", {"/": "/"}, (), 9)
    assert {each.file.path: each.work for each in queued} == {"/a.txt": 201, MAILBOX.path: 40_200}
    await store.close()
