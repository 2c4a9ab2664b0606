"""Archives: each file in one is a member, unless the ignore rules leave it out."""

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.readers import archive_zip
from omnitui.errors import Unsupported


def read(job: ReadJob) -> Content:
    if not job.recipe.archives:
        raise Unsupported("The file is an archive, and the `archives` setting switches those off.")
    if job.file.read(2) != b"PK":
        raise Unsupported("The file is an archive of a kind that is not opened.")
    if not job.recipe.members:
        return
    names = [entry.file_name for entry in archive_zip.entries(job)]
    ignored = job.recipe.ignored(names) if job.recipe.ignored else ()
    for entry in archive_zip.entries(job):
        if entry.file_name not in ignored and not entry.file_name.startswith("__MACOSX/"):
            yield entry
