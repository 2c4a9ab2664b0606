import bz2
import gzip
import lzma
import random
import struct
import sys
import tarfile
import zipfile
import zlib

import inflate64
import pyppmd
import pytest

from omnitui.engine.extract import limits, reading
from omnitui.engine.extract.job import out_of_memory
from omnitui.engine.extract.pieces import Recipe
from omnitui.engine.extract.readers.archives import archive_tar, decompression
from omnitui.errors import Unreadable, Unsupported
from tests.extract.containers import (
    member,
    members,
    seven_zip,
    seven_zip_parts,
    tar_bytes,
    unpacked,
    zip_bytes,
    zip_of_one,
)
from tests.extract.helpers import Alone, read, write

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FILES = {"a.txt": b"first note", "Köln/b.txt": b"second note", f"{'long/' * 30}c.txt": b"third"}
TEXTS = {name: data.decode() for name, data in FILES.items()}
COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": zstd.compress,
}
MAKERS = {
    "a.zip": zip_bytes,
    "stored.zip": lambda files: zip_bytes(files, zipfile.ZIP_STORED),
    "bzip2.zip": lambda files: zip_bytes(files, zipfile.ZIP_BZIP2),
    "lzma.zip": lambda files: zip_bytes(files, zipfile.ZIP_LZMA),
    "streamed.zip": lambda files: zip_bytes(files, streamed=True),
    "a.tar": tar_bytes,
    "gnu.tar": lambda files: tar_bytes(files, tarfile.GNU_FORMAT),
    "ustar.tar": lambda files: tar_bytes(files, tarfile.USTAR_FORMAT),
    "a.7z": lambda files: seven_zip(*seven_zip_parts(files)),
} | {f"a.tar.{end}": lambda f, pack=pack: pack(tar_bytes(f)) for end, pack in COMPRESSORS.items()}


def prose(count, seed=0):
    chance = random.Random(seed)
    return " ".join(chance.randbytes(3).hex() for _ in range(count)).encode()


@pytest.mark.parametrize("name", MAKERS)
def test_every_file_is_a_member_that_its_address_finds_again(tmp_path, name):
    path = write(tmp_path / name, MAKERS[name](FILES))
    pieces = read(path)
    assert (members(pieces), pieces[-1].partial) == (TEXTS, "")
    for inner, data in FILES.items():
        assert unpacked(path, member(pieces, inner)) == data


@pytest.mark.parametrize("end", COMPRESSORS)
def test_a_compressed_file_of_several_streams_is_one_member(tmp_path, end):
    pack, long = COMPRESSORS[end], prose(30_000)
    path = write(tmp_path / f"old.txt.{end}", pack(long) + pack(b" feed the starter") + bytes(8))
    pieces = read(path)
    assert members(pieces) == {"old.txt": f"{long.decode()} feed the starter"}
    assert not pieces[-1].partial


def test_rarer_methods(tmp_path):
    data = prose(500)
    deflater, in_zip = inflate64.Deflater(), pyppmd.Ppmd8Encoder(6, 1 << 20)
    packed = {
        9: deflater.deflate(data) + deflater.flush(),
        93: zstd.compress(data),
        95: COMPRESSORS["xz"](data),
        98: b"\5\0" + in_zip.encode(data) + in_zip.flush(),
    }
    for method, each in packed.items():
        path = write(tmp_path / "a.zip", zip_of_one(b"a.txt", each, method, data))
        assert members(read(path)) == {"a.txt": data.decode()}, method
    in_7z = pyppmd.Ppmd7Encoder(6, 1 << 20)
    coder = b"\x23\3\4\1\5\6" + struct.pack("<I", 1 << 20)
    parts = seven_zip_parts(FILES, coder, lambda whole: in_7z.encode(whole) + in_7z.flush())
    assert members(read(write(tmp_path / "a.7z", seven_zip(*parts)))) == TEXTS


def test_a_filter_is_undone_whatever_comes_before_it(tmp_path):
    data, delta = prose(20_000), {"id": lzma.FILTER_DELTA, "dist": 3}
    plain = [{"id": lzma.FILTER_LZMA2, "preset": 0}]
    packed = lzma.compress(data, lzma.FORMAT_RAW, filters=[delta, *plain])
    filtered = lzma.decompress(packed, lzma.FORMAT_RAW, filters=plain)
    with reading.opened(str(write(tmp_path / "a.txt", "a")), Recipe(), Alone()) as (job, _):
        assert b"".join(decompression.unfiltered(job, iter([filtered]), delta)) == data


def test_zip_64(tmp_path, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 4)
    data = zip_bytes(FILES)
    monkeypatch.undo()
    pieces = read(write(tmp_path / "a.zip", data))
    assert b"PK\6\6" in data
    assert (members(pieces), pieces[-1].partial) == (TEXTS, "")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Köln/Übersicht.txt", "utf-8"),
        ("Grüße für Jürgen.txt", "cp437"),
        ("Relatório de ações.txt", "cp850"),
        ("Отчёт за март.txt", "cp866"),
        ("会議の予定表.txt", "cp932"),
        ("年度工作总结报告.txt", "gbk"),
        ("회의록 정리 자료.txt", "cp949"),
    ],
)
def test_a_name_with_no_flag_is_read_in_its_own_encoding(tmp_path, name, encoding):
    data = zip_of_one(name.replace("/", "\\").encode(encoding), b"words", 0, b"words")
    assert members(read(write(tmp_path / "a.zip", data))) == {name: "words"}


