"""Getting a model's files into the Hugging Face cache, and keeping to one revision of them.

The transfer is ours, because that of the hub's client restarts a file in each run and cannot
report progress over a whole model.
"""

import contextlib
import functools
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from omnitui.engine.encoder.base import OnDownload
from omnitui.engine.encoder.hub_cache import RepoCache
from omnitui.engine.status import Download
from omnitui.errors import BadCheckpoint, ModelUnavailable
from omnitui.printable import short_path, size_text

if TYPE_CHECKING:
    from omnitui.engine.encoder.hub_client import HubClient, RemoteFile

_SPARE_BYTES = 100 * 10**6
_REPORT_SECONDS = 0.1
_MAIN = "main"
_IN_USE = "omnitui"
"""Our own ref, to the commit in use. Any tool may move `main`; none moves or prunes this one."""
_WEIGHTS = "model.safetensors"


class Pin(NamedTuple):
    commit: str
    weights: str
    """The SHA-256 of `model.safetensors` at that commit."""


PINS = {
    "sentence-transformers/all-MiniLM-L6-v2": Pin(
        "1110a243fdf4706b3f48f1d95db1a4f5529b4d41",
        "53aa51172d142c89d9012cce15ae4d6cc0ca6895895114379cacb4fab128d9db",
    ),
    "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2": Pin(
        "e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
        "eaa086f0ffee582aeb45b36e34cdd1fe2d6de2bef61f8a559a1bbc9bd955917b",
    ),
    "cross-encoder/ms-marco-MiniLM-L6-v2": Pin(
        "233902d25c440f23af6f7d6e94d2946bac0bee0a",
        "821d1aa69520101d6e0737f78a042ae25b19e5cb9160701909d10434f4aeb0ae",
    ),
    "google/vit-base-patch16-224": Pin(
        "3f49326eb077187dfe1c2a2bb15fbd74e6ab91e3",
        "1cea07110a4a47edc51420b2dda6f3b8b58e7256e8f44b4ea6aa9696162ccb5d",
    ),
    "google/siglip-base-patch16-224": Pin(
        "7fd15f0689c79d79e38b1c2e2e2370a7bf2761ed",
        "2c63cb7d1f2e95ba501893cbb8faeb4ea9a3af295498d35097126228659c2af8",
    ),
    "openai/whisper-tiny": Pin(
        "169d4a4341b33bc18d8881c4b69c2e104e1cc0af",
        "7ebd0e69e78190ffe1438491fa05cc1f5c1aa3a4c4db3bc1723adbb551ea2395",
    ),
    "openai/whisper-base": Pin(
        "e37978b90ca9030d5170a5c07aadb050351a65bb",
        "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
    ),
    "openai/whisper-small": Pin(
        "973afd24965f72e36ca33b3055d56a652f456b4d",
        "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
    ),
}
"""What a first download takes in place of `main`."""


@dataclass(frozen=True)
class Repo:
    name: str
    files: tuple[str, ...]
    optional: tuple[str, ...] = ()
    revision: str = _MAIN
    """A commit, and then no other will do. Under `main`, the one first used is kept to."""
    licence: str = ""
    essential: bool = True
    """Otherwise work goes on without it, and a fault of the network is not waited out."""


def cached(repo: Repo) -> Path | None:
    """The folder that holds the files, if all are on disk and whole. Never touches the network."""
    cache = RepoCache(repo.name)
    folder = _present(repo, cache)
    if folder is None:
        return None
    _mark_in_use(cache, folder.name)
    return None if _faulty(repo, cache, folder) else folder


def is_present(repo: Repo) -> bool:
    """Quicker than `cached`, as it does not ask whether the files are whole."""
    return _present(repo, RepoCache(repo.name)) is not None


def fetch(repo: Repo, on_download: OnDownload = lambda _: None) -> Path:
    """The folder that holds the files, downloading what is missing or damaged.

    `on_download` is called before the hub is asked, with a total of 0, and has the size before
    the first byte. It may raise to stop. What has arrived is kept for the next attempt.
    """
    if folder := cached(repo):
        return folder
    on_download(starting(repo))
    cache = RepoCache(repo.name)
    try:
        folder = _download(repo, cache, _wanted(repo, cache), on_download)
    except ModelUnavailable as error:
        if lost := damaged(repo):
            message = f"{short_path(str(lost[0]))} is damaged. {error.message}"
            raise ModelUnavailable(message, error.mend) from None
        raise
    _mark_in_use(cache, folder.name)
    _faulty(repo, cache, folder)  # notes which optional files it has
    if repo.revision == _MAIN and not cache.ref(_MAIN):
        with contextlib.suppress(OSError):
            cache.set_ref(_MAIN, folder.name)  # so that other tools find it offline
    return folder


def starting(repo: Repo) -> Download:
    """A download whose size is not known yet. Asking the hub for it can take many seconds."""
    return Download(repo.name, 0, 0, repo.licence)


def peek(repo: Repo, names: Sequence[str]) -> Path:
    """A folder with some small files of what `fetch` would get, and no commitment to it."""
    cache = RepoCache(repo.name)
    commit, part = _wanted(repo, cache), replace(repo, files=tuple(names), optional=())
    if commit and not _faulty(part, cache, cache.snapshot(commit)):
        return cache.snapshot(commit)
    return _download(part, cache, commit, lambda _: None)


