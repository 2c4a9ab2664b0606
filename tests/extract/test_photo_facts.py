import io
import struct
import zlib
from datetime import UTC, datetime

import numpy as np
import pillow_heif
import pytest
from PIL import Image, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

from omnitui.engine.extract.pieces import Picture
from omnitui.engine.extract.readers.pictures import capture, pixels, places
from omnitui.engine.results import Metadata
from omnitui.errors import Unreadable
from tests.extract.helpers import BLUE, RED, halves, near, of, read, text_of, write
from tests.extract.photos import XMP, dng, iptc, jpeg, png_chunk, segment

pillow_heif.register_heif_opener()
NAMES = ["a.jpg", "a.png", "a.tif", "a.webp", "a.avif", "a.heic"]


def photo(path, main=(), exif=(), gps=(), **options):
    tags = Image.Exif()
    tags.update(main)
    for pointer, values in ((IFD.Exif, exif), (IFD.GPSInfo, gps)):
        if values:
            tags[pointer] = dict(values)
    halves().save(path, exif=tags.tobytes(), **options)
    return path


def position(latitude, longitude):
    return {
        GPS.GPSLatitudeRef: "NS"[latitude < 0],
        GPS.GPSLatitude: (abs(latitude) // 1, abs(latitude) % 1 * 60, 0.0),
        GPS.GPSLongitudeRef: "EW"[longitude < 0],
        GPS.GPSLongitude: (abs(longitude) // 1, abs(longitude) % 1 * 60, 0.0),
    }


def described(path):
    pieces = read(path, media=False)
    return text_of(pieces), pieces[-1].metadata


@pytest.mark.parametrize("name", NAMES)
def test_exif_is_read_in_each_format_without_decoding_pixels(tmp_path, monkeypatch, name):
    main = {
        Base.ImageDescription: "In__s opens the kiln",
        Base.Make: "NIKON CORPORATION",
        Base.Model: "NIKON D70",
        Base.Artist: "Rui Tavares",
    }
    exif = {Base.DateTimeOriginal: "2019:06:13 21:30:00", Base.OffsetTimeOriginal: "+01:00"}
    path = photo(tmp_path / name, main, exif, position(38.7118, -9.13))
    # Pillow writes only ASCII.
    write(path, path.read_bytes().replace(b"In__s", "Inês".encode()))
    monkeypatch.delattr(pixels.Raster, "load")
    text, metadata = described(path)
    place = "Alfama, Lisbon, Lisboa, Portugal"
    taken = datetime(2019, 6, 13, 20, 30, tzinfo=UTC).timestamp()
    assert text == f"Inês opens the kiln\n{place}\nRui Tavares"
    assert metadata == Metadata(taken, "taken", "Rui Tavares", "NIKON D70", place)


@pytest.mark.parametrize("name", NAMES)
def test_xmp_gives_captions_keywords_people_and_places(tmp_path, name):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode(), zip=True)
    halves().save(tmp_path / name, xmp=XMP, pnginfo=text, tiffinfo={Base.XMLPacket: XMP})
    text, metadata = described(tmp_path / name)
    assert text.split("\n")[:4] == [
        "Salt & smoke",
        "Salz und Rauch",
        "herring, Family, Aunts, Wanda Quill, Odo Brandt",
        "Smokehouse",
    ]
    assert metadata.created == datetime(2021, 3, 4, 10, 6, 7, tzinfo=UTC).timestamp()
    assert (metadata.by, metadata.place.split(", ")[0]) == ("Mira Holt", "Hallstatt")
    assert "Lightroom" not in text


def test_broken_xmp_keeps_what_comes_before_the_fault(tmp_path):
    halves().save(tmp_path / "a.jpg", xmp=XMP.replace(b"&amp;", b"&").replace(b"</rdf:Bag>", b"<"))
    assert described(tmp_path / "a.jpg")[0].startswith("Salt & smoke\nSalz und Rauch\nherring")


@pytest.mark.parametrize(
    ("encoding", "caption", "keyword"),
    [
        ("utf-8", "祖母の誕生日", "Größe"),
        ("cp1252", "Crème brûlée à Orléans", "été"),
        ("cp1251", "Бабушка печёт пироги на даче", "лето"),
    ],
)
def test_iptc_in_its_encodings(tmp_path, encoding, caption, keyword):
    values = [(120, caption), (25, keyword), (25, "oven"), (80, "Ola Nyman"), (90, "Umea")]
    values += [(55, "20040226"), (60, "093000+0100")]
    block = iptc([(number, value.encode(encoding)) for number, value in values])
    text, metadata = described(write(tmp_path / "a.jpg", jpeg(segment(0xED, block))))
    assert text == f"{caption}\n{keyword}, oven\nUmea\nOla Nyman"
    assert metadata.created == datetime(2004, 2, 26, 8, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        (b"ASCII\0\0\0Low tide   \0\0", "Low tide"),
        (b"UNICODE\0" + "Отлив в бухте".encode("utf-16-le"), "Отлив в бухте"),
        (b"UNICODE\0" + "Отлив в бухте".encode("utf-16-be"), "Отлив в бухте"),
        (b"UNICODE\0" + "退潮的海湾".encode("utf-16-be"), "退潮的海湾"),
        (b"JIS\0\0\0\0\0" + "引き潮".encode("shift_jis"), "引き潮"),
        (b"JIS\0\0\0\0\0" + "引き潮".encode("iso2022_jp")[3:-3], "引き潮"),
        (b"\0" * 8 + "Marée basse".encode(), "Marée basse"),
        (b"Low tide, with no label", "Low tide, with no label"),
        (b"ASCII\0\0\0Screenshot", ""),
        (b"\0" * 8 + b"\x03\x01\x07junk", ""),
    ],
)
def test_a_user_comment_in_its_encodings(tmp_path, comment, expected):
    assert described(photo(tmp_path / "a.jpg", exif={Base.UserComment: comment}))[0] == expected


