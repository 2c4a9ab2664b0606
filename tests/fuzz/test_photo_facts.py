import zlib

import pytest
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from tests.extract.helpers import halves
from tests.extract.photos import XMP, dng, iptc, jpeg, png_chunk, segment
from tests.fuzz.fuzzing import fuzz, reads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def exif():
    tags = Image.Exif()
    tags.update({Base.Orientation: 6, Base.Make: "Acme", Base.XPTitle: "Tide".encode("utf-16-le")})
    tags[IFD.Exif] = {Base.UserComment: b"UNICODE\0\0H\0i", Base.DateTimeOriginal: "2019:06:13 1:2"}
    tags[IFD.GPSInfo] = {GPS.GPSLatitude: (38.0, 42.0, 1.0), GPS.GPSLongitude: (9.0, 7.0, 5.0)}
    return tags.tobytes()


def test_the_metadata_of_photos(tmp_path):
    captions = iptc([(120, b"Caf\xe9"), (25, b"oven"), (55, b"20040226")])
    xmp = segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + XMP)
    halves().save(path := tmp_path / "a", "PNG")
    text = png_chunk(b"zTXt", b"Title\0\0" + zlib.compress(b"Tide " * 9))
    text += png_chunk(b"tEXt", b"Raw profile type iptc\0\niptc\n9\n" + captions.hex().encode())
    png = path.read_bytes()
    seeds = [
        jpeg(segment(0xE1, exif()), segment(0xED, captions)),
        jpeg(xmp),
        png[:33] + text + png_chunk(b"eXIf", exif()[6:]) + png[33:],
        dng([], orientation=6),
    ]
    fuzz(reads(path), seeds, words=[b"\xff\xe1", b"\x1c\x02", b"<rdf:li>", b"&#xD800;", b"\0"])
