from tests.extract.containers import compound, outlook_message, winmail
from tests.extract.test_mail import HEADERS, NOON, SEPARATOR, encoded, multipart, png
from tests.fuzz.fuzzing import fuzz, reads

MESSAGES = [
    multipart(
        "Content-Type: text/plain; format=flowed; delsp=yes; charset=utf-7\n\nch \nimney",
        "Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n<p>caf=E9",
        kind="alternative",
        headers="Subject: =?utf-8?b?Y2Fmw6k=?=\n =?koi8-r?q?=E4=C1?=\nDate: 2024-05-01T12:00",
    ),
    multipart(
        f"Content-Type: message/rfc822\n\n{HEADERS}\n\nInner",
        encoded("Content-Type: image/png", png(2, 2)),
        encoded(
            "Content-Disposition: attachment; filename*0*=utf-8''%C3%A9; filename*1=.txt", b"a"
        ),
        "Content-Transfer-Encoding: x-uuencode\n\nbegin 644 a\n#86)C\n`\nend",
    ),
]
WORDS = [
    *(
        b"=?",
        b"?=",
        b"=?idna?q?",
        b"=?utf-16?b?",
        b"\n",
        b"\r",
        b"\n--b\n",
        b";",
        b'"',
        b"<",
        b"(",
        b" ",
        b"=",
    ),
    b"Content-Type: multipart/digest; boundary=b\n",
    b"Content-Type: message/rfc822\n\n",
]


def test_mail(tmp_path):
    seeds = [each.encode() for each in (*MESSAGES, f"{len(MESSAGES[0])}\n{MESSAGES[0]}<plist/>")]
    fuzz(reads(tmp_path / "a.eml"), seeds, words=WORDS, tries=80)


def test_mailbox(tmp_path):
    counted = f"X-Mozilla-Status: 0001\nContent-Length: 11\n{HEADERS}\n\n>From here\n"
    box = "".join(f"{SEPARATOR}{each}\n" for each in (counted, *MESSAGES))
    words = [*WORDS, b"\nFrom ", b">", f"\n{SEPARATOR}".encode()]
    fuzz(reads(tmp_path / "a.mbox"), [box.encode()], words=words, tries=80)


def test_winmail(tmp_path):
    def wrapped(data):
        return encoded("Subject: a\nContent-Type: application/ms-tnef", data).encode()

    fuzz(reads(tmp_path / "a.eml", wrapped), [winmail({"a.txt": b"One", "b": b"Two"})], tries=80)


def test_outlook(tmp_path):
    texts = {0x37: "Roof", 0xC1A: "Ann", 0x1000: "It leaks."}
    inner = outlook_message(texts, [("a.txt", b"Tiles")], NOON, table_start=24)
    seed = compound(outlook_message(texts, [("b.png", png(2, 2)), inner], NOON))
    fuzz(reads(tmp_path / "a.msg"), [seed], tries=80)
