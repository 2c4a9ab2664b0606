"""Typos, beginnings, compounds, umlauts, numbers and signs, against the index's own vocabulary."""

import random

import pytest
import xxhash
from hypothesis import given, settings
from hypothesis import strategies as st

from omnitui.engine.search import notices
from omnitui.engine.search.words.related import Lookup, related
from omnitui.engine.store.words import field, segment
from omnitui.engine.store.words.segment import Segment, SegmentBuilder
from omnitui.kernels.text.vocabulary import PART, PREFIX


async def stocked(shop, **texts):
    filler = (shop.file(f"/other/{n}.md", f"plain filler prose {n}") for n in range(30))
    await shop.put(*filler, *(shop.file(f"/d/{name}", text) for name, text in texts.items()))


def strong(results):
    return [hit.path.removeprefix("/d/") for hit in results.hits if not hit.weak]


def marked(hit):
    return [hit.snippet[start:end] for start, end in hit.marks]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Schnieder", "schneider"),
        ("chimny", "chimney"),
        ("invoicce", "invoice"),
        ("inspecsion", "inspection"),
        ("Mülelr", "müller"),
        ("пивоварная", "пивоварня"),
    ],
)
async def test_a_typo_finds_its_word_and_the_answer_says_so(shop, typed, meant):
    await stocked(shop, a="Schneider and Müller: an invoice for the chimney inspection, пивоварня")
    results = await shop.searcher.search(f"{typed} ")
    assert strong(results) == ["a"]
    assert results.spellings == ((typed, meant),)
    assert results.notices == (f'Also matching "{meant}" for "{typed}".',)
    assert shop.embedded == [meant]
    assert [word.lower() for word in marked(results.hits[0])] == [meant]


async def test_the_rest_of_the_query_chooses_among_spellings(shop):
    await stocked(shop, a="candle wax", b="cradle for the baby")
    assert (await shop.searcher.search("cadle wax")).spellings == (("cadle", "candle"),)
    assert (await shop.searcher.search("cadle baby")).spellings == (("cadle", "cradle"),)


@pytest.mark.parametrize("typed", ["E1002", "INV-2022-0418", "ERR_CONN_RESIT", "NASE", '"chimny"'])
async def test_codes_and_quoted_words_are_never_respelled(shop, typed):
    await stocked(shop, a="E1001 INV-2022-0417 ERR_CONN_RESET NASA chimney")
    assert (await shop.searcher.search(f"the {typed} ")).spellings == ()


async def test_a_rare_word_that_exists_is_left_alone(shop):
    await stocked(shop, rare="Mr Schnider called", a="Mr Schneider", b="Mrs Schneider")
    results = await shop.searcher.search("Schnider ")
    assert (strong(results), results.notices, shop.embedded) == (["rare"], (), ["Schnider"])


async def test_a_word_that_is_barely_there_also_finds_a_far_commoner_one(shop):
    await stocked(shop, rare="we recieve it", **{f"n{n}": f"we receive {n}" for n in range(25)})
    results = await shop.searcher.search("recieve ")
    assert strong(results)[0] == "rare"
    assert len(strong(results)) == 26
    assert results.spellings == (("recieve", "receive"),)


async def test_a_real_word_is_neither_respelled_nor_completed_on_its_own(shop):
    shop.known |= {"bank", "cow", "state"}
    await stocked(shop, a="back to the statement", b="an engine cowling", c="tax statement")
    for query in ("bank statement ", "cow"):
        assert (await shop.searcher.search(query)).spellings == ()
    await shop.hits("tax state")
    assert shop.embedded == ["bank statement", "cow", "tax statement"]


@pytest.mark.parametrize("typed", ["UK", "rm -rf", "-rf"])
async def test_a_short_word_that_exists_stays_itself(shop, typed):
    longer = {f"n{n}": "a ukulele rfc" for n in range(25)}
    await stocked(shop, a="in the UK, never run rm -rf", **longer)
    assert strong(await shop.searcher.search(typed))[0] == "a"
    assert shop.embedded == [typed]


