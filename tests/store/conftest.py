import pytest

from omnitui.engine.store import funnel, replica
from tests.store.support import opened


@pytest.fixture
def folder(tmp_path, request):
    if "small_scale" in request.fixturenames:
        request.getfixturevalue("small_scale")  # Before a store is opened.
    return tmp_path / "index ?#%20"


@pytest.fixture
async def store(folder):
    store = await opened(folder)
    yield store
    await store.close()


@pytest.fixture
def small_scale(monkeypatch):
    """A few hundred rows are enough for a replica, several slabs and the whole funnel."""
    monkeypatch.setattr(replica, "CROSSOVER_BYTES_PER_CORE", 1)
    monkeypatch.setattr(replica, "SLAB_BYTES", 1 << 13)
    monkeypatch.setattr(replica, "MIN_FOLD", 64)
    monkeypatch.setattr(funnel, "NARROW_ROWS", 20)
