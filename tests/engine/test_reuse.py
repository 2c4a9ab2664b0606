import os
import shutil

from PIL import Image

from omnitui import Engine
from omnitui.bench import corpus
from tests.engine.helpers import listed, write


async def test_an_edit_encodes_only_the_chunks_near_it(engine, folder):
    text = corpus.documents(1)[0]
    write(folder, {"long.txt": text})
    first = await engine.index()
    write(folder, {"long.txt": "A new first line.\n" + text})
    second = await engine.index()
    assert (second.indexed, second.unchanged) == (1, 3)
    assert 0 < second.tokens_encoded < first.tokens_encoded / 4
    assert second.reused_by_layer["edit"] == second.chunks_reused > 10
    last_line = text.splitlines()[-1]
    [passage] = await engine.passages(last_line, [str(folder / "long.txt")], exact=True, limit=1)
    start = int(passage.locator.split()[1])
    assert last_line in "\n".join(text.splitlines()[start - 2 :])


async def test_moves_copies_and_touches_encode_nothing_even_after_a_restart(settings, folder):
    Image.radial_gradient("L").save(folder / "trips" / "photo.png")
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        await engine.index()
    os.rename(folder / "trips", folder / "travel")
    shutil.copy(folder / "car.txt", folder / "car copy.txt")
    os.utime(folder / "bread.md", (1, 1))
    async with Engine(settings) as engine:
        report = await engine.index()
        assert (report.indexed, report.removed, report.chunks_encoded) == (4, 2, 0)
        assert report.reused_by_layer["copy"] == 4
        assert await listed(engine, folder) == {
            *("bread.md", "car.txt", "car copy.txt", "travel/japan.txt", "travel/photo.png")
        }
        assert (await engine.index()).unchanged == 5


async def test_what_files_share_is_encoded_once_within_a_pass(engine, folder):
    await engine.index()
    text = corpus.documents(1)[0]
    write(folder, {"one.txt": text, "same.txt": text, "longer.txt": text + "\nOne more line."})
    report = await engine.index()
    chunks = (await engine.path_status([str(folder / "one.txt")]))[0].chunk_count
    assert chunks < report.chunks_encoded <= chunks + 2
    assert report.reused_by_layer["copy"] == chunks
    assert report.reused_by_layer["shared"] >= chunks - 2


async def test_two_files_that_swap_names_keep_their_own_vectors(engine, folder):
    write(folder, {"a.txt": "penguins swim in icy seas", "b.txt": "tractors plough wet field"})
    await engine.index()
    os.rename(folder / "a.txt", folder / "t")
    os.rename(folder / "b.txt", folder / "a.txt")
    os.rename(folder / "t", folder / "b.txt")
    os.utime(folder / "a.txt", (5, 5))
    os.utime(folder / "b.txt", (5, 5))
    assert (await engine.index()).chunks_encoded == 0
    assert (await engine.search("antarctic birds")).hits[0].path == str(folder / "b.txt")
