import json
import os
import sys

import pytest

from tests.service.support import SECRET, Served, draw_picture, omnitui, write_notes


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """One server for all tests that change nothing, with secrets just beyond its reach."""
    base = tmp_path_factory.mktemp("served").resolve()
    root = write_notes(base / "root")
    (root / "copy-of-bread.md").write_bytes((root / "bread.md").read_bytes())
    os.utime(root / "lease.txt", (1_600_000_000, 1_600_000_000))
    draw_picture(root / "flag.png")
    odd = "odd\x1b[31m\nname" + ("" if sys.platform == "darwin" else "\udcff") + ".txt"
    (root / odd).write_text("A walrus sleeps on the \x1b[2J pack ice.\n")
    for folder in (base / "outside", base / "root-too", root / "node_modules"):
        write_notes(folder, {"secret.txt": f"The password is {SECRET}.\n"})
        draw_picture(folder / "secret.png")
    (root / "door").symlink_to(base / "outside")
    for name in ("secret.txt", "secret.png"):
        (root / f"link-{name}").symlink_to(base / "outside" / name)
    with Served(base / "home") as server:
        done = omnitui(server.home, "index", root, "--json")
        assert done.returncode == 0, done.stderr
        server.first_pass = json.loads(done.stdout)
        server.root, server.odd = root, root / odd
        yield server


@pytest.fixture(
    params=[
        "{root}/../outside/{name}",
        "{root}-too/{name}",
        "{root}/door/{name}",
        "{root}/door/../outside/{name}",
        "{root}/link-{name}",
        "{root}/node_modules/{name}",
    ]
)
def forbidden(request, served):
    """Gives the path of a file that exists and that no caller may read."""

    def path_of(name):
        path = request.param.format(root=served.root, name=name)
        assert os.path.isfile(path)
        return path

    return path_of
