"""The search box: it colours and completes qualifiers, and takes a dropped file as the query."""

import os
import re
from collections.abc import Sequence

from rich.style import Style
from rich.text import Text
from textual import events
from textual.message import Message

from omnitui.engine import query
from omnitui.printable import with_tilde
from omnitui.screens.drawing import path_within, sanitize
from omnitui.screens.widgets.field import Completion, Field


class Pasted(Message):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text


class SearchBox(Field):
    literal = False
    """Whether qualifiers are being read as plain words."""

    def __init__(self) -> None:
        super().__init__(placeholder="Describe what you are looking for, or drop a file")

    def check_consume_key(self, key: str, character: str | None) -> bool:
        # No query starts with a question mark, so there it asks for help.
        asks_for_help = character == "?" and not self.value
        return super().check_consume_key(key, character) and not asks_for_help

    def on_paste(self, event: events.Paste) -> None:
        event.prevent_default().stop()
        self.post_message(Pasted(event.text))

    def problem(self) -> query.Problem | None:
        problems = [] if self.literal else query.problems(self.value)
        return problems[0] if problems else None

    def paint(self, text: Text) -> None:
        if self.literal:
            return
        palette = self.shell.palette
        for each in query.qualifiers(self.value):
            start, end = each.span
            text.stylize(palette.accent, start, each.value_start)
            text.stylize(palette.secondary, each.value_start, end)
        for problem in query.problems(self.value):
            text.stylize(palette.error + Style(underline=True), *problem.span)

    async def find_completions(self, typed: str) -> Sequence[Completion]:
        if self.literal:
            return ()
        qualifier = query.qualifier_at(typed, len(typed))
        if qualifier is None:
            word = re.search(r"(?<!\S)(-?)([a-z]{2,})\Z", typed)
            keys = () if word is None else query.NEGATABLE if word[1] else query.KEYS
            return [
                Completion(f"{key}:", word.start(2), f"{key}:")
                for key in keys
                if word and key.startswith(word[2])
            ]
        key, prefix, start = qualifier.key, qualifier.value, qualifier.value_start
        if key == "in":
            folders = await self.shell.engine.complete(key, os.path.expanduser(prefix))
            return [
                Completion(path_within(each, 36), start, query.quote(with_tilde(each)))
                for each in folders
            ]
        if key in ("type", "ext") and '"' not in typed[start:]:
            prefix = prefix.rpartition(",")[2]
            start = len(typed) - len(prefix)
        if key in ("ext", "tag", "by"):
            values = await self.shell.engine.complete(key, prefix)
        else:
            values = [each for each in query.VALUES.get(key, ()) if each.startswith(prefix.lower())]
        return [
            Completion(sanitize(each), start, query.quote(each))
            for each in values
            if each != prefix
        ]
