"""Getting a model's files into the Hugging Face cache, which other tools share.

The hub's client does the talking. The transfer is ours, because the client's own starts a file
afresh in each run and cannot report progress over a whole model.
"""

import fcntl
import hashlib
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from omnitui.engine.encoder.base import OnDownload
from omnitui.engine.status import Download
from omnitui.errors import BadCheckpoint, BadInput, ModelUnavailable
from omnitui.printable import size_text

_SPARE_BYTES = 100 * 10**6
_FRUITLESS_ATTEMPTS = 3
_REPORT_SECONDS = 0.1
_SHA256_DIGITS = 64


@dataclass(frozen=True)
class Repo:
    name: str
    files: tuple[str, ...]
    optional: tuple[str, ...] = ()
    revision: str = "main"
    licence: str = ""


@dataclass(frozen=True)
class _Remote:
    name: str
    url: str
    commit: str
    etag: str
    size: int


def cached(repo: Repo) -> Path | None:
    """The folder that holds the files, if they are all on disk. Never touches the network."""
    home = _home(repo)
    try:
        commit = (home / "refs" / repo.revision).read_text().strip()
    except OSError:
        commit = repo.revision
    folder = home / "snapshots" / commit
    return folder if all((folder / name).is_file() for name in repo.files) else None


def fetch(repo: Repo, on_download: OnDownload) -> Path:
    """The folder that holds the files, downloading what is missing.

    `on_download` hears the size and licence before the first byte, and may raise to stop. What
    has arrived is kept for the next attempt.
    """
    if folder := cached(repo):
        return folder
    import httpx2
    from huggingface_hub.errors import HFValidationError

    try:
        return _download(repo, on_download)
    except HFValidationError:
        raise BadInput(f"{repo.name!r} is not a model's name.", "Write it as owner/name.") from None
    except (OSError, httpx2.HTTPError, httpx2.InvalidURL) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise ModelUnavailable(
            f"Cannot download {repo.name}: {(cause or type(error).__name__).rstrip('.')}.",
            "Check the network and try again; the download resumes where it stopped.",
        ) from None


def _home(repo: Repo) -> Path:
    from huggingface_hub import constants

    return Path(constants.HF_HUB_CACHE) / f"models--{repo.name.replace('/', '--')}"


def _download(repo: Repo, on_download: OnDownload) -> Path:
    required = [_require(repo, name) for name in repo.files]
    # Optional files go first, so that a folder with the required ones is whole.
    remotes = [*filter(None, (_describe(repo, name) for name in repo.optional)), *required]
    home = _home(repo)
    blobs, folder = home / "blobs", home / "snapshots" / required[0].commit
    blobs.mkdir(parents=True, exist_ok=True)
    remotes = [each for each in remotes if not (folder / each.name).is_file()]
    held = {each.name: _held(blobs / each.etag) for each in remotes}
    total = sum(each.size for each in remotes)
    _check_space(repo, blobs, total - sum(held.values()))
    reported = 0.0

    def report(remote: _Remote, size: int) -> None:
        nonlocal reported
        held[remote.name] = size
        if size == remote.size or time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            on_download(Download(repo.name, sum(held.values()), total, repo.licence))

    on_download(Download(repo.name, sum(held.values()), total, repo.licence))
    for remote in remotes:
        _fill_blob(remote, blobs / remote.etag, report)
        link = folder / remote.name
        link.parent.mkdir(parents=True, exist_ok=True)
        draft = link.with_name(f"{link.name}.{os.urandom(4).hex()}")
        draft.symlink_to(os.path.relpath(blobs / remote.etag, link.parent))
        draft.replace(link)
    if repo.revision != folder.name:
        (home / "refs").mkdir(exist_ok=True)
        (home / "refs" / repo.revision).write_text(folder.name)
    return folder


def _require(repo: Repo, name: str) -> _Remote:
    if remote := _describe(repo, name):
        return remote
    raise ModelUnavailable(
        f"The hub has no {name} for {repo.name}.",
        "Check the model's name, and that it is public and has safetensors weights.",
    )


def _describe(repo: Repo, name: str) -> _Remote | None:
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_url
    from huggingface_hub.errors import HfHubHTTPError

    constants.HF_HUB_DISABLE_TELEMETRY = True
    url = hf_hub_url(repo.name, name, revision=repo.revision)
    try:
        about = get_hf_file_metadata(url)
    except HfHubHTTPError as error:
        # The hub answers 401 for a repository that does not exist.
        if error.response.status_code in (401, 404):
            return None
        raise
    commit, etag = about.commit_hash or "", about.etag or ""
    # Both become file names.
    if not (commit.isalnum() and etag.replace("-", "").isalnum()) or about.size is None:
        raise OSError("the server does not answer as a model hub does")
    return _Remote(name, url, commit, etag, about.size)


def _partial(blob: Path) -> Path:
    return blob.with_name(f"{blob.name}.incomplete")


def _held(blob: Path) -> int:
    return next((path.stat().st_size for path in (blob, _partial(blob)) if path.exists()), 0)


def _check_space(repo: Repo, folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > 0 and free < needed + _SPARE_BYTES:
        raise ModelUnavailable(
            f"{repo.name} needs {size_text(needed + _SPARE_BYTES)} of disk space, "
            f"and {folder} has {size_text(free)} free.",
            "Make room, or set HF_HOME to a folder on another disk.",
        )


def _fill_blob(remote: _Remote, blob: Path, report: Callable[[_Remote, int], None]) -> None:
    import httpx2

    with open(_partial(blob), "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # another process may be fetching the same file
        if blob.exists():
            _partial(blob).unlink(missing_ok=True)
            return
        fruitless = 0
        while (before := file.seek(0, os.SEEK_END)) < remote.size:
            try:
                _receive(remote, file, report)
                if file.tell() <= before:
                    raise httpx2.ReadError("the server sent less than it announced")
            except httpx2.TransportError:
                fruitless = fruitless + 1 if file.tell() <= before else 0
                if fruitless == _FRUITLESS_ATTEMPTS:
                    raise
        file.flush()
        os.fsync(file.fileno())
        if not _is_whole(remote, _partial(blob)):
            _partial(blob).unlink()
            raise BadCheckpoint(f"{remote.name} was damaged on its way here.", "Try again.")
        _partial(blob).rename(blob)


def _receive(remote: _Remote, file: BinaryIO, report: Callable[[_Remote, int], None]) -> None:
    from huggingface_hub import constants, get_session
    from huggingface_hub.utils import build_hf_headers  # type: ignore[attr-defined]

    headers = build_hf_headers() | {"Accept-Encoding": "identity"}
    if file.tell():
        headers["Range"] = f"bytes={file.tell()}-"
    timeout = constants.HF_HUB_DOWNLOAD_TIMEOUT
    with get_session().stream(
        "GET", remote.url, headers=headers, timeout=timeout, follow_redirects=True
    ) as response:
        response.raise_for_status()
        if response.status_code != 206:
            file.seek(file.truncate(0))
        for block in response.iter_bytes():
            file.write(block)
            report(remote, file.tell())


def _is_whole(remote: _Remote, path: Path) -> bool:
    if path.stat().st_size != remote.size:
        return False
    if len(remote.etag) != _SHA256_DIGITS:  # only a large file's tag is the hash of its bytes
        return True
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == remote.etag
