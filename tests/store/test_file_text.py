"""Pages of a file's stored text, against plain lists; and what a page costs in a long file."""

import random
from dataclasses import replace
from functools import partial
from itertools import chain

import pytest

from omnitui.engine.files import surroundings
from omnitui.engine.files.excerpts import excerpt
from omnitui.engine.results import Member
from omnitui.engine.store import text
from omnitui.engine.store.records import ChunkRecord, FileEdit, StoredFile
from omnitui.errors import BadInput
from tests.store.support import opened
from tests.store.test_members import MAILBOX, MEMBERS, random_part

PATH = MAILBOX.path


async def stored(folder, parts):
    store = await opened(folder)
    await store.put([StoredFile(MAILBOX)])
    await store.edit([FileEdit(MAILBOX, parts)])
    return store


def page(store, member="", locator="", offset=None, size=10**6, path=PATH):
    return store.with_text(path, lambda text: excerpt(text, member, locator, offset, size))


def around(store, locator="", index=None, member=None):
    return store.with_text(PATH, lambda text: surroundings.find(text, locator, index, member))


def lines(first, count, member=None):
    said = "".join(f"{member.name if member else 'own'} {first + n}\n" for n in range(count))
    return ChunkRecord(0, said, f"Line {first}", "text", member=member)


def named(member):
    own_name = member.name.rpartition(" › ")[2]
    return ChunkRecord(0, own_name, "", "metadata", None, True, member)


@pytest.mark.parametrize("seed", range(3))
async def test_pages_join_up_to_the_whole_text_through_edits(folder, seed):
    chance, store, parts = random.Random(seed), await stored(folder, {}), {}
    for _ in range(20):
        # Whether a title is shown is decided within a part.
        new = {
            number: tuple(replace(each, origin="text") for each in random_part(chance))
            for number in chance.sample(range(0, 10, 2), 2)
        }
        await store.put([StoredFile(replace(MAILBOX, path="/mail/other"), random_part(chance))])
        await store.edit([FileEdit(MAILBOX, new)])
        parts = dict(sorted((parts | new).items()))
        chunks = list(chain(*parts.values()))
        wanted = range(*sorted(chance.choices(range(len(chunks) + 3), k=2)))
        found = await store.with_text(PATH, partial(lambda at, text: text.passages(at), wanted))
        assert [(each.text, each.member) for each in found] == [
            (each.text, each.member) for each in chunks[wanted.start : wanted.stop]
        ]
        for name in {"", *(each.member.name for each in chunks if each.member)}:
            chosen = [
                each for each in chunks if not name or (each.member and each.member.name == name)
            ]
            whole, starts = text.joined(chosen)
            if starts and starts[0][1].member and not name:
                whole = text.heading(starts[0][1].member) + whole
            read, offset = "", 0
            while chosen and offset is not None:
                one = await page(store, name, offset=offset, size=chance.choice((3, 40)))
                read, offset = read + one.text, one.next_offset
            assert read == whole
    await store.close()


async def test_any_mix_of_titles_and_members_can_be_read_and_previewed(folder):
    chance, store = random.Random(0), await stored(folder, {})
    for _ in range(15):
        parts = {n: (*random_part(chance), named(chance.choice(MEMBERS[1:]))) for n in range(3)}
        await store.edit([FileEdit(MAILBOX, parts)])
        whole = (await page(store)).text
        offset = chance.randint(0, len(whole))
        assert (await page(store, offset=offset)).text == whole[offset:]
        for index, chunk in enumerate(chain(*parts.values())):
            found = await around(store, index=index)
            assert found.member == chunk.member
            assert found.passage_text == (chunk.text if chunk.origin == "text" else "")
    await store.close()


async def test_members_are_marked_and_a_locator_counts_within_one(folder):
    note, twin = Member(("1",), "a.txt"), Member(("3",), "a.txt")
    blob = Member(("2",), "b.bin")
    title = ChunkRecord(0, "A title", "", "metadata", None, True)
    first = title, lines(1, 2), lines(1, 2, note)
    second = lines(3, 2, note), named(note), named(blob), lines(1, 1, twin), lines(3, 1)
    store = await stored(folder, {0: first, 7: second})
    assert (await page(store)).text == (
        "own 1\nown 2\n\n\n── a.txt ──\na.txt 1\na.txt 2\na.txt 3\na.txt 4\n\n\n── b.bin ──\n"
        "\n\n── a.txt ──\na.txt 1\n\n\n── The file itself ──\nown 3\n"
    )
    one = await page(store, "a.txt", "Line 4")
    assert (one.text, one.locator, one.offset) == (
        "a.txt 4\n\n\n── a.txt ──\na.txt 1\n",
        "Line 4",
        24,
    )
    assert (await page(store, locator="Line 3")).text == "own 3\n"
    at_heading = await page(store, offset=14)
    assert (at_heading.member, at_heading.locator) == ("a.txt", "Line 1")
    assert (await page(store, "b.bin")).text == ""
    for member, locator, said in (("c", "", "has no member c"), ("a.txt", "Line 9", "ends before")):
        with pytest.raises(BadInput, match=said):
            await page(store, member, locator)

    by_name = await around(store, index=4)
    assert by_name.text == "a.txt 1\na.txt 2\na.txt 3\na.txt 4\n" and not by_name.passage
    assert (await around(store, index=6)).text == "a.txt 1\n"
    renumbered = await around(store, "Line 4", 1, "a.txt")
    assert (renumbered.member, renumbered.passage_text) == (note, "a.txt 3\na.txt 4")
    titled = await around(store, index=0)
    assert (titled.caption, titled.text) == ("A title", "own 1\nown 2\nown 3\n")
    await store.close()


@pytest.mark.parametrize("shape", ["log", "one member", "mailbox"])
async def test_the_work_for_a_page_or_a_preview_does_not_grow_with_the_file(tmp_path, shape):
    def chunk(number):
        if shape == "mailbox":
            return lines(1, 2, Member((str(number),), f"Message {number}"))
        return lines(2 * number + 1, 2, Member(("0",), "log") if shape == "one member" else None)

    async def steps(count):
        """Of SQLite's virtual machine, which takes some for each row that it looks at."""
        parts = {n: tuple(map(chunk, range(20 * n, 20 * n + 20))) for n in range(count)}
        store, index, taken = await stored(tmp_path / str(count), parts), 20 * count - 30, []
        hit = chunk(index)
        name = hit.member.name if hit.member else ""

        def look(text):
            surroundings.find(text, hit.locator, index, name)
            surroundings.find(text, "", None, None)
            page = excerpt(text, name, hit.locator, None, 30)
            assert page.text.startswith(hit.text)
            excerpt(text, "", "", text.stretches()[-2].start + 9, 30)

        def counted(text):
            text._outline.last_joined = range(0), ("", [])
            text._db.set_progress_handler(lambda: taken.append(1), 1)
            look(text)

        await store.with_text(PATH, look)  # The outline of its parts is made once.
        await store.with_text(PATH, counted)
        await store.close()
        return len(taken)

    short, long = await steps(20), await steps(320)
    assert 0 < long < short * 1.5
