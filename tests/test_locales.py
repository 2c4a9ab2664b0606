import plistlib

import pytest

from omnitui import locales
from omnitui.settings import TEXT_MODELS, Settings


@pytest.mark.parametrize(
    ("variables", "many"),
    [
        ({"LANG": "en_GB.UTF-8"}, False),
        ({"LANG": "POSIX"}, False),
        ({"LANG": ""}, False),
        ({"LANG": "ja_JP.UTF-8"}, True),
        ({"LANG": "de_DE@euro", "LC_ALL": "C"}, False),
        ({"LANG": "en_US.UTF-8", "LANGUAGE": "en:fr"}, True),
        ({"LANG": "de_DE", "OMNITUI_LANGUAGES": "english"}, False),
        ({"LANG": "de_DE", "OMNITUI_TEXT_MODEL": "some/model"}, False),
    ],
)
def test_the_locale_suggests_and_never_sets(monkeypatch, variables, many):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    settings = Settings.load()
    assert (locales.suggests_many(settings), settings.languages) == (many, "english")


@pytest.mark.parametrize(
    ("content", "many"),
    [
        (plistlib.dumps({"AppleLanguages": ["en-US", "zh-Hans"]}, fmt=plistlib.FMT_BINARY), True),
        (plistlib.dumps({"AppleLanguages": ["en-DE"]}), False),
        (plistlib.dumps({"AppleLanguages": 7}), False),
        (plistlib.dumps([]), False),
        (b"<?xml version='1.0'?><plist><dict", False),
        (b"bplist00", False),
    ],
)
def test_a_mac_goes_by_its_preferences(monkeypatch, tmp_path, content, many):
    (tmp_path / "preferences.plist").write_bytes(content)
    monkeypatch.setattr("sys.platform", "darwin")
    assert locales.suggests_many(Settings.load()) == many


def test_a_named_text_model_comes_before_languages():
    assert Settings(languages="many").lite_text_model == TEXT_MODELS["many"]
    assert Settings(languages="many", text_model="some/model").lite_text_model == "some/model"
