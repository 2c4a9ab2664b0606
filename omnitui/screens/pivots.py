"""The searches that a pivot or a menu leads to. Each only rewrites the box, or names a file."""

import os
from collections.abc import Sequence
from dataclasses import replace

from omnitui.engine import query
from omnitui.engine.results import Hint, Hit
from omnitui.errors import BadInput, BadQuery
from omnitui.printable import with_tilde
from omnitui.screens.dialogs import Choice, Menu
from omnitui.screens.drawing import name_of
from omnitui.screens.shell import Shell
from omnitui.screens.trail import Visit

_MENU_VALUES = 12
_FILTER_KEYS = ("type", "date", "created", "by", "in", "ext", "tag", "score")


async def pivot(shell: Shell, name: str, here: Visit, hit: Hit) -> Visit | None:
    """Where the pivot `name` leads from `hit`, unless the user backs out."""
    match name:
        case "similar":
            return Visit(like=hit.path)
        case "folder":
            return in_folder(here, os.path.dirname(hit.path))
        case "kind":
            return narrowed(here, "type", hit.kind, f"only {hit.kind}")
        case "passages":
            return Visit(here.words, within=hit.path, literal=True)
    if not hit.tags:
        raise BadInput(f"{name_of(hit.path)} has no tags.", "Pictures and videos have them.")
    tag: str | None = hit.tags[0]
    if len(hit.tags) > 1:
        tag = await shell.push_screen_wait(Menu("Tag", [Choice(each, each) for each in hit.tags]))
    return narrowed(here, "tag", tag, f"tagged {tag}") if tag else None


def in_folder(here: Visit, folder: str) -> Visit:
    return narrowed(here, "in", with_tilde(folder), f"in {name_of(folder)}")


def narrowed(here: Visit, key: str, value: str | None, step: str) -> Visit:
    box = query.with_qualifier(here.box, key, value)
    return Visit(box, like=here.like, step=step)


def filtered_by(here: Visit, hints: Sequence[Hint]) -> Visit:
    """The space at the end lets typing go on."""
    step = " ".join(hint.qualifiers for hint in hints)
    return Visit(query.with_hints(here.box, hints) + " ", step=step)


def folder_of(here: Visit) -> str:
    """The folder that the box names, if it names one."""
    try:
        folders = () if here.literal else query.parse(here.box).filters.folders
    except BadQuery:
        return ""
    return folders[0] if folders else ""


async def choose_sort(shell: Shell, here: Visit) -> Visit | None:
    about = {"relevance": "best first", "name": "A to Z", "date": "newest first"}
    choices = [Choice(name, name.capitalize(), text) for name, text in about.items()]
    current = next((each.value for each in query.qualifiers(here.box) if each.key == "sort"), "")
    order = await shell.push_screen_wait(Menu("Sort by", choices, current=current))
    if order is None:
        return None
    box = query.with_qualifier(here.box, "sort", None if order == "relevance" else order)
    return replace(here, box=box, literal=False, within=None, cursor=None)


async def choose_filter(shell: Shell, here: Visit) -> Visit | None:
    keys = [Choice(key, query.KEYS[key], f"{key}:") for key in _FILTER_KEYS]
    key = await shell.push_screen_wait(Menu("Filter by", keys))
    if key is None:
        return None
    values = query.VALUES.get(key) or await shell.engine.complete(key, "")
    typed = [with_tilde(each) for each in values[:_MENU_VALUES] if each != "any"]
    choices = [*(Choice(each, each) for each in typed), Choice("", "any", "drop this filter")]
    value = await shell.push_screen_wait(Menu(query.KEYS[key], choices))
    if value is None:
        return None
    return narrowed(here, key, value or None, f"{key}:{value or 'any'}")
