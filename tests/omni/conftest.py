import shutil

import pytest

from omnitui.bench.random_checkpoint import write_checkpoint


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    """Two-layer checkpoints by name. Tests that change one take a `copy`."""
    names = ("omni-nano", "omni-small")
    return {name: write_checkpoint(tmp_path_factory.mktemp(name), name) for name in names}


@pytest.fixture(scope="session")
def nano(folders):
    return folders["omni-nano"]


@pytest.fixture
def copy(nano, tmp_path):
    return shutil.copytree(nano, tmp_path / "checkpoint")
