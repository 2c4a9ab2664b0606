"""What a keystroke changes in a real engine."""

import asyncio
import threading

from PIL import Image

from omnitui import Engine
from omnitui.bench import corpus
from omnitui.engine import gate
from omnitui.engine.extract.pieces import Picture
from tests.engine.helpers import until


async def test_a_keystroke_shrinks_the_holds_of_text_and_pictures(engine):
    await engine.index()
    model = engine._runtime.components.runner
    batchers = (model._text, model._bulk, model._media[Picture])
    whole = [batcher._capacity() for batcher in batchers]
    await engine.keystroke()
    shaped = [batcher._capacity() for batcher in batchers]
    assert all(small < large for small, large in zip(shaped, whole, strict=True))
    assert shaped[-1] == 1


async def paused_between_layers(engine, monkeypatch, work):
    """Starts `work`, and returns once it is inside a forward pass that waits for the event."""
    inside, go_on = threading.Event(), threading.Event()
    the_gate = engine._runtime.components.gate
    ops = engine._runtime.components.runner.encoder._ops
    offer = ops.offer

    def linger(*arguments):
        query = gate._IN_QUERY.get()
        while (query is None or query.label == "file") and not go_on.wait(0.005):
            inside.set()
            the_gate.offer()
        return offer(*arguments)

    monkeypatch.setattr(type(ops), "offer", staticmethod(linger))
    task = asyncio.create_task(work)
    await until(lambda: inside.is_set() or task.done())
    return task, go_on


async def test_a_query_waits_for_neither_bulk_work_nor_a_file_that_is_a_query(
    engine, tmp_path, monkeypatch
):
    await engine.index()
    Image.radial_gradient("L").save(picture := tmp_path / "outside.png")
    for start in (
        lambda: engine.embed(corpus.queries(20)),
        lambda: engine.search(like=str(picture)),
    ):
        with monkeypatch.context() as patch:
            task, go_on = await paused_between_layers(engine, patch, start())
            try:
                assert (await asyncio.wait_for(engine.search(f"bread {id(task)}"), 30)).hits
                assert not task.done()
            finally:
                go_on.set()
            await task


async def test_tidying_waits_until_nobody_types(settings, monkeypatch):
    tidied = []

    async def maintain(self, busy):
        tidied.append(busy())
        return False

    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.01)
    monkeypatch.setattr("omnitui.engine.store.store.Store.maintain", maintain)
    monkeypatch.setattr(gate, "ACTIVITY_SECONDS", 60)
    async with Engine(settings, watch=True) as engine:
        await engine.keystroke()
        await asyncio.sleep(0.3)
        assert not tidied
        monkeypatch.setattr(gate, "ACTIVITY_SECONDS", 0)
        await engine.keystroke()
        assert await until(lambda: tidied) == [False]
