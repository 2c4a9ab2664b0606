"""Searching mailboxes, archives and photos with facts, over vectors that each test places."""

import random
from dataclasses import replace
from datetime import datetime
from itertools import chain

import numpy as np
import pytest

from omnitui.engine.results import Filters, Hint, Member, Metadata
from omnitui.engine.search.searcher import Searcher
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord, StoredFile
from omnitui.settings import Settings
from tests.search.conftest import Shop

ANN, BOB = "Ann Lee <ann@roofs.example>", "Bob Müller <bob@example.org>"


def at(year, month=6):
    return datetime(year, month, 15).timestamp()


def chunk(text, member=None, origin="text", **place):
    (made,) = Shop.file("/any", text, **place).chunks
    origin = origin if text else "picture"
    return replace(made, member=member, origin=origin, locator="Line 1" * (origin == "text"))


def file(path, *chunks, kind="text", modified=2024, **metadata):
    record = FileRecord(path, 100, int(at(modified) * 1e9), kind, metadata=Metadata(**metadata))
    return StoredFile(record, chunks)


def message(key, subject, sender, year):
    name = f"{subject} · {sender.split()[0]}"
    return Member((key,), name, "message.eml", metadata=Metadata(at(year), "sent", sender))


def entry(name, around=None, kind="text"):
    if around is None:
        return Member((name,), name, name, kind)
    return Member((*around.address, name), f"{around.name} › {name}", name, kind)


FROM_BOB, FROM_ANN = message("1", "Roof", BOB, 2021), message("2", "Gutters", ANN, 2019)
QUOTE = entry("quote.pdf", FROM_ANN)


@pytest.fixture
async def mail(shop):
    await shop.put(
        file(
            "/mail/Inbox",
            chunk("The roof leaks, and the roof is old. It needs new", FROM_BOB, near="roof"),
            chunk("slates and gutters, says the man on the roof", FROM_ANN),
            chunk("Scaffolding for two weeks", QUOTE),
            chunk("quote.pdf", QUOTE, "metadata"),
        ),
        file("/notes/roof.txt", chunk("On the roof")),
        file("/notes/plan.docx", chunk("A plan"), by="Lee, Joanna", created=at(2019)),
    )
    return shop


async def shown(shop, query, **options):
    hits = await shop.hits(query, **options)
    return [(hit.path, hit.member) for hit in hits if not hit.weak]


async def test_a_hit_names_its_member_and_has_that_members_facts(mail):
    (hit,) = await mail.hits("roof -ext:txt,docx")
    assert (hit.member, hit.metadata, hit.locator) == (FROM_BOB.name, FROM_BOB.metadata, "Line 1")
    found = await mail.searcher.passages("scaffolding", ["/mail/Inbox"], limit=1)
    assert [each.member for each in found] == [QUOTE.name]


async def test_a_track_has_the_facts_of_its_recording(shop):
    track = chunk("fold the egg whites", Member((), "Subtitles"))
    await shop.put(file("/a.mkv", track, kind="video", by="Ann"))
    (hit,) = await shop.hits("egg whites")
    assert (hit.member, hit.metadata.by) == ("Subtitles", "Ann")


@pytest.mark.parametrize("query", ["", "Inbox", "/mail/Inbox", "name:inbox"])
async def test_a_file_that_is_listed_or_named_stands_for_itself(mail, query):
    hit = next(hit for hit in await mail.hits(query) if hit.path == "/mail/Inbox")
    assert (hit.member, hit.metadata, hit.locator) == ("", Metadata(), "")


class Compiling:
    """The warm-up of a first run, which has no kernel yet."""

    error = None

    def start(self):
        pass

    async def has_words(self):
        return False

    has_meaning = has_words


