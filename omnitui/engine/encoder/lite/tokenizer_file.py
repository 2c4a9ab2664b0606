"""Reading a model's `tokenizer.json`."""

from pathlib import Path
from typing import Any

from omnitui.errors import BadCheckpoint


def read_tokenizer(folder: Path, table_rows: int) -> tuple[Any, bool]:
    """A compiled tokenizer that neither pads nor truncates, and whether it is WordPiece."""
    from tokenizers import Tokenizer, models

    path = folder / "tokenizer.json"
    try:
        editable = Tokenizer.from_file(str(path))
        editable.padding = editable.truncation = None
        compiled = editable.compile()
    except Exception as error:  # noqa: BLE001 - the library raises nothing narrower
        raise BadCheckpoint(f"Cannot read the tokenizer {path}: {error}.") from None
    if compiled.get_vocab_size() > table_rows:
        raise BadCheckpoint(f"The tokenizer {path} has more tokens than the model has rows.")
    return compiled, isinstance(editable.model, models.WordPiece)
