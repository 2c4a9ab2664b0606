"""What the locale says of the languages that a person reads. It only suggests a first answer."""

import os
import re
import sys

from omnitui.settings import Settings

_NEUTRAL = ("", "c", "posix", "utf", "en")
_MAC_PREFERENCES = "~/Library/Preferences/.GlobalPreferences.plist"


def suggests_many(settings: Settings) -> bool:
    """Whether the locale is not English, and nobody has chosen a text model yet."""
    if settings.model_dir or settings.lite_text_model != Settings.text_model:
        return False
    codes = (re.split(r"[-_.@]", name.lower())[0] for name in _preferred())
    return any(code not in _NEUTRAL for code in codes) and not settings.is_given("languages")


def _preferred() -> list[str]:
    """Such as `de_DE.UTF-8` and `zh-Hans`."""
    variables = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    names = [next(filter(None, variables), ""), *os.environ.get("LANGUAGE", "").split(":")]
    return names + (_mac_languages() if sys.platform == "darwin" else [])


def _mac_languages() -> list[str]:
    """Those of System Settings, which a terminal often leaves out of LANG."""
    import plistlib
    from xml.parsers.expat import ExpatError

    try:
        with open(os.path.expanduser(_MAC_PREFERENCES), "rb") as file:
            languages = plistlib.load(file)["AppleLanguages"]
    except (OSError, ValueError, ExpatError, KeyError, TypeError):
        return []
    return list(map(str, languages)) if isinstance(languages, list) else []