@pytest.mark.parametrize("has_kernels", [True, False])
async def test_by_and_created_choose_among_members(mail, has_kernels):
    if not has_kernels:
        mail.searcher = Searcher(mail.store, mail, Compiling(), None, Settings())
    plan, roof = ("/notes/plan.docx", ""), ("/notes/roof.txt", "")
    ann, bob, quote = (("/mail/Inbox", each.name) for each in (FROM_ANN, FROM_BOB, QUOTE))
    for query, wanted in {
        "by:ann roof": {ann},
        "by:ANN": {ann},
        "by:ann scaffolding": {quote},
        "by:ann inbox": {ann},
        "by:lee": {ann, plan},
        "by:muller": {bob},
        "by:mueller,joanna": {bob, plan},
        'by:"Lee, Joanna"': {plan},
        "by:ann@roofs.example": {ann},
        "by:bob@roofs.example": set(),
        "by:an": set(),
        "-by:bob roof": {ann, roof},
        "-by:bob -by:ann": {plan, roof},
        "created:2019": {ann, plan},
        "created:2020..": {bob},
        "created:2021 by:ann": set(),
        "by:ann has:leaks": set(),
        'by:ann "roof leaks"': set(),
        "date:2019": set(),
    }.items():
        assert set(await shown(mail, query, patient=has_kernels)) == wanted, query
    given = Filters(by=("ann",))
    assert await shown(mail, "created:2021", filters=given, patient=has_kernels) == []
    assert await shown(mail, "created:2019..2021", filters=given, patient=has_kernels) == [ann]


async def test_an_empty_answer_says_what_created_goes_by(mail):
    assert "no date in their content" in (await mail.searcher.search("created:2024")).notices[0]
    assert not (await mail.searcher.search("created:2019")).notices


async def test_authors_are_completed_commonest_first(mail):
    await mail.put(file("/b.docx", by="Lee, Joanna"), file("/c.docx", by="山田太郎"))
    assert await mail.searcher.complete("by", "le") == ["Lee, Joanna", ANN]
    assert await mail.searcher.complete("by", "MÜL") == [BOB]
    assert await mail.searcher.complete("by", "山田") == ["山田太郎"]
    await mail.store.remove(["/mail/Inbox"])
    assert await mail.searcher.complete("by", "") == ["Lee, Joanna", "山田太郎"]


async def test_mail_is_known_by_its_content_too(mail):
    await mail.put(file("/Maildir/cur/17.M2.host:2,S", chunk("Hello"), event="sent"))
    assert set(await mail.paths("type:mail")) == {"/mail/Inbox", "/Maildir/cur/17.M2.host:2,S"}


async def test_nothing_runs_on_from_one_member_into_the_next(mail):
    assert await mail.searcher.passages("new slates", ["/mail/Inbox"], exact=True) == []
    assert await mail.paths('has:"new slates"') == []
    found = await mail.searcher.passages("the man", ["/mail/Inbox"], exact=True)
    assert [each.member for each in found] == [FROM_ANN.name]
    await mail.put(file("/one.txt", chunk("It leaks badly"), chunk("and needs scaffolding")))
    assert await shown(mail, "leaks scaffolding") == [("/one.txt", "")]


@pytest.mark.parametrize("query", ["Q3_report.xlsx", "Q3_report", "q3 report"])
async def test_a_member_is_found_by_its_name(shop, query):
    report, other = entry("2024/Q3_report.xlsx"), entry("notes.txt")
    await shop.put(
        file(
            "/old.zip",
            chunk("Milk and eggs", other),
            chunk(other.name, other, "metadata"),
            chunk("Revenue 12", report),
            chunk(report.name, report, "metadata", near=query, cosine=0.5),
        ),
        file("/todo.md", chunk("Send Q3_report.xlsx, the q3 report", near=query, cosine=0.6)),
    )
    await shop.put(file("/Q3_reports.xlsx", chunk("Sales", near=query, cosine=0.3)))
    assert (await shown(shop, query))[0] == ("/old.zip", report.name)
    await shop.put(file("/Q3_report.xlsx", chunk("Revenue", near=query, cosine=0.3)))
    assert (await shop.paths("Q3_report.xlsx"))[:2] == ["/Q3_report.xlsx", "/old.zip"]


async def test_a_picture_within_a_file_fits_a_kind_word(shop):
    picture = entry("IMG_1.jpg", kind="image")
    await shop.put(
        file("/a.zip", chunk("", picture, near="heron", cosine=0.5)),
        file("/b.jpg", chunk("", near="heron", cosine=0.45), kind="image"),
    )
    assert await shown(shop, "photo of heron") == [("/a.zip", picture.name), ("/b.jpg", "")]


