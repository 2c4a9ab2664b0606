import asyncio
import threading

import pytest

from omnitui.engine import gate as gate_module
from omnitui.engine.gate import Gate
from omnitui.engine.inference.batcher import Batcher
from omnitui.errors import EngineGone

WAIT = 30


@pytest.fixture(params=[False, True], ids=["gpu", "cpu"])
def gate(request):
    gate = Gate(preemptible=request.param)
    yield gate
    gate.close()


def hold(gate):
    """Occupy the device until the returned event is set."""
    started, release = threading.Event(), threading.Event()
    gate.submit("index", "held", lambda: (started.set(), release.wait(WAIT)))
    assert started.wait(WAIT)
    return release


def test_a_query_goes_before_index_work_that_has_not_started(gate):
    gate.shaping = False
    order = []
    release = hold(gate)
    jobs = [gate.submit(kind, kind, lambda k=kind: order.append(k)) for kind in ("index", "query")]
    assert gate.holder == "held"
    release.set()
    for job in jobs:
        job.result(WAIT)
    assert order == ["query", "index"]


@pytest.mark.parametrize("shaping", [True, False])
def test_only_shaping_lets_a_query_in_between_layers(gate, shaping):
    gate.shaping = shaping
    answered = threading.Event()

    def forward_pass():
        gate.submit("query", "query", answered.set)
        gate.offer()
        return answered.wait(WAIT if shaping else 0.05)

    assert gate.submit("index", "image", forward_pass).result(WAIT) is shaping


def test_a_typed_query_goes_between_the_layers_of_a_long_one(gate):
    order = []

    def clip():
        gate.submit("long query", "file", lambda: order.append("next clip"))
        gate.submit("query", "query", lambda: (gate.offer(), order.append("typed")))
        gate.offer()
        order.append("clip")

    gate.submit("long query", "file", clip).result(WAIT)
    gate.submit("long query", "file", list).result(WAIT)
    assert order == ["typed", "clip", "next clip"]


async def test_a_long_query_that_nobody_waits_for_ends_at_its_next_layer(gate):
    started, cancelled, layers = threading.Event(), threading.Event(), []

    def clip():
        for layer in range(3):
            gate.offer()
            layers.append(layer)
            started.set()
            cancelled.wait(WAIT)

    caller = asyncio.create_task(gate.run("long query", "file", clip))
    await asyncio.to_thread(started.wait, WAIT)
    caller.cancel()
    await asyncio.wait([caller])
    cancelled.set()
    assert await gate.run("long query", "file", lambda: layers) == [0]


def test_endless_queries_do_not_starve_the_indexer(gate):
    indexed = threading.Event()

    def query():
        if not indexed.is_set():
            gate.submit("query", "query", query)

    gate.submit("query", "query", query)
    gate.submit("index", "text", lambda: (gate.offer(), indexed.set()))
    assert indexed.wait(WAIT)


def test_a_gpu_is_only_ever_used_from_one_thread():
    gate = Gate()
    jobs = [gate.submit(kind, kind, threading.get_ident) for kind in ("index", "query") * 5]
    assert len({job.result(WAIT) for job in jobs}) == 1
    gate.close()


def test_the_activity_window_opens_with_a_keystroke_and_closes(gate, monkeypatch):
    assert not gate.active
    gate.note_activity()
    assert gate.active
    monkeypatch.setattr(gate_module, "ACTIVITY_SECONDS", 0)
    gate.note_activity()
    assert not gate.active


def test_closing_fails_waiting_work(gate):
    release = hold(gate)
    waiting = gate.submit("index", "text", print)
    gate.close(timeout=0)
    release.set()
    with pytest.raises(EngineGone):
        waiting.result(WAIT)
    with pytest.raises(EngineGone):
        gate.offer()


async def test_a_keystroke_shrinks_holds_that_were_already_queued(gate):
    sizes = []

    def work(items):
        sizes.append(len(items))
        return items

    batcher = Batcher(gate, "text", lambda: 2 if gate.active else 100, work)
    release = hold(gate)
    answers = batcher.submit(range(6), lambda item: 1)
    answers[0].cancel()
    gate.note_activity()
    release.set()
    assert await asyncio.gather(*answers[1:]) == [1, 2, 3, 4, 5]
    assert sizes[0] == 2


async def test_one_bad_item_does_not_fail_its_batch(gate):
    batcher = Batcher(gate, "text", lambda: 100, lambda items: [12 // item for item in items])
    answers = await asyncio.gather(*batcher.submit([1, 0, 3, 4], abs), return_exceptions=True)
    assert isinstance(answers.pop(1), ZeroDivisionError)
    assert answers == [12, 4, 3]
