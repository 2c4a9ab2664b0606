import bz2
import gzip
import lzma
import struct
import tarfile
import zipfile

import inflate64
import pyppmd

from tests.extract.containers import seven_zip, seven_zip_parts, tar_bytes, zip_bytes, zip_of_one
from tests.extract.test_evernote import EXPORT
from tests.fuzz.fuzzing import fuzz, reads

TEXT = b"Some words, and some more words. " * 9
FILES = {"a.txt": TEXT, "Köln/empty": b"", "b.gz": gzip.compress(TEXT, mtime=0)}
RULES = {"ignored": lambda paths: paths[:1] if len(paths) > 5 else ()}


def test_zip(tmp_path):
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    deflater, encoder = inflate64.Deflater(), pyppmd.Ppmd8Encoder(6, 1 << 20)
    seeds = [
        *(zip_bytes(FILES, method) for method in methods),
        zip_bytes(FILES | {"c.zip": zip_bytes(FILES)}, streamed=True),
        zip_of_one(b"K\x94ln.txt", deflater.deflate(TEXT) + deflater.flush(), 9, TEXT),
        zip_of_one(b"a.txt", b"\5\0" + encoder.encode(TEXT) + encoder.flush(), 98, TEXT),
    ]
    marks = [b"PK\3\4", b"PK\1\2", b"PK\5\6", b"PK\6\7", b"PK\7\x08", b"\1\0\x10\0"]
    fuzz(reads(tmp_path / "a.zip", **RULES), seeds, words=marks, tries=80)


def test_tar(tmp_path):
    def with_checksums(data):
        data = bytearray(data)
        for at in range(0, len(data) - 511, 512):
            if data[at + 257 : at + 262] == b"ustar":
                data[at + 148 : at + 156] = b" " * 8
                data[at + 148 : at + 155] = b"%06o\0" % sum(data[at : at + 512])
        return gzip.compress(data, 1) if len(data) % 3 else data

    files = FILES | {"long" * 40: {"type": tarfile.SYMTYPE, "linkname": "far" * 40}}
    forms = (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT)
    seeds = [tar_bytes(files, form).rstrip(b"\0") + bytes(1024) for form in forms]
    words = [b"12 size=999\n", b"22 GNU.sparse.size=10\n", b"S", b"77777777777"]
    fuzz(reads(tmp_path / "a.tar", with_checksums, **RULES), seeds, words=words, tries=80)


def test_compressed(tmp_path):
    packs = (
        lambda data: gzip.compress(data, mtime=0),
        bz2.compress,
        lambda data: lzma.compress(data, preset=0),
    )
    seeds = [pack(data) + pack(TEXT) for pack in packs for data in (TEXT, tar_bytes(FILES))]
    fuzz(reads(tmp_path / "a.gz", **RULES), seeds, tries=80)


def test_7z(tmp_path):
    def wrapped(data):
        packed, _, header = data.rpartition(b"HEADER")
        return seven_zip(packed, header)

    encoder = pyppmd.Ppmd7Encoder(6, 1 << 20)
    ppmd = b"\x23\3\4\1\5\6" + struct.pack("<I", 1 << 20)
    parts = [
        seven_zip_parts(FILES | {"d": None}),
        seven_zip_parts(FILES, b"\1\0", bytes),
        seven_zip_parts(FILES, ppmd, lambda whole: encoder.encode(whole) + encoder.flush()),
    ]
    words = [b"\x17", b"\2\4\3\3\1\3", b"\x21\3\1\1", b"\x23\3\1\1\5\x5d\0\0\1\0", b"\xff" * 9]
    fuzz(
        reads(tmp_path / "a.7z", wrapped, **RULES), [b"HEADER".join(p) for p in parts], words=words
    )


def test_evernote(tmp_path):
    words = [
        b"<note>",
        b"</note>",
        b"<resource>",
        b"<content>",
        b"<![CDATA[",
        b"&#",
        b"9",
        b"<data>",
    ]
    fuzz(reads(tmp_path / "a.enex"), [EXPORT.encode()], words=words, tries=60)
