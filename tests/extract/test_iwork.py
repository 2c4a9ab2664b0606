import gzip
import struct

import cramjam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.extract.readers.documents import iwa
from omnitui.errors import Unreadable
from tests.extract.helpers import located, read, write, zipped


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    value = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(value)) + value


def link(number, key):
    return field(number, field(1, key))


def archive(*objects):
    """Each object is its key, type, payload, and the keys that it owns."""
    data = b""
    for key, kind, payload, *owned in objects:
        info = field(1, kind) + field(3, len(payload)) + field(5, b"".join(map(varint, owned)))
        header = field(1, key) + field(2, info)
        data += varint(len(header)) + header + payload
    blocks = (
        bytes(cramjam.snappy.compress_raw(data[at : at + 64])) for at in range(0, len(data), 64)
    )
    return b"".join(b"\0" + len(block).to_bytes(3, "little") + block for block in blocks)


def storage(key, text):
    return key, 2001, field(3, text)


PAGES = archive((1, 10000, link(4, 3), 2, 3), storage(2, "Caption"), storage(3, "Dear\ufffcAnn"))


@given(st.dictionaries(st.integers(1, 2**40), st.binary(max_size=200), max_size=5))
def test_archives_give_back_their_objects(payloads):
    packed = archive(*((key, 7, payload, key, 300) for key, payload in payloads.items()))
    assert list(iwa.objects(packed)) == [(k, 7, [k, 300], data) for k, data in payloads.items()]


def test_pages_as_a_file_a_bundle_and_a_zipped_bundle(tmp_path):
    (bundle := tmp_path / "b.pages").mkdir()
    index = zipped(bundle / "Index.zip", {"Index/Document.iwa": PAGES})
    mailed = zipped(tmp_path / "c.pages", {"c.pages/Index.zip": index.read_bytes()})
    for path in (zipped(tmp_path / "a.pages", {"Index/Document.iwa": PAGES}), bundle, mailed):
        assert located(read(path)) == {"": "Dear Ann Caption"}


def test_keynote_slides_come_in_show_order(tmp_path):
    show = archive(
        (1, 1, link(2, 2)),
        (2, 2, field(3, link(2, 4) + link(2, 3))),
        (3, 4, link(2, 5)),
        (4, 4, link(2, 6)),
        (5, 5, b"", 7),
        (6, 5, b"", 8, 5),
        storage(7, "Thanks"),
        storage(8, "Welcome"),
    )
    path = zipped(tmp_path / "a.key", {"Index/Document.iwa": show})
    assert located(read(path)) == {"Slide 1": "Welcome", "Slide 2": "Thanks"}


def test_numbers_rows_hold_strings_amounts_and_dates(tmp_path):
    cells = [
        struct.pack("<BB6xII", 5, 3, 8, 9),
        struct.pack("<BB6xI", 5, 2, 1) + (1 << 127 | 6174 << 113 | 1250).to_bytes(16, "little"),
        struct.pack("<BB6xId", 5, 5, 4, 86400.0),
    ]
    row = field(6, b"".join(cells)) + field(7, struct.pack("<4h", 0, -1, 16, 44))
    book = archive(
        (1, 1, link(1, 2)),
        (2, 2, field(1, "Bills"), 3),
        (3, 6001, field(4, field(3, field(1, link(2, 4))) + link(4, 5)), 4, 5),
        (4, 6002, field(5, row)),
        (5, 6005, field(3, field(1, 9) + field(3, "Gas"))),
    )
    path = zipped(tmp_path / "a.numbers", {"Index/Document.iwa": book})
    assert located(read(path)) == {"Sheet 1": "Bills Gas -12.5 2001-01-02"}


def test_an_old_keynote_bundle_leaves_its_theme_out(tmp_path):
    (bundle := tmp_path / "a.key").mkdir()
    slides = "<key:slide><sf:p>One</sf:p></key:slide><key:slide><sf:p>Two</sf:p></key:slide>"
    markup = f"<key:p0><key:theme-list><sf:p>Title Text</sf:p></key:theme-list>{slides}</key:p0>"
    write(bundle / "index.apxl.gz", gzip.compress(markup.encode()))
    assert located(read(bundle)) == {"Slide 1": "One", "Slide 2": "Two"}


def test_locked_and_damaged_documents_say_so(tmp_path):
    with pytest.raises(Unreadable, match="password-protected"):
        read(zipped(tmp_path / "a.pages", {".iwpv2": "", "Index/Document.iwa": "sealed"}))
    with pytest.raises(Unreadable, match="damaged"):
        read(zipped(tmp_path / "b.pages", {"Index/Document.iwa": PAGES[:-5]}))