async def test_a_title_gives_way_to_a_passage_with_the_same_words(shop):
    title = chunk("Lease of the boathouse\nAnn Lee", None, "metadata", near="boathouse")
    await shop.put(file("/a.pdf", title, chunk("Preamble"), chunk("The boathouse is let.")))
    for query, snippet, locator, index in (
        ("boathouse", "The boathouse is let.", "Line 1", 2),
        ("boathouse lease", "Lease of the boathouse Ann Lee", "", 0),
        ("", "Preamble", "Line 1", 1),
    ):
        (hit,) = await shop.hits(query)
        assert (hit.snippet, hit.locator, hit.chunk_index) == (snippet, locator, index)


def photo(name, town, taken, modified, query="Lisbon 2019"):
    place = chunk(f"{town}, Portugal", None, "metadata", near=query, cosine=0.5 * (town in query))
    picture = chunk("", near=name)
    return file(name, place, picture, kind="image", modified=modified, created=at(taken))


async def test_a_year_finds_the_photos_that_were_taken_in_it(shop):
    later = [photo(f"/{number}.jpg", "Lisbon", 2021, 2019) for number in range(150)]
    wanted, elsewhere = photo("/a.jpg", "Lisbon", 2019, 2024), photo("/b.jpg", "Faro", 2019, 2019)
    await shop.put(*later[:75], wanted, elsewhere, *later[75:])
    for query in ("Lisbon 2019", "Lisbon in 2019", "Lisbon photos 2019"):
        found = await shown(shop, query)
        assert found[0] == ("/a.jpg", "") and ("/b.jpg", "") not in found, query
    assert set((await shop.paths("photos 2019"))[:2]) == {"/a.jpg", "/b.jpg"}
    assert "/a.jpg" not in await shop.paths("Lisbon 2019", literal=True)


async def test_a_year_in_the_text_is_as_good_as_the_date(shop):
    place = {"near": "budget 2019", "cosine": 0.5}
    await shop.put(
        file("/a.txt", chunk("Budget for 2019", **place), created=at(2018)),
        file("/b.txt", chunk("Budget for later", **place), modified=2019),
        file("/c.txt", chunk("Budget for never", **place)),
    )
    assert await shop.paths("budget 2019") == ["/a.txt", "/b.txt", "/c.txt"]


async def test_date_words_go_by_a_members_date_and_become_a_filter_that_keeps_it(mail):
    for words, qualifiers in (("in 2019", "2019"), ("before 2020", "..2019-12-31")):
        found = await mail.searcher.search(f"roof slates {words}")
        assert found.hits[0].member == FROM_ANN.name
        assert found.hints == (Hint(words, f"created:{qualifiers}"),)
    found = await mail.searcher.search("roof in 2024")
    assert found.hits[0].path == "/notes/roof.txt" and found.hints[0].qualifiers == "date:2024"
    assert await shown(mail, "emails from 2019") == [("/mail/Inbox", FROM_ANN.name)]


async def test_photos_are_similar_by_their_pictures_and_members_by_their_own_text(shop):
    bare = file("/bare.jpg", chunk("", near="/a.jpg", cosine=0.9), kind="image")
    inside = chunk("", entry("x.jpg"), near="/a.jpg", cosine=0.8)
    packed = file("/c.zip", *(chunk(f"text {n}", entry("y.txt")) for n in range(9)), inside)
    await shop.put(photo("/a.jpg", "Faro", 2019, 2019), photo("/b.jpg", "Faro", 2019, 2019))
    await shop.put(bare, packed)
    assert await shown(shop, "", like="/a.jpg") == [("/bare.jpg", ""), ("/c.zip", "x.jpg")]


async def test_archives_that_are_only_alike_on_average_are_no_copies(shop):
    def album(name, first):
        cover = chunk("", entry("cover.jpg"), near="sea", cosine=0.8)
        pictures = [
            chunk(f"{first + n}", entry(f"{n}.jpg"), near="sea", cosine=0.7) for n in range(80)
        ]
        return file(name, cover, *pictures)

    await shop.put(album("/a.zip", 0), album("/copy.zip", 0), album("/b.zip", 100))
    hits = await shop.hits("sea", group_duplicates=True)
    assert sorted(len(hit.duplicates) for hit in hits) == [0, 1]


