"""What the search screen says around the results: the trail, the summary, and what to do next."""

from rich.text import Text

from omnitui.engine.status import Status
from omnitui.errors import ModelMismatch
from omnitui.printable import counted, size_text
from omnitui.screens.answer import Answer
from omnitui.screens.drawing import EmptyState, dotted, fit, sanitize
from omnitui.screens.finder import Finder
from omnitui.screens.palette import Palette
from omnitui.screens.shell import Shell
from omnitui.screens.trail import Trail, Visit

_CRUMB_WIDTH = 40
_MIN_WIDTH_FOR_NOTES = 40
_EXAMPLES = (
    ("the lease for our flat", "by meaning"),
    ("INV-20417", "by an exact word"),
    ("sunset type:image", "one kind"),
    ("budget after:2w", "recent files"),
    ('invoice has:"net 30"', "must hold it"),
    ("retry in:~/code", "one folder"),
    ("notes -ext:log", "leave some out"),
)
MODEL_TERMS = {
    "auto": "omni-nano with a GPU, else lite",
    "lite": "90 MB, more for media · Apache-2.0",
    "omni-nano": "1.9 GB · CC-BY-NC-4.0, non-commercial",
    "omni-small": "3.1 GB · CC-BY-NC-4.0, non-commercial",
}


def model_terms(name: str) -> str:
    return f"{name}: {MODEL_TERMS[name]}." if name in MODEL_TERMS else ""


def breadcrumbs(trail: Trail, palette: Palette, width: int) -> Text:
    """The trail, which loses its oldest steps if it is too long."""
    if len(trail.visits) == 1 and not trail.here.like:
        return Text()
    steps = []
    for at, visit in enumerate(trail.visits):
        style = (
            palette.title if at == trail.at else palette.muted if at < trail.at else palette.faint
        )
        crumb = Text.styled(visit.crumb, style)
        steps.append(fit(crumb, min(crumb.cell_len, _CRUMB_WIDTH)))
    first = 0
    while first < trail.at and sum(s.cell_len + 3 for s in steps[first : trail.at + 1]) > width:
        first += 1
    dropped = [Text.styled("…", palette.muted)] if first else []
    return Text.styled(" › ", palette.faint).join(dropped + steps[first:])


def summary(finder: Finder, here: Visit, palette: Palette, *, brief: bool) -> Text:
    """A `brief` one leaves out the coverage, to make room."""
    answer = finder.answer
    if finder.slow and answer:
        return Text.styled("searching…", palette.warning)
    literal = Text.styled("literal" if here.literal and not here.within else "", palette.accent)
    if answer is None or answer.error or answer.visit.is_home:
        return literal
    if answer.visit.within:
        return dotted(palette, counted(len(answer.passages), "passage"))
    count, coverage = answer.strong_count, answer.results.coverage
    files = f"{count}+ files" if answer.more_strong else counted(count, "file")
    star = Text.styled("★" if is_bookmarked(answer) else "", palette.warning)
    partial = "" if brief or coverage.complete else str(coverage)
    took = f"{max(1, answer.results.milliseconds):.0f} ms"
    return dotted(palette, star, literal, Text.styled(partial, palette.warning), files, took)


def reading(answer: Answer | None, key: str, palette: Palette, width: int) -> Text:
    """How the words were read, as fully as `width` allows. `key` makes filters of the hints."""
    if answer is None:
        return Text()

    def arrow(typed: str, meant: str) -> Text:
        return Text.assemble((f"{sanitize(typed)} → ", palette.muted), meaning(meant))

    def meaning(meant: str) -> Text:
        return Text.styled(sanitize(meant), palette.secondary)

    hints, spellings = answer.results.hints, [arrow(*each) for each in answer.results.spellings]
    full = [arrow(hint.words, hint.qualifiers) for hint in hints]
    brief = meaning(" ".join(hint.qualifiers for hint in hints))
    offer = Text.assemble((key, palette.title), (" as filters", palette.muted)) if hints else Text()
    forms = [*spellings, *full, offer], [*spellings, *full], [*spellings, brief], [brief]
    lines = (dotted(palette, *parts) for parts in forms)
    return next((line for line in lines if line.cell_len <= width), fit(brief, width))


