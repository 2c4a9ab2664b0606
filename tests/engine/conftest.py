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