async def test_a_real_word_that_the_index_lacks_still_matches_as_a_beginning(shop):
    shop.known.add("mort")
    await stocked(shop, a="the mortgage")
    assert (strong(await shop.searcher.search("mort")), shop.embedded) == (["a"], ["mort"])


async def test_text_that_needs_no_mending_reaches_the_model_as_typed(shop):
    draw = random.Random(0)
    parts = ["東京タワー", "กรุงเทพ", "getUserName", "C++", "555-010", "naïve", "the", "🎉", "x"]
    await stocked(shop, a=" ".join(parts))
    queries = [draw.choice(" ,/").join(draw.choices(parts, k=4)) for _ in range(30)]
    for query in queries:
        await shop.hits(f"{query} ")
    assert shop.embedded == queries


async def test_a_kind_word_is_no_typo(shop):
    await stocked(shop, a="spread the sheet over the budget")
    assert (await shop.searcher.search("budget spreadsheet")).spellings == ()


async def test_words_of_deleted_files_and_of_folders_are_no_suggestions(shop):
    await stocked(shop, a="the confidential merger", b="a trip to Texas")
    await shop.put(shop.file("/d/Texes/c", "receipts"))
    await shop.store.remove(["/d/a"])
    assert (await shop.searcher.search("confidentail ")).spellings == ()
    assert (await shop.searcher.search("some old texes receipts here ")).spellings == ()


async def test_a_misspelt_name_is_found(shop):
    await stocked(shop)
    await shop.put(shop.file("/d/mortgage.zip"))
    assert strong(await shop.searcher.search("mortagge")) == ["mortgage.zip"]


async def test_the_last_word_is_a_beginning_until_it_is_finished(shop):
    await stocked(shop, a="the annual conference in Oslo", b="sugar confectionery", c="no. 884213")
    results = await shop.searcher.search("annual conf")
    assert (strong(results)[0], results.notices) == ("a", ())
    assert marked(results.hits[0]) == ["annual", "conference"]
    assert strong(await shop.searcher.search("sugar conf"))[0] == "b"
    assert shop.embedded == ["annual conference", "sugar confectionery"]
    assert strong(await shop.searcher.search("8842")) == ["c"]
    assert strong(await shop.searcher.search("conf ")) == []


async def test_a_whole_word_beats_those_that_it_begins(shop):
    await stocked(shop, whole="the mark", longer="the market")
    assert (await shop.paths("mark"))[:2] == ["/d/whole", "/d/longer"]


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        ("Genehmigung", "die Gartenhausgenehmigung"),
        ("Gartenhaus", "die Gartenhausgenehmigung"),
        ("Versicherung", "der Hausratversicherungsvertrag"),
        ("Mietvertrag", "Vertrag und Miet"),
        ("Hoellruegel", "Frau Höllrügel"),
        ("Höllrügel", "Frau Hoellruegel"),
        ("Steuererklaerung", "meine Steuererklärung"),
        ("Gebuehren", "die Kontoführungsgebühren"),
        ("5550104477", "call (555) 010-4477 today"),
        ("seven eight nine", "the code is 7, 8, 9"),
        ("Nineteen eighty-four", "it was in 1984"),
        ("forty two", "room 42"),
        ("555-010-4477", "call 5550104477 today"),
        ("555 010 4477", "call +1 555.010.4477 today"),
        ("5550104477", "call +1 555 010 4477 today"),
        ("+1 555 010 4477", "call 5550104477 today"),
        ("1234567.89", "sum 1,234,567.89"),
        ("1 234 567,89", "sum 1.234.567,89"),
        ("DE89370400440532013000", "to DE89 3704 0044 0532 0130 00"),
    ],
)
async def test_other_ways_to_write_the_same(shop, typed, text):
    await stocked(shop, a=text, near="555 and 4477, or 010")
    results = await shop.searcher.search(f"{typed} ")
    assert strong(results)[0] == "a"
    assert results.hits[0].marks


async def test_a_digraph_is_an_umlaut_only_where_the_index_has_one(shop):
    shop.known.add("poet")
    await stocked(shop, a="a pot of tea")
    assert strong(await shop.searcher.search("poet ")) == []


