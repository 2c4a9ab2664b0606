"""The files that match a subject by meaning, by words and by path, in one order."""

import numpy as np

from omnitui.engine.query import parse
from omnitui.engine.search import code, feedback
from omnitui.engine.search.candidates import best_first, context_signals
from omnitui.engine.search.fields import file_signals
from omnitui.engine.search.fusion import chunk_scores, context_scores, lifted, with_names
from omnitui.engine.search.paths import member_names, names
from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.search.request import Match, Subject
from omnitui.engine.search.strength import Thresholds, are_weak
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.search.words.phrases import Phrase
from omnitui.engine.search.words.verbatim import code_scores, code_spans
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex
from omnitui.kernels.ops import Floats

_EXACT_SHARE = 0.25
"""Of `code_scores` or of the query defined, at which a file holds what was asked for."""


class Matcher:
    def __init__(
        self,
        snapshot: Snapshot,
        words: WordIndex,
        subject: Subject,
        thresholds: Thresholds,
        year: str,
    ) -> None:
        self.terms = QueryTerms(subject.wording, snapshot, words)
        self._shares = self.terms.shares[:, None]
        self._snapshot = snapshot
        self._names = words.segments(words.names, snapshot)
        self._subject = subject
        self._thresholds = thresholds
        spans = zip(self.terms.starts.tolist(), self.terms.ends.tolist(), strict=True)
        self._is_year = np.array([self.terms.text[a:b] == year for a, b in spans], np.bool_)
        """For each clause."""
        is_dated = self._is_year.any() and self.terms.shares[~self._is_year].any()
        self._of_year = snapshot.fitting(parse(f"date:{year}").filters) if is_dated else None

    def excuse_all_but(self, other: "Matcher") -> None:
        """A file that has the words of `other` is not weak for lacking the rest."""
        shares = self.terms.shares * np.isin(
            self.terms.hashes[self.terms.typed], other.terms.hashes
        )
        self._shares = np.stack(
            [self.terms.shares, shares / max(float(shares.sum()), 1e-6)], axis=1
        )

    def matches(self, mask: Mask, depth: int) -> list[Match]:
        """Of up to `depth` files from each source, a match each, best first."""
        named = self._named(mask)
        contexts = self._by_content(mask, depth, [file for file, _ in named])
        members = self._snapshot.members([each.chunk for each in contexts if not each.weak])
        by_member = member_names.named(self._subject.typed, members)
        by_content = _one_each(contexts, by_member)
        if by_member:
            inside = [(m.file, by_member[m.chunk]) for m in by_content if m.chunk in by_member]
            named = names.closest(named, inside)
        if named and named[0][1] == Closeness.PATH:
            exact = {file: Match(file, file, 1.0, named=True, whole=True) for file, _ in named}
            others = [each._replace(weak=True) for each in by_content if each.file not in exact]
            return [*exact.values(), *others]
        # Weak matches take no turns with names.
        strong = [each for each in by_content if not each.weak]
        fused = with_names(strong, named)
        chunks, seen = {each.file: each.chunk for each in by_content}, {each.file for each in fused}
        return [
            *(each._replace(chunk=chunks.get(each.file, each.chunk)) for each in fused),
            *(each for each in by_content if each.file not in seen),
        ]

    def with_in_path(self, phrases: list[Phrase], mask: Mask) -> dict[int, int]:
        """The named files whose paths hold all of `phrases`, each with its first chunk."""
        named = dict(self._named(mask))
        return {
            file: file
            for file, path in self._snapshot.paths_below_roots(list(named)).items()
            if named[file] == Closeness.PATH or all(phrase.is_in(path) for phrase in phrases)
        }

    def _by_content(self, mask: Mask, depth: int, named: list[int]) -> list[Match]:
        """A match for each context, best first."""
        snapshot, terms = self._snapshot, self.terms
        defining = code.definitions(terms, snapshot, mask)
        of_year = self._dated(mask)
        # Where most of the index is of that year, its best are among the candidates anyway.
        masks = [mask, of_year] if of_year and 2 * of_year.rows <= mask.rows else [mask]
        contexts = context_signals(snapshot, self._subject.vector, terms, masks, depth, defining)
        if contexts is None:
            return []
        chunks, alone = contexts.chunks, chunk_scores(contexts.chunks)
        shown = contexts.best_chunks(alone)
        leaders = best_first(snapshot, chunks.ids[shown], alone[shown])[: depth // 2]
        files = file_signals(snapshot, contexts, leaders, terms)
        wordless = chunks.lengths[shown] == 0
        scores = context_scores(contexts, files, wordless)
        exact = contexts.best(chunks.defined) >= _EXACT_SHARE
        if code_spans(terms.text):
            exact |= code_scores(terms, contexts.held) >= _EXACT_SHARE
        held = np.maximum(contexts.held, files.held)
        coverage = (held @ self._shares).max(axis=1)
        if of_year:  # Being of the year is as good as having it as a word.
            fits, others = of_year.allows(chunks.ids[shown]), self._coverage_besides_year(held)
            scores = lifted(scores, np.maximum(fits, held[:, self._is_year].max(axis=1) * others))
            coverage = np.maximum(coverage, others * fits)
        meaning = self._thresholds.meaning(contexts.cosines(), wordless)
        # With no vector, a file may be better than any that has one, so its words vouch for it.
        lacks_vector = np.isinf(contexts.best(chunks.cosines))
        weak = are_weak(np.maximum(meaning, coverage * lacks_vector), coverage, scores) & ~exact
        if terms.is_word.sum() >= feedback.MIN_WORDS and self._subject.vector is not None:
            vectors = snapshot.vectors(chunks.ids[shown]) * ~wordless[:, None]
            scores = feedback.with_feedback(scores, contexts.files, vectors, weak)
        order = np.lexsort((-scores, weak))
        whole = np.isin(contexts.files, named) & ~contexts.held.any(axis=1)
        columns = contexts.files, chunks.ids[shown], scores, np.zeros_like(weak), weak, exact, whole
        return list(map(Match, *(column[order].tolist() for column in columns)))

    def _dated(self, mask: Mask) -> Mask | None:
        """What is of the year in the query, if it has one and anything is."""
        of_year = self._of_year and mask & self._of_year
        return of_year if of_year and of_year.files.any() else None

    def _coverage_besides_year(self, held: Floats) -> Floats:
        shares = self._shares * ~self._is_year[:, None]
        return np.asarray((held @ (shares / shares.sum(axis=0).clip(1e-6))).max(axis=1))

    def _named(self, mask: Mask) -> list[tuple[int, Closeness]]:
        typed, wording, _ = self._subject
        found = dict(names.named(typed, self._snapshot, self._names, mask.files))
        if wording.spellings:
            for file, closeness in names.named(
                wording.meant, self._snapshot, self._names, mask.files
            ):
                found[file] = max(
                    min(closeness, Closeness.STEM), found.get(file, Closeness.SCATTERED)
                )
        # A real word's letters are spread over some path by chance.
        by_chance = (Closeness.SCATTERED, Closeness.ABBREVIATED) if wording.is_known else ()
        kept = [each for each in found.items() if each[1] not in by_chance]
        return sorted(kept, key=lambda each: -each[1])


def _one_each(matches: list[Match], by_member: dict[int, Closeness]) -> list[Match]:
    """Each file's best. It is shown by the member that the query names, if there is one."""
    best: dict[int, Match] = {}
    for match in matches:
        first = best.setdefault(match.file, match)
        if by_member.get(match.chunk, -1) > by_member.get(first.chunk, -1):
            best[match.file] = first._replace(chunk=match.chunk, whole=False)
    return list(best.values())
