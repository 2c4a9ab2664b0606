import base64
import io
import random
import tracemalloc
from email.message import EmailMessage

import pytest
from PIL import Image

from omnitui.engine.extract.readers.messages import mail_headers
from omnitui.engine.results import Metadata
from tests.extract.containers import compound, member, members, outlook_message, unpacked, winmail
from tests.extract.helpers import pdf, read, text_of, write

NOON = 1_714_564_800
FROM_ANN = Metadata(NOON, "sent", "Ann Lee <ann@example.com>")
HEADERS = "Subject: Roof\nFrom: Ann Lee <ann@example.com>\nDate: Wed, 01 May 2024 14:00:00 +0200"
SEPARATOR = "From ann@example.com Wed May  1 12:00:00 2024\n"


def message(body="See the quote."):
    made = EmailMessage()
    for line in HEADERS.split("\n"):
        made.add_header(*line.split(": "))
    made.set_content(body)
    return made


def multipart(*parts, kind="mixed", headers=HEADERS):
    inner = "".join(f"--b\n{part}\n" for part in parts)
    return f"{headers}\nContent-Type: multipart/{kind}; boundary=b\n\n{inner}--b--\n"


def encoded(headers, data):
    return f"{headers}\nContent-Transfer-Encoding: base64\n\n{base64.encodebytes(data).decode()}"


def png(width, height):
    Image.new("1", (width, height)).save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def test_a_message_is_one_piece_and_its_sender_and_date_are_facts(tmp_path):
    text, facts = read(write(tmp_path / "a.eml", message().as_bytes()))
    assert (text.text, facts.metadata) == (f"{HEADERS}\n\nSee the quote.\n", FROM_ANN)


def test_an_attachment_is_a_member_with_the_facts_of_its_message(tmp_path):
    made, data = message(), pdf(tmp_path / "a.pdf", ["Sweeping the flue"]).read_bytes()
    made.add_attachment(data, "application", "pdf", filename=f"Kostenübersicht {'x' * 90}.pdf")
    made.add_attachment("Привет", charset="koi8-r", filename="note.txt")
    pieces = read(path := write(tmp_path / "a.eml", made.as_bytes()))
    name = f"Kostenübersicht {'x' * 90}.pdf"
    assert {key: text.strip() for key, text in members(pieces).items()} == {
        name: "Sweeping the flue",
        "note.txt": "Привет",
    }
    assert pieces[0].text.endswith(f"Attachment: {name}\n\nAttachment: note.txt")
    assert member(pieces, "note.txt").metadata == FROM_ANN
    assert unpacked(path, member(pieces, name)) == data


def test_attachments_come_out_as_they_went_in(tmp_path):
    chance = random.Random(0)
    for _ in range(5):
        made = message()
        contents = [bytes(3) + chance.randbytes(chance.choice((1, 5000, 50_000))) for _ in range(3)]
        for data in contents:
            cte = chance.choice(("base64", "quoted-printable"))
            made.add_attachment(data, "application", "octet-stream", cte=cte)
        policy = made.policy.clone(linesep=chance.choice(("\n", "\r\n")))
        path = write(tmp_path / "a.eml", made.as_bytes(policy=policy))
        names = [piece for piece in read(path)[1:-1] if piece.origin == "metadata"]
        assert [unpacked(path, piece.member) for piece in names] == contents


def test_a_forwarded_message_is_a_member_with_its_own_facts(tmp_path):
    inner = multipart("\nIt leaks.", "Content-Type: text/plain; name=a.txt\n\nForty tiles")
    outer = f"From: bo@example.com\nContent-Type: message/rfc822\n\n{inner}"
    pieces = read(write(tmp_path / "a.eml", outer))
    assert pieces[0].text.endswith("Attachment: Roof")
    assert members(pieces)["Roof · Ann Lee · 2024-05-01 › a.txt"] == "Forty tiles"
    assert member(pieces, "Roof · Ann Lee · 2024-05-01").metadata == FROM_ANN


