"""Tries a model on this machine, and prints one report to paste into a bug.

It downloads the weights, runs the tests that need them and those that need Metal, `omnitui doctor`,
and some searches of files that it makes. It reads no setting of yours and touches no index.
The exit status is 1 if a step fails.
"""

import argparse
import contextlib
import getpass
import importlib.metadata
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

PROJECT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(PROJECT))

from scripts.verify_files import KINDS  # noqa: E402

PACKAGES = ("omnitui", "mlx", "numba", "llvmlite", "numpy", "tokenizers", "av", "pillow")
METAL_TESTS = (
    "tests/kernels/test_ops.py",
    "tests/kernels/test_mlx.py",
    "tests/omni/test_parity.py",
    "tests/store/test_metal.py",
)
LONGEST_SECONDS = 1800
MOST_FAILURES_SHOWN = 8


class Result(NamedTuple):
    state: Literal["passed", "failed", "skipped"]
    detail: str


Step = Callable[[], Iterator[Result]]


class Verification:
    """Whatever uses the device runs in another process, so that a crash ends only its step."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.model: str = options.model
        self.model_dir: str = options.model_dir
        self.scratch = scratch
        self.has_weights = bool(self.model_dir)
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("OMNITUI_")}
        self.environment.pop("PYTEST_ADDOPTS", None)
        self.environment |= {"VERIFY_MODEL_DIR": self.model_dir, "VERIFY_DATA": options.reference}

    def steps(self) -> dict[str, Step]:
        return {
            "download": self.download,
            "weights": self.weights,
            "metal": self.metal,
            "doctor": self.doctor,
            **{kind: lambda kind=kind: self.retrieval(kind) for kind in KINDS},
        }

    def download(self) -> Iterator[Result]:
        if self.model_dir:
            yield Result("skipped", "--model-dir names a checkpoint on disk")
            return
        from omnitui import Settings
        from omnitui.engine.encoder.families import open_encoder
        from omnitui.engine.extract.pieces import Picture, Sound
        from omnitui.engine.status import Download
        from omnitui.printable import size_text

        told: set[tuple[str, int]] = set()

        def tell(download: Download) -> None:
            tenths = 10 * download.done // max(1, download.total)
            if download.total and (download.name, tenths) not in told:
                told.add((download.name, tenths))
                about = ", ".join(filter(None, (size_text(download.total), download.licence)))
                print(f"  {download.name} ({about}): {10 * tenths}%", file=sys.stderr)

        settings = Settings(home=str(self.scratch / "home"), model=self.model, backend="cpu")
        encoder = open_encoder(settings, self.model, lambda: None, tell)
        for media in (Picture, Sound):
            encoder.fetch(media, tell)
        self.has_weights = True
        yield Result("passed", f"{encoder.info.identity} is on disk")

    def weights(self) -> Iterator[Result]:
        if self.model == "lite":
            yield Result("skipped", "these tests are of the omni models")
        elif not self.has_weights:
            yield Result("skipped", "the download failed")
        else:
            yield from self.pytest("tests/omni/test_released.py", "-k", self.model.split("-")[1])

    def metal(self) -> Iterator[Result]:
        if (sys.platform, platform.machine()) != ("darwin", "arm64"):
            yield Result("skipped", "Metal needs Apple silicon")
            return
        probe = self.run("-c", "import mlx.core as mx; print(mx.metal.is_available())")
        if probe.stdout.strip() != "True":
            yield Result("failed", f"MLX finds no Metal device. {last_lines(probe.stderr)}")
            return
        yield from self.pytest(*METAL_TESTS, "-k", "mlx or on_metal")

    def doctor(self) -> Iterator[Result]:
        checks = self.omnitui("doctor", home="doctor")[0]["checks"]
        # The terminal and the empty index are this script's, and say nothing of the machine.
        lines = [
            f"{each['state']:<5} {each['area']}, {each['name']}: {each['detail']}"
            for each in checks
            if each["state"] == "fault" or each["area"] not in ("terminal", "index")
        ]
        faults = sum(each["state"] == "fault" for each in checks)
        if faults:
            yield Result("failed", "\n".join([f"faults: {faults}", *lines]))
        elif any(each["name"] == "checkpoint" and each["state"] != "ok" for each in checks):
            yield Result("skipped", "\n".join(["it had no model to check", *lines]))
        else:
            yield Result("passed", "\n".join(["no faults", *lines]))

    def retrieval(self, kind: str) -> Iterator[Result]:
        if not self.has_weights:
            yield Result("skipped", "the download failed")
            return
        (folder := self.scratch / "files" / kind).mkdir(parents=True)
        if not (wanted := KINDS[kind](folder)):
            yield Result("skipped", "neither say nor espeak-ng is here to make speech")
            return
        [indexed] = self.omnitui("index", str(folder), home=kind)
        if indexed["indexed"] != len(wanted):
            failures = self.omnitui("status", home=kind)[0]["failures"]
            reasons = sorted({each["reason"] for each in failures})
            count = f"{indexed['indexed']} of {len(wanted)} files were indexed"
            yield Result("failed", "\n".join([count, *reasons]))
            return
        answers = self.omnitui("search", "--stdin", home=kind, text="\n".join(wanted) + "\n")
        misses = []
        for (query, name), answer in zip(wanted.items(), answers, strict=True):
            found = [Path(hit["path"]).name for hit in answer["results"]]
            if found[:1] != [name]:
                got = answer.get("error") or ", ".join(found) or "nothing"
                misses.append(f"{query!r} should find {name} first, and gives {got}")
        count = f"{len(wanted) - len(misses)} of {len(wanted)} searches found their file first"
        yield Result("failed" if misses else "passed", "\n".join([count, *misses]))

    def pytest(self, *arguments: str) -> Iterator[Result]:
        record = self.scratch / "junit.xml"
        record.unlink(missing_ok=True)
        own = ("-p", "no:cacheprovider", f"--basetemp={self.scratch}/tests", f"--junitxml={record}")
        done = self.run("-m", "pytest", "-q", *own, *arguments)
        results = list(pytest_results(record)) if record.exists() else []
        yield from results
        if done.returncode and all(each.state != "failed" for each in results):
            yield Result("failed", ending("pytest", done))

    def omnitui(self, *arguments: str, home: str, text: str = "") -> list[dict]:
        """The command's JSON. The model is always named, since `auto` could fall back to lite."""
        options = ["--json", "--home", str(self.scratch / home), "--model", self.model]
        options += ["--model-dir", self.model_dir] if self.model_dir else []
        done = self.run("-m", "omnitui", *arguments, *options, text=text)
        if done.returncode not in (0, 1) or not done.stdout.strip():
            raise RuntimeError(ending(f"omnitui {arguments[0]}", done))
        documents = done.stdout.splitlines() if text else [done.stdout]
        return [json.loads(each) for each in documents]

    def run(self, *arguments: str, text: str = "") -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=PROJECT,
            env=self.environment,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=LONGEST_SECONDS,
        )


