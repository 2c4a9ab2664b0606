import pytest

from omnitui.engine.budget import GB, divide
from omnitui.engine.encoder.families import open_encoder
from omnitui.engine.extract.pieces import Picture, Sound
from omnitui.settings import Settings


@pytest.fixture(scope="session")
def lite():
    encoder = open_encoder(Settings(backend="cpu"), "lite", lambda: None, lambda _: None)
    encoder.set_shares(divide(3 * GB, encoder.info.min_weights, encoder.info.all_weights))
    for media in (Picture, Sound):
        encoder.fetch(media, lambda _: None)
    return encoder
