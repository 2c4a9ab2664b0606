"""The checks of `omnitui doctor`. Each module yields the findings of one area."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from omnitui.errors import OmniError

log = logging.getLogger(__name__)

REINSTALL = "Reinstall omnitui. If that does not help, report this with `omnitui doctor --json`."


@dataclass(frozen=True)
class Finding:
    area: str
    name: str
    state: Literal["ok", "note", "fault"]
    """A note is worth knowing, but nothing is broken."""
    detail: str
    mend: str = ""
    """How to fix it."""


def ok_or_fault(area: str, name: str, fault: str, ok_detail: str, fix: str) -> Finding:
    if fault:
        return Finding(area, name, "fault", fault, fix)
    return Finding(area, name, "ok", ok_detail)


def guarded(area: str, name: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    """An error ends these findings with a fault, and the other checks still run."""
    try:
        yield from findings
    except OmniError as error:
        yield Finding(area, name, "fault", error.message, error.mend or REINSTALL)
    except Exception as error:
        log.exception("The check of the %s failed", area)
        cause = str(error).strip().partition("\n")[0]
        yield Finding(area, name, "fault", f"{type(error).__name__}: {cause}", REINSTALL)
