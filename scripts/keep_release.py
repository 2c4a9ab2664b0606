"""Keeps what a release stores and the names that it offers, for the tests in tests/releases.

    .venv/bin/python scripts/keep_release.py COMMIT

That commit's own code, unchanged, writes tests/releases/COMMIT/, and then runs the tests of that
folder. What has been kept once is never written again. It needs Linux, to run on one core.
"""

import asyncio
import getpass
import hashlib
import io
import json
import math
import os
import pkgutil
import shutil
import socket
import struct
import subprocess
import sys
import tarfile
import tempfile
import wave
import zipfile
from pathlib import Path

import av
import pymupdf
from PIL import Image, ImageDraw, ImageFont

PROJECT = Path(__file__).resolve().parents[1]
PLACE = Path("/tmp/omnitui-release")
"""The index holds absolute paths, and this one says nothing of the machine or its user."""
HOME, FILES = PLACE / "home", PLACE / "files"
MODIFIED = 1_700_000_000
COPIES = 1100
"""More files than a search rescores, so that one is found only if the replica ranks it well."""

TEXTS = {
    "notes/bread.md": "# Sourdough\n\nKnead the dough, let it rise overnight, then bake it.\n",
    "notes/bread-copy.md": "# Sourdough\n\nKnead the dough, let it rise overnight, then bake it.\n",
    "notes/lease.txt": "The tenant pays rent each month. The landlord holds deposit QX-5521.\n",
    "notes/café.txt": "Espresso, cappuccino and latte are served until noon.\n",
    "notes/plans.txt": "We hike across the glacier with ropes and crampons.\n",
    "notes/deleted.txt": "A walrus sleeps on the pack ice.\n",
    "notes/code/retry.py": (
        "def retry_with_backoff(request, attempts):\n"
        "    for attempt in range(attempts):\n"
        "        if reply := request(timeout=2**attempt):\n"
        "            return reply\n"
    ),
    "notes/diary.txt": "\n\n".join(
        " ".join(f"On day {day} we {deed}." for day in range(1, 16))
        for deed in (
            "watered the tomatoes and pulled weeds",
            "practised scales on the violin",
            "sanded and varnished the canoe",
        )
    ),
    "notes/letter.draft": "Left out by a central rule.\n",
    "notes/private/secret.txt": "Left out with its folder.\n",
    "notes/broken.pdf": "%PDF-1.7\nIt ends here.\n",
    "archive/orbit.txt": "The rocket released its satellite above the Earth.\n",
}
LATER_TEXTS = {
    "notes/plans.txt": "We snorkel over the coral reef among turtles.\n",
    "notes/chess.txt": "The bishop pins the knight, and the queen gives checkmate.\n",
}
SETTINGS = {
    "model": "lite",
    "whisper": "tiny",
    "backend": "cpu",
    "memory": "2500MB",
    "gitignore": False,
    "media_text": True,
    "shaping": False,
    "history": "enter",
    "history_days": 3650,
    "theme": "nord",
    "graphics": "cells",
    "keys": {"bookmark": "B", "help": "f1"},
    "port": 50505,
    "remote_roots": True,
}
SEARCHES = {
    # These share no word with their file, so only its vector can find it.
    "apartment rental agreement": "notes/lease.txt",
    "coffee drinks": "notes/café.txt",
    "spacecraft launch": "archive/orbit.txt",
    "gardening vegetables": "notes/diary.txt",
    "beekeeping": "notes/report.docx",
    "lava eruption": "notes/manual.pdf",
    # These two files are newer than the replica.
    "scuba diving": "notes/plans.txt",
    "board game tactics": "notes/chess.txt",
    # By words, name, filter and medium.
    "QX-5521": "notes/lease.txt",
    "retryWithBackoff": "notes/code/retry.py",
    "broken.pdf": "notes/broken.pdf",
    "noise.bin": "notes/noise.bin",
    "ext:docx": "notes/report.docx",
    "tag:clock type:image": "media/picture.png",
    "plumbing invoice": "media/paper.pdf",
    "budget meeting on Thursday": "media/memo.ogg",
    "type:video": "media/film.mp4",
}
LIKES = {"notes/bread.md": "notes/bread-copy.md"}


def main(commit: str) -> int:
    commit = git("rev-parse", "--short=7", f"{commit}^{{commit}}").decode().strip()
    kept = PROJECT / "tests" / "releases" / commit
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder).resolve()
        subprocess.run(["tar", "-x", "-C", source], input=git("archive", commit), check=True)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("OMNITUI_")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        options = {"cwd": source, "env": environment | {"PYTHONPATH": str(source)}}
        tests = source / "tests" / "releases"
        shutil.copytree(kept.parent, tests, dirs_exist_ok=True)
        if not (kept / "stored.tar.xz").exists():
            subprocess.run([sys.executable, __file__, "--write", kept], check=True, **options)
            shutil.copytree(kept, tests / commit, dirs_exist_ok=True)
        pytest = [sys.executable, "-m", "pytest", "-q", tests, "-k", commit]
        return subprocess.run(pytest, **options).returncode


