import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite.images import SIGLIP
from omnitui.errors import ModelUnavailable
from omnitui.settings import Settings

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

hypothesis_settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_home(monkeypatch, tmp_path):
    """No test reads the settings or touches the index of whoever runs it."""
    for name in [name for name in os.environ if name.startswith("OMNITUI_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("OMNITUI_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("OMNITUI_MODEL", "lite")


@pytest.fixture(autouse=True)
def _english_locale(monkeypatch, tmp_path):
    """Another one would change what a first run asks."""
    for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LANG", "C.UTF-8")
    monkeypatch.setattr("omnitui.locales._MAC_PREFERENCES", str(tmp_path / "preferences.plist"))


@pytest.fixture(autouse=True)
def power_state(monkeypatch, tmp_path):
    """Stands for /sys and for macOS's programs, so that a hot laptop holds no test up."""
    folder = tmp_path / "power"
    monkeypatch.setattr("omnitui.engine.system.power.SYSFS", folder)
    monkeypatch.setattr("omnitui.engine.system.power.MAC_PROGRAMS", folder)
    monkeypatch.setenv("OMNITUI_HOLD_FOR", ",")  # for other processes
    return folder


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public test data is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def siglip():
    """A mirror may not have it. Pictures then go to the ViT, as the other tests allow."""
    try:
        return hub.fetch(SIGLIP)
    except ModelUnavailable as error:
        pytest.skip(error.message)


@pytest.fixture
def settings(tmp_path):
    return Settings(home=str(tmp_path / "home"), model="lite")