def test_a_saved_page_gives_its_pictures_but_no_logo_pixel_or_style(tmp_path):
    pictures = {"photo": (400, 300), "logo": (120, 40), "pixel": (1, 1), "rule": (9000, 5)}
    parts = [
        encoded(
            f"Content-Type: image/png\nContent-Location: http://example.com/{name}?v=1", png(*size)
        )
        for name, size in pictures.items()
    ]
    parts += ["Content-Type: text/html\n\n<p>Seen", "Content-Type: text/css\n\np {}"]
    page = multipart(*parts, kind="related", headers="From: <Saved by Blink>")
    pieces = read(write(tmp_path / "a.mht", page), media=False)
    assert list(members(pieces)) == ["photo.png"]
    assert pieces[-1].metadata == Metadata()


def test_winmail_dat_is_opened(tmp_path):
    data = winmail({"Übergabe der Schlüssel.txt": b"Keys on Friday", "b.txt": b"Second"})
    part = encoded("Content-Type: application/ms-tnef; name=winmail.dat", data)
    pieces = read(path := write(tmp_path / "a.eml", multipart("\nBody", part)))
    assert members(pieces) == {"Übergabe der Schlüssel.txt": "Keys on Friday", "b.txt": "Second"}
    assert unpacked(path, member(pieces, "b.txt")) == b"Second"


def test_an_invitation_is_read_once(tmp_path):
    event = "\n\nBEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:Survey\nEND:VEVENT\nEND:VCALENDAR"
    parts = [
        f"Content-Type: text/calendar{event}",
        f"Content-Type: text/calendar; name=i.ics{event}",
    ]
    for count, name in ((1, "attachment.ics"), (2, "i.ics")):
        found = members(read(write(tmp_path / "a.eml", multipart(*parts[:count]))))
        assert list(found) == [name] and "Survey" in found[name]


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        (b"Roof =?utf-8?b?QUJDR?= quote =?utf-8?q?caf=C3=A9?=", "Roof quote café"),
        (b"=?utf-8?b?Y2Fmw6k?= =?x-unknown?q?_au_lait?=", "café au lait"),
        (b"=?utf-8?q?caf=C3?=\r\n =?UTF-8?Q?=A9?=\r\n tomorrow", "café tomorrow"),
        ("Köln =?iso-8859-1*de?q?Gr=FC=DFe?=".encode(), "Köln Grüße"),
        (b"=?utf-7?q?caf+AOk-?= =?broken", "café =?broken"),
    ],
)
def test_a_bad_word_in_a_header_costs_only_itself(tmp_path, written, shown):
    path = write(tmp_path / "a.eml", b"Subject: %b\nDate: 99 Foo 0\n\nThe body" % written)
    assert text_of(read(path)) == f"Subject: {shown}\nDate: 99 Foo 0\n\nThe body"


@pytest.mark.parametrize(
    ("written", "by"),
    [
        (b"Lee, Ann <ann@example.com>", "Lee, Ann <ann@example.com>"),
        (b'"=?utf-8?q?Ren=C3=A9?=" <r@example.com>', "René <r@example.com>"),
        (b"ann@example.com (Ann Lee)", "Ann Lee <ann@example.com>"),
        (b"<ann@example.com>", "ann@example.com"),
        (b"=?utf-7?q?Ann+2AA-Lee=1B?=", "Ann Lee"),
    ],
)
def test_senders(written, by):
    assert mail_headers.metadata({"from": written}).by == by


