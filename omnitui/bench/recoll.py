"""Recoll's indexer as a peer, with the quickest settings that were found for it."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from omnitui import cores
from omnitui.bench.first_pass import Tree
from omnitui.bench.harness import PeerMissing, milliseconds
from omnitui.errors import OmniError

_SETTINGS = """
topdirs = "{folder}"
# By default it passes over any name that begins with "cache".
skippedNames = .git .hg .svn
idxniceprio = 0
loglevel = 1
noaspell = 1
indexstemminglanguages =
noxattrfields = 1
nomd5types = text/plain
thrQSizes = 32 32 32
thrTCounts = {readers} {cores} 1
idxflushmb = 10
# It then has no stored text for snippets, as we have, but it is a fifth quicker.
indexStoreDocText = 0
"""


def require() -> None:
    if not (shutil.which("recollindex") and shutil.which("recollq")):
        raise PeerMissing(
            "No comparison with Recoll: `recollindex` and `recollq` are not on the PATH.",
            "Install them: on Debian and Ubuntu, `apt install recollcmd`.",
        )


def index(scratch: Path, tree: Tree) -> tuple[float, int]:
    """The seconds from its start to its exit on a new index, and the files that it then lists."""
    with tempfile.TemporaryDirectory(dir=scratch) as home:
        threads = {"readers": max(1, cores.usable() // 2), "cores": cores.usable()}
        Path(home, "recoll.conf").write_text(_SETTINGS.format(folder=tree.folder, **threads))
        seconds = milliseconds(lambda: _run("recollindex", "-c", home)) / 1000
        files = sum(map(os.path.isfile, _found(home, f'dir:"{tree.folder}"')))
        if files < tree.read:
            raise OmniError(f"Recoll indexed only {files:,} of {tree.read:,} files.")
        for word, path in tree.probes.words:
            if path not in _found(home, word):
                raise OmniError(f"Recoll does not find {word!r} in {path}.")
    return seconds, files


def _found(home: str, query: str) -> set[str]:
    urls = _run("recollq", "-c", home, "-b", "-n", "0", "-s", "", query).splitlines()
    return {url.removeprefix("file://") for url in urls}


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        cause = (os.fsdecode(done.stderr).strip().splitlines() or ["no message"])[-1]
        raise OmniError(f"{command[0]} failed: {cause}")
    return os.fsdecode(done.stdout)
