"""Real files, real `omnitui` processes, and plain HTTP, for the tests of commands and service."""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from PIL import Image, ImageDraw

OMNITUI = [sys.executable, "-m", "omnitui"]
SECRET = "zanzibar4417"
NOTES = {
    "bread.md": "Knead the dough, let it rise overnight, and bake the sourdough in a hot oven.\n",
    "lease.txt": "The tenant pays rent each month. The landlord keeps the deposit. Ref QX-5521.\n",
    "space/orbit.txt": "The rocket reached orbit and released a satellite above the Earth.\n",
    "space/log.log": "".join(
        f"Telescope night {n}: clouds over the dome.\n" for n in range(1, 121)
    ),
}


def write_notes(folder, notes=NOTES):
    for name, text in notes.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def draw_picture(path):
    picture = Image.new("RGB", (320, 240), "blue")
    ImageDraw.Draw(picture).rectangle((0, 0, 159, 239), fill="red")
    picture.save(path)


def environment(home, **more):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("OMNITUI_")}
    source = {"PYTHONPATH": str(Path(__file__).resolve().parents[2])}
    return kept | source | {"OMNITUI_HOME": str(home), "OMNITUI_MODEL": "lite"} | more


def omnitui(home, *arguments, **options):
    options = {"env": environment(home), "capture_output": True, "timeout": 300} | options
    return subprocess.run([*OMNITUI, *map(os.fspath, arguments)], **options)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return value


def request(port, method, route, body=None, headers=None):
    """The status and the JSON of the reply."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=180)) as link:
        link.request(method, route, json.dumps(body) if type(body) is dict else body, headers or {})
        response = link.getresponse()
        return response.status, json.loads(response.read() or "null")


class Served:
    """An `omnitui serve` on a free port of loopback."""

    def __init__(self, home, *arguments, command=OMNITUI, **variables):
        self.home = home
        self.process = subprocess.Popen(
            [*command, "serve", "--port", "0", "--json", *arguments],
            env=environment(home, **variables),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        line = self.process.stdout.readline()
        assert line, self.process.communicate()[1].decode()
        self.url, self.port = json.loads(line)["url"], json.loads(line)["port"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def get(self, route, **options):
        return request(self.port, "GET", route, **options)

    def post(self, route, body, **options):
        return request(self.port, "POST", route, body, **options)
