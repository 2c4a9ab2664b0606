"""Archives."""

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.errors import Unsupported


def read(job: ReadJob) -> Content:
    raise Unsupported("The file is an archive, and archives are not opened.")
