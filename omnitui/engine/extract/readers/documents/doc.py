"""Word 97-2003: its text through anydoc, and its pictures."""

from typing import Any

import xxhash

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import compound, officeart, prose
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.errors import Unreadable

_WORD_95 = b"\xdc\xa5"


def read(job: ReadJob, storage: Any, data: bytes, inserts: Inserts) -> Content:
    # Pictures in the line of the text are in Data. Floating ones are described in a table.
    if job.wanted is None:
        text = _text(storage, data)
        streams = (compound.stream(storage, name) for name in ("Data", "0Table", "1Table"))
        described = (officeart.alt_text(e) for each in streams for e in officeart.shapes_in(each))
        yield Text(prose.with_alt_texts(text, described))
    for name in ("Data", "WordDocument") if job.recipe.members else ():
        for picture in officeart.blips_in(compound.stream(storage, name)):
            # Word stores a picture again each time that it is used.
            yield from inserts.picture(xxhash.xxh3_64_hexdigest(picture), picture)


def _text(storage: Any, data: bytes) -> str:
    try:
        return prose.converted(data, "doc").text
    except Unreadable:
        if storage.openstream("WordDocument").read(2) == _WORD_95:
            raise Unreadable(
                "It is in the format of Word 6 or 95, which cannot be read.", "Save it as docx."
            ) from None
    # anydoc refuses flaws in the container that Word and olefile pass over.
    return prose.converted(compound.rewritten(storage), "doc").text
