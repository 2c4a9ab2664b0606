import struct

import cramjam

from omnitui.engine.extract.readers.documents import iwa
from tests.extract.office_files import packed, png
from tests.extract.test_iwork import PAGES, archive, field, link, storage
from tests.fuzz.fuzzing import fuzz, reads

_CELLS = struct.pack("<BB6xII", 5, 3, 8, 9) + struct.pack("<BB6xId", 5, 5, 4, 86400.0)
_CELLS += struct.pack("<BB6xI", 5, 2, 1) + (6174 << 113 | 1250).to_bytes(16, "little")
NUMBERS = archive(
    (1, 1, link(1, 2)),
    (2, 2, field(1, "Bills"), 3),
    (3, 6001, field(4, field(3, field(1, link(2, 4))) + link(4, 5)), 4, 5),
    (4, 6002, field(5, field(6, _CELLS) + field(7, struct.pack("<4h", 0, -1, 16, 36)))),
    (5, 6005, field(3, field(1, 9) + field(3, "Gas"))),
)
KEYNOTE = archive(
    (1, 1, link(2, 2)),
    (2, 2, field(3, link(2, 3))),
    (3, 4, link(2, 4)),
    (4, 5, b"", 5, 6),
    storage(5, "Welcome"),
    (6, 3005, field(1, field(8, "A barn")) + link(11, 41)),
)


def test_iwork(tmp_path):
    """An input's first byte says at which layer the rest is put in."""
    picture = png()

    def wrapped(data):
        layer, body = data[:1], data[1:]
        if layer == b"x":
            return packed({"index.apxl": body, "barn.png": picture})
        if layer != b"z":
            block = bytes(cramjam.snappy.compress_raw(body))
            body = b"\0" + len(block).to_bytes(3, "little") + block
        return packed({"Index/Document.iwa": body, "Data/barn-41.png": picture})

    seeds = [b"o" + b"".join(iwa._blocks(each)) for each in (PAGES, NUMBERS, KEYNOTE)]
    seeds += [
        b"z" + KEYNOTE,
        b'x<k:show><k:slide><s:p>One</s:p><s:data s:path="barn.png"/></k:slide></k:show>',
    ]
    fuzz(reads(tmp_path / "a.key", wrapped), seeds, words=[b"\xff" * 9, link(2, 3), b"<k:slide>"])
