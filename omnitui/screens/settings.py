"""Every setting, the ignore rules and the keys. A change is applied and saved at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from omnitui.screens import keys
from omnitui.screens.base import Page
from omnitui.screens.dialogs import Choice, Menu, PathKind, Prompt
from omnitui.screens.drawing import fit, sanitize, wrapped
from omnitui.screens.folders import LANGUAGES, MODELS, change_settings
from omnitui.screens.rows import Heading, draw_row
from omnitui.screens.shell import Shell
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.lines import Drawn
from omnitui.screens.widgets.listing import Listing
from omnitui.settings import FIELDS, Settings

_SECTIONS = {
    "Index": (
        "ignore",
        "kinds",
        "archives",
        "gitignore",
        "tags",
        "media_text",
        "memory",
        "shaping",
        "hold_for",
    ),
    "Model": ("model", "model_dir", "languages", "text_model", "rerank", "whisper", "backend"),
    "App": ("theme", "graphics", "history", "history_days"),
    "Service": ("http", "port", "lan", "remote_roots"),
}
_MIN_WIDTH_FOR_HELP = 110
_NOT_LISTED = ("home", "keys")
_CONSEQUENCES = {
    "kinds": "Files of a kind that is off leave the index.",
    "hold_for": "Names, words and a file that you save are indexed even then.",
}


@dataclass(frozen=True)
class Entry:
    name: str
    about: str
    is_key: bool = False


class _Entries(Listing[Entry | Heading]):
    heading = "Settings"

    def selectable(self, item: Entry | Heading) -> bool:
        return isinstance(item, Entry)

    def draw_item(self, item: Entry | Heading, width: int) -> list[Text]:
        palette = self.palette
        if isinstance(item, Heading):
            return draw_row(item, palette, width, selected=False)
        value = Text.styled(sanitize(_value_text(item, self.shell.settings)), palette.primary)
        if width < _MIN_WIDTH_FOR_HELP:
            return [Text(f"  {item.name:18}") + value]
        return [
            Text.assemble(f"  {item.name:18}", fit(value, 40), " ", (item.about, palette.muted))
        ]


class SettingsScreen(Page[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        keys.fixed("enter,space", "change"),
        keys.fixed("escape,q", "dismiss"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.entries = _Entries()
        self._about = Drawn(self._draw_about, id="about")

    def compose(self) -> ComposeResult:
        yield self.entries
        yield self._about
        yield self.footer

    def on_mount(self) -> None:
        self.entries.show(_entries())

    def hints(self) -> Sequence[Hint]:
        return [("enter", "change"), ("esc", "back")]

    def on_moved(self) -> None:
        self._about.redraw()

    def on_activated(self) -> None:
        self.action_change()

    def action_change(self) -> None:
        if isinstance(entry := self.entries.current, Entry):
            self.spawn(partial(self._change, entry))

    async def _change(self, entry: Entry) -> None:
        shell = self.shell
        if entry.is_key:
            about = f"{entry.about}. Name keys such as x, X, ctrl+t or f5, with commas between."
            now = ",".join(keys.keys_of(entry.name, shell.settings.keys))
            prompt = Prompt(entry.name, f"{about} Leave it empty for the default.", now)
            if (typed := await shell.push_screen_wait(prompt)) not in (None, now):
                rebound = {**shell.settings.keys, entry.name: typed or ""}
                rebound = {action: key for action, key in rebound.items() if key}
                keys.check(rebound)
                await change_settings(shell, {"keys": rebound})
        elif entry.name == "ignore":
            await edit_rules(shell)
        else:
            await edit_setting(shell, entry.name)
        self.entries.redraw()

    def _draw_about(self, width: int) -> list[Text]:
        entry = self.entries.current
        about = entry.about if isinstance(entry, Entry) else ""
        return [Text("  ") + line for line in wrapped(Text(about), width - 4)]


async def edit_rules(shell: Shell) -> None:
    from omnitui.screens.ignore import IgnoreScreen  # its editor is slow to import

    shell.push_screen(IgnoreScreen(await shell.engine.ignore_rules()))


async def edit_setting(shell: Shell, name: str) -> None:
    if (value := await _ask(shell, name)) is not None:
        await change_settings(shell, {name: value})


async def _ask(shell: Shell, name: str) -> Any:
    value, about = getattr(shell.settings, name), FIELDS[name].metadata
    if isinstance(value, bool):
        return not value
    if isinstance(value, tuple):
        choices = [
            Choice(each, each, "on" if each in value else "off") for each in about["choices"]
        ]
        text = [f"Choose one to turn it on or off. {_CONSEQUENCES[name]}"]
        flipped = await shell.push_screen_wait(Menu(about["about"], choices, text))
        return flipped and [k for k in about["choices"] if (k in value) != (k == flipped)]
    names = ["auto", *sorted(shell.available_themes)] if name == "theme" else about["choices"]
    if names:
        described = {"model": MODELS, "languages": LANGUAGES}
        choices = described.get(name) or [Choice(each, each) for each in names]
        return await shell.push_screen_wait(Menu(about["about"], choices, current=value))
    paths: PathKind = "folders" if name.endswith("_dir") else ""
    prompt = Prompt(name, f"{about['about']}.", str(value), paths=paths)
    typed = await shell.push_screen_wait(prompt)
    return FIELDS[name].default if typed == "" else typed


def _entries() -> list[Entry | Heading]:
    about = {name: field.metadata["about"] for name, field in FIELDS.items()}
    about["ignore"] = "Files and folders to leave out, in the syntax of .gitignore"
    placed = {name for names in _SECTIONS.values() for name in names}.union(_NOT_LISTED)
    sections = {**_SECTIONS, "Other": tuple(name for name in FIELDS if name not in placed)}
    rows: list[Entry | Heading] = []
    for title, names in sections.items():
        rows += [Heading(title), *(Entry(name, about[name]) for name in names)] if names else []
    rows.append(Heading("Keys"))
    return rows + [Entry(name, each.tooltip, is_key=True) for name, each in keys.BY_ACTION.items()]


def _value_text(entry: Entry, settings: Settings) -> str:
    if entry.is_key:
        return "  ".join(keys.keys_of(entry.name, settings.keys))
    name = "lite_text_model" if entry.name == "text_model" else entry.name
    value = getattr(settings, name, "edit the rules…")
    if isinstance(value, bool):
        return "on" if value else "off"
    return (", ".join(value) if isinstance(value, tuple) else str(value)) or "none"
