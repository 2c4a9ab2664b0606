"""The app's themes, and the styles that line-drawn widgets take from whichever is in use."""

import os

from rich.style import Style
from textual.color import Color
from textual.theme import Theme

from omnitui.engine.results import Kind

# Backgrounds are plain greys, which a 256-colour terminal shows as they are.
DARK = Theme(
    name="omnitui-dark",
    primary="#7aa7ff",
    secondary="#5fd0d7",
    accent="#d7a0ff",
    warning="#f5c26b",
    error="#ff8787",
    success="#8fd694",
    foreground="#dadada",
    background="#161616",
    surface="#161616",
    panel="#303030",
)
LIGHT = Theme(
    name="omnitui-light",
    primary="#1a5fd0",
    secondary="#007f87",
    accent="#8a3fc7",
    warning="#af5f00",
    error="#c62839",
    success="#1f7f37",
    foreground="#262626",
    background="#ffffff",
    surface="#ffffff",
    panel="#e4e4e4",
    dark=False,
)


def theme_name(setting: str, dark: bool | None, *, colour: bool) -> str:
    """The theme to use, given the setting and whether the terminal says that it is dark."""
    if dark is None:
        dark = os.environ.get("COLORFGBG", "").rpartition(";")[2] not in ("7", "15")
    if not colour:
        return "ansi-dark" if dark else "ansi-light"
    if setting == "auto":
        setting = "dark" if dark else "light"
    return {"dark": DARK.name, "light": LIGHT.name}.get(setting, setting)


class Palette:
    """Styles by meaning. None is the only sign of anything, so NO_COLOR loses nothing."""

    def __init__(self, theme: Theme) -> None:
        colours = theme.to_color_system().generate()
        background = Color.parse(colours["background"])
        foreground = Color.parse(colours["foreground"])

        def hue(name: str) -> Style:
            return Style(color=Color.parse(colours[name]).rich_color)

        def grey(share: float) -> Color:
            return background.blend(foreground, share, alpha=1)

        self.base = Style(color=foreground.with_alpha(1).rich_color, bgcolor=background.rich_color)
        self.strong = Style(bold=True)
        self.primary, self.secondary = hue("primary"), hue("secondary")
        self.accent, self.good = hue("accent"), hue("success")
        self.warning, self.error = hue("warning"), hue("error")
        self.title = self.primary + self.strong
        self.match = self.warning + Style(bold=True, underline=theme.ansi)
        self.chosen = self.primary + Style(reverse=True, bold=True)
        if theme.ansi:
            # The terminal's own colours cannot be blended.
            self.muted = self.faint = Style(dim=True)
            self.cursor = self.passage = Style()
        else:
            self.muted = Style(color=grey(0.62).rich_color)
            self.faint = Style(color=grey(0.28).rich_color)
            self.cursor = Style(bgcolor=grey(0.12).rich_color)
            self.passage = Style(bgcolor=grey(0.07).rich_color)
        self.kinds: dict[Kind, Style] = {
            "text": self.primary,
            "scan": self.secondary,
            "image": self.good,
            "audio": self.warning,
            "video": self.accent,
        }
        self.series = (*self.kinds.values(), self.error, self.strong, self.good + Style(dim=True))