def test_what_macos_adds_and_folders_are_no_members(tmp_path):
    files = {"d/": b"", "d/a.txt": b"note", "__MACOSX/d/._a.txt": b"\0\5", "d/._a.txt": b"\0\5"}
    assert members(read(write(tmp_path / "a.zip", zip_bytes(files)))) == {"d/a.txt": "note"}
    parts = seven_zip_parts({"d": None, "d\\empty.txt": b"", "d\\a.txt": b"note"})
    found = members(read(write(tmp_path / "a.7z", seven_zip(*parts))))
    assert found == {"d/empty.txt": "", "d/a.txt": "note"}


def test_links_and_names_that_lead_outside_are_only_text(tmp_path):
    secret = write(tmp_path / "secret.txt", "hidden words")
    files = {
        "../up.txt": b"up",
        f"{tmp_path}/absolute.txt": b"down",
        "link.txt": {"type": tarfile.SYMTYPE, "linkname": str(secret)},
        "pipe": {"type": tarfile.FIFOTYPE},
    }
    found = members(read(write(tmp_path / "a.tar", tar_bytes(files))))
    assert found == dict(zip(files, ["up", "down", str(secret), ""], strict=True))
    assert {each.name for each in tmp_path.iterdir()} == {"secret.txt", "a.tar"}


def test_a_tar_is_known_by_its_header_whatever_its_first_name(tmp_path):
    data = bytearray(tar_bytes({"GIF89a.txt": b"note"}))
    assert members(read(write(tmp_path / "a", data))) == {"GIF89a.txt": "note"}
    data[257:265], data[148:156] = bytes(8), b" " * 8
    data[148:155] = b"%06o\0" % sum(data[:512])
    assert members(read(write(tmp_path / "v7.tar", data))) == {"GIF89a.txt": "note"}


def test_a_bundle_is_read_by_its_parts(tmp_path):
    files = {"Letter.rtfd/TXT.rtf": rb"{\rtf1\ansi Dear Ann}"}
    found = members(read(write(tmp_path / "a.tar", tar_bytes(files))))
    assert found["Letter.rtfd/TXT.rtf"].strip() == "Dear Ann"


def test_an_entry_that_cannot_be_read_is_found_by_name_with_the_cause(tmp_path):
    locked = bytearray(zip_bytes({"pay.txt": b"sums", "b.txt": b"open"}))
    locked[locked.index(b"PK\1\2") + 8] |= 1
    aes = seven_zip_parts({"pay.txt": b"sums"}, b"\4\6\xf1\7\1")
    sparse = {"pay.txt": {"pax_headers": {"GNU.sparse.size": str(10**15)}}, "b.txt": b"open"}
    cases = [
        ("a.zip", locked, {"b.txt": "open"}, "password-protected"),
        ("a.7z", seven_zip(*aes), {}, "password-protected"),
        ("b.zip", zip_of_one(b"pay.txt", b"??", 6, b"sums"), {}, "packed with Implode"),
        ("a.tar", tar_bytes(sparse), {"b.txt": "open"}, "sparse"),
    ]
    for name, data, others, cause in cases:
        pieces = read(write(tmp_path / name, data))
        assert members(pieces) == {"pay.txt": ""} | others
        assert pieces[-1].partial.startswith("pay.txt: ") and cause in pieces[-1].partial


