import ast
import os
import runpy
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

PROJECT = Path(__file__).parents[1]
METADATA = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIREMENTS = [Requirement(line) for line in METADATA["dependencies"]]
MAC = {"sys_platform": "darwin", "platform_machine": "arm64"}
LINUX = {"sys_platform": "linux", "platform_machine": "x86_64"}


def imported_names():
    for path in (PROJECT / "omnitui").rglob("*.py"):
        if path.parent.name == "peers":  # these run in an environment of their own
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def distributions(names):
    """For each package from outside that these names lie in, the distributions that provide it."""
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"omnitui"}
    packages -= {"backports" if sys.version_info >= (3, 14) else "compression"}
    providers = packages_distributions()
    return [set(map(canonicalize_name, providers.get(each, [each]))) for each in sorted(packages)]


def bounded(requirement, operator):
    return any(each.operator == operator for each in requirement.specifier)


def test_what_is_imported_is_declared():
    """A late import of a package that is only installed by chance fails on someone's file."""
    declared = {canonicalize_name(each.name) for each in REQUIREMENTS}
    assert [each for each in distributions(imported_names()) if declared.isdisjoint(each)] == []


def test_every_dependency_has_a_floor():
    every = REQUIREMENTS + [Requirement(line) for line in METADATA["optional-dependencies"]["dev"]]
    assert [each.name for each in every if not bounded(each, ">=")] == []


def test_a_package_whose_private_parts_are_used_has_a_ceiling():
    private = [name for name in imported_names() if "._" in name and not name.endswith("__")]
    capped = {each.name for each in REQUIREMENTS if bounded(each, "<")}
    assert [each for each in distributions(private) if capped.isdisjoint(each)] == []
    assert capped >= {"aiosqlite", "numba", "rapidocr", "uvicorn"}  # no import shows it for these


@pytest.mark.parametrize(
    ("machine", "name", "good", "bad"),
    [
        (MAC, "opencv-python-headless", "5.0.0.93", "5.1.0.95"),
        (MAC, "mlx", "0.32.5", "0.32.1"),
        (LINUX, "mlx", "0.32.5", "0.32.1"),
        (LINUX, "av", "17.1.0", "16.1.0"),
        (MAC, "av", "18.1.1", "19.1.0"),  # which only a Python after 3.11 is offered
        (LINUX, "pyvips", "3.1.1", "2.1.0"),  # what an installer that takes only wheels would find
    ],
)
def test_a_release_that_would_fail_is_kept_out(machine, name, good, bad):
    here = [each for each in REQUIREMENTS if not each.marker or each.marker.evaluate(machine)]
    (admitted,) = (each.specifier for each in here if each.name == name)
    assert good in admitted and bad not in admitted


def test_the_set_up_admits_the_pythons_that_the_metadata_does():
    admitted = SpecifierSet(METADATA["requires-python"]).filter(f"3.{n}" for n in range(30))
    checked = runpy.run_path(str(PROJECT / "scripts" / "check_python.py"))["VERSIONS"]
    assert tuple(admitted) == checked == ("3.11", "3.12", "3.13", "3.14")


def test_a_floor_that_is_not_what_is_installed_is_reported():
    check = runpy.run_path(str(PROJECT / "scripts" / "check_floors.py"))["above_the_floor"]
    assert check([f"pytest>={pytest.__version__}", "absent>=1; os_name == 'java'"]) == []
    assert check(["pytest>=1"]) == [
        f"pytest is at {pytest.__version__}, so its floor 1 is untested."
    ]


def built(hook, folder):
    code = f"import sys, build_backend; build_backend.{hook}(sys.argv[1])"
    backend = os.environ | {"PYTHONPATH": str(PROJECT / "scripts")}
    subprocess.run([sys.executable, "-c", code, folder], cwd=PROJECT, env=backend, check=True)
    return zipfile.ZipFile(next(folder.glob("*.whl")))


def test_a_wheel_holds_the_package_itself(tmp_path):
    with built("build_wheel", tmp_path) as wheel:
        assert wheel.read("omnitui/__init__.py") == (PROJECT / "omnitui/__init__.py").read_bytes()


def test_an_editable_install_needs_no_pth_file(tmp_path):
    """Python reads no .pth file on PYTHONPATH, just as it reads none that iCloud has hidden."""
    site = tmp_path / "site"
    with built("build_editable", tmp_path) as wheel:
        wheel.extractall(site)
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])

    def python(*arguments):
        command = [sys.executable, "-S", "-P", *arguments]
        return subprocess.check_output(command, cwd="/", env={"PYTHONPATH": path}, text=True)

    assert python("-m", "omnitui", "--version").startswith("omnitui ")  # as launchd starts it
    worker = python("-c", "import omnitui.engine.extract.worker as w; print(w.__file__)")
    assert Path(worker.strip()).samefile(PROJECT / "omnitui/engine/extract/worker.py")
