"""Fails unless this environment holds each dependency at its floor, the version to be tested.

One package can lift another above its floor, and the floor would then go untested.
"""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version


def above_the_floor(requirements: list[str]) -> list[str]:
    found = []
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate():
            continue
        (floor,) = (each.version for each in requirement.specifier if each.operator == ">=")
        if Version(installed := version(requirement.name)) != Version(floor):
            found.append(f"{requirement.name} is at {installed}, so its floor {floor} is untested.")
    return found


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    requirements = project["project"]["dependencies"]
    requirements += project["project"]["optional-dependencies"]["dev"]
    sys.exit("\n".join(above_the_floor(requirements)) or None)