def damaged(repo: Repo) -> list[Path]:
    """The files on disk that `fetch` would replace."""
    cache = RepoCache(repo.name)
    folder = _present(repo, cache)
    return [folder / name for name in _faulty(repo, cache, folder)] if folder else []


def _wanted(repo: Repo, cache: RepoCache) -> str:
    """The commit to download, or nothing if whichever `main` names will do."""
    if repo.revision != _MAIN:
        return repo.revision
    return cache.ref(_IN_USE) or (PINS[repo.name].commit if repo.name in PINS else "")


def _present(repo: Repo, cache: RepoCache) -> Path | None:
    commits = [_wanted(repo, cache)]
    if repo.revision == _MAIN and not cache.ref(_IN_USE):
        # An index may have been built with a snapshot that is older than our ref.
        commits += [cache.ref(_MAIN), *cache.commits()]
    folders = map(cache.snapshot, filter(None, commits))
    return next((f for f in folders if all(_is_named(f / name) for name in repo.files)), None)


def _is_named(path: Path) -> bool:
    return path.is_symlink() or path.is_file()


def _faulty(repo: Repo, cache: RepoCache, folder: Path) -> list[str]:
    names = (*(name for name in repo.optional if cache.has_had(folder / name)), *repo.files)
    return [name for name in names if not cache.is_intact(folder / name)]


def _mark_in_use(cache: RepoCache, commit: str) -> None:
    if cache.ref(_IN_USE) != commit:
        with contextlib.suppress(OSError):  # the cache may be read-only
            cache.set_ref(_IN_USE, commit)


def _download(repo: Repo, cache: RepoCache, commit: str, on_download: OnDownload) -> Path:
    from omnitui.engine.encoder.hub_client import HubClient

    client = HubClient(repo.name, retries=repo.essential)
    remotes = _listing(repo, cache, client, commit)
    folder = cache.snapshot(remotes[0].commit)
    try:
        cache.blobs.mkdir(parents=True, exist_ok=True)
        lacking = [each for each in remotes if not cache.is_intact(folder / each.name)]
        _transfer(repo, cache, client, lacking, on_download)
    except OSError as error:
        raise client.unavailable(
            f"{short_path(str(cache.folder))} cannot be written: {error.strerror}",
            "Fix that, or set HF_HOME to another folder.",
        ) from None
    return folder


def _listing(repo: Repo, cache: RepoCache, client: "HubClient", commit: str) -> list["RemoteFile"]:
    """Every file, all of one commit."""

    def require(name: str, revision: str) -> "RemoteFile":
        if remote := client.describe(name, revision):
            return remote
        raise ModelUnavailable(
            f"The hub has no {name} for {repo.name}.",
            "Check the model's name, and that it is public and has safetensors weights.",
        )

    revision = commit = commit or require(repo.files[0], _MAIN).commit
    if (first := client.describe(repo.files[0], commit)) is None:
        # A mirror may serve nothing but `main`. That will do if its weights are the same.
        revision, first = _MAIN, require(repo.files[0], _MAIN)
        pin = PINS.get(repo.name)
        if first.commit != commit and (
            pin is None or pin != (commit, require(_WEIGHTS, _MAIN).etag)
        ):
            raise _withdrawn(repo, cache, commit)
    # Optional files go first, so that a folder with the required ones is whole.
    remotes = [*filter(None, (client.describe(name, revision) for name in repo.optional)), first]
    remotes += [require(name, revision) for name in repo.files[1:]]
    if any(each.commit != first.commit for each in remotes):
        raise client.unavailable("it changed on the hub just now", "Try again.")
    return remotes


def _withdrawn(repo: Repo, cache: RepoCache, commit: str) -> ModelUnavailable:
    fix = "Check HF_ENDPOINT, or choose another model."
    if commit not in (repo.revision, *(pin.commit for pin in PINS.values())):
        folder = short_path(str(cache.folder))
        fix = f"To take other weights, delete {folder} and run `omnitui index --rebuild`."
    return ModelUnavailable(f"The hub no longer has revision {commit[:7]} of {repo.name}.", fix)


def _transfer(
    repo: Repo,
    cache: RepoCache,
    client: "HubClient",
    remotes: list["RemoteFile"],
    on_download: OnDownload,
) -> None:
    done = {each.name: min(each.size, cache.bytes_on_disk(each.etag)) for each in remotes}
    total = sum(each.size for each in remotes)
    _check_space(repo, cache.blobs, total - sum(done.values()))
    reported = 0.0

    def report(remote: "RemoteFile", size: int) -> None:
        nonlocal reported
        done[remote.name] = size
        if size == remote.size or time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            on_download(Download(repo.name, sum(done.values()), total, repo.licence))

    on_download(Download(repo.name, sum(done.values()), total, repo.licence))
    for remote in remotes:
        progress = functools.partial(report, remote)
        receive = functools.partial(client.receive, remote, report=progress)
        if not cache.fill(remote.etag, remote.size, receive):
            raise BadCheckpoint(f"{remote.name} was damaged on its way here.", "Try again.")
        progress(remote.size)  # another process may have fetched it
        cache.link(cache.snapshot(remote.commit) / remote.name, remote.etag)


def _check_space(repo: Repo, folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > 0 and free < needed + _SPARE_BYTES:
        raise ModelUnavailable(
            f"{repo.name} needs {size_text(needed + _SPARE_BYTES)} of disk space, "
            f"and {folder} has {size_text(free)} free.",
            "Make room, or set HF_HOME to a folder on another disk.",
        )
