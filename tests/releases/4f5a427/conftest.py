"""Programs written against release 4f5a427. A later change may add to them, and edits none."""

import pytest

from tests.releases.programs import Server, run
from tests.releases.stored import Stored


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The owner of the release's own index, after one pass. Tests leave its files as they are."""
    stored = Stored("4f5a427", tmp_path_factory.mktemp("release")).as_it_was_left()
    with Server(stored.home) as server:
        server.files = stored.files
        run(stored.home, "index")
        yield server


@pytest.fixture
def at(server):
    """The absolute path of one of its files."""
    return lambda name: str(server.files / name)
