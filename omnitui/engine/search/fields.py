"""A query's words in the short texts that speak for a whole file: its name, folders and opening."""

import os

import numpy as np

from omnitui.engine.search.code import are_secondary
from omnitui.engine.search.fusion import FileSignals
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.database import json_list
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.terms import WORD

_OPENING_CHARS = 200
"""Room for a title, or a subject and a greeting."""
_OPENINGS = f"""SELECT id, substr(text, 1, {_OPENING_CHARS}) FROM passages
    WHERE id IN (SELECT value FROM json_each(?))"""


def file_signals(snapshot: Snapshot, files: Ints, read: Ints, terms: QueryTerms) -> FileSignals:
    """A row for each of `files`. It is of zeros unless the file is among the ascending `read`."""
    rows = np.where(np.isin(files, read), read.searchsorted(files), len(read))
    below_roots = snapshot.paths_below_roots(read)
    openings = dict(snapshot.db.execute(_OPENINGS, (json_list(read),)))
    paths = [*(below_roots[file] for file in read.tolist()), ""]
    texts = [
        *(os.path.splitext(os.path.basename(path))[0] for path in paths),
        *map(os.path.dirname, paths),
        *(openings.get(file, "") for file in read.tolist()),
        "",
    ]
    found = analyse(texts)
    text, (at, own) = found.text, np.nonzero(found.term[:, None] == terms.hashes)
    term_freqs = np.zeros((len(texts), len(terms.hashes)), np.float32)
    term_freqs[text[at], own] = 1
    name, folders, opening = terms.held(term_freqs).reshape(3, len(paths), len(terms.shares))[
        :, rows
    ]
    asked, words = np.zeros(len(text)), found.role == WORD
    np.maximum.at(asked, at, terms.factors[own])
    sizes, counts = (np.bincount(text, each, len(texts)) for each in (words, asked * words))
    return FileSignals(
        name=name @ terms.shares,
        of_name=(counts / sizes.clip(1))[rows].astype(np.float32),
        folders=folders @ terms.shares,
        opening=opening @ terms.shares,
        held=np.maximum(name, folders),
        is_secondary=are_secondary(paths, terms.text)[rows],
    )
