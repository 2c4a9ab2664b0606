"""Downloads the models and compiles the kernels once, so that parallel tests do not each do it."""

import asyncio
import tempfile
from pathlib import Path

from omnitui import Engine, Settings
from omnitui.bench import samples
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.families import open_encoder
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.extract.pieces import Picture, Sound


async def main() -> None:
    hub.fetch(VIT)  # SigLIP comes below, and the ViT only when that fails
    for whisper in ("base", "tiny"):
        encoder = open_encoder(Settings(whisper=whisper), "lite", lambda: None, lambda _: None)
        for media in (Picture, Sound):
            encoder.fetch(media, lambda _: None)
    sentence_model.locate(Settings(languages="many"), lambda _: None)
    with tempfile.TemporaryDirectory() as folder:
        (files := Path(folder) / "files").mkdir()
        (files / "note.txt").write_text("A note to index.")
        samples.picture(0).save(files / "picture.png")
        async with Engine(Settings(home=f"{folder}/home", model="lite")) as engine:
            await engine.add_root(str(files))
            await engine.index()
            await engine.search("a note")


asyncio.run(main())
