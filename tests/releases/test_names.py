"""Every class, field, method and argument of every release is still there, with its type."""

import json
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import pytest

from tests.releases.signatures import breaks, describe
from tests.releases.stored import HERE, RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_no_name_has_gone_or_changed(release):
    found = []
    for name, old in json.loads((HERE / release / "names.json").read_bytes()).items():
        try:
            thing = pkgutil.resolve_name(name)
        except (AttributeError, ImportError) as error:
            found.append(f"{name}: {error}")
        else:
            found += [f"{name}: {each}" for each in breaks(old, describe(thing))]
    assert not found, "\n".join(found)


# The comparison is all that stands behind that test, so it is tried on both sides of its line.
FUNCTION = "async def it(a: str, b: int = 1, *, c: Literal['x'] | None = None) -> list[str]: ..."
RECORD = "@dataclass(frozen=True)\nclass it:\n a: str\n b: tuple[Literal['x'], ...] = ()\n"


@pytest.mark.parametrize(
    ("source", "old", "new", "is_break"),
    [
        (FUNCTION, "None)", "None, d: int = 0)", False),
        (FUNCTION, "None)", "None, d: Callable[[int], None] | None = None)", False),
        (FUNCTION, "a: str", "a: str | bytes", False),
        (FUNCTION, "a: str", "a: str = ''", False),
        (FUNCTION, "'x'", "'x', 'y'", False),
        (FUNCTION, "*, ", "", False),
        (FUNCTION, "None)", "None, d: int)", True),
        (FUNCTION, "b: int", "d: int = 0, b: int", True),
        (FUNCTION, "b: int = 1, *", "*, b: int = 1", True),
        (FUNCTION, "a: str", "a: str, /", True),
        (FUNCTION, "c:", "d:", True),
        (FUNCTION, "a: str", "a: bytes", True),
        (FUNCTION, " | None", "", True),
        (FUNCTION, "'x'", "'y'", True),
        (FUNCTION, " = 1", "", True),
        (FUNCTION, " = 1", " = 2", True),
        (FUNCTION, "list[str]", "list[str | None]", True),
        (FUNCTION, "list[str]", "set[str]", True),
        (FUNCTION, "async ", "", True),
        (RECORD, "()\n", "()\n c: int = 0\n", False),
        (RECORD, " b:", " c: int = field(default=0, kw_only=True)\n b:", False),
        (RECORD, "'x'", "'x', 'y'", False),
        (RECORD, " b:", " c: int = 0\n b:", True),
        (RECORD, " b:", " c:", True),
        (RECORD, "a: str", "a: str | None", True),
        (RECORD, "frozen=True", "", True),
    ],
)
def test_an_addition_passes_and_a_break_does_not(source, old, new, is_break):
    def described(text):
        names = {each.__name__: each for each in (Callable, Literal, dataclass, field)}
        names["__name__"] = __name__
        exec(text, names)
        return describe(names["it"])

    assert old in source
    assert any(breaks(described(source), described(source.replace(old, new)))) == is_break
