from omnitui.engine.extract.readers.documents import compound
from tests.extract.office_files import doc_streams
from tests.fuzz.fuzzing import fuzz, reads


def test_doc(tmp_path):
    streams = doc_streams("Dear Ann\r", "Reed \x13 PAGE \x141\x15\r", "A box\r")
    split = len(streams["1Table"])

    def wrapped(data):
        return compound.written(streams | {"1Table": data[:split], "WordDocument": data[split:]})

    seeds = [streams["1Table"] + streams["WordDocument"]]
    fuzz(reads(tmp_path / "a.doc", wrapped), seeds, words=[b"\x13", b"\1\0\0"], tries=100)
