"""Signals for a query's words standing together: near each other, word for word, or as a code."""

import re

import numpy as np

from omnitui.engine.results import Span
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.words.analysis import Terms
from omnitui.kernels.ops import Floats
from omnitui.kernels.text.terms import WORD

PLAIN_WORD = 0.4
"""A query of one plain word counts as a weak code, since it may be a surname."""
_NEAR = 3
"""In words, stop words aside."""
_MAX_CODES = 48
_TOKEN = re.compile(r"\S{3,}")
_CODE = re.compile(r"\d|[^\W_]_+[^\W_]|[a-z][A-Z]")


def code_spans(text: str) -> list[Span]:
    """Where the text has codes and identifiers."""
    return [match.span() for match in _TOKEN.finditer(text) if _CODE.search(match[0])]


def proximities(terms: QueryTerms, found: Terms) -> Floats:
    """From 0 to 1: the weight of the query's pairs of neighbours that are near in each text."""
    words, full = np.flatnonzero(found.role == WORD), np.flatnonzero(terms.factors == 1)
    places, own = np.nonzero(found.term[words, None] == terms.hashes[full])
    clauses, text = terms.clauses[full[own]], found.text[words[places]]
    near = np.zeros((len(found.first) - 1, len(terms.shares), len(terms.shares)), np.bool_)
    for step in range(1, _NEAR + 1):
        is_near = (places[step:] - places[:-step] <= _NEAR) & (text[step:] == text[:-step])
        at = np.flatnonzero(is_near)
        near[text[at], clauses[at], clauses[at + step]] = True
    order = np.flatnonzero(terms.is_word)
    one, other = order[:-1], order[1:]
    weights = np.minimum(terms.shares[one], terms.shares[other])
    held = near[:, one, other] | near[:, other, one]
    return np.asarray(held @ weights / max(float(weights.sum()), 1e-6))


def phrase_scores(terms: QueryTerms, found: Terms) -> Floats:
    """From 0 to 1: whether each text holds the query word for word, and how much that says."""
    words, phrase = found.in_sequence, terms.sequence
    held, text = found.term[words], found.text[words]
    starts = np.flatnonzero(held[: max(0, len(held) - len(phrase) + 1)] == phrase[0])
    matched = (held[starts[:, None] + np.arange(len(phrase))] == phrase).all(axis=1)
    starts = starts[matched & (text[starts] == text[starts + len(phrase) - 1])]
    scores = np.zeros(len(found.first) - 1, np.float32)
    scores[text[starts]] = terms.rarity * PLAIN_WORD ** (terms.is_word.sum() == 1)
    return scores


def code_scores(terms: QueryTerms, held: Floats) -> Floats:
    """From 0 to 1: how much of the query is codes and identifiers that a chunk holds whole."""
    shares, codes = np.zeros(len(held), np.float32), code_spans(terms.text)
    lone = not codes and len(terms.sequence) < 2
    for span in [(0, len(terms.text))] if lone else codes[:_MAX_CODES]:
        own = terms.within(*span)
        joined = own & ~terms.is_word
        # The joined terms say that the parts stand together, and `github` holds `GitHub`.
        matched = (held[:, joined if joined.any() else own] == 1).all(axis=1)
        shares += matched * terms.shares[own].sum()
    return np.asarray(shares**2 * terms.rarity * PLAIN_WORD**lone, np.float32)
