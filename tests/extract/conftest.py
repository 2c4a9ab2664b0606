import pytest

from omnitui.engine.extract.extractor import Extractor
from tests.extract.helpers import SMALLEST


@pytest.fixture
async def pool():
    extractor = Extractor(SMALLEST)
    yield extractor
    await extractor.close()