def notices(answer: Answer) -> list[str]:
    """Those that the summary does not already give."""
    coverage = str(answer.results.coverage)
    return [sanitize(each) for each in answer.results.notices if coverage not in each]


def is_bookmarked(answer: Answer) -> bool:
    search = (answer.visit.box.strip(), answer.visit.query_file)
    return any(each.bookmarked and (each.query, each.like) == search for each in answer.history)


def empty_state(shell: Shell, answer: Answer | None) -> EmptyState:
    status, key = shell.status, shell.key_for
    if status.fallback:
        title = f"Press {key('carry_on')} to switch to {model_terms(status.fallback)}"
        return EmptyState(title, sanitize(status.error))
    if answer and (error := answer.error):
        rebuild = f"Press {key('rebuild')} to rebuild it with this model."
        fix = rebuild if isinstance(error, ModelMismatch) else error.mend
        return EmptyState(
            sanitize(error.message),
            sanitize(fix) or "Change the search to try again.",
            is_error=True,
        )
    if answer is None or not (status.stages.named or status.files):
        return _nothing_to_search(shell, answered=answer is not None)
    unfinished = _is_unfinished(status, answer)
    if answer.visit.within:
        why = "No text of this file is indexed yet." if unfinished else "This file has no text."
        return EmptyState("No passages", f"{why} Press {key('back')} to go back.")
    said = sanitize(" ".join(answer.results.notices))
    if unfinished:
        return EmptyState("No match so far", said or "Files appear here as they are indexed.")
    if answer.visit.words != answer.visit.box.strip():
        advice = f"{said} Remove a qualifier, or widen it."
        return EmptyState("No file passes these filters", advice.lstrip())
    advice = f"Try other words, or add a folder in the dashboard ({key('dashboard')})."
    return EmptyState("No match", f"{said} {advice}".lstrip())


def _is_unfinished(status: Status, answer: Answer) -> bool:
    return status.phase not in ("idle", "error") or not answer.results.coverage.complete


def _nothing_to_search(shell: Shell, *, answered: bool) -> EmptyState:
    status, key = shell.status, shell.key_for
    dashboard = f"the dashboard ({key('dashboard')})"
    if download := status.download:
        size = size_text(download.total) if download.total else ""
        licence = f"under the licence {download.licence}" if download.licence else ""
        terms = ", ".join(filter(None, (size, licence)))
        advice = f"{terms[:1].upper()}{terms[1:]}. " if terms else ""
        advice += "This happens once. You can type already."
        return EmptyState(sanitize(f"Downloading {download.name}"), sanitize(advice))
    if status.phase == "error":
        return EmptyState("Indexing has stopped", sanitize(status.error), is_error=True)
    if not answered or status.phase == "starting":
        return EmptyState("Starting…", "You can type already.")
    if not status.roots:
        return EmptyState("No folders yet", f"Drop a folder here, or add one in {dashboard}.")
    if status.hold:
        advice = f"{status.hold}. Press {key('carry_on')} to index anyway."
        return EmptyState("Indexing is on hold", advice)
    if status.phase != "idle":
        return EmptyState("Nothing yet", "Files appear here as they are indexed.")
    advice = f"Add another folder, or see what failed, in {dashboard}."
    return EmptyState("No files to search", advice)


def examples(palette: Palette, width: int) -> list[Text]:
    """For the preview pane, while it has no file."""
    lines = [Text(), Text.styled("Try", palette.strong), Text()]
    for example, about in _EXAMPLES:
        note = about if width >= _MIN_WIDTH_FOR_NOTES else ""
        lines.append(Text.assemble((f"{example:24}", palette.secondary), (note, palette.muted)))
    return lines
