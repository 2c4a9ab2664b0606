import asyncio
import contextlib
import inspect
import json
import os
import socket
import subprocess
import sys

import psutil
import pytest
from hypothesis import assume, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from omnitui.engine.results import Filters
from omnitui.errors import BadInput, BadQuery, EngineGone, ModelMismatch, NotAllowed
from omnitui.locations import Locations
from omnitui.service import methods, wire
from omnitui.service.attach import connect
from omnitui.service.owner import Owner
from omnitui.service.remote import Remote
from omnitui.settings import Settings
from tests.service.support import Served, environment, omnitui, request, write_notes


async def eventually(condition):
    async with asyncio.timeout(180):
        while not (value := await condition()):
            await asyncio.sleep(0.1)
    return value


@pytest.fixture
async def apps(settings):
    """Opens apps' connections, and closes them in the end."""
    async with contextlib.AsyncExitStack() as opened:

        async def app(**changes):
            engine = await connect(settings.changed(changes))
            opened.push_async_callback(engine.close)
            return engine

        yield app


@pytest.mark.parametrize(
    "method", sorted(methods.METHODS - {"current_settings", "change_settings"})
)
@hypothesis_settings(max_examples=8)
@given(data=st.data())
def test_every_argument_and_result_survives_the_wire(method, data):
    values = {name: data.draw(st.from_type(hint)) for name, hint in methods._hints(method).items()}
    assume(b"NaN" not in wire.pack(values))
    received = json.loads(wire.pack(values))
    assert methods.decode_result(method, received.pop("return")) == values.pop("return")
    for name, value in methods.decode_params(method, received).items():
        assert value == values[name] or list(value) == list(values[name])


def test_the_engine_takes_arguments_by_the_names_that_cross_the_socket():
    from omnitui import Engine

    for method in methods.METHODS:
        assert list(inspect.signature(getattr(Engine, method)).parameters) == list(
            methods._signature(method).parameters
        )


def test_fields_of_a_later_release_are_skipped():
    assert methods.decode_result("add_root", {"path": "/a", "colour": "red"}).path == "/a"
    with pytest.raises(BadInput, match="older release"):
        methods.decode_params("close", {})


async def test_an_attached_app_has_full_function(apps, settings, tmp_path):
    owner, guest = await apps(), await apps()
    assert os.stat(settings.locations.socket).st_mode & 0o777 == 0o600
    folder = write_notes(tmp_path / "notes").resolve()
    await guest.add_root(str(folder))
    await guest.index()
    asked = {"filters": Filters(extensions=("txt",)), "limit": 2}
    hits = (await guest.search("rocket launch", **asked)).hits
    assert hits == (await owner.search("rocket launch", **asked)).hits
    assert hits[0].path == str(folder / "space/orbit.txt")
    assert await guest.preview(hits[0].path) == await owner.preview(hits[0].path)
    await guest.keystroke()
    assert (await owner.status()).shaping
    changed = await guest.change_settings({"kinds": ("text",), "keys": {"quit": "q"}})
    assert changed == await owner.current_settings() and changed.kinds == ("text",)
    with pytest.raises(BadQuery, match="soon"):
        await guest.search("after:soon")
    with pytest.raises(NotAllowed):
        await guest.read(__file__)
    await guest.close()
    with pytest.raises(EngineGone):
        await guest.status()
    assert (await owner.status()).files == 4


async def test_kill_the_owner_and_the_others_go_on(apps, settings, tmp_path):
    folder = write_notes(tmp_path / "notes").resolve()

    async def command(*arguments):
        done = await asyncio.to_thread(omnitui, settings.home, *arguments, "--json")
        return json.loads(done.stdout)

    async def answers():
        found = [[hit.path for hit in (await app.search("rent")).hits] for app in (one, two)]
        return [*found, [hit["path"] for hit in (await command("search", "rent"))["results"]]]

    async def has_loaded():
        return (await one.status()).phase == "idle"

    with Served(settings.home, "--memory", "1900MB") as served:
        await command("index", folder)
        one, two = await apps(), await apps()
        before = await answers()
        assert before[0] == before[1] == before[2] and before[0][0].endswith("lease.txt")
        assert {(await app.status()).owner_pid for app in (one, two)} == {served.process.pid}
        workers = psutil.Process(served.process.pid).children(recursive=True)
        waiting = asyncio.create_task(one.status(after=(await one.status()).revision))
        served.process.kill()
        await waiting
    assert [found[0] for found in await answers()] == [found[0] for found in before]
    await eventually(has_loaded)
    assert await answers() == before
    for status in (await one.status(), await two.status()):
        assert (status.owner_pid, status.memory.cap) == (os.getpid(), 1900 * 10**6)
    assert [app.owner_pid for app in (one, two)].count(None) == 1
    (folder / "new.txt").write_text("Penguins huddle through the Antarctic winter.")
    await eventually(lambda: _is_indexed(two, folder / "new.txt"))
    assert not [each for each in psutil.wait_procs(workers, 30)[1] if each.status() != "zombie"]


