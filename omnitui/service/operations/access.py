"""Which paths a caller may learn of. Nothing reveals whether any other exists."""

import os
from dataclasses import dataclass

from omnitui.engine.api import EngineApi
from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import canonical, within
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata.roots import Roots
from omnitui.service.operations.arguments import unescape_bytes

OUTSIDE = "It is outside the roots."
ABSENT_OR_IGNORED = "There is no such file, or it is ignored. `omnitui status PATH` says which."
"""One reason for both: a rule may apply only to a folder that is there, or to what is in it."""


@dataclass(frozen=True)
class Located:
    given: str
    path: str
    """As the index would spell it."""
    refusal: str
    """Empty if it is there, inside the roots and not ignored."""
    contains_root: bool
    behind_link: bool
    """The link is an ignored one, which the engine would follow."""


async def locate(engine: EngineApi, paths: list[str]) -> list[Located]:
    if not paths:
        return []
    settings = await engine.current_settings()

    def work() -> list[Located]:
        scope = Scope(settings, Roots(settings.locations.roots_file, [], repair=False))
        return [_locate(scope, given) for given in paths]

    return await in_daemon_thread(work)


def _locate(scope: Scope, given: str) -> Located:
    # A name may really contain the characters that stand for a byte.
    for spelling in dict.fromkeys((given, unescape_bytes(given))):
        path = _resolve(scope, spelling)
        if not (refusal := _refusal(scope, path)):
            break
    contains_root = any(within(root.path, path) for root in scope.roots)
    return Located(given, path, refusal, contains_root, bool(refusal) and canonical(path) != path)


def _resolve(scope: Scope, given: str) -> str:
    """As `canonical`, but an ignored link is not followed, and `..` never looks at the disk."""
    path, names = "/", os.path.normpath(given).strip("/").split("/")
    for depth, name in enumerate(names, 1):
        entry = os.path.join(path, name)
        path = canonical(entry)
        if path != entry and scope.roots.owner(entry) and scope.why_excluded(entry):
            return os.path.join(entry, *names[depth:])
        if not os.path.lexists(path):
            return os.path.join(path, *names[depth:])
    return path


def _refusal(scope: Scope, path: str) -> str:
    if scope.roots.owner(path) is None:
        return OUTSIDE
    if scope.why_excluded(path):
        return ABSENT_OR_IGNORED
    try:
        os.lstat(path)
    except PermissionError:
        return ""  # the engine says how to fix that, whatever lies behind it
    except OSError:
        return ABSENT_OR_IGNORED
    return ""
