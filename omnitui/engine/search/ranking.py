"""All the files of a search in one order, which does not depend on how many are asked for.

Candidates are gathered in rounds of growing depth. A round settles the places that it fills, and
the next only adds to them, so pages neither repeat nor drop a file.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import chain
from operator import or_

import numpy as np

from omnitui.engine.filetypes import types_of
from omnitui.engine.results import Filters, Member
from omnitui.engine.search import notices, similar
from omnitui.engine.search.filtering import mask_of
from omnitui.engine.search.fusion import lifted, squashed
from omnitui.engine.search.listing import at_passing_members, listed
from omnitui.engine.search.matching import Matcher
from omnitui.engine.search.request import Match, Request, Wording
from omnitui.engine.search.strength import WEAK_SHARE
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.search.words.phrases import Holders, Phrase
from omnitui.engine.store.filters import Mask, among
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex

_FIRST_DEPTH = 64
"""Files asked of each source."""
_PLACES_PER_DEPTH = 1.25
"""The sources differ, so together they fill more places than one does."""
_MAX_PHRASE_HOLDERS = 512
_MAX_READ_FOR_PHRASE = 32_768
_SUM_FOR_FITTING = 0.8
"""Of a file that fits a query of nothing but such words."""


class Ranking:
    def __init__(self, snapshot: Snapshot, words: WordIndex, request: Request) -> None:
        self._snapshot, self._request = snapshot, request
        self._mask = mask_of(snapshot, words, request.typed, request.given)
        matcher = partial(
            Matcher, snapshot, words, thresholds=request.thresholds, year=request.year
        )
        self._matcher = matcher(request.subject) if request.text else None
        self._besides_hints = matcher(request.besides_hints) if request.besides_hints else None
        if self._matcher and self._besides_hints:
            self._matcher.excuse_all_but(self._besides_hints)
        self._by_path: set[int] = set()
        """The files that hold the phrases only in their paths."""
        self._holders, self._is_every_holder = self._phrase_holders()
        self._has = request.typed.has + request.given.has
        self.terms = self._matcher.terms if self._matcher else None
        if self._has and not self.terms:
            self.terms = QueryTerms(Wording(" ".join(self._has)), snapshot, words)

    @property
    def notice(self) -> str:
        phrases = () if self._holders else self._request.phrases
        return notices.absent(phrases, is_sure=self._is_every_holder) if phrases else ""

    def rounds(self) -> Iterator[list[Match]]:
        """Scores never rise, and no strong match follows a weak one."""
        request, mask = self._request, self._mask
        has_runs = bool(len(self._snapshot.table.parts.later) or mask.excluded)
        settled = partial(_settled, may_repeat=has_runs)
        if request.like_vectors is not None:
            rounds = settled(self._similar, _FIRST_DEPTH)
        elif self._matcher is None:
            rounds = _settled(
                self._listing, min(request.offset + request.limit + 2, len(mask.files) + 2)
            )
        elif request.phrases:
            holding = mask.within(among(self._snapshot.table, list(self._holders)))
            others = mask.within(~holding.files)
            rounds = chain(
                settled(partial(self._with_phrase, holding), _FIRST_DEPTH),
                settled(lambda depth: _weakened(self._by_text(others, depth)), _FIRST_DEPTH),
            )
        else:
            rounds = settled(partial(self._by_text, mask), _FIRST_DEPTH)
        rounds = (at_passing_members(matches, mask, request) for matches in rounds)
        return _descending(rounds, max(request.typed.min_score, request.given.min_score))

    def _listing(self, depth: int) -> list[Match]:
        files = listed(self._snapshot, self._request, self._mask, depth)
        chunks: dict[int, int] = {}
        if self._has and self.terms:  # to show the passage that has it
            allowed = self._mask.within(among(self._snapshot.table, files))
            phrase = Phrase(self._has[0], or_plural=True)
            chunks = phrase.holders(self._snapshot, self.terms.segments, allowed).chunks
        return [
            Match(file, chunks.get(file, file), 1.0, whole=file not in chunks) for file in files
        ]

    def _similar(self, depth: int) -> list[Match]:
        request, like = self._request, self._request.like_vectors
        if like is None or not len(like) or not self._mask.rows:
            return []
        if request.subject.vector is not None:
            like = similar.unit(like + request.subject.vector)
        least = request.thresholds.text.threshold
        return [
            match._replace(weak=match.score < least)
            for match in similar.most_like(self._snapshot, like, self._mask, depth)
            if match.file != request.like_file
        ]

    def _phrase_holders(self) -> Holders:
        if not self._request.phrases or self._matcher is None:
            return Holders({}, is_complete=True)
        phrases = [Phrase(each) for each in self._request.phrases]
        allowed, is_complete = self._mask, True
        for phrase in phrases:
            found = phrase.holders(
                self._snapshot,
                self._matcher.terms.segments,
                allowed,
                max_files=_MAX_PHRASE_HOLDERS if phrase is phrases[-1] else math.inf,
                max_read=_MAX_READ_FOR_PHRASE,
            )
            allowed = allowed.within(among(self._snapshot.table, list(found.chunks)))
            is_complete &= found.is_complete
        in_path = self._matcher.with_in_path(phrases, self._mask)
        self._by_path = in_path.keys() - found.chunks.keys()
        return Holders(in_path | found.chunks, is_complete)

    def _with_phrase(self, mask: Mask, depth: int) -> list[Match]:
        """A file that holds only stop words of the query, and has no vector, is in no source."""
        matches = {each.file: each for each in self._by_text(mask, depth)} if self._holders else {}
        for file in list(self._holders)[:depth] if len(matches) < depth else ():
            matches.setdefault(file, Match(file, file, 0.0))
        is_path = any(each.score == 1 for each in matches.values())  # which stands alone
        return [
            each._replace(
                chunk=self._holders[file],
                weak=each.weak and is_path,
                exact=True,
                whole=file in self._by_path,
            )
            for file, each in matches.items()
        ]

    def _by_text(self, mask: Mask, depth: int) -> list[Match]:
        assert self._matcher is not None
        matches = self._matcher.matches(mask, depth)
        snapshot = self._snapshot
        fits = [snapshot.fitting(hint) & mask for hint in self._request.hints]
        if not any(each.files.any() for each in fits):
            return matches
        counts = np.sum([each.files for each in fits], axis=0)
        excluded = reduce(or_, [each.excluded for each in fits])
        fitting = Mask(snapshot.table, counts == counts.max(), excluded)
        if self._besides_hints:
            found = self._besides_hints.matches(fitting, depth)
        else:
            newest = snapshot.newest(depth, fitting).tolist()
            score = float(squashed(np.array(_SUM_FOR_FITTING)))
            weak = bool(counts.max() < len(fits))
            found = [Match(file, file, score, weak=weak, exact=True, whole=True) for file in newest]
        matches += at_passing_members(found, fitting, self._request)
        matches = self._lifted(matches, fits)
        best: dict[int, Match] = {}
        for match in sorted(matches, key=lambda each: (each.weak, -each.score)):
            best.setdefault(match.file, match)
        return list(best.values())

    def _lifted(self, matches: list[Match], fits: list[Mask]) -> list[Match]:
        """A member fits a kind word by its own type too."""
        chunks = [each.chunk for each in matches]
        members = self._snapshot.members(chunks)
        counts = np.zeros(len(chunks), np.int64)
        for fit, hint in zip(fits, self._request.hints, strict=True):
            of_type = [_is_of_type(members.get(chunk), hint) for chunk in chunks]
            counts += fit.allows(chunks) | np.array(of_type, np.bool_)
        scores = lifted(np.array([each.score for each in matches]), counts).tolist()
        return [each._replace(score=score) for each, score in zip(matches, scores, strict=True)]


def _is_of_type(member: Member | None, hint: Filters) -> bool:
    wanted = {*(hint.kinds or ()), *hint.types}
    return bool(member and wanted & types_of(member.file_name, member.kind))


def _settled(
    gather: Callable[[int], list[Match]], depth: int, *, may_repeat: bool = False
) -> Iterator[list[Match]]:
    """Where a source `may_repeat` a file, up to half of its places go to those."""
    placed: set[int] = set()
    while True:
        matches = gather(depth)
        new = [each for each in matches if each.file not in placed]
        if len(matches) < (depth // 2 - 1 if may_repeat else depth - 1):
            yield new
            return
        new = new[: int(depth * _PLACES_PER_DEPTH) - len(placed)]
        yield new
        placed.update(each.file for each in new)
        depth *= 4


def _weakened(matches: list[Match]) -> list[Match]:
    return [each._replace(weak=True) for each in matches]


def _descending(rounds: Iterable[list[Match]], floor: float) -> Iterator[list[Match]]:
    score, weak = 1.0, False
    for matches in rounds:
        kept: list[Match] = []
        for match in matches:
            score, weak = min(score, match.score), weak or match.weak
            shown = score * WEAK_SHARE if weak else score
            if round(shown, 4) < floor:
                yield kept
                return
            kept.append(match._replace(score=shown, weak=weak))
        yield kept
