"""Archives: each file in one is a member, unless the ignore rules leave it out."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable, Container, Iterator
from functools import partial

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ARCHIVES_OFF, Content, Embedded, ReadJob, damaged
from omnitui.engine.extract.readers.archives import archive_7z, archive_tar, decompression
from omnitui.engine.extract.readers.archives.archive_zip import Zip
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable, Unsupported

Listing = Callable[[], Iterator[Embedded]]

_MOST_PARTS = 50_000
_MOST_LISTED_CHARACTERS = 100_000_000
_PATHS_RESERVED, _BYTES_PER_PATH = 100_000, 500
_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bz2|xz|zst)$", re.IGNORECASE)
# macOS keeps a file's attributes in these, and shows none of them.
_APPLE_DOUBLE = re.compile(r"(^|/)(__MACOSX/|\._[^/]*$)")


def read(job: ReadJob) -> Content:
    if not job.recipe.archives:
        raise Unsupported(ARCHIVES_OFF)
    if not job.recipe.members:
        return
    entries = _listing(whole_file(job))
    ignored = _ignored(job, entries)
    found = kept = 0
    for entry in entries():
        job.host.heartbeat()
        found += 1
        if _APPLE_DOUBLE.search(entry.file_name) or _path(entry) in ignored:
            continue
        kept += 1
        name = entry.file_name.removeprefix("./")
        yield dataclasses.replace(entry, file_name=name, metadata=job.facts.metadata)
    if found and not kept:
        raise Unsupported("The ignore rules leave out every file in the archive.")


def cannot_be_package(job: ReadJob) -> bool:
    """Whether a zip is best not opened with `zipfile` to see if it is a document."""
    return route(job.name).name != "document" and not Zip(job).suits_zipfile(_MOST_PARTS)


def _listing(file: Span) -> Listing:
    job, head = file.job, file.head(archive_tar.BLOCK)
    if archive_tar.header_in(head):
        return archive_tar.Tar(job, partial(_stream_at, file)).entries
    if head.startswith(b"PK"):
        return Zip(job).entries
    if head.startswith(archive_7z.SIGNATURE):
        return archive_7z.SevenZip(job).entries
    if decompression.is_compressed(file):
        return _compressed(file)
    if head[257:262] == b"ustar":
        return archive_tar.Tar(job, partial(_stream_at, file)).entries
    raise damaged("it does not start like an archive")


def _compressed(file: Span) -> Listing:
    solid = decompression.Solid(file.job, partial(decompression.of_file, file))
    with contextlib.suppress(Unreadable):
        if archive_tar.header_in(solid.at(0).exactly(archive_tar.BLOCK)):
            return archive_tar.Tar(file.job, solid.at).entries
    name = _SUFFIX.sub("", file.job.name.rpartition("/")[2])
    return lambda: iter([Embedded("0", name, lambda: as_file(decompression.of_file(file)))])


def _stream_at(file: Span, position: int) -> Stream:
    if position > file.end:
        raise damaged("it ends too soon")
    return Stream(file.since(position).blocks())


def _ignored(job: ReadJob, entries: Listing) -> Container[str]:
    """A rule may depend on a file that comes later, so a compressed tar is gone through twice."""
    if job.recipe.ignored is None or job.wanted is not None:
        return ()
    paths, room = [], _MOST_LISTED_CHARACTERS
    # Damage is met again when the entries are read.
    with contextlib.suppress(Unreadable):
        for entry in itertools.islice(entries(), limits.MEMBERS):
            job.host.heartbeat()
            paths.append(_path(entry))
            if not len(paths) % _PATHS_RESERVED:
                job.host.reserve(_PATHS_RESERVED * _BYTES_PER_PATH)
            if (room := room - len(paths[-1])) < 0:
                break
    return job.recipe.ignored(paths)


def _path(entry: Embedded) -> str:
    """Where unpacking would put it. `.` and `..` would otherwise pass for hidden folders."""
    return "/".join(part for part in entry.file_name.split("/") if part not in ("", ".", ".."))