def test_what_windows_writes(tmp_path):
    said = {Base.XPTitle: "Żniwa", Base.XPKeywords: "pole;żyto", Base.XPAuthor: "Łucja"}
    main = {tag: f"{value}\0".encode("utf-16-le") for tag, value in said.items()}
    assert described(photo(tmp_path / "a.jpg", main))[0] == "Żniwa\npole, żyto\nŁucja"


@pytest.mark.parametrize(
    ("caption", "is_filler"),
    [
        *((each, True) for each in ("OLYMPUS DIGITAL CAMERA     ", "SONY DSC", "Acme Z5", "cof")),
        *((each, True) for each in ("Created with GIMP", "DCIM\\100MEDIA\\DJI_0001.JPG", "  ")),
        *((each, False) for each in ("My new digital camera", "Screenshot of the lease", "Dav")),
        ("Created with my daughter", False),
    ],
)
def test_filler_is_left_out(tmp_path, caption, is_filler):
    path = photo(tmp_path / "a.jpg", {Base.ImageDescription: caption, Base.Model: "Acme Z5"})
    assert described(path)[0] == ("" if is_filler else caption)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2019:06:13 21:30:05", datetime(2019, 6, 13, 21, 30, 5)),
        ("2019-06-13T21:30:05.250-0330", datetime(2019, 6, 14, 1, 0, 5, tzinfo=UTC)),
        ("Thu, 13 Jun 2019 21:30:05 GMT", datetime(2019, 6, 13, 21, 30, 5, tzinfo=UTC)),
        ("2019-06-13", datetime(2019, 6, 13)),
        *((each, None) for each in ("0000:00:00 00:00:00", "1904-01-01T00:00:00Z", "1994", "")),
    ],
)
def test_times(text, expected):
    assert capture.first_time([text]) == (expected and expected.timestamp())


