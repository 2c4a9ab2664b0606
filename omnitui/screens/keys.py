"""Every key, once. The footer, the help, the palette and the `keys` setting all read this."""

from collections.abc import Mapping

from textual.binding import Binding
from textual.keys import REPLACED_KEYS, key_to_character

from omnitui.errors import BadInput


def _key(name: str, keys: str, label: str, about: str, action: str = "") -> Binding:
    # With priority, keys act in the order typed even when a slow link delivers them at once.
    return Binding(keys, action or name, label, tooltip=about, id=name, priority=True)


def _pivot(name: str, key: str, about: str) -> Binding:
    return _key(name, key, name, about, f"pivot({name!r})")


def _app_key(name: str, keys: str, label: str, about: str) -> Binding:
    return _key(name, keys, label, about, f"app.{name}")


EVERYWHERE = [
    _app_key("help", "question_mark,f1", "help", "Show the keys and the query language"),
    _app_key("dashboard", "d,f2", "dashboard", "Show folders, progress, failures and memory"),
    _app_key("settings", "comma,f4", "settings", "Change settings, keys and ignore rules"),
]
APP = [
    _key("commands", "ctrl+p", "commands", "Find any command by name"),
    _key("quit", "ctrl+q", "quit", "Quit"),
]
PIVOTS = [
    _pivot("similar", "s", "Find files like this one"),
    _pivot("folder", "f", "Search only this file's folder"),
    _pivot("kind", "k", "Search only this kind of file"),
    _pivot("tag", "t", "Search by one of this file's tags"),
    _pivot("passages", "p", "Rank the passages of this file"),
    _key("map", "m,f3", "map", "Show the map of this folder"),
]
FILES = [
    _key("open", "enter,o", "open", "Open the file"),
    _key("reveal", "r", "reveal", "Show the file in its folder"),
    _key("edit", "e", "edit", "Edit the file at the matching line"),
    _key("page", "v", "view", "Read the file's text in the pager"),
    _key("copy", "y", "copy", "Copy the path"),
    _key("copy_scp", "Y", "scp", "Copy an scp line that fetches the file"),
    _key("ignore", "i", "ignore", "Stop indexing this file's folder"),
    _key("preview_down", "J", "scroll", "Scroll the preview down"),
    _key("preview_up", "K", "scroll", "Scroll the preview up"),
    _key("zoom", "z", "zoom", "Give the preview the whole screen"),
]
SEARCH = [
    _key("search", "slash", "search", "Go to the search box"),
    _key("back", "left_square_bracket,alt+left", "back", "Go back to the previous search"),
    _key("forward", "right_square_bracket,alt+right", "forward", "Go forward to the next search"),
    _key("select", "space", "select", "Select several files"),
    _key("unfold", "x", "unfold", "Show or hide a file's copies"),
    _key("bookmark", "b,ctrl+s", "bookmark", "Bookmark this search, or drop the bookmark"),
    _key("forget", "delete,backspace", "forget", "Remove a search from the history"),
    _key("gallery", "g,ctrl+g", "gallery", "Switch between list and gallery"),
    _key("sort", "S", "sort", "Sort by relevance, name or date"),
    _key("filter", "F,ctrl+f", "filter", "Choose a filter from a menu"),
    _key("use_hints", "ctrl+y", "as filters", "Turn kind and date words into qualifiers"),
    _key("literal", "ctrl+l", "literal", "Read qualifiers as plain words"),
    _key("by_file", "ctrl+o", "by file", "Use any file as the query"),
]
MAP = [
    _key("neighbour", "n,tab", "neighbour", "Step through the files nearest in meaning"),
    _key("zoom_in", "plus,equals_sign", "in", "Zoom in"),
    _key("zoom_out", "minus", "out", "Zoom out"),
    _key("whole_map", "0", "fit", "Fit the whole map on the screen"),
    _key("parent_map", "u", "up", "Map the folder above"),
    _key("layout", "l", "layout", "Switch between the refined layout and PCA"),
]
DASHBOARD = [
    _key("add_root", "a", "add", "Add a folder"),
    _key("remove_root", "x,delete", "remove", "Remove this folder from the index"),
    _key("pause_root", "p,space", "pause", "Pause or resume this folder"),
    _key("pause_all", "P", "pause all", "Pause or resume every folder"),
    _key("update", "u", "update", "Look for changes now"),
    _key("retry", "r", "retry", "Try this failed file again"),
    _key("retry_all", "R", "retry all", "Try every failed file again"),
    _key("raise_cap", "plus,equals_sign", "cap", "Raise the memory cap"),
    _key("lower_cap", "minus", "cap", "Lower the memory cap"),
]
INDEX = [
    _app_key("rebuild", "ctrl+r", "rebuild", "Empty the index and build it again"),
    _app_key("carry_on", "ctrl+t", "continue", "Index despite a hold, or switch to lite"),
]
_SPARE_KEYS = {
    "carry_on": ("f5", "f6", "f7", "f8", "f9"),
    "use_hints": ("f10", "f11", "f12", "alt+y"),
}
"""A key that is newer than someone's settings gives way to theirs, for one of these."""

GROUPS = {
    "Pivots": PIVOTS,
    "Files": FILES,
    "Results": SEARCH,
    "Map": MAP,
    "Dashboard": DASHBOARD + INDEX,
    "Everywhere": EVERYWHERE + APP,
}
BY_ACTION = {str(binding.id): binding for group in GROUPS.values() for binding in group}


def fixed(keys: str, action: str) -> Binding:
    """A key that moves about or closes something, and cannot be rebound."""
    return Binding(keys, action, priority=True)


def keys_of(action: str, rebound: Mapping[str, str]) -> list[str]:
    """The keys of an action as a user would write them, such as `?` or `ctrl+p`."""
    keys = rebound.get(action) or _default_key(action, rebound)
    return [_spelling(key.strip()) for key in keys.split(",") if key.strip()] or [","]


def check(rebound: Mapping[str, str]) -> None:
    """Refuse an unknown action, or a key that two actions of one screen would share."""
    if unknown := sorted(rebound.keys() - BY_ACTION.keys()):
        raise BadInput(f"No action is called {unknown[0]!r}.", "The settings list them all.")
    on_map = [*PIVOTS, *FILES, *MAP, BY_ACTION["back"]]
    for screen in (PIVOTS + FILES + SEARCH, on_map, DASHBOARD):
        owners: dict[str, str] = {}
        for action in (str(each.id) for each in screen + INDEX + EVERYWHERE + APP):
            for key in keys_of(action, rebound):
                if owners.setdefault(key, action) != action:
                    conflict = f"{key} would be the key of both {owners[key]} and {action}."
                    raise BadInput(conflict, "Give one of them another.")


def keymap(rebound: Mapping[str, str]) -> dict[str, str]:
    """The `keys` setting as Textual takes it."""
    return {
        action: ",".join("comma" if key == "," else key for key in keys_of(action, rebound))
        for action in (rebound.keys() & BY_ACTION.keys()) | _SPARE_KEYS.keys()
    }


def _default_key(action: str, rebound: Mapping[str, str]) -> str:
    usual = BY_ACTION[action].key
    if action not in _SPARE_KEYS:
        return usual
    taken = {key.strip() for keys in rebound.values() for key in keys.split(",")}
    return next((key for key in (usual, *_SPARE_KEYS[action]) if key not in taken), usual)


def _spelling(key: str) -> str:
    # Textual shortens the Unicode names of a few keys, and `key_to_character` does not undo that.
    character = key_to_character(REPLACED_KEYS.get(key, key))
    return character if character and character.isprintable() and key != "space" else key