def git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", PROJECT, *arguments])


def write(kept: Path) -> None:
    """In a process whose current folder and PYTHONPATH are the release's source."""
    from tests.releases import signatures

    # On one core the replica is adopted at 16 MB of vectors, the least that a release allows.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    PLACE.mkdir()
    try:
        make_files()
        asyncio.run(use())
        make_token()
        (PLACE / "answers.json").write_text(json.dumps(asyncio.run(answers()), indent=1))
        kept.mkdir(exist_ok=True)
        lines = [
            f"{json.dumps(name)}: {json.dumps(signatures.describe(pkgutil.resolve_name(name)))}"
            for name in signatures.public_names()
        ]
        (kept / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        pack(kept / "stored.tar.xz")
    finally:
        shutil.rmtree(PLACE)


async def use() -> None:
    """What a user might have done, through the library alone."""
    from omnitui import Engine, Settings
    from tests.releases.contents import BULK

    HOME.mkdir()
    (HOME / "config.toml").write_text("# A comment of the user's own.\n")
    async with Engine(Settings.load(home=HOME, model="lite")) as engine:
        await engine.change_settings(SETTINGS)
        for name in ("notes", "media", "archive"):
            await engine.add_root(str(FILES / name))
        await engine.set_ignore_rules(f"{await engine.ignore_rules()}*.draft\n")
        await engine.ignore_folder(str(FILES / "notes/private"))
        await engine.index()
        require_own_code()

        # Copies cost no encoding, and next to nothing once they are compressed.
        log = "".join(f"{n} {'ok, ' * 45}\n\n" for n in range(100, 140))
        write_texts({f"{BULK}/{n}.txt": log for n in range(COPIES)}, MODIFIED)
        await engine.index()
        await engine.pause_root(str(FILES / "archive"))

        write_texts(LATER_TEXTS, MODIFIED + 86_400)
        (FILES / "notes/deleted.txt").unlink()
        await engine.index()

        await engine.remember("tax return after:2023", bookmarked=True)
        await engine.remember("", like=str(FILES / "media/picture.png"), bookmarked=True)
        await engine.remember("café ext:txt")
        await engine.remember("rye", like=str(FILES / "notes/bread.md"))


def require_own_code() -> None:
    """The checkout is installed in this environment too, and must have no part in the writing."""
    import psutil

    import omnitui

    source, workers = Path.cwd(), psutil.Process().children()
    assert Path(omnitui.__file__).is_relative_to(source) and source != PROJECT
    assert workers
    for worker in workers:
        asked = [sys.executable, "-P", "-c", "import omnitui; print(omnitui.__file__)"]
        found = subprocess.check_output(asked, env=worker.environ(), cwd=worker.cwd(), text=True)
        assert Path(found.strip()).is_relative_to(source), found


def make_token() -> None:
    from tests.releases.programs import Server

    with Server(HOME, "--lan", OMNITUI_REMOTE_ROOTS="false") as server:
        assert server.request("GET", "/health")[0] == 401


async def answers() -> dict[str, object]:
    from omnitui import Engine, Settings
    from tests.releases import contents

    names = [str(path.relative_to(FILES)) for path in sorted(FILES.rglob("*")) if path.is_file()]
    asked = [(query, None, best) for query, best in SEARCHES.items()]
    asked += [("", str(FILES / like), best) for like, best in LIKES.items()]
    async with Engine(Settings.load(home=HOME)) as engine:
        status = await engine.status()
        assert status.rows.base and status.rows.delta and status.rows.dead, status
        assert not status.notices, status.notices
        searches = []
        for query, like, wanted in asked:
            best = await contents.best_for(engine, query, like)
            assert best and best["path"] == str(FILES / wanted), (query, best)
            searches.append({"query": query, "like": like, "best": best})
        settings = await contents.settings_in(engine)
        return {
            "place": str(PLACE),
            "totals": await contents.totals_in(engine),
            "replica_rows": status.rows.base,
            "files": await contents.files_in(engine, FILES, [*names, "notes/deleted.txt"]),
            "failures": await contents.failures_in(engine),
            "roots": await contents.roots_in(engine),
            "history": await contents.history_in(engine),
            "settings": {name: settings[name] for name in SETTINGS},
            "ignore_rules": await engine.ignore_rules(),
            "token": (HOME / "token").read_text(),
            "searches": searches,
        }


def pack(archive: Path) -> None:
    """All but the log and the lock, which tell of this machine and hold nothing of the user's."""
    private = [Path.home(), Path.cwd(), PROJECT, sys.prefix, socket.gethostname()]
    private.append(f"/{getpass.getuser()}/")

    def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
        if member.name in ("home/omnitui.log", "home/owner.lock"):
            return None
        content = (PLACE / member.name).read_bytes() if member.isfile() else b""
        # A very short name would be met by chance among the vectors.
        found = [each for each in map(os.fsencode, private) if len(each) > 4 and each in content]
        assert not found, f"{member.name} holds {found}"
        member.uid = member.gid = 0
        member.uname = member.gname = ""
        member.mtime = int(member.mtime)
        return member

    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:xz", preset=9) as tar:
        for path in sorted(PLACE.iterdir()):
            tar.add(path, path.name, filter=anonymous)
    archive.write_bytes(packed.getvalue())


def write_texts(texts: dict[str, str], modified: int) -> None:
    for name, text in texts.items():
        (FILES / name).parent.mkdir(parents=True, exist_ok=True)
        (FILES / name).write_text(text, encoding="utf-8")
        os.utime(FILES / name, (modified, modified))


def make_files() -> None:
    write_texts(TEXTS, MODIFIED)
    notes, media = FILES / "notes", FILES / "media"
    media.mkdir()
    (notes / "noise.bin").write_bytes(bytes(64) + hashlib.shake_128(b"noise").digest(512))
    write_pdf(
        notes / "manual.pdf",
        "Oil the bicycle chain, and pump both tyres before a long ride.",
        "The volcano threw ash and molten rock over the whole valley.",
    )
    write_docx(notes / "report.docx", "Our hives gave forty jars of honey, and one swarm left.")
    write_scan(media / "paper.pdf", "Invoice for plumbing\nTwo taps replaced\nTotal 140 pounds")
    clock().save(media / "picture.png")
    write_film(media / "film.mp4")
    write_tone(media / "tone.wav")
    # Speech that this project synthesised for its tests, since few machines have a voice to call.
    shutil.copyfile("tests/media/recorded/budget.ogg", media / "memo.ogg")
    # Whole seconds survive any archive and any file system.
    for path in FILES.rglob("*"):
        os.utime(path, (MODIFIED, MODIFIED))


def write_pdf(path: Path, *pages: str) -> None:
    with pymupdf.open() as document:
        for text in pages:
            document.new_page().insert_text((72, 72), text)
        document.save(path)


def write_scan(path: Path, text: str) -> None:
    page, png = Image.new("L", (800, 400), "white"), io.BytesIO()
    ImageDraw.Draw(page).text((60, 60), text, "black", ImageFont.load_default(48), spacing=30)
    page.save(png, "PNG")
    with pymupdf.open() as document:
        sheet = document.new_page(width=400, height=200)
        sheet.insert_image(sheet.rect, stream=png.getvalue())
        document.save(path, deflate=True)


def write_docx(path: Path, text: str) -> None:
    schemas = "http://schemas.openxmlformats.org"
    main_part = "application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{schemas}/package/2006/content-types">'
        f'<Override PartName="/word/document.xml" ContentType="{main_part}"/></Types>',
        "_rels/.rels": f'<Relationships xmlns="{schemas}/package/2006/relationships">'
        f'<Relationship Id="r1" Type="{schemas}/officeDocument/2006/relationships/officeDocument"'
        ' Target="word/document.xml"/></Relationships>',
        "word/document.xml": f'<w:document xmlns:w="{schemas}/wordprocessingml/2006/main">'
        f"<w:body><w:p><w:r><w:t>{text}</w:t></w:r></w:p></w:body></w:document>",
    }
    with zipfile.ZipFile(path, "w") as package:
        for name, xml in parts.items():
            package.writestr(name, xml)


def clock() -> Image.Image:
    picture = Image.new("RGB", (320, 288), "wheat")
    draw = ImageDraw.Draw(picture)
    draw.circle((160, 144), 128, "white", "black", 9)
    for hour in range(1, 13):
        x, y = math.sin(hour * math.pi / 6), -math.cos(hour * math.pi / 6)
        draw.line([(160 + r * x, 144 + r * y) for r in (96, 114)], "black", 5)
    draw.line([(160, 60), (160, 144), (215, 170)], "black", 7)
    return picture


def write_film(path: Path) -> None:
    with av.open(path, "w") as film:
        stream = film.add_stream("mpeg4", rate=1, width=320, height=288)
        for _ in range(3):
            film.mux(stream.encode(av.VideoFrame.from_image(clock())))
        film.mux(stream.encode())


def write_tone(path: Path) -> None:
    samples = [round(8000 * math.sin(n * math.pi / 10)) for n in range(8000)]
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(struct.pack(f"<{len(samples)}h", *samples))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", folder]:
            write(Path(folder))
        case [commit] if not commit.startswith("-"):
            sys.exit(main(commit))
        case _:
            sys.exit(__doc__)