@pytest.mark.parametrize(
    ("latitude", "longitude", "present", "absent"),
    [
        (38.6916, -9.216, ["Lisbon", "Lisboa", "Portugal"], []),
        (40.6782, -73.9442, ["Brooklyn", "New York City", "United States"], ["Queens"]),
        (48.158, 11.503, ["Munich", "Bayern", "Bavaria", "Germany"], []),
        (41.889, 12.47, ["Rome", "Roma"], []),
        (-33.89, 151.277, ["Sydney", "New South Wales"], []),
        (14.59, 120.975, ["Manila"], ["Quezon City"]),
        (48.805, 2.12, ["Versailles"], ["Paris"]),
        (47.562, 13.649, ["Hallstatt", "Upper Austria"], ["Salzburg"]),
        (36.3, -112.5, ["Arizona"], []),
    ],
)
def test_coordinates_name_the_place(tmp_path, latitude, longitude, present, absent):
    text, _ = described(photo(tmp_path / "a.jpg", gps=position(latitude, longitude)))
    names = set(text.replace("\n", ", ").split(", "))
    assert names.issuperset(present) and names.isdisjoint(absent)


@pytest.mark.parametrize("point", [(0, 0), (35, -40), (50.1, -1.5), (38.6, -9.9), (95, 10)])
def test_the_sea_and_a_missing_fix_have_no_name(tmp_path, point):
    assert described(photo(tmp_path / "a.jpg", gps=position(*point))) == ("", Metadata())


def test_the_gazetteer_is_loaded_only_for_coordinates(tmp_path, monkeypatch):
    monkeypatch.delattr(places, "_gazetteer")
    assert described(photo(tmp_path / "a.jpg", {Base.Artist: "Ann Roe"}))[0] == "Ann Roe"


BAD_EXIF = [
    b"Exif\0\0not a TIFF header",
    b"Exif\0\0II*\0\xff\xff\xff\x7f" + bytes(20),
    b"Exif\0\0MM\0*\0\0\0\x08\xff\xff" + b"\x01\x12\0\x02\0\0\0\x03no\0\0" * 3,
    b"Exif\0\0II*",
]


@pytest.mark.parametrize("name", [name for name in NAMES if name != "a.tif"])
def test_bad_exif_costs_only_itself(tmp_path, name):
    path = photo(tmp_path / name, {Base.ImageDescription: "x" * 80}, dpi=(72, 72))
    good = path.read_bytes()
    at = good.index(b"MM\0*")
    for bad in BAD_EXIF:
        (picture,) = of(Picture, read(write(path, good[:at] + bad[6:] + good[at + len(bad) - 6 :])))
        assert near(picture.pixels[20, 5], RED) and near(picture.pixels[20, 75], BLUE)


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
@pytest.mark.parametrize("tag", [Base.Model, IFD.Exif])
def test_a_tag_that_points_nowhere_costs_only_that_tag(tmp_path, name, tag):
    main = {Base.Model: "A long model name", Base.Artist: "Ann Roe"}
    path = photo(tmp_path / name, main, {Base.UserComment: b"ASCII\0\0\0Tide"})
    data = path.read_bytes()
    order = "<" if data.startswith(b"II") else ">"
    at = data.index(struct.pack(order + "HH", tag, 2 if tag == Base.Model else 4)) + 8
    pieces = read(write(path, data[:at] + b"\x7f\x7f\x7f\x7f" + data[at + 4 :]))
    assert pieces[-1].metadata.by == "Ann Roe" and near(of(Picture, pieces)[0].pixels[5, 5], RED)


