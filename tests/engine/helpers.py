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
