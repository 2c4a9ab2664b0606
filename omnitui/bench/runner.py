"""Runs benchmarks and reports their figures. A report holds no path, name or query."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from omnitui.bench import NAMES, NEED_DATA
from omnitui.bench.harness import Bench, Figures
from omnitui.errors import BadInput, OmniError
from omnitui.printable import size_text
from omnitui.settings import Settings


def run(
    settings: Settings,
    name: str | None,
    *,
    data: str | os.PathLike[str] | None = None,
    rows: int | None = None,
    quick: bool = False,
    as_json: bool = False,
) -> int:
    """Run one benchmark or, with no name, all that need no outside data."""
    if name and name not in NAMES:
        raise BadInput(f"There is no benchmark called {name!r}.", f"Try {', '.join(NAMES)}.")
    report: dict[str, Any] = {"name": name or "all", "hardware": hardware()}
    if name:
        report |= _one(settings, name, Path(data).resolve() if data else None, rows, quick)
    else:
        report |= _all(settings, quick)
    if as_json:
        print(json.dumps(report))
    else:
        print(f"{report['name']} on {report['hardware']}")
        width = max(map(len, report["figures"]), default=0)
        for figure, value in report["figures"].items():
            shown = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
            print(f"  {figure:<{width}}  {shown}")
    return 1 if report.get("failed") else 0


def hardware() -> str:
    processor = platform.machine()
    if sys.platform == "darwin":
        asked = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        processor = subprocess.run(asked, capture_output=True, text=True).stdout.strip()
    elif os.path.exists("/proc/cpuinfo"):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    memory = size_text(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return f"{processor}, {os.cpu_count()} cores, {memory}, {platform.system()}"


def _one(
    settings: Settings, name: str, data: Path | None, rows: int | None, quick: bool
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="omnitui-bench-") as folder:
        scratch = Path(folder).resolve()
        own = Settings(home=str(scratch / "home")).changed(_choices(settings))
        bench = Bench(own, scratch, data, rows, quick)
        figures = import_module(f"omnitui.bench.{name.replace('-', '_')}").run(bench)
    return {"figures": {k: float(v) for k, v in figures.items()}, "notes": bench.notes}


def _all(settings: Settings, quick: bool) -> dict[str, Any]:
    """Each in a process of its own, so that none inherits another's memory or threads."""
    environment = os.environ | {f"OMNITUI_{k.upper()}": v for k, v in _choices(settings).items()}
    figures: Figures = {}
    notes: list[str] = []
    failed: list[str] = []
    for name in (name for name in NAMES if name not in NEED_DATA):
        print(f"Running {name}", file=sys.stderr)
        command = [sys.executable, "-m", "omnitui", "bench", name, "--json"]
        done = subprocess.run(
            [*command, "--quick"] if quick else command, env=environment, stdout=subprocess.PIPE
        )
        if done.returncode:
            failed.append(name)
            continue
        report = json.loads(done.stdout)
        figures |= {f"{name}.{figure}": value for figure, value in report["figures"].items()}
        notes += [f"{name}: {note}" for note in report["notes"]]
    if not figures:
        raise OmniError("Every benchmark failed.", "Run `omnitui doctor`.")
    return {"figures": figures, "notes": notes, "failed": failed}


def _choices(settings: Settings) -> dict[str, str]:
    names = ("model", "model_dir", "text_model", "languages", "whisper", "backend", "memory")
    return {name: getattr(settings, name) for name in names}
