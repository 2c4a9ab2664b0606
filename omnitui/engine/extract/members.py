"""Walks a file and the files inside it, and applies the rules that hold for every format."""

import dataclasses
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeVar

import xxhash

from omnitui.engine.extract import limits, sniff
from omnitui.engine.extract.decoding import clean_text
from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import ARCHIVES_OFF, Embedded, ReadJob
from omnitui.engine.extract.pieces import Address, Media, Text
from omnitui.engine.extract.routes import PLAIN, route
from omnitui.engine.extract.unpacking import Unpacker, reader_of
from omnitui.engine.results import Member
from omnitui.errors import TransientFault, Unreadable, Unsupported

P = TypeVar("P", bound=Text | Media)

UNKNOWN_MEMBERS = "Members that are empty or of no known kind are found by name only."
_WITHIN = " › "
_LONGEST_NAME = 300
_MEMBERS_NOTED = 3


class _TooManyMembers(Unreadable):
    pass


class Walk:
    """One reading of one file on the disk."""

    def __init__(self, outermost: ReadJob) -> None:
        self._outermost = outermost
        self._unpacker = Unpacker(outermost)
        self._count = self._troubled = 0
        self._parsing: Address = ()
        self._recipe = outermost.recipe
        self._only = outermost.recipe.only
        self._keys_under: dict[Address, set[str]] = {}
        for address in self._only or ():
            for depth, key in enumerate(address):
                self._keys_under.setdefault(address[:depth], set()).add(key)

    def pieces(self, found: sniff.Format) -> Generator[Text | Media, None, None]:
        job, given = self._outermost, False
        for piece in self._content(job, found, None):
            given = True
            yield piece
            del piece
        if (more := self._troubled - _MEMBERS_NOTED) > 0:
            job.leave_out(f"Other members not read in full: {more:,}.")
        if given or self._only is not None or job.recipe.start:
            return
        if not job.facts.has_media and job.facts.kind in job.recipe.kinds:
            if job.facts.partial:
                raise (TransientFault if job.facts.transient else Unreadable)(job.facts.partial)
            raise Unsupported("The file is empty: it has nothing to read.")

    def _content(
        self, job: ReadJob, found: sniff.Format, member: Member | None
    ) -> Iterator[Text | Media]:
        """The reader's pieces, cleaned and cut at the limit. Damage keeps what came before it."""
        address = member.address if member else ()
        is_wanted = self._only is None or address in self._only
        if not is_wanted:
            job.wanted = frozenset(self._keys_under.get(address, ()))
            job.recipe = dataclasses.replace(job.recipe, media=False)
        by_line = found in sniff.BY_LINE
        room = sys.maxsize if by_line and job.recipe.whole_text else limits.CHARACTERS
        given, line = False, 1
        try:
            with explained(), closing(reader_of(found)(job)) as items:
                for item in items:
                    if isinstance(item, Embedded):
                        for piece in self._member(job, item, member):
                            given = True
                            yield piece
                            del piece
                    elif not isinstance(item, Text):
                        given = True
                        yield _within(member, job, item)
                    elif room >= 0:
                        text = clean_text(item.text)
                        item = dataclasses.replace(item, text=text[:room], line=line)
                        line += text.count("\n") if by_line and item.origin == "text" else 0
                        room -= len(text)
                        if item.text.strip() and (self._only is None or item.origin == "ocr"):
                            given = True
                            yield _within(member, job, item)
                    del item
                    if room < 0:
                        job.leave_out(
                            f"Only the first {limits.CHARACTERS:,} characters are indexed."
                        )
                        break
                    job.host.heartbeat()
        except Unreadable as error:
            if not given or (member and isinstance(error, _TooManyMembers)):
                raise
            job.lose("Only the first part is indexed.", error)

    def _member(
        self, outer: ReadJob, embedded: Embedded, around: Member | None
    ) -> Iterator[Text | Media]:
        """Its pieces, and last the one that names it. Its faults go into the outermost's note."""
        if not outer.recipe.members or not (self._only is None or self._is_asked(around, embedded)):
            return
        if (count := self._count + 1) > limits.MEMBERS:
            raise _TooManyMembers(f"It has more than {limits.MEMBERS:,} members.")
        self._count = count
        if count == 1:
            self._outermost.learn(has_members=True)
        own_name = name_of(embedded)
        member = Member(
            (*around.address, embedded.key) if around else (embedded.key,),
            f"{around.name}{_WITHIN}{own_name}" if around else own_name,
            _one_line(embedded.file_name[-_LONGEST_NAME:]),
            route(embedded.file_name).kind,
            embedded.metadata,
        )
        given = False
        try:
            if len(member.address) > limits.MEMBER_DEPTH:
                raise Unreadable(f"It lies more than {limits.MEMBER_DEPTH} files deep.")

            if member.address in self._recipe.refused:
                raise Unreadable(self._recipe.refused[member.address])

            def format_of(head: bytes) -> sniff.Format:
                return sniff.identify(head, route(embedded.file_name))

            with explained(), self._unpacker.unpacked(outer, embedded, format_of) as job:
                found = format_of(job.file.read(sniff.HEAD))
                job.file.seek(0)
                job.recipe = self._recipe
                job.learn(kind=found.kinds[0])
                if set(found.kinds).isdisjoint(job.recipe.kinds):
                    return
                with self._announced(member, found):
                    for piece in self._content(job, found, member):
                        given = True
                        yield piece
                        del piece
                facts = job.facts
                key = _media_key(job, found) if facts.has_media else b""
            member = dataclasses.replace(
                member, kind=facts.kind, metadata=facts.metadata, media_key=key
            )
            self._note(member, left_out := facts.partial, transient=facts.transient)
        except _TooManyMembers:
            raise
        except Unsupported as error:
            left_out = ARCHIVES_OFF if error.message == ARCHIVES_OFF else UNKNOWN_MEMBERS
            self._outermost.leave_out(left_out)
        except Unreadable as error:
            left_out = error.message
            self._note(member, left_out, transient=isinstance(error, TransientFault))
        if self._only is not None:
            if member.address in self._only:
                yield Text(left_out, origin="metadata", member=member)
        elif member.media_key or not (given and embedded.title):  # A message's own text names it.
            yield Text(own_name, origin="metadata", member=member)

    @contextmanager
    def _announced(self, member: Member, found: sniff.Format) -> Iterator[None]:
        """Each costs a message, which is too much for the many that are only plain text."""
        if found.cost == PLAIN:
            yield
            return
        host, around = self._outermost.host, self._parsing
        self._parsing = member.address
        host.announce(member.address)
        try:
            yield
        finally:
            self._parsing = around
            host.announce(around)

    def _is_asked(self, around: Member | None, embedded: Embedded) -> bool:
        return embedded.key in self._keys_under.get(around.address if around else (), ())

    def _note(self, member: Member, trouble: str, *, transient: bool) -> None:
        if not trouble:
            return
        self._troubled += 1
        if self._troubled <= _MEMBERS_NOTED:
            self._outermost.leave_out(f"{member.name}: {trouble}")
        if transient:
            self._outermost.learn(transient=True)


def name_of(embedded: Embedded) -> str:
    return _one_line(embedded.title or embedded.file_name[-_LONGEST_NAME:])


def is_named(member: Member, chain: Sequence[Embedded]) -> bool:
    """Whether these, the outermost first, lead to that member or to the recording of that track."""
    return f"{member.name}{_WITHIN}".startswith("".join(name_of(each) + _WITHIN for each in chain))


def _within(member: Member | None, job: ReadJob, piece: P) -> P:
    """A reader may have named a track of its file, which then lies within the member."""
    if member is None:
        return piece
    name = f"{member.name}{_WITHIN}{piece.member.name}" if piece.member else member.name
    inner = dataclasses.replace(member, name=name, kind=job.facts.kind, metadata=job.facts.metadata)
    return dataclasses.replace(piece, member=inner)


def _one_line(name: str) -> str:
    return " ".join(clean_text(name).split())[:_LONGEST_NAME] or "(no name)"


def _media_key(job: ReadJob, found: sniff.Format) -> bytes:
    job.file.seek(0)
    digest = xxhash.xxh3_128(f"{found.reader} {found.version}".encode())
    while block := job.file.read(1 << 20):
        digest.update(block)
    return digest.digest()