@pytest.mark.parametrize("streamed_above", [0, 1 << 30])
@pytest.mark.parametrize("before", [b"IDAT", b"IEND"])
def test_a_png_survives_its_text_wherever_it_is(tmp_path, monkeypatch, before, streamed_above):
    monkeypatch.setattr(pixels, "_STREAMED_ABOVE", streamed_above)
    turned = Image.Exif()
    turned[Base.Orientation] = 6
    profile = turned.tobytes()
    chunks = [
        png_chunk(b"zTXt", b"History\0\0" + zlib.compress(b"layer " * 400_000)),
        png_chunk(b"iCCP", b"huge\0\0" + zlib.compress(bytes(2_000_000))),
        png_chunk(b"zTXt", b"Comment\0\x07broken"),
        png_chunk(b"tEXt", b"Title\0Caf\xe9 terrace")[:-4] + b"crc?",
        png_chunk(b"iTXt", b"Description\0\1\0el\0\0" + zlib.compress("Βεράντα".encode())),
        png_chunk(b"tEXt", b"Raw profile type exif\0\nexif\n 32\n" + profile.hex().encode()),
    ]
    halves().save(path := tmp_path / "a.png")
    at = (data := path.read_bytes()).index(before) - 4
    text, picture, facts = read(write(path, data[:at] + b"".join(chunks) + data[at:]))
    assert (text.text, facts.partial) == ("Café terrace\nΒεράντα", "")
    assert (facts.width, facts.height) == (40, 80) and near(picture.pixels[5, 20], RED)


def test_an_endless_caption_is_cut_with_a_note(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", "the tide " * 200_000, zip=True)
    halves().save(tmp_path / "a.png", pnginfo=text)
    text, _, facts = read(tmp_path / "a.png")
    assert text.text.startswith("the tide the") and "first 100,000 characters" in facts.partial


def encoded(image):
    image.save(out := io.BytesIO(), "JPEG")
    return out.getvalue()


@pytest.mark.parametrize("name", ["a.dng", "a.tif", "a"])
def test_raw_is_read_through_its_largest_preview_upright(tmp_path, name):
    previews = [encoded(Image.new("RGB", (160, 120), "green")), encoded(halves((600, 400)))]
    path = write(tmp_path / name, dng(previews, orientation=6))
    text, picture, facts = read(path, picture_side=600)
    assert picture.pixels.shape == (600, 400, 3)
    assert near(picture.pixels[20, 200], RED) and near(picture.pixels[580, 200], BLUE)
    assert (text.text, facts.metadata.camera) == ("Heron at dawn", "Acme R1")
    assert (facts.width, facts.height, facts.media_version) == (64, 96, 1)


def test_a_preview_that_is_already_upright_is_not_turned(tmp_path):
    path = write(tmp_path / "a.dng", dng([encoded(halves((400, 600)))], orientation=8))
    (picture,) = of(Picture, read(path, picture_side=600))
    assert picture.pixels.shape == (600, 400, 3) and near(picture.pixels[300, 20], RED)


def test_raw_with_no_preview_is_developed_at_half_size(tmp_path):
    _, picture, facts = read(write(tmp_path / "a.dng", dng([], orientation=3)))
    assert picture.pixels.shape == (32, 48, 3) and not facts.partial
    assert np.mean(picture.pixels[:, 30:]) > np.mean(picture.pixels[:, :18]) + 50


def test_raw_from_an_unknown_camera_still_gives_its_preview_or_says_why_not(tmp_path):
    tags = Image.Exif()
    tags.update({Base.Make: "Acme", Base.Model: "R9", Base.Orientation: 8})
    head = b"\0\0\0\x18ftypcrx \0\0\0\1crx isom\0\0\0\0CMT1" + tags.tobytes()[6:]
    picture, facts = read(write(tmp_path / "a.cr3", head + encoded(halves((448, 224)))))
    assert facts.metadata.camera == "Acme R9" and near(picture.pixels[440, 100], RED)
    with pytest.raises(Unreadable, match="RAW file has no preview"):
        read(write(tmp_path / "a.cr3", head))


def test_an_ordinary_photo_keeps_its_old_vectors(tmp_path):
    assert read(photo(tmp_path / "a.tif", {Base.Make: "Acme"}))[-1].media_version == 0