@pytest.mark.parametrize(
    ("rest", "body"),
    [
        (encoded("folded with no indent", "café".encode()), "café"),
        ("Content-Transfer-Encoding: base64\n\nYQ==Yg==\nYw", "abc"),
        ("Content-Transfer-Encoding: base64\n\nIt is not encoded", "It is not encoded"),
        (
            "Content-Type: text/html charset=koi8-r\n"
            "Content-Transfer-Encoding: Quoted-Printable\n\n<b>=E4=C1",
            "Да",
        ),
        ("Content-Type: multipart/mixed; boundary=b\n\n--b\n\nNo end", "No end"),
        ("Content-Type: multipart/mixed; boundary=b\n\nNo parts", "No parts"),
        ("Content-Transfer-Encoding: x-uuencode\n\nbegin 644 a\n#86)C\n`\nend\n", "abc"),
        (
            "Content-Type: text/plain; format=flowed; delsp=yes\n\n> ch \n> imn \n> ey  \n> top",
            "> chimney  \n> top",
        ),
    ],
)
def test_a_quirk_does_not_cost_the_body(tmp_path, rest, body):
    assert text_of(read(write(tmp_path / "a.eml", f"{HEADERS}\n{rest}"))) == f"{HEADERS}\n\n{body}"


def test_an_impossible_date_gives_way_to_the_time_of_arrival():
    received = b"from a.example.com; Wed, 1 May 2024 12:00:00 -0000"
    for date in (b"1 Jan 9999 00:00 +0000", b"31 Feb 2024 00:00 +0000", b"soon"):
        assert mail_headers.metadata({"date": date, "received": received}).created == NOON


def test_parts_that_lie_too_deep_cost_only_themselves(tmp_path):
    levels = (
        f"Content-Type: multipart/mixed; boundary={n}\n\n--{n}\n\nLevel{n}.\n--{n}\n"
        for n in range(2000)
    )
    text, facts = read(write(tmp_path / "a.eml", "".join(levels)))
    assert "Level99." in text.text and "nested more than 100 deep" in facts.partial


def test_memory_does_not_grow_with_an_attachment(tmp_path):
    part = encoded("Content-Type: application/octet-stream", bytes(10_000_000))
    path = write(tmp_path / "a.mbox", SEPARATOR + multipart(part, "\nAfter it"))
    read(write(tmp_path / "imports.mbox", SEPARATOR + multipart("Content-Type: a/b\n\n\0")))
    tracemalloc.start()
    try:
        assert "After it" in text_of(read(path))
        assert tracemalloc.get_traced_memory()[1] < 7_000_000
    finally:
        tracemalloc.stop()


def test_apple_mail_says_where_the_attachments_of_a_partial_message_are(tmp_path):
    stub = "Content-Type: application/pdf; name=quote.pdf\nX-Apple-Content-Length: 900\n\n"
    data = multipart("\nBody", stub)
    text, facts = read(write(tmp_path / "7.partial.emlx", f"{len(data)}\n{data}<plist/>"))
    assert text.text.endswith("Attachment: quote.pdf") and "Attachments" in facts.partial


def test_outlook_gives_facts_attachments_and_attached_messages(tmp_path):
    ann = {0x37: "Roof", 0xC1A: "Ann Lee", 0x5D01: "ann@example.com", 0x1000: "It leaks."}
    inner = outlook_message(ann, [("Maße.txt", b"Forty tiles")], NOON, table_start=24)
    outer = {0x37: "Fwd", 0xC1A: "Bo", 0xC1F: "/O=FIRM/CN=BO", 0x1000: "See below."}
    tree = outlook_message(outer, [("a.txt", b"A note"), inner], NOON + 60)
    pieces = read(write(tmp_path / "a.msg", compound(tree)))
    assert (
        pieces[0].text
        == "Subject: Fwd\nFrom: Bo\n\nSee below.\n\nAttachment: a.txt\n\nAttachment: Roof"
    )
    assert (
        pieces[-1].metadata == member(pieces, "a.txt").metadata == Metadata(NOON + 60, "sent", "Bo")
    )
    (_, note), (title, text), attached = members(pieces).items()
    assert (note, attached) == ("A note", (f"{title} › Maße.txt", "Forty tiles"))
    assert title.startswith("Roof · Ann Lee · 2024-05-0") and "It leaks." in text
    assert member(pieces, title).metadata == FROM_ANN


