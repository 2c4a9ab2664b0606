"""Hatchling, behind a check of the machine.

An installer asks what the build needs before it downloads anything, so that is where to refuse.
Left alone, pip would fetch hundreds of megabytes and then start to compile LLVM or OpenCV.
Any Python 3 from 3.6 must be able to import this.
"""

import os
import subprocess
import sys
from collections.abc import Callable

from check_python import objection

_HATCHLING = "hatchling>=1.27"


def _check() -> None:
    if os.environ.get("OMNITUI_ANY_MACHINE"):
        return
    if os.name != "posix":
        sys.exit("omnitui needs macOS or Linux, and this is Windows.")
    script = os.path.join(os.path.dirname(__file__), "check_machine.sh")
    refusal = subprocess.call(["sh", script]) or objection()
    if refusal:
        sys.exit(refusal)


def get_requires_for_build_sdist(config_settings: object = None) -> "list[str]":
    return [_HATCHLING]


def get_requires_for_build_wheel(config_settings: object = None) -> "list[str]":
    _check()
    return [_HATCHLING]


def get_requires_for_build_editable(config_settings: object = None) -> "list[str]":
    _check()
    return [_HATCHLING, "editables~=0.3"]


def _from_hatchling(hook: str) -> "Callable[..., str]":
    """pip looks for the hooks before it has installed hatchling."""

    def build(*args: object, **kwargs: object) -> str:
        import hatchling.build

        return str(getattr(hatchling.build, hook)(*args, **kwargs))

    return build


build_sdist = _from_hatchling("build_sdist")
build_wheel = _from_hatchling("build_wheel")
build_editable = _from_hatchling("build_editable")
