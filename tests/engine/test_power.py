"""Background indexing waits for a machine that saves power, is hot or runs on its battery."""

import asyncio
from types import SimpleNamespace

import pytest

from omnitui import Engine
from omnitui.bench import samples
from omnitui.engine.encoder.base import EncodedMedia
from omnitui.engine.extract.pieces import Text
from omnitui.engine.index import power_hold
from omnitui.engine.status import Stages
from omnitui.engine.system import power
from tests.engine.helpers import NOTES, best, listed, set_power, until, write

ALL = ("low_power", "heat", "battery")
ZONE, SUPPLY = "class/thermal/thermal_zone3", "class/power_supply/BAT0"


def zone(kind, trip, now):
    trips = {"trip_point_1_type": kind, "trip_point_1_temp": trip, "temp": now}
    return {f"{ZONE}/{name}": f"{value}\n" for name, value in trips.items()}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, set()),
        ({"firmware/acpi/platform_profile": "low-power\n"}, {"low_power"}),
        ({"firmware/acpi/platform_profile": "balanced\n"}, set()),
        (zone("passive", 90_000, 91_000), {"heat"}),
        (zone("passive", 90_000, 89_000), set()),
        (zone("active", 75_000, 80_000), set()),
        (zone("passive", -274_000, 50_000), set()),
        (zone("passive", 45_000, 50_000), set()),
        ({f"{SUPPLY}/type": "Battery\n", f"{SUPPLY}/status": "Discharging\n"}, {"battery"}),
        ({f"{SUPPLY}/type": "Battery\n", f"{SUPPLY}/status": "Not charging\n"}, set()),
        (
            {f"{SUPPLY}/type": "Battery", f"{SUPPLY}/status": "Discharging"}
            | {f"{SUPPLY}/scope": "Device"},
            set(),
        ),
    ],
)
def test_what_linux_says(power_state, monkeypatch, files, expected):
    monkeypatch.setattr(power, "sys", SimpleNamespace(platform="linux"))
    write(power_state, files)
    assert power.conditions(ALL) == expected


@pytest.mark.parametrize(
    ("setting", "pressure", "source", "expected"),
    [
        ("lowpowermode         0", 1, "AC", set()),
        ("lowpowermode         1", 0, "AC", {"low_power"}),
        ("powermode            1", 0, "Battery", {"low_power", "battery"}),
        ("powermode            2", 2, "AC", {"heat"}),
    ],
)
def test_what_macos_says(power_state, monkeypatch, setting, pressure, source, expected):
    monkeypatch.setattr(power, "sys", SimpleNamespace(platform="darwin"))
    assert power.conditions(ALL) == set()  # no such programs
    settings = f"Currently in use:\n powernap             1\n {setting}\n sleep                1"
    pmset = f"""[ "$2" = ps ] && echo "Now drawing from '{source} Power'" || echo '{settings}'"""
    for name, script in {"pmset": pmset, "notifyutil": f'echo "$2" {pressure}'}.items():
        (write(power_state, {name: f"#!/bin/sh\n{script}\n"}) / name).chmod(0o755)
    assert power.conditions(ALL) == expected


async def test_heat_lingers_and_an_override_ends_with_its_cause(power_state, monkeypatch):
    async def reason_after(seconds, *present):
        clock[0] += seconds
        set_power(power_state, *present)
        await hold.refresh(ALL)
        return hold.reason

    clock, hold = [0], power_hold.PowerHold()
    monkeypatch.setattr(power_hold, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    assert await reason_after(0, "low_power") == "Low Power Mode"
    hold.override(True)
    assert await reason_after(10, "low_power") == ""
    assert await reason_after(10, "low_power", "heat") == "The machine is hot"
    assert await reason_after(30) == "The machine is hot"
    assert await reason_after(31) == ""
    assert await reason_after(10, "low_power") == "Low Power Mode"


@pytest.fixture
def _prompt(monkeypatch):
    monkeypatch.setattr(power_hold, "_READING_SECONDS", 0)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)


