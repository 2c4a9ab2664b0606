"""Shows and reads files, but only those that the index would hold."""

import re
from dataclasses import replace
from functools import partial

from omnitui.engine.extract import sniff
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.routes import PLAIN, route
from omnitui.engine.extract.unpacking import MEMBER_GONE
from omnitui.engine.extract.wire import SMALL_BYTES
from omnitui.engine.files import excerpts, surroundings
from omnitui.engine.files.copies import Copies
from omnitui.engine.files.surroundings import Surroundings
from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import canonical
from omnitui.engine.results import Excerpt, Member, Preview
from omnitui.engine.store.file_text import FileText
from omnitui.engine.store.records import FileRecord
from omnitui.engine.store.store import Store
from omnitui.engine.system import disk
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.errors import BadInput, NotAllowed, Unreadable
from omnitui.printable import printable, short_path

_GONE = "The file is gone, or its drive is offline."
_CHANGED = "The file has changed since it was indexed, and this is the text that it had then."


class Viewer:
    def __init__(self, store: Store, extractor: Extractor) -> None:
        self._store = store
        self._extractor = extractor

    async def allowed(self, scope: Scope, given: str) -> str:
        """The real path, judged after every link and `..` in it is resolved."""
        path = await in_daemon_thread(lambda: canonical(given))
        if reason := await in_daemon_thread(lambda: scope.why_excluded(path)):
            raise NotAllowed(f"Cannot read {short_path(given)}.", reason)
        return path

    async def preview(
        self, path: str, locator: str, index: int | None, member: str | None, max_edge: int
    ) -> Preview:
        found = await self._store.with_text(
            path, lambda stored: surroundings.find(stored, locator, index, member)
        )
        if found is None and member:
            return Preview(path, route(path).kind, note=MEMBER_GONE, member=member)
        shown, stamp = Preview(path, route(path).kind), None
        try:
            stamp = disk.stamp_of(path)  # refuses a file that is in the cloud only
        except OSError as error:
            shown = replace(shown, note=_why_unreachable(error))
        if found is None:
            return await self._extractor.preview(path, locator, max_edge) if stamp else shown
        record, inner = found.record, found.member
        is_old = _is_old(record, stamp)
        if stamp and _needs_file(found):
            asked = inner and _to_find(inner, is_old=is_old)
            passage = found.passage_text or found.caption
            shown = await self._extractor.preview(path, found.locator, max_edge, passage, asked)
        if _prefers_stored_text(found, shown, is_old=is_old):
            shown = _with_stored_text(shown, found)
            shown = replace(shown, note=shown.note or _CHANGED * is_old)
        if found.caption and not shown.passage and shown.first_line is None:
            whole = f"{found.caption}\n\n{shown.text}".rstrip()
            shown = replace(shown, text=whole, passage=(0, len(found.caption)))
        described = inner if inner and inner.address else record
        # The file's note is mostly about its other members.
        reason = record.reason if not inner or f"{inner.name}: " in record.reason else ""
        return replace(
            shown,
            kind=described.kind,
            note=shown.note or reason,
            member=inner.name if inner else "",
            metadata=described.metadata,
        )

    async def read(
        self, path: str, member: str, locator: str, offset: int | None, max_chars: int
    ) -> Excerpt:
        def page(stored: FileText) -> Excerpt:
            if not stored.record.chunk_count:
                raise _not_indexed(path, stored.record.reason)
            return excerpts.excerpt(stored, member, locator, offset, max_chars)

        if max_chars < 1 or (offset or 0) < 0:
            raise BadInput("The length must be positive, and the offset may not be negative.")
        if (excerpt := await self._store.with_text(path, page)) is None:
            raise _not_indexed(path)
        return excerpt

    async def unpack(self, path: str, name: str, index: int | None, copies: Copies) -> str:
        def named(stored: FileText) -> Member | None:
            chunk = surroundings.chunk_at(stored, index, name) or surroundings.chunk_at(
                stored, surroundings.index_of(stored, name, ""), name
            )
            is_old = _is_old(stored.record, stamp)
            return _to_find(chunk.member, is_old=is_old) if chunk and chunk.member else None

        stamp = await in_daemon_thread(lambda: disk.stamp_or_none(path))
        if (member := await self._store.with_text(path, named)) is None:
            raise excerpts.no_such_member(path, name)
        if not member.address:
            return path
        try:
            return await copies.make(
                member.file_name, partial(self._extractor.unpack, path, member)
            )
        except OSError as error:
            why = _GONE if isinstance(error, FileNotFoundError) else f"{error.strerror}."
            raise Unreadable(f"Cannot make a copy of {printable(name)}.", why) from None


def _not_indexed(path: str, reason: str = "") -> BadInput:
    return BadInput(f"{short_path(path)} is not indexed.", reason)


def _why_unreachable(error: OSError) -> str:
    return _GONE if isinstance(error, FileNotFoundError) else disk.explain(error)


def _is_old(record: FileRecord, stamp: disk.Stamp | None) -> bool:
    return record.pending == "read" or stamp != (record.size, record.mtime_ns)


def _to_find(member: Member, *, is_old: bool) -> Member:
    """The name is checked only in a changed file: what a `.gz` holds is renamed with it."""
    return member if is_old else replace(member, name="")


def _needs_file(found: Surroundings) -> bool:
    """A worker would have to parse all that comes before a place in a long text or a mailbox."""
    record, member = found.record, found.member
    kind = member.kind if member and member.address else record.kind
    if record.state == "failed":
        return False
    if kind != "text" or found.locator.startswith("Page") or not found.text:
        return True
    return not (member or found.is_listing) and record.size <= SMALL_BYTES


def _prefers_stored_text(found: Surroundings, shown: Preview, *, is_old: bool) -> bool:
    """A worker gives no OCR, no transcript, and of a recording only the tags."""
    is_heard = shown.kind in ("audio", "video")
    if found.passage and (is_heard or not (shown.passage or is_old)):
        return True
    return bool(found.text) and not shown.text


def _with_stored_text(shown: Preview, found: Surroundings) -> Preview:
    name = route(found.member.file_name if found.member else found.record.path)
    if name.cost == PLAIN and sniff.identify(b"text", name) in sniff.BY_LINE:
        return replace(shown, text=found.text, first_line=found.first_line, passage=found.passage)
    # Markup leaves gaps, which only line numbers would explain.
    start, end = found.passage or (0, 0)
    before, passage, after = (
        re.sub(r"\n\s*\n", "\n\n", each)
        for each in (found.text[:start].lstrip("\n"), found.text[start:end], found.text[end:])
    )
    span = found.passage and (len(before), len(before) + len(passage))
    return replace(shown, text=before + passage + after, first_line=None, passage=span)