def pytest_results(record: Path) -> Iterator[Result]:
    """Skipped tests get lines of their own, since pytest's exit status counts them as passed."""
    passed, failed, skipped = 0, [], Counter[str]()
    for case in ElementTree.parse(record).iter("testcase"):
        if faults := case.findall("failure") + case.findall("error"):
            reason = faults[0].get("message", "").partition("\n")[0]
            failed.append(f"{case.get('name')}: {reason[:300]}")
        elif (skip := case.find("skipped")) is not None:
            skipped[skip.get("message", "")] += 1
        else:
            passed += 1
    total = passed + len(failed) + skipped.total()
    if passed:
        yield Result("passed", f"{passed} of {total} tests")
    if failed:
        shown = failed[:MOST_FAILURES_SHOWN]
        yield Result("failed", "\n".join([f"{len(failed)} of {total} tests", *shown]))
    for reason, count in skipped.items():
        yield Result("skipped", f"{count} of {total} tests: {reason}")


def ending(name: str, done: subprocess.CompletedProcess[str]) -> str:
    how = f"status {done.returncode}" if done.returncode >= 0 else f"signal {-done.returncode}"
    return f"{name} ended with {how}\n{last_lines(done.stderr or done.stdout)}"


def last_lines(text: str) -> str:
    return "\n".join(text.strip().splitlines()[-6:])


