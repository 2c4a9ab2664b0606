"""Peak memory of the whole process tree, sampled every 10 ms by another process.

The pass holds notes, a 100-megapixel PNG and JPEG, a scan of 40 pages, an hour of audio and ten
minutes of 1080p video. Then random rows are added until the replica is built, half are removed,
and the index is compacted. It runs under `lite` at 1.5 GB and 3 GB and under random weights of
nano's size at 3 GB; `--model` keeps only that family. `long_over_short` compares the peak of the
first of these passes with that of one whose scan, audio and video are a tenth as long.
"""

import asyncio
import contextlib
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from omnitui import Engine, Settings
from omnitui.bench import corpus, inside, samples, seeded_store
from omnitui.bench.harness import Bench, Figures, engine_process
from omnitui.bench.random_checkpoint import write_checkpoint
from omnitui.engine.encoder.omni.variants import VARIANTS
from omnitui.engine.system import usage
from omnitui.errors import OmniError
from omnitui.settings import parse_size

_CASES = (("lite", "1.5GB"), ("lite", "3GB"), ("omni-nano", "3GB"))
_SAMPLE_SECONDS = 0.01
_SAMPLES_PER_LISTING = 5
"""Listing processes is slow, and a new worker takes longer than this to grow."""


def run(bench: Bench) -> Figures:
    if not samples.has_voice():
        bench.note(samples.NO_VOICE)
    family = bench.settings.model.replace("small", "nano")
    cases = [(model, cap) for model, cap in _CASES if family in ("auto", model)]
    tenths = 0.1 if bench.quick else 10
    long = _write_inputs(bench.scratch / "long", tenths, bench.quick)
    figures = {}
    for model, cap in cases[:1] if bench.quick else cases:
        settings = bench.settings.changed({"model": model, "memory": cap, "model_dir": ""})
        if model in VARIANTS:
            weights = write_checkpoint(bench.scratch / model, model, full_size=not bench.quick)
            settings = settings.changed({"model_dir": weights})
        in_pass, overall = _peaks(bench, settings, long, replica=not bench.quick)
        figures[f"{model}_{cap}_peak_over_cap"] = overall / parse_size(cap)
        if (model, cap) == _CASES[0] and not bench.quick:
            short = _write_inputs(bench.scratch / "short", 1, bench.quick)
            in_short_pass, _ = _peaks(bench, settings, short, replica=False)
            figures["long_over_short"] = in_pass / in_short_pass
    worst = max(value for name, value in figures.items() if name.endswith("peak_over_cap"))
    return {"peak_over_cap": worst, **figures}


def _write_inputs(folder: Path, tenths: float, quick: bool) -> Path:
    corpus.write_documents(folder, 2 if quick else 10)
    huge = samples.picture(0, (1200, 900) if quick else (11_600, 8_700))
    huge.save(folder / "huge.png", compress_level=1)
    huge.save(folder / "huge.jpg")
    samples.write_scan(folder / "scan.pdf", max(1, int(4 * tenths)))
    samples.write_sound(folder / "audio.wav", 360 * tenths, spoken_share=0.25)
    samples.write_video(folder / "video.mp4", int(60 * tenths))
    return folder


def _peaks(bench: Bench, settings: Settings, folder: Path, *, replica: bool) -> tuple[int, int]:
    """The peak of the pass, and that of the whole run."""
    home = bench.scratch / f"home-{settings.model}-{settings.memory}-{folder.name}"
    passed = home / "passed"
    in_pass = overall = taken = 0
    settings = settings.changed({"home": home})
    with engine_process(__name__, settings, folder, passed, int(replica)) as engine:
        pids = [engine.pid]
        while engine.poll() is None:
            due = time.monotonic() + _SAMPLE_SECONDS
            if (taken := taken + 1) % _SAMPLES_PER_LISTING == 0:
                with contextlib.suppress(psutil.NoSuchProcess):
                    pids[1:] = [p.pid for p in psutil.Process(engine.pid).children(recursive=True)]
            overall = max(overall, usage.measure(pids))
            in_pass = in_pass if passed.exists() else overall
            time.sleep(max(0, due - time.monotonic()))
    if engine.returncode:
        raise OmniError(f"The engine failed under {settings.model} at {settings.memory}.")
    return in_pass, overall


async def _work(folder: str, passed: Path, replica: bool) -> None:
    async with Engine() as engine:
        await engine.add_root(folder)
        report = await engine.index()
        # A file that was refused takes no memory, and would flatter the figure.
        if report.failed:
            raise OmniError(f"Files failed: {[each.reason for each in await engine.failures()]}")
        passed.touch()
        if replica:
            await _outgrow_the_exact_scan(engine)


async def _outgrow_the_exact_scan(engine: Engine) -> None:
    status, store = await engine.status(), inside.store_of(engine)
    generator = np.random.default_rng(0)
    rows = status.memory.cap // 4 // (2 * status.dim) * 11 // 10
    for batch in range(rows // seeded_store.FILLER_ROWS + 1):
        await store.put(seeded_store.filler(generator, batch, status.dim))
    while await store.maintain():
        pass
    await engine.search("a query through the replica")
    if store.rows().scan != "replica":
        raise OmniError("The replica was not built.")
    await store.remove_under("/filler/0")
    await store.compact()
    await engine.search("a query after the compaction")


if __name__ == "__main__":
    asyncio.run(_work(sys.argv[1], Path(sys.argv[2]), sys.argv[3] == "1"))
