from tests.extract.office_files import png, rtf
from tests.fuzz.fuzzing import fuzz, reads


def test_the_pictures_objects_and_properties_of_rtf(tmp_path):
    words = [rb"\pngblip", rb"\objdata ", rb"\bin9 ", b"{", b"}", rb"{\title ", b"ff"]
    fuzz(reads(tmp_path / "a.rtf"), [rtf(png(), b"Slates")], words=words, tries=100)
