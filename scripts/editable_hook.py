"""Makes an editable install work without its .pth file.

In a folder that iCloud syncs, everything inside .venv is marked hidden, and Python skips a hidden
.pth file (cpython#148121). It still imports hidden modules, so a small package in site-packages
replaces itself with the one in the clone.
"""

import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_REDIRECT = """\
# Written by omnitui's scripts/editable_hook.py: the package itself is in the clone.
import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location(__name__, {source!a})
sys.modules[__name__] = module = module_from_spec(spec)
spec.loader.exec_module(module)
"""


class EditableHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            self._folder = tempfile.TemporaryDirectory()
            redirect = Path(self._folder.name, "redirect.py")
            source = Path(self.root, "omnitui", "__init__.py")
            redirect.write_text(_REDIRECT.format(source=str(source)), encoding="ascii")
            build_data["force_include_editable"][str(redirect)] = "omnitui/__init__.py"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version == "editable":
            self._folder.cleanup()