async def test_languages_are_found_with_their_signs(shop):
    await stocked(shop, plus="written in C++17", sharp="written in C#.", plain="written in C")
    for typed, name in ("C++", "plus"), ("c#", "sharp"), ("C ", "plain"):
        assert strong(await shop.searcher.search(typed)) == [name]


async def test_segments_with_no_vocabulary_serve_until_they_are_made_again(
    open_shop, tmp_path, monkeypatch
):
    monkeypatch.setattr(field, "TAIL", 4)
    shop = await open_shop(tmp_path)
    await stocked(shop, a="the chimney", b="vitamin C")
    await shop.store.close()
    for path in (tmp_path / "words").rglob("*.seg"):
        path.write_bytes(without_vocabulary(Segment(path.read_bytes())))
    for read_only in True, False:
        shop = await open_shop(tmp_path, read_only=read_only)
        assert not shop.store.notices
        assert strong(await shop.searcher.search("chimney")) == ["a"]
        outdated = await shop.searcher.search("chimny ")
        assert (strong(outdated), outdated.notices) == ([], (notices.OUTDATED,))
        assert strong(await shop.searcher.search("C++")) == ["b"]  # as such a segment has C++
        await shop.store.maintain()
        assert strong(await shop.searcher.search("chimny ")) == ["a"] * (not read_only)
        await shop.store.close()


def without_vocabulary(new):
    arrays = b"".join(a.tobytes() for a in (new.ids, new.dictionary, new.lengths, new.members))
    arrays += new.times.tobytes()
    numbers = segment._HEADER.unpack_from(new.buffer)[1:-1]
    return segment._HEADER.pack(b"omnword1", *numbers, xxhash.xxh3_64_intdigest(arrays)) + arrays


def edits(one, other):
    rows = [list(range(len(other) + 1))]
    for i, a in enumerate(one, 1):
        row = [i]
        for j, b in enumerate(other, 1):
            costs = [rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (a != b)]
            if i > 1 and j > 1 and a == other[j - 2] and one[i - 2] == b:
                costs.append(rows[-2][j - 2] + 1)
            row.append(min(costs))
        rows.append(row)
    return rows[-1][-1]


def relation(word, lookup):
    typed, rest = lookup.word, len(word) - len(lookup.word)
    if lookup.wanted > 0:
        return distance if 0 < (distance := edits(word, typed)) <= lookup.wanted else None
    if lookup.wanted == PART:
        return PART if (rest > 3 and word.startswith(typed)) or typed in word[3:] else None
    if word == typed:
        return 0
    return PREFIX if lookup.wanted == PREFIX and word.startswith(typed) else None


WORDS = st.text("bcdr", min_size=2, max_size=9)


@settings(max_examples=150)
@given(
    texts=st.lists(st.lists(WORDS, max_size=7), min_size=1, max_size=3),
    lookups=st.lists(st.builds(Lookup, WORDS, st.integers(PART, 2)), max_size=3),
)
def test_related_words_are_those_that_a_plain_search_finds(texts, lookups):
    segments = []
    for words in texts:
        builder = SegmentBuilder(0)
        builder.add([1], [" ".join(words).upper()], names=len(words) % 2)
        segments.append(builder.segment())
    every = [word for words in texts for word in words]
    for lookup, found in zip(lookups, related(lookups, segments), strict=True):
        expected = {(word, relation(word, lookup), every.count(word)) for word in every}
        assert set(found) == {each for each in expected if each[1] is not None}


def test_a_garbled_vocabulary_is_refused_or_read_within_its_bounds():
    builder, draw = SegmentBuilder(0), random.Random(0)
    builder.add([1], ["chimney sweeps and chimneys"], names=False)
    whole, refused = bytes(builder.segment().buffer), 0
    for _ in range(300):
        garbled = bytearray(whole)
        garbled[draw.randrange(64, len(whole))] = draw.randrange(256)
        try:
            (found,) = related([Lookup("chimny", 2)], [Segment(bytes(garbled))])
        except segment.DamagedSegment:
            refused += 1
        else:
            assert len(found) <= 2
    assert 0 < refused < 300
