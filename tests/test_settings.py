import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.locator import locator, place_of
from omnitui.errors import BadInput
from omnitui.locations import Locations
from omnitui.printable import printable
from omnitui.settings import Settings, parse_size


@pytest.fixture
def config(tmp_path):
    (tmp_path / "home").mkdir()
    return tmp_path / "home" / "config.toml"


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    config.write_text('memory = "2GB"\nfrom_a_later_release = 1\n')
    assert Settings.load().memory == "2GB"
    monkeypatch.setenv("OMNITUI_MEMORY", "3GB")
    assert Settings.load(memory=None).memory == "3GB"
    assert Settings.load(memory="4GB").memory == "4GB"


def test_saving_keeps_comments_and_other_lines(config):
    config.write_text('# mine\ntheme = "nord"\n')
    Settings.load().changed({"kinds": "text,image", "keys": {"similar": "x"}}).save("kinds", "keys")
    assert config.read_text().startswith('# mine\ntheme = "nord"\n')
    loaded = Settings.load()
    assert (loaded.kinds, loaded.keys) == (("text", "image"), {"similar": "x"})


@pytest.mark.parametrize(
    "line", ["port = -1", 'backend = "cuda"', "tags = 7", "memory = [", "kinds = 3"]
)
def test_a_bad_line_names_the_file(config, line):
    config.write_text(line)
    with pytest.raises(BadInput, match=r"config\.toml"):
        Settings.load()


@pytest.mark.parametrize(
    ("text", "size"), [("1.5GB", 15 * 10**8), ("1500 mb", 15 * 10**8), ("2GiB", 2**31)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


def test_a_long_home_still_gives_a_socket_path_that_macos_takes():
    assert len(Locations("/" + "long" * 50).socket.encode()) < 104


@given(st.sampled_from(["line", "page", "slide", "sheet", "second"]), st.integers(1, 10**6))
def test_locators_read_back(unit, number):
    assert place_of(locator(unit, number)) == (unit, number)


@given(st.text(st.characters(max_codepoint=0xDFFF)))
def test_printable_text_keeps_its_length_and_holds_no_control(text):
    shown = printable(text)
    assert len(shown) == len(text)
    assert not any(ord(char) < 32 or 127 <= ord(char) < 160 for char in shown.encode().decode())
