"""The paper's table of task latencies, each task from the call to its answer, in milliseconds.

The index holds 300 documents, 20 pictures, a recording and a film. A media query is a file that
is not indexed: a 1024 x 768 picture, ten seconds of speech, ten seconds of 720p video. Indexing
one image and saving one edit each time a whole pass. A p99 is given from 100 samples up.
"""

import asyncio
from collections.abc import Awaitable, Callable

from omnitui import Engine, Filters
from omnitui.bench import corpus, samples
from omnitui.bench.harness import Bench, Figures, awaited_milliseconds, percentile
from omnitui.bench.shaping import next_count, typed_search
from omnitui.engine.system.tasks import cancel_all


def run(bench: Bench) -> Figures:
    if not samples.has_voice():
        bench.note(samples.NO_VOICE)
    figures: Figures = {}
    for task, taken in asyncio.run(_measure(bench)).items():
        ranks = (50, 95, 99) if len(taken) >= 100 else (50, 95)
        figures |= {f"{task}_p{rank}_ms": percentile(taken, rank) for rank in ranks}
    return figures


async def _measure(bench: Bench) -> dict[str, list[float]]:
    many, few = (3, 1) if bench.quick else (100, 20)
    root, outside = bench.scratch / "root", bench.scratch / "outside"
    documents = corpus.write_documents(root, many * 3, 4000)
    outside.mkdir()
    for number in range(few):
        samples.picture(number).save(root / f"picture-{number}.jpg")
    samples.picture(-1).save(outside / "image.jpg")
    for folder, seconds in ((root, 20), (outside, 10)):
        samples.write_sound(folder / "audio.wav", seconds)
        samples.write_video(folder / "video.mp4", seconds, (1280, 720))
    queries = iter(corpus.queries(many * 4 + 8))
    async with Engine(bench.settings) as engine:
        await engine.add_root(str(root))
        await engine.index()

        def filtered(after: float) -> Awaitable[object]:
            narrowed = Filters(extensions=("txt",), modified_after=after)
            return engine.search(next(queries), filters=narrowed, fast=True)

        def like(name: str) -> Callable[[int], Awaitable[object]]:
            return lambda _: engine.search(like=str(outside / name))

        def add_picture(number: int) -> None:
            samples.picture(few + number).save(root / f"new-{number}.jpg")

        def add_line(number: int) -> None:
            with documents[number].open("a", encoding="utf-8") as file:
                file.write(f"Remark {number}, added later.\n")

        taken = {
            "filename_query": await _timed(
                many, lambda n: engine.search(documents[n].name, fast=True)
            ),
            "text_query": await _timed(many, lambda _: engine.search(next(queries), fast=True)),
            "first_filtered_query": await _timed(few, lambda n: filtered(n + 1)),
            "filtered_query": await _timed(many, lambda _: filtered(0)),
            "find_similar": await _timed(many, lambda n: engine.search(like=str(documents[n]))),
            "image_query": await _timed(few, like("image.jpg")),
            "audio_query": await _timed(few, like("audio.wav")),
            "video_query": await _timed(few, like("video.mp4")),
            "index_one_image": await _timed(few, lambda _: engine.index(), add_picture),
            "save_one_edit": await _timed(many, lambda _: engine.index(), add_line),
        }
        for number, text in enumerate(corpus.passages(many * 30, 6000)):
            (root / f"load-{number}.txt").write_text(text, encoding="utf-8")
        indexing = asyncio.create_task(engine.index())
        await next_count(engine, indexing)  # The encoder starts once the files are read.
        taken["search_while_indexing"] = []
        while not indexing.done() and len(taken["search_while_indexing"]) < many:
            taken["search_while_indexing"].append(await typed_search(engine, next(queries)))
        await cancel_all([indexing])
    return taken


async def _timed(
    count: int,
    task: Callable[[int], Awaitable[object]],
    prepare: Callable[[int], None] = lambda number: None,
) -> list[float]:
    """One more run comes first, and is not counted."""
    taken = []
    for number in range(count + 1):
        prepare(number)
        taken.append(await awaited_milliseconds(task(number)))
    return taken[1:]
