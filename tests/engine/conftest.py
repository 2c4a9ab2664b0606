import pytest

from omnitui import Engine
from tests.engine.helpers import NOTES, write


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path.resolve() / "files", NOTES)


@pytest.fixture
async def engine(settings, folder):
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        yield engine


@pytest.fixture
def _one_by_one(monkeypatch):
    """Small files go the way of all others, where the faults that a test puts in can reach them."""

    async def none(self, paths, recipe):
        return [None] * len(paths)

    monkeypatch.setattr("omnitui.engine.extract.extractor.Extractor.extract_small", none)
