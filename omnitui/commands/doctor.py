"""`omnitui doctor`: what works on this machine, what does not, and how to fix it.

It downloads nothing and changes no index.
"""

import dataclasses
from collections.abc import Iterator

from omnitui import __version__
from omnitui.commands import terminal
from omnitui.commands.diagnosis import Finding, guarded, index, machine, model, ocr, screen
from omnitui.printable import counted, printable
from omnitui.settings import Settings

_COLOURS = {"ok": "32", "note": "33", "fault": "1;31"}


def run(settings: Settings, as_json: bool) -> int:
    findings: list[Finding] = []
    for finding in examine(settings):
        if not as_json:
            _show(finding, first=not findings or findings[-1].area != finding.area)
        findings.append(finding)
    faults = sum(finding.state == "fault" for finding in findings)
    if as_json:
        checks = [dataclasses.asdict(finding) for finding in findings]
        terminal.print_json({"version": __version__, "ok": not faults, "checks": checks})
    else:
        print(f"\n{counted(faults, 'fault')}." if faults else "\nNo faults.")
    return 1 if faults else 0


def examine(settings: Settings) -> Iterator[Finding]:
    yield from guarded("backend", "device", machine.backend(settings))
    yield from guarded("kernels", "kernels", machine.kernels(settings))
    yield from guarded("model", "checkpoint", model.examine(settings, index.encoder_of(settings)))
    yield from guarded("ocr", "tesseract", ocr.examine())
    yield from guarded("index", "files", index.examine(settings))
    yield from guarded("terminal", "terminal", screen.examine(settings))


def _show(finding: Finding, *, first: bool) -> None:
    if first:
        print(terminal.styled(finding.area.capitalize(), terminal.BOLD))
    state = terminal.styled(f"{finding.state:<5}", _COLOURS[finding.state])
    print(f"  {state} {finding.name:<13} {printable(finding.detail)}", flush=True)
    if finding.mend:
        print(f"{'':<22}{terminal.styled(printable(finding.mend), terminal.ACCENT)}", flush=True)
