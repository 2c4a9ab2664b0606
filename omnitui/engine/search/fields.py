"""A query's words in the short texts that speak for a whole file: its name, folders and opening."""

import os
from collections.abc import Mapping

import numpy as np

from omnitui.engine.search.code import are_secondary
from omnitui.engine.search.fusion import ContextSignals, FileSignals
from omnitui.engine.search.paths.member_names import path_of
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.database import json_list
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.terms import WORD

_OPENING_CHARS = 200
"""Room for a title, or a subject and a greeting."""
_OPENINGS = f"""SELECT first.id, substr(first.text, 1, {_OPENING_CHARS})
    || ' ' || coalesce(substr(next.text, 1, {_OPENING_CHARS}), '')
    FROM passages AS first LEFT JOIN passages AS next ON first.origin = 'metadata'
    AND next.id = first.id + 1 AND NOT EXISTS (SELECT 1 FROM extents WHERE file = first.id + 1)
    WHERE first.id IN (SELECT value FROM json_each(?))"""
"""A title goes with the text after it."""


def file_signals(
    snapshot: Snapshot, contexts: ContextSignals, leaders: Ints, terms: QueryTerms
) -> FileSignals:
    """A row for each context. It is of zeros unless one of the `leaders` is in the same file.

    A member has its own name and opening, as it would have on the disk.
    """
    files = np.unique(contexts.files[leaders])
    paths = snapshot.paths_below_roots(files)
    of_files = _signals(snapshot, contexts.files, files, paths, terms)
    if not contexts.members.any():
        return of_files
    firsts = np.setdiff1d(contexts.members[leaders], [0])
    names = {first: path_of(each) for first, each in snapshot.members(firsts.tolist()).items()}
    own = _signals(snapshot, contexts.members, firsts, names, terms)
    of_files = of_files._replace(opening=of_files.opening * (contexts.members == 0))
    return FileSignals._make(map(np.maximum, of_files, own))


def _signals(
    snapshot: Snapshot, firsts: Ints, read: Ints, named: Mapping[int, str], terms: QueryTerms
) -> FileSignals:
    """For files or members, by their first chunks, of which `read` has some in ascending order."""
    rows = np.where(np.isin(firsts, read), read.searchsorted(firsts), len(read))
    openings = dict(snapshot.db.execute(_OPENINGS, (json_list(read),)))
    paths = [*(named[first] for first in read.tolist()), ""]
    texts = [
        *(os.path.splitext(os.path.basename(path))[0] for path in paths),
        *map(os.path.dirname, paths),
        *(openings.get(first, "") for first in read.tolist()),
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
