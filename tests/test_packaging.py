import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def normalised(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def imported_packages():
    for path in (PROJECT / "omnitui").rglob("*.py"):
        if path.parent.name == "peers":  # these run in an environment of their own
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_what_is_imported_is_declared():
    """A late import of a package that is only installed by chance fails on someone's file."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = set(map(normalised, project["dependencies"]))
    providers = packages_distributions()
    packages = set(imported_packages()) - sys.stdlib_module_names - {"omnitui"}
    undeclared = [
        package
        for package in sorted(packages)
        if declared.isdisjoint(map(normalised, providers.get(package, [package])))
    ]
    assert undeclared == []
