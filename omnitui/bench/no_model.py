"""Brings an index to the point where all is read and nothing is understood."""

from contextlib import suppress
from pathlib import Path

from omnitui import Engine, Settings
from omnitui.errors import OmniError


def without_model(settings: Settings, scratch: Path) -> Settings:
    (empty := scratch / "no model").mkdir(exist_ok=True)
    return settings.changed({"model_dir": empty})


async def read_all(engine: Engine, *roots: Path) -> None:
    """For an engine that was opened `without_model`."""
    for root in roots:
        await engine.add_root(str(root))
    with suppress(OmniError):  # It ends by saying that it has no model.
        await engine.index()
    status = await engine.status()
    if not status.stages.read or status.coverage.words < 1:
        raise OmniError(f"With no model, {status.stages.read:,} files were read, and not all.")
