import asyncio
import inspect
import os
import time

NOTES = {
    "bread.md": "Sourdough needs flour, water, salt and a lively starter. Bake it in a hot oven.",
    "car.txt": "The mechanic replaced the brake pads and changed the engine oil.",
    "trips/japan.txt": "We took the bullet train from Tokyo to Kyoto to see the temples.",
}


def write(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def raising(error):
    def fault(*arguments):
        raise error

    return fault


def set_power(folder, *present):
    """Make the `power_state` folder say so, to Linux and to macOS alike."""
    low, hot, battery = (name in present for name in ("low_power", "heat", "battery"))
    zone, supply = "class/thermal/thermal_zone0", "class/power_supply/BAT0"
    source = "Battery" if battery else "AC"
    files = {
        "firmware/acpi/platform_profile": "low-power" if low else "balanced",
        f"{zone}/trip_point_0_type": "passive",
        f"{zone}/trip_point_0_temp": "90000",
        f"{zone}/temp": "95000" if hot else "50000",
        f"{supply}/type": "Battery",
        f"{supply}/status": "Discharging" if battery else "Full",
        "pmset": f"#!/bin/sh\necho \"from '{source} Power'\"\necho ' lowpowermode {low:d}'\n",
        "notifyutil": f"#!/bin/sh\necho $2 {2 * hot}\n",
    }
    write(folder, files)
    for program in ("pmset", "notifyutil"):
        (folder / program).chmod(0o755)


async def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, "the condition never held"
        await asyncio.sleep(0.05)


async def listed(engine, folder):
    """The files that the index holds, relative to `folder`."""
    results = await engine.search("", limit=1000)
    return {os.path.relpath(hit.path, folder) for hit in results.hits}


async def best(engine, query):
    hits = (await engine.search(query)).hits
    return os.path.basename(hits[0].path) if hits else None


async def reason(engine, path):
    return (await engine.path_status([str(path)]))[0].reason
