import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import pytest

from omnitui import Settings
from omnitui.bench import NAMES
from omnitui.engine.api import EngineApi
from tests.engine.helpers import NOTES, write

PROJECT = Path(__file__).parents[1]
PAGES = sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/*.md")])


def page(name):
    return (PROJECT / "docs" / name).read_text(encoding="utf-8")


def test_the_library_example_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", page("library.md"), re.DOTALL)[1]
    folder = write(tmp_path.resolve() / "files", NOTES)
    command = [sys.executable, "-c", example, str(folder), "baking a loaf"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[0].endswith(f"% {folder / 'bread.md'} Line 1")
    assert done.stderr == ""


def test_every_setting_method_and_benchmark_is_documented():
    assert [
        f.name for f in dataclasses.fields(Settings) if f"`{f.name}`" not in page("settings.md")
    ] == []
    methods = [name for name in vars(EngineApi) if not name.startswith("_")]
    assert [name for name in methods if not re.search(rf"[`.]{name}[`(]", page("library.md"))] == []
    assert [name for name in NAMES if f"bench {name}" not in page("benchmarks.md")] == []


def test_the_architecture_names_modules_that_exist():
    named = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (PROJECT / "ARCHITECTURE.md").read_text("utf-8"))
    bases = [PROJECT / each for each in (".", "omnitui", "omnitui/engine", "omnitui/kernels")]
    assert len(named) > 50
    assert [name for name in named if not any((base / name).exists() for base in bases)] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