def attempt(step: Step) -> Iterator[Result]:
    try:
        yield from step()
    except Exception as error:  # noqa: BLE001 - no step may stop the others
        yield Result("failed", f"{type(error).__name__}: {error}")


def machine() -> Iterator[str]:
    if sys.platform == "darwin":
        system = f"macOS {platform.mac_ver()[0]}"
        asked = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        chip = subprocess.run(asked, capture_output=True, text=True).stdout.strip()
    else:
        system = " ".join([platform.system(), *platform.libc_ver()])
        named = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
        chip = named[1] if named else ""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    parts = (system, platform.machine(), chip, f"{os.cpu_count()} cores", f"{memory:.0f} GiB")
    yield "Machine:  " + ", ".join(filter(None, parts))
    yield "Versions: " + ", ".join([f"Python {platform.python_version()}", *map(version, PACKAGES)])
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        asked = ["git", "describe", "--always", "--dirty"]
        done = subprocess.run(asked, cwd=PROJECT, capture_output=True, text=True, check=True)
        yield f"Commit:   {done.stdout.strip()}"


def version(package: str) -> str:
    try:
        return f"{package} {importlib.metadata.version(package)}"
    except importlib.metadata.PackageNotFoundError:
        return f"no {package}"


def anonymous(text: str, folders: Sequence[str]) -> str:
    """Without addresses, paths and names. Only a known folder's end is plain if it has spaces."""
    home = os.path.expanduser("~")
    known = {form for each in [*folders, home] if each for form in (each, os.path.realpath(each))}
    known |= {f"~{each.removeprefix(home)}" for each in known if each.startswith(f"{home}/")}
    text = re.sub(r"\b\w+://\S+", "<address>", text)
    for folder in sorted(known - {"/"}, key=len, reverse=True):
        text = re.sub(rf"{re.escape(folder)}\b", "/folder", text)
    text = re.sub(r"""(?<![\w>.])~?/[^\s'",:;)]*[^\s'",:;).]""", "<path>", text)
    names = [platform.node(), os.environ.get("HF_TOKEN", "")]
    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        names.append(getpass.getuser())
    for name in filter(None, names):
        text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "<private>", text)
    return text


def report(model: str, results: Sequence[tuple[str, Result]]) -> str:
    lines = ["omnitui verify", *machine(), f"Model:    {model}", ""]
    for step, (state, detail) in results:
        first, _, rest = detail.strip().partition("\n")
        lines.append(f"{state.upper():<8}{step:<10}{first}")
        lines += textwrap.indent(rest, " " * 18).splitlines()
    counts = Counter(result.state for _, result in results)
    verdict = "FAILED" if counts["failed"] else "INCOMPLETE" if counts["skipped"] else "PASSED"
    summary = ", ".join(f"{counts[state]} {state}" for state in ("passed", "failed", "skipped"))
    return "\n".join([*lines, "", f"{verdict}: {summary}."])


def main(arguments: Sequence[str]) -> int:
    def folder(given: str) -> str:
        return given and os.path.abspath(os.path.expanduser(given))

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=("omni-nano", "omni-small", "lite"), default="omni-nano")
    parser.add_argument("--model-dir", type=folder, default="", help="a checkpoint on disk")
    about = "the Fixtures folder of omni-macos, which holds outputs of the released weights"
    parser.add_argument("--reference", type=folder, default="", help=about)
    options = parser.parse_args(arguments)
    results = []
    with tempfile.TemporaryDirectory(prefix="omnitui-verify-") as scratch:
        private = [scratch, str(PROJECT), sys.prefix, options.model_dir, options.reference]
        private += [os.environ.get(name, "") for name in ("HF_HOME", "HF_HUB_CACHE")]
        for name, step in Verification(options, Path(scratch)).steps().items():
            print(f"Checking: {name}", file=sys.stderr, flush=True)
            for state, detail in attempt(step):
                results.append((name, Result(state, anonymous(detail, private))))
    model = options.model + (", from --model-dir" if options.model_dir else "")
    print(f"\n{report(model, results)}")
    return int(any(result.state == "failed" for _, result in results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
