from omnitui.engine.extract.readers.documents import compound
from tests.extract.office_files import ppt_streams, record
from tests.fuzz.fuzzing import fuzz, reads


def test_ppt(tmp_path):
    streams = ppt_streams()

    def wrapped(document):
        return compound.written(streams | {"PowerPoint Document": document})

    words = [b"\x0f\0\xee\x03\xff\xff\xff\x0f", record(0x03F3, b""), record(0x0BC1, b"\7")]
    seeds = [streams["PowerPoint Document"]]
    fuzz(reads(tmp_path / "a.ppt", wrapped), seeds, words=words, tries=100)