def bodies(pieces):
    return [piece.text.partition("\n\n")[2] for piece in pieces[:-1]]


@pytest.mark.parametrize("name", ["a.mbox", "Inbox"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_each_message_of_a_mailbox_is_a_member_keyed_by_its_offset(tmp_path, name, line_end):
    first = f"{SEPARATOR}{HEADERS}\n\n>From here\n>>From there\n\nFrom now on\nNote: unescaped\n\n"
    first = first.replace("\n", line_end)
    second = SEPARATOR + encoded("Subject: =?utf-8?q?Fl=C3=BCgel?=", b"The tuner comes.")
    pieces = read(path := write(tmp_path / name, first + second.replace("\n", line_end)))
    assert bodies(pieces) == [
        "From here\n>From there\n\nFrom now on\nNote: unescaped\n",
        "The tuner comes.",
    ]
    roof, piano = (piece.member for piece in pieces[:-1])
    assert (roof.name, roof.file_name, roof.metadata) == (
        "Roof · Ann Lee · 2024-05-01",
        "Roof.eml",
        FROM_ANN,
    )
    assert (piano.name, piano.address) == ("Flügel", (str(len(first)),))
    assert unpacked(path, piano).startswith(b"Subject: =?")


@pytest.mark.parametrize(
    "separator",
    [
        "From - Wed May 01 12:00:00 2024",
        "From 1797812345678901234@xxx Wed May 01 12:00:00 +0000 2024",
        "From MAILER-DAEMON",
        "From ",
    ],
)
def test_the_separators_of_other_programs(tmp_path, separator):
    box = "".join(f"{separator}\n{HEADERS}\n\n{body}\n\n" for body in ("One", "Two"))
    assert bodies(read(write(tmp_path / "Inbox", box))) == ["One\n", "Two\n"]


def test_a_declared_length_is_used_only_if_it_is_right(tmp_path):
    quoted = f"{SEPARATOR}Subject: quoted\n"
    messages = [(len(quoted), quoted), (20, "Short\n"), (5, "Last\n")]
    box = "".join(f"{SEPARATOR}{HEADERS}\nContent-Length: {n}\n\n{body}\n" for n, body in messages)
    assert bodies(read(write(tmp_path / "a.mbox", box))) == [body for _, body in messages]


def test_what_thunderbird_has_deleted_is_left_out(tmp_path):
    statuses = {"Read": "0001", "Deleted": "0009", "Odd": "????"}
    box = "".join(
        f"{SEPARATOR}X-Mozilla-Status: {s}\n{HEADERS}\n\n{b}\n\n" for b, s in statuses.items()
    )
    assert bodies(read(write(tmp_path / "Inbox", box))) == ["Read\n", "Odd\n"]


def test_a_mailbox_is_split_and_resumed_wherever_its_blocks_end(tmp_path):
    chance = random.Random(0)
    written = ["word\n" * chance.randrange(1150, 1700) for _ in range(60)]
    messages = [f"{SEPARATOR}{HEADERS}\n\n{body}\n" for body in written]
    whole = read(path := write(tmp_path / "a.mbox", "".join(messages)))
    assert bodies(whole) == written
    assert read(path, start=len("".join(messages[:57]))) == whole[57:]


@pytest.mark.parametrize("name", ["letter", "letter.mbox"])
def test_prose_that_starts_like_a_mailbox_stays_whole(tmp_path, name):
    for prose in (
        "From the desk of Ann\nNote: call Bo.\n",
        "From 9:00 on 1 May 2024\nPlan: walk\n",
    ):
        assert text_of(read(write(tmp_path / name, prose))) == prose


def test_an_attachment_with_its_own_author_is_not_said_to_be_sent_by_them(tmp_path):
    made = message()
    made.add_attachment("---\nauthor: Bo Lind\n---\nThe plan.", filename="plan.md")
    pieces = read(write(tmp_path / "a.eml", made.as_bytes()))
    assert member(pieces, "plan.md").metadata == Metadata(by="Bo Lind")
