"""check_platforms.py UV: resolve the dependencies for each platform and Python, from wheels alone.

Plain pip takes a newer source release over an older wheel. So each is resolved again with source
allowed, and must come out the same.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from check_python import VERSIONS

PROJECT = Path(__file__).parents[1]
# The oldest of each that check_machine.sh admits. A newer system takes their wheels too.
PLATFORMS = {
    "macOS 14, Apple silicon": "aarch64-apple-darwin",
    "Linux x86-64, glibc 2.35": "x86_64-manylinux_2_35",
    "Linux ARM, glibc 2.35": "aarch64-manylinux_2_35",
}
MACOS = "14.0"
SOURCE_ONLY = "pyvips"


class Unresolved(Exception):
    pass


def resolve(uv: str, requirements: list[str], *options: str) -> set[str]:
    done = subprocess.run(
        [uv, "pip", "compile", "--quiet", "--no-header", "--no-annotate", *options, "-"],
        input="\n".join(requirements),
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise Unresolved(done.stderr.strip())
    return set(done.stdout.split())


def fault(uv: str, requirements: list[str], platform: str, python: str) -> str:
    target = ("--python", sys.executable, "--python-platform", platform, "--python-version", python)
    try:
        wheels = resolve(
            uv, requirements, *target, "--only-binary=:all:", "--no-binary", SOURCE_ONLY
        )
        compiled = resolve(uv, requirements, *target) - wheels
    except Unresolved as error:
        return str(error)
    return f"pip would compile {', '.join(sorted(compiled))}" if compiled else ""


def source_fault(uv: str, requirements: list[str]) -> str:
    """Build the one package that has no wheel, with every compiler failing."""
    (requirement,) = (each for each in requirements if each.startswith(f"{SOURCE_ONLY}>"))
    with tempfile.TemporaryDirectory() as folder:
        options = ["--quiet", "--no-cache", "--no-deps", "--python", sys.executable]
        done = subprocess.run(
            [uv, "pip", "install", *options, "--target", folder, requirement],
            env=os.environ | {"CC": "false", "CXX": "false"},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            return done.stderr.strip()
        (wheel,) = Path(folder).glob("*.dist-info/WHEEL")
        return "" if "-none-any" in wheel.read_text() else "it is no longer pure Python"


def main(uv: str) -> int:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dev"]
    faults = []

    def report(subject: str, found: str) -> None:
        print(f"{subject:40} {found or 'ok'}", flush=True)
        faults.append(found)

    for name, platform in PLATFORMS.items():
        for python in VERSIONS:
            report(f"{name}, Python {python}", fault(uv, requirements, platform, python))
    report(f"{SOURCE_ONLY} from source, with no compiler", source_fault(uv, requirements))
    return int(any(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