async def _is_indexed(engine, path):
    return (await engine.path_status([str(path)]))[0].indexed


async def test_an_idle_app_takes_over_with_the_settings_last_chosen(apps):
    owner, guest = await apps(), await apps()
    await owner.change_settings({"history_days": 31})
    await owner.close()

    async def owns():
        return guest.owner_pid is None

    await eventually(owns)
    assert (await guest.current_settings()).history_days == 31


async def test_another_model_is_refused_and_another_cap_is_noted(apps):
    await apps(model="auto", backend="cpu")
    with pytest.raises(ModelMismatch, match="model lite, not omni-nano"):
        await apps(model="omni-nano")
    guest = await apps(model="lite", memory="9GB")
    assert "not 9GB" in (await guest.status()).notices[-1]


async def test_http_follows_the_setting_and_is_handed_on(apps):
    async def answering():
        with contextlib.suppress(ConnectionError):
            return (await asyncio.to_thread(request, port, "GET", "/v1/models"))[0] == 200

    async def refusal():
        return [each for each in (await owner.status()).notices if "already in use" in each]

    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        owner = await apps(http=True, port=port)
        await eventually(refusal)
    await owner.change_settings({"http": False})
    assert not await refusal()
    await owner.change_settings({"http": True})
    await eventually(answering)
    guest = await apps(http=True, port=port)
    await owner.close()
    await eventually(answering)
    await guest.close()
    socket.create_server(("127.0.0.1", port)).close()


class Slow:
    """An engine whose `index` never ends."""

    def __init__(self):
        self.started, self.stopped = asyncio.Event(), asyncio.Event()

    async def index(self):
        self.started.set()
        try:
            await asyncio.Future()
        finally:
            self.stopped.set()

    async def current_settings(self):
        return Settings()

    async def close(self):
        pass


@pytest.fixture
async def slow(tmp_path):
    engine = Slow()
    engine.path = Locations(str(tmp_path / "s")).socket
    owner = Owner(engine, engine.path, lambda changes: None)
    await owner.listen()
    yield engine
    await owner.close()
    assert not os.path.exists(engine.path)


@pytest.mark.parametrize("leaves", [False, True])
async def test_giving_up_a_call_stops_it_in_the_owner(slow, leaves):
    remote = await Remote.open(slow.path, {}, print)
    call = asyncio.create_task(remote.call("index", {}))
    await slow.started.wait()
    assert await remote.call("current_settings", {}) == Settings()
    if leaves:
        await remote.close()
    else:
        call.cancel()
    await slow.stopped.wait()
    with pytest.raises(EngineGone if leaves else asyncio.CancelledError):
        await call
    await remote.close()


async def test_nonsense_and_other_protocols_leave_the_owner_standing(slow):
    async def reply_to(line):
        reader, writer = await asyncio.open_unix_connection(slow.path)
        writer.write(line + b"\n")
        with contextlib.closing(writer):
            return await reader.readline()

    for nonsense in (b"GET / HTTP/1.1", b"[]", b"3", b"{}", b'{"id": []}'):
        assert await reply_to(nonsense) == b""
    assert b"another protocol" in await reply_to(
        b'{"id":1,"method":"hello","params":{"protocol":9}}'
    )
    assert b"does not know" in await reply_to(b'{"id":1,"method":"__init__"}')


async def test_a_long_home_still_has_a_private_socket(apps, tmp_path):
    home = str(tmp_path / ("long" * 30))
    await apps(home=home)
    assert (await apps(home=home)).owner_pid == os.getpid()
    assert os.stat(os.path.dirname(Locations(home).socket)).st_mode & 0o777 == 0o700


async def test_a_socket_folder_that_is_a_link_is_refused(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path)
    with pytest.raises(NotAllowed):
        await Owner(Slow(), str(tmp_path / "link" / "s"), print).listen()


def test_an_attached_app_loads_no_model(served):
    script = (
        "import asyncio, sys; from omnitui.service.attach import connect\n"
        "from omnitui.settings import Settings\n"
        "async def main():\n"
        "    engine = await connect(Settings.load())\n"
        "    assert (await engine.search('rent')).hits\n"
        "    await engine.close()\n"
        "asyncio.run(main()); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment(served.home), capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert not {"numpy", "tokenizers", "mlx", "omnitui.engine.engine"} & set(
        done.stdout.decode().split()
    )
