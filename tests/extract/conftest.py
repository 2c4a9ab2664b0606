import pytest

from omnitui.engine.extract.pool import Extractors
from tests.extract.helpers import SMALLEST


@pytest.fixture
async def pool():
    extractors = Extractors(SMALLEST)
    yield extractors
    await extractors.close()
