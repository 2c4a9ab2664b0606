"""The `if` of a rule, which tells a tool's `target` or `Library` from a person's own."""

import fnmatch
import os
import re
from collections.abc import Collection
from dataclasses import dataclass

from omnitui.engine.system import disk
from omnitui.printable import printable

# No marker holds a slash, so the rule for a folder with these words in its name stays whole.
_CONDITION = re.compile(r"(?<=[^ \\]) +if (?:(beside|holding) +([^/ ][^/]*)|at home *)\Z")
_PARENTS_OF_HOMES = ("/Users", "/home")
MAC_PACKAGES = (
    *(".app", ".appex", ".bundle", ".framework", ".kext", ".plugin", ".xpc", ".dsym"),
    *(".photoslibrary", ".musiclibrary", ".tvlibrary", ".imovielibrary", ".fcpbundle"),
    *(".xcodeproj", ".xcworkspace", ".xcarchive", ".sparsebundle", ".logicx", ".band"),
)


@dataclass(frozen=True)
class Condition:
    place: str
    """`beside`, `holding` or `home`."""
    markers: tuple[str, ...]

    def __call__(self, folder: str) -> str:
        """The first of its markers that is in the folder, or nothing."""
        return self.among(_names_in(folder))

    def among(self, names: Collection[str]) -> str:
        for marker in self.markers:
            if marker in names:
                return marker
            if "*" in marker and (found := fnmatch.filter(names, marker)):
                return min(found)
        return ""

    def because(self, name: str, marker: str) -> str:
        if self.place == "home":
            return f"{printable(name)} is in a home folder"
        verb = "is beside" if self.place == "beside" else "holds"
        return printable(f"{name} {verb} {marker}")


def split_condition(line: str) -> tuple[str, Condition | None]:
    if " if " not in line or not (found := _CONDITION.search(line)):
        return line, None
    return line[: found.start()], Condition(found[1] or "home", tuple((found[2] or "").split()))


def is_home(folder: str) -> bool:
    own = os.path.realpath(os.path.expanduser("~"))
    return folder == own or os.path.dirname(folder) in _PARENTS_OF_HOMES


def _names_in(folder: str) -> frozenset[str]:
    try:
        # Listing a folder that is in the cloud only would fetch it.
        return frozenset(() if disk.is_evicted(os.lstat(folder)) else os.listdir(folder))
    except OSError:
        return frozenset()
