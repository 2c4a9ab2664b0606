import random
import unicodedata

import pytest

from omnitui.engine import filetypes
from omnitui.engine.search.hits import name_order
from omnitui.engine.store import name_columns


async def paged(shop, query, size):
    found = []
    while page := await shop.paths(query, limit=size, offset=len(found)):
        found += page
    return found


def test_names_sort_as_a_person_sorts_them():
    names = ["1.txt", "02.txt", "10.txt", "9" * 30, "1" + "0" * 30, "a 1", "a1", "É2", "e10", "z"]
    assert sorted(set(names), key=name_order) == names


@pytest.mark.parametrize("unranked", [5, 2000])
async def test_names_are_in_order_across_pages_while_files_come(shop, monkeypatch, unranked):
    monkeypatch.setattr(name_columns, "_MAX_UNRANKED", unranked)
    rng, paths = random.Random(1), set()
    for count in (300, 3, 40):
        starts = rng.choices(["", "", "0", "É", "e", "Z ", "\udcff"], k=count)
        new = {f"/{rng.choice('abc')}/{start}{rng.randrange(120)}.txt" for start in starts}
        await shop.put(*(shop.file(path, "text") for path in new))
        paths |= new
        assert await paged(shop, "sort:name", 25) == sorted(paths, key=name_order)
    inside = [path for path in sorted(paths, key=name_order) if path.startswith("/b/")]
    assert await paged(shop, "in:/b sort:name", 25) == inside


async def test_files_of_one_date_page_without_repeats_or_drops(shop):
    times = {f"/a/{number}.txt": number % 3 * 10**9 for number in range(300)}
    await shop.put(*(shop.file(path, "text", mtime_ns=time) for path, time in times.items()))
    found = await paged(shop, "sort:date", 25)
    assert sorted(found) == sorted(times)
    assert [times[path] for path in found] == sorted(times.values(), reverse=True)


async def test_types_filter_by_name_and_join_the_kinds(shop):
    texts = ["a.PDF", "b.py", "Makefile", "README", "c.xlsx", "d.key", "e.eml", "screenshot.md"]
    pictures = ["Screenshot_1.png", "Screenshots/2024/f.png", "g.png"]
    await shop.put(
        *(shop.file(f"/a/{name}", "text") for name in texts),
        *(shop.file(f"/a/{name}", "", kind="image") for name in pictures),
        shop.file("/a/h.pdf", "text", kind="scan"),
    )

    async def names(query):
        return {path.removeprefix("/a/") for path in await shop.paths(query)}

    assert await names("type:pdf") == {"a.PDF", "h.pdf"}
    assert await names("type:pdf -type:scan") == {"a.PDF"}
    assert await names("type:code") == {"b.py", "Makefile"}
    assert await names("type:sheet,slides,mail") == {"c.xlsx", "d.key", "e.eml"}
    assert await names("type:mail,image") == {"e.eml", *pictures}
    assert await names("type:screenshot") == set(pictures[:2])
    assert await names("type:image -type:screenshot") == {"g.png"}
    await shop.put(shop.file("/a/Bildschirmfoto 1.png", "", kind="image"))
    assert await names("type:screenshot") == {*pictures[:2], "Bildschirmfoto 1.png"}


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_screenshots_are_known_by_name_or_folder(form):
    screenshots = [
        *("Screen Shot 2019-01-02 at 3.04.05 PM.png", "Screenshot (12).png", "Capture.PNG"),
        *("Screenshot_20240102-030405_Maps.jpg", "Capture d’écran 2024-01-02.png"),
        *(
            "Captura de Tela 1.png",
            "Снимок экрана от 2024.png",
            "스크린샷 2024.png",
            "截屏2024.png",
        ),
        *("Scherm\xadafbeelding 1.png", "Skärmavbild 1.png", "Στιγμιότυπο οθόνης 1.png"),
        *("CleanShot 2024@2x.png", "SCR-20240102-abcd.png", "2024-01-02_1920x1080_scrot.png"),
        *("Screenshots/1.png", "Captures d’écran/1.png", "Bildschirmfotos/2024/1.png"),
    ]
    others = ["IMG_1.jpg", "screen door.jpg", "screenshot-tool/logo.png", "capture the flag.png"]
    for name in screenshots + others:
        path = unicodedata.normalize(form, f"/home/{name}")
        assert filetypes.is_screenshot(path) == (name in screenshots), name
