"""One mailbox of 1 GB, indexed under `lite` with a cap of 1.5 GB; then new mail at its end.

`--rows` is the number of messages. Each has fifty random words of its own, and quotes one of 200
threads. Every tenth has an attachment: a photo, a long text or binary data, in turn. There are
twenty each of the first two. So most of the text is encoded once, and stored many times.
Another process samples the memory of the engine and its workers. `preview_ratio` and `read_ratio`
compare messages all through it with those of a mailbox of twenty, in turns.
"""

import asyncio
import io
import json
import random
import statistics
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from email.message import EmailMessage
from email.utils import formatdate
from itertools import islice
from pathlib import Path

from omnitui import Engine
from omnitui.bench import corpus, inside, samples
from omnitui.bench.harness import Bench, Figures, awaited_milliseconds, engine_process, peak_memory
from omnitui.errors import OmniError
from omnitui.settings import parse_size

_CAP = "1.5GB"
_MESSAGES = 28_000
_FEW = 20
_FIRST_DATE = 1_500_000_000


def run(bench: Bench) -> Figures:
    count = bench.rows or (_FEW if bench.quick else _MESSAGES)
    (folder := bench.scratch / "mail").mkdir()
    messages = _messages(count + 2 * _FEW, quick=bench.quick)
    for path, many in ((folder / "large.mbox", count), (folder / "small.mbox", _FEW)):
        with open(path, "wb") as file:
            file.writelines(islice(messages, many))
    (new := bench.scratch / "new").write_bytes(b"".join(messages))
    size = (folder / "large.mbox").stat().st_size
    settings = bench.settings.changed({"model": "lite", "memory": _CAP, "model_dir": ""})
    stop = threading.Event()
    with (
        engine_process(__name__, settings, folder, new, count) as engine,
        ThreadPoolExecutor(1) as sampler,
    ):
        assert engine.stdout is not None
        peak = sampler.submit(peak_memory, engine.pid, stop)
        try:
            answer = engine.stdout.readline()
        finally:
            stop.set()
    if not answer:
        raise OmniError("The engine failed on the mailbox.")
    figures: Figures = json.loads(answer)
    return {"megabytes": size / 1e6, "peak_over_cap": peak.result() / parse_size(_CAP), **figures}


def _messages(count: int, *, quick: bool) -> Iterator[bytes]:
    chance, scale = random.Random(0), 0.01 if quick else 1
    threads = corpus.documents(2 if quick else 200, int(5000 * scale))
    texts = corpus.documents(2 if quick else _FEW, int(100_000 * scale))
    photos = [_photo(seed) for seed in range(1 if quick else _FEW)]
    words = " ".join(threads).split()
    for number in range(count):
        own = " ".join(chance.choices(words, k=50))
        mail = EmailMessage()
        mail["Subject"], mail["From"] = _subject(number), f"sender{number % 300}@example.org"
        mail["Date"] = formatdate(_FIRST_DATE + 9000 * number)
        mail.set_content(f"{own}\n\n{chance.choice(threads)}")
        if number % 30 == 0:
            mail.add_attachment(chance.choice(photos), "image", "jpeg", filename="photo.jpg")
        elif number % 30 == 10:
            mail.add_attachment(chance.choice(texts), filename="report.txt")
        elif number % 30 == 20:
            data = chance.randbytes(int(550_000 * scale))
            mail.add_attachment(data, "application", "octet-stream", filename="data.bin")
        body = mail.as_bytes().replace(b"\nFrom ", b"\n>From ")
        yield b"From sender Thu Jan  1 00:00:00 1970\n" + body + b"\n"


def _subject(number: int) -> str:
    return f"Ticket T{number:06}"


def _photo(seed: int) -> bytes:
    samples.picture(seed, (1600, 1200)).save(out := io.BytesIO(), "JPEG", quality=90)
    return out.getvalue()


async def _work(folder: Path, new: Path, count: int) -> None:
    large = folder / "large.mbox"
    async with Engine() as engine:
        await engine.add_root(str(folder))
        first = await engine.index()
        with open(large, "ab") as file:
            file.write(new.read_bytes())
        second = await engine.index()
        state = inside.store_of(engine).state
        spread = [number * (count - 1) // (_FEW - 1) for number in range(_FEW)]
        found, times = 0, {name: list[float]() for name in ("preview", "read")}
        for in_large, in_small in zip(spread, range(count, count + _FEW), strict=True):
            for number in (in_large, in_small):
                hit = (await engine.search(_subject(number))).hits[0]
                found += hit.member.startswith(_subject(number))
                preview = engine.preview(hit.path, chunk_index=hit.chunk_index)
                times["preview"].append(await awaited_milliseconds(preview))
                page = engine.read(hit.path, member=hit.member)
                times["read"].append(await awaited_milliseconds(page))
        figures = {
            "chunks": state.chunks,
            "chunks_without_vector": state.words_only,
            "chunks_encoded": first.chunks_encoded,
            "seconds": first.seconds,
            "messages_found": found / (2 * _FEW),
            "new_messages": _FEW,
            "new_chunks_encoded": second.chunks_encoded,
            "new_seconds": second.seconds,
        }
        for name, each in times.items():
            figures[f"{name}_ratio"] = statistics.median(each[::2]) / statistics.median(each[1::2])
        print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    asyncio.run(_work(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])))