@pytest.mark.parametrize("name", ["a.zip", "streamed.zip", "a.tar", "a.tar.gz", "a.tar.xz"])
def test_an_archive_that_is_cut_short_keeps_what_came_before(tmp_path, name):
    long = prose(5000)
    data = MAKERS[name]({"a.txt": b"whole", "b.txt": long, "c.txt": prose(5000, 1)})
    pieces = read(write(tmp_path / name, data[: len(data) // 4]))
    found = members(pieces)
    assert list(found) == ["a.txt", "b.txt"] and found["a.txt"] == "whole"
    assert len(found["b.txt"]) > 5000 and long.decode().startswith(found["b.txt"])
    assert "truncated" in pieces[-1].partial


def test_a_zip_that_is_cut_short_is_not_taken_for_the_one_inside_it(tmp_path):
    data = zip_bytes({"a.txt": b"outer", "b.zip": zip_bytes({"c.txt": b"inner"})}, 0, streamed=True)
    pieces = read(write(tmp_path / "a.zip", data[:-100]))
    assert members(pieces) == {"a.txt": "outer", "b.zip › c.txt": "inner", "b.zip": ""}
    assert "table of contents" in pieces[-1].partial


def test_damage_in_the_middle_costs_one_entry(tmp_path):
    files = {"a.txt": b"first", "b.txt": b"second", "c.txt": b"third"}
    data = bytearray(zip_bytes(files))
    data[data.index(b"b.txt") + 5] = 0xFF
    pieces = read(write(tmp_path / "a.zip", data))
    assert members(pieces) == {"a.txt": "first", "b.txt": "", "c.txt": "third"}
    assert "b.txt: The file is damaged" in pieces[-1].partial
    pieces = read(write(tmp_path / "a.tar", tar_bytes(files).replace(b"b.txt", b"?????")))
    assert members(pieces) == {"a.txt": "first", "c.txt": "third"}
    assert "damaged" in pieces[-1].partial


def test_a_short_entry_with_a_wrong_checksum_is_kept_with_a_note(tmp_path):
    pieces = read(write(tmp_path / "a.zip", zip_of_one(b"a.txt", b"words", 0, b"wards")))
    assert members(pieces) == {"a.txt": "words"} and "checksum" in pieces[-1].partial


def test_overlapping_entries_are_refused(tmp_path):
    data = zip_of_one(b"a.txt", prose(9000), 0, prose(9000))
    start = data.index(b"PK\1\2")
    records = data[start:-22] * 100
    end = struct.pack("<4s4xHHII2x", b"PK\5\6", 100, 100, len(records), start)
    pieces = read(write(tmp_path / "a.zip", data[:start] + records + end))
    assert len({piece.member.address for piece in pieces[:-1]}) == 2
    assert "overlap" in pieces[-1].partial


def test_terabytes_in_a_tar_are_not_gone_through(tmp_path):
    huge = tarfile.TarInfo("zeros.bin")
    huge.size = 10**12
    data = tar_bytes({"a.txt": b"before"})[:1024] + huge.tobuf() + bytes(100_000)
    pieces = read(write(tmp_path / "a.tgz", gzip.compress(data)))
    assert members(pieces) == {"a.txt": "before", "zeros.bin": ""}
    assert "more than 200 times" in pieces[-1].partial


def test_nested_archives_share_what_may_be_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PASSED_FREE_BYTES", 2_500_000)
    inner = gzip.compress(tar_bytes({"zeros": bytes(1_000_000), "a.txt": b"after"}))
    path = write(tmp_path / "a.zip", zip_bytes({f"{n}.tgz": inner for n in range(4)}))
    found = members(read(path, ignored=lambda paths: ()))
    assert [name for name in found if "a.txt" in name] == ["0.tgz › a.txt", "1.tgz › a.txt"]


def test_endless_folders_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive_tar, "_FREE_BLOCKS", 100)
    data = tar_bytes(
        {"a.txt": b"before"} | {f"d{n}": {"type": tarfile.DIRTYPE} for n in range(200)}
    )
    pieces = read(write(tmp_path / "a.tgz", gzip.compress(data)))
    assert members(pieces) == {"a.txt": "before"} and "more folders" in pieces[-1].partial


def test_a_huge_extended_header_is_read_in_part(tmp_path):
    files = {"a.txt": {"pax_headers": {"comment": "1" * 3_000_000}}, "b.txt": b"after"}
    assert members(read(write(tmp_path / "a.tar", tar_bytes(files)))) == {
        "a.txt": "",
        "b.txt": "after",
    }


def test_a_dictionary_is_reserved_before_it_is_used(tmp_path):
    class Small(Alone):
        def reserve(self, size):
            if size > 100_000_000:
                raise out_of_memory()

    data = bytearray(COMPRESSORS["xz"](b"words"))
    data[16] = 36  # A dictionary of 1 GB.
    data[20:24] = struct.pack("<I", zlib.crc32(data[12:20]))
    *_, facts = reading.read(str(write(tmp_path / "a.txt.xz", data)), Recipe(), Small())
    assert "memory cap" in facts.partial


def test_a_solid_archive_is_decompressed_once(tmp_path, monkeypatch):
    starts, of_lzma2 = [], decompression.of_lzma2
    monkeypatch.setattr(decompression, "of_lzma2", lambda *a: starts.append(1) or of_lzma2(*a))
    files = {f"{number}.txt": prose(20, number) for number in range(50)}
    assert len(members(read(write(tmp_path / "a.7z", MAKERS["a.7z"](files))))) == 50
    assert starts == [1]


@pytest.mark.parametrize("name", ["a.zip", "a.tar.gz", "a.7z"])
def test_the_ignore_rules_see_the_whole_listing_first(tmp_path, name):
    def ignored(paths):
        return {"p/target/a.txt"} if "p/Cargo.toml" in paths else set()

    files = {"./p/target/a.txt": b"built", "./p/Cargo.toml": b"[package]"}
    path = write(tmp_path / name, MAKERS[name](files))
    assert list(members(read(path, ignored=ignored))) == ["p/Cargo.toml"]
    with pytest.raises(Unsupported, match="ignore rules"):
        read(path, ignored=set)
    with pytest.raises(Unsupported, match="`archives` setting"):
        read(path, archives=False)


def test_a_7z_that_is_cut_short_says_so(tmp_path):
    with pytest.raises(Unreadable, match="table of contents is missing"):
        read(write(tmp_path / "a.7z", MAKERS["a.7z"](FILES)[:60]))