@pytest.fixture
async def held(settings, folder, power_state, _prompt):
    set_power(power_state, "low_power")
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await status_is(engine, hold="Low Power Mode", phase="indexing")
        await until(
            lambda: (
                not engine._runtime.supervisor.working and not engine._runtime.supervisor.pending
            )
        )
        yield engine


async def status_is(engine, **fields):
    async def matches():
        return fields.items() <= vars(await engine.status()).items()

    await until(matches)


@pytest.mark.parametrize("way", ["it ends", "override", "setting", "index"])
async def test_files_are_read_but_the_encoder_waits_until(held, folder, power_state, way):
    await asyncio.sleep(0.3)
    assert (await held.status()).stages == Stages(len(NOTES), len(NOTES), 0)
    if way == "it ends":
        set_power(power_state)
    elif way == "override":
        await held.override_hold()
    elif way == "setting":
        await held.change_settings({"hold_for": "heat"})
    else:
        assert (await held.index()).indexed == len(NOTES)
    await status_is(held, hold="", phase="idle", files=len(NOTES))


async def test_a_saved_edit_goes_through_and_a_large_copy_does_not(held, folder, tmp_path):
    write(folder, {"car.txt": "The tyres were changed.", "new.md": "Call the plumber."})
    await status_is(held, hold="Low Power Mode", files=2)
    assert await best(held, "tyres") == "car.txt"
    write(tmp_path / "copy", {f"{n}.txt": f"Note {n}" for n in range(5)}).rename(folder / "copy")
    write(folder, {f"{n}.md": str(n) for n in range(30)})
    await status_is(held, hold="Low Power Mode", stages=Stages(4 + 5 + 30, 4 + 5 + 30, 2))


async def test_a_saved_edit_goes_through_beside_many_ignored_changes(held, folder):
    write(folder, {"new.md": "Call the plumber."} | {f".{n}.swp": "" for n in range(30)})
    await status_is(held, hold="Low Power Mode", files=1)


async def test_rescans_go_on_during_a_hold(held, monkeypatch):
    rescanned = asyncio.Event()
    monkeypatch.setattr(held._runtime.supervisor, "rescan_all", rescanned.set)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._RESCAN_SECONDS", 0)
    await until(rescanned.is_set, 10)


async def test_a_folder_that_moves_during_a_hold_is_found_at_its_new_place(held, folder):
    await held.index()
    (folder / "trips").rename(folder / "travel")

    async def moved():
        return await listed(held, folder) == {"bread.md", "car.txt", "travel/japan.txt"}

    await until(moved)


async def test_the_battery_holds_only_if_the_setting_says_so(
    settings, folder, power_state, _prompt
):
    set_power(power_state, "battery")
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await status_is(engine, phase="idle", files=len(NOTES))
        await engine.change_settings({"hold_for": "heat battery"})
        write(folder.with_name("more"), {"a.txt": "A note"})
        await engine.add_root(str(folder.with_name("more")))
        await status_is(engine, hold="On battery", files=len(NOTES))


async def test_a_long_recording_pauses_and_goes_on_from_where_it_was(
    settings, tmp_path, power_state, monkeypatch, _prompt
):
    async def hear(media):
        heard.append(media.start)
        if len(heard) == 1:
            set_power(power_state, "low_power")
            await status_is(engine, hold="Low Power Mode")
        return EncodedMedia(texts=(Text(f"At second {media.start}."),))

    heard = []
    (tmp_path / "talks").mkdir()
    samples.write_sound(tmp_path / "talks" / "talk.wav", 240, spoken_share=0)
    async with Engine(settings, watch=True) as engine:
        monkeypatch.setattr(engine._runtime.components.runner, "embed_media_batched", hear)
        await engine.add_root(str(tmp_path / "talks"))
        await until(lambda: len(heard) == 4)
        await asyncio.sleep(0.5)
        assert len(heard) == 4
        set_power(power_state)
        await status_is(engine, phase="idle", files=1)
    assert len(heard) >= 8 and heard == sorted(set(heard))
