import gzip
import random

import numpy as np
import pillow_heif
import pytest
from PIL import Image

from omnitui.engine.extract.pieces import Facts, Picture
from omnitui.engine.extract.readers.pictures import pixels
from omnitui.errors import Unreadable
from tests.extract.helpers import BLUE, RED, halves, near, of, read, text_of, write


@pytest.fixture(params=["whole", "streamed"])
def either_decoder(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(pixels, "_STREAMED_ABOVE", 0)


def noise(size):
    return Image.frombytes("RGB", size, random.Random(0).randbytes(size[0] * size[1] * 3))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "WEBP", "AVIF", "BMP", "TIFF"])
@pytest.mark.parametrize("name", ["a.JPG", "a.txt", "a"])
def test_each_format_is_read_whatever_its_name(tmp_path, either_decoder, kind, name):
    halves((400, 200)).point(lambda value: max(value, 40)).save(tmp_path / name, kind)
    picture, facts = read(tmp_path / name, picture_side=100)
    assert picture.pixels.shape == (50, 100, 3) and facts == Facts("image", 400, 200)
    assert near(picture.pixels[25, 10], RED) and near(picture.pixels[25, 90], BLUE)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.webp", "a.tif", "a.avif"])
def test_exif_rotation_is_applied_once(tmp_path, either_decoder, name):
    exif = Image.Exif()
    exif[0x0112] = 6
    halves().save(tmp_path / name, exif=exif)
    picture, facts = read(tmp_path / name)
    assert picture.pixels.shape == (80, 40, 3) and (facts.width, facts.height) == (40, 80)
    assert near(picture.pixels[5, 20], RED) and near(picture.pixels[75, 20], BLUE)


def test_cmyk_and_sixteen_bits(tmp_path, either_decoder):
    halves().convert("CMYK").save(tmp_path / "a.jpg")
    assert near(read(tmp_path / "a.jpg")[0].pixels[5, 5], RED)
    Image.fromarray(np.array([[0, 32768, 65535]], np.uint16)).save(tmp_path / "a.png")
    assert np.allclose(read(tmp_path / "a.png")[0].pixels[0, :, 1], [0, 127, 255], atol=1)


@pytest.mark.parametrize(("ink", "paper"), [("black", (255,) * 3), ("white", (48,) * 3)])
def test_transparency_gets_a_background_that_shows_the_ink(tmp_path, either_decoder, ink, paper):
    image = Image.new("RGBA", (20, 20))
    image.paste(ink, (5, 5, 15, 15))
    image.save(tmp_path / "a.png")
    assert near(read(tmp_path / "a.png")[0].pixels[0, 0], paper)


def test_tiff_pages_have_locators_and_an_animation_says_what_is_left_out(tmp_path, either_decoder):
    first, second = Image.new("RGB", (20, 20), RED), Image.new("RGB", (30, 10), BLUE)
    first.save(tmp_path / "a.tif", append_images=[second])
    pages = of(Picture, read(tmp_path / "a.tif"))
    assert [(page.locator, page.pixels.shape[:2]) for page in pages] == [
        ("Page 1", (20, 20)),
        ("Page 2", (10, 30)),
    ]
    first.save(tmp_path / "a.gif", append_images=[second])
    assert "first frame" in read(tmp_path / "a.gif")[-1].partial


def test_heic(shared_data):
    picture, facts = read(shared_data / "formats" / "img1.heic")
    assert picture.pixels.shape == (336, 448, 3) and facts == Facts("image", 4032, 3024)


def test_a_heic_of_tiles_is_put_together_and_turned_upright(tmp_path):
    """As an iPhone writes it. FFmpeg, through PyAV, gives each tile as a stream of its own."""
    exif = Image.Exif()
    exif[0x0112] = 6
    heif = pillow_heif.from_pillow(halves((256, 128)))
    heif.save(tmp_path / "a.heic", tile_size=64, exif=exif.tobytes())
    picture, facts = read(tmp_path / "a.heic")
    assert picture.pixels.shape == (256, 128, 3) and facts == Facts("image", 128, 256)
    assert near(picture.pixels[20, 100], RED) and near(picture.pixels[236, 100], BLUE)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp", "a.bmp", "a.gif"])
def test_a_truncated_picture_is_refused(tmp_path, either_decoder, name):
    noise((200, 200)).save(path := tmp_path / name)
    with pytest.raises(Unreadable, match="truncated"):
        read(write(path, path.read_bytes()[: path.stat().st_size // 2]))


def test_a_jpeg_that_lacks_only_its_last_bytes_is_kept(tmp_path):
    noise((400, 400)).save(path := tmp_path / "a.jpg")
    picture, facts = read(write(path, path.read_bytes()[:-300]))
    assert picture.pixels.shape == (400, 400, 3) and "truncated" in facts.partial


def test_too_many_pixels_are_refused_from_the_header(tmp_path):
    Image.new("1", (8, 8)).save(path := tmp_path / "a.bmp")
    data = path.read_bytes()
    with pytest.raises(Unreadable, match="20,000 x 20,000 pixels, and the limit is 300 million"):
        read(write(path, data[:18] + (20_000).to_bytes(4, "little") * 2 + data[26:]))


@pytest.mark.parametrize(("name", "packed"), [("a.svg", bytes), ("a.svgz", gzip.compress)])
def test_svg_is_drawn_without_following_links(tmp_path, name, packed):
    Image.new("RGB", (9, 9), BLUE).save(tmp_path / "other.png")
    markup = f"""<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 10">
        <title>Salt &amp; pepper</title><style>rect {{ fill: rgb{RED} }}</style>
        <rect width="20" height="10"/>
        <image href="{(tmp_path / "other.png").as_uri()}" width="20" height="10"/></svg>"""
    pieces = read(write(tmp_path / name, packed(markup.encode())), picture_side=100)
    assert pieces[0].pixels.shape == (50, 100, 3) and near(pieces[0].pixels[25, 50], RED)
    assert text_of(pieces) == "Salt & pepper"