async def test_a_long_mailbox_takes_one_place_and_crowds_out_no_file(shop):
    def part(number):
        member = message(str(number), "Rent", ANN, 2020)
        return (chunk(f"rent is due {number}", member, near="rent is due", cosine=0.9),)

    mailbox = file("/all.mbox", *part(0))
    notes = [
        file(f"/{number}.txt", chunk(f"due, due and rent {number}", near="rent is due", cosine=0.5))
        for number in range(90)
    ]
    exact = chunk("By now the rent is due, as you all know", near="rent is due", cosine=0.55)
    await shop.put(mailbox, *notes, file("/exact.txt", exact))
    await shop.store.edit([FileEdit(mailbox.file, {n: part(n) for n in range(1, 28)})])
    paths = await shop.paths("rent is due", limit=200)
    assert paths[:2] == ["/all.mbox", "/exact.txt"] and len(set(paths)) == len(paths) == 92


def random_chunks(chance, members):
    chunks, member = [], None
    for _ in range(chance.randrange(6)):
        member = chance.choice([member, None, *members])
        chunks.append(ChunkRecord(0, "word", "", "text", Shop.direction("any"), member=member))
    wordy = chance.randint(0, len(chunks))
    return (*chunks[:wordy], *(replace(each, vector=None) for each in chunks[wordy:]))


def random_metadata(chance):
    return Metadata(chance.choice([None, -50.0, 150.0]), by=chance.choice(["", "Ann", "Bob"]))


def passes(facts, filters):
    """`facts` are those of a member and of all that is around it."""
    authors = {each.by for each in facts}
    dated = filters.created_before is None or any((each.created or 1) < 0 for each in facts)
    return dated and {*filters.by} <= authors and not authors & {*filters.not_by}


async def test_a_mask_allows_exactly_the_chunks_that_pass(shop):
    chance = random.Random(0)
    choices = [Filters(by=("Ann",)), Filters(not_by=("Bob",)), Filters(created_before=0.0)]
    await shop.put(*(file(f"/{number}") for number in range(4)))

    def check(snapshot):
        ids = range(snapshot.state.next_id)
        stored = snapshot.passages(ids)
        files = dict(zip(ids, snapshot.files_of(ids).tolist(), strict=True))
        records = snapshot.records(list(files.values()))
        known = {(files[c], p.member.address): p.member for c, p in stored.items() if p.member}

        def facts(chunk):
            address = stored[chunk].member.address if stored[chunk].member else ()
            while (files[chunk], address) in known:
                yield known[files[chunk], address].metadata
                address = address[:-1]
            yield records[files[chunk]].metadata

        one, other = chance.choices(choices, k=2)
        mask = snapshot.mask(one) & snapshot.mask(other)
        wanted = [c for c in stored if all(passes([*facts(c)], each) for each in (one, other))]
        assert [c for c in stored if mask.allows([c])[0]] == wanted
        with_chunks = [each for each in mask.file_ids().tolist() if records[each].chunk_count]
        assert {*with_chunks} == {files[c] for c in wanted}
        assert {*mask.first_chunks(with_chunks).tolist()} - {*with_chunks} <= {*wanted}
        rows = np.flatnonzero(np.unpackbits(mask.bits.view(np.uint8), bitorder="little"))
        assert {*rows.tolist()} == {*snapshot.table.rows_of(wanted).tolist()} - {-1}

    for step in range(120):
        addresses = chain([("a",), ("b",)], [("a", "x"), ("a", "x", "y"), ("b", "x")])
        members = [Member(each, "", metadata=random_metadata(chance)) for each in addresses]
        record = replace(file(f"/{chance.randrange(4)}").file, metadata=random_metadata(chance))
        parts = {number: random_chunks(chance, members) for number in range(chance.randrange(4))}
        await shop.store.edit([FileEdit(record, parts, range(0 if parts else 9))])
        if step % 40 == 39:
            await shop.store.compact()
        await shop.store.read(check)
