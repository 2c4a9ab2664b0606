"""`omnitui index`."""

import contextlib
import os
from dataclasses import asdict

from omnitui import locales
from omnitui.commands import signals, terminal
from omnitui.commands.arguments import CommandLine, folder
from omnitui.commands.attached import attached
from omnitui.commands.progress import Display, show_progress
from omnitui.engine.api import EngineApi
from omnitui.engine.encoder.choose import model_name
from omnitui.engine.status import IndexReport
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import BadCheckpoint, BadInput, CapTooSmall, ModelMismatch, ModelUnavailable
from omnitui.printable import counted, duration_text, short_path
from omnitui.settings import Settings

_FAILURES_SHOWN = 10
_LANGUAGES_QUESTION = "Search languages other than English too? The model is 480 MB, not 90 MB."
_SEARCHABLE = "Names and words can be searched already."


def run(arguments: CommandLine) -> int:
    folders = [folder(word) for word in arguments.words]
    settings = _ask_languages(arguments.settings()) if folders else arguments.settings()
    rebuild, retry = arguments.flag("rebuild"), arguments.flag("retry")
    try:
        report = signals.run(_index(settings, folders, rebuild=rebuild, retry=retry))
    except ModelMismatch as error:
        if rebuild or not terminal.confirm(f"{error.message} Rebuild the index?"):
            raise
        report = signals.run(_index(settings, folders, rebuild=True, retry=False))
    terminal.print_result(asdict(report), _summary(report), as_json=arguments.flag("json"))
    return 0


def _ask_languages(settings: Settings) -> Settings:
    """Only a person who makes a new index, in a locale that is not English, is asked."""
    if os.path.exists(settings.locations.index) or not terminal.is_interactive():
        return settings
    if not locales.suggests_many(settings) or model_name(settings, None) != "lite":
        return settings
    many = terminal.confirm(_LANGUAGES_QUESTION, default=True)
    live = LiveSettings(settings.changed({"languages": "many" if many else "english"}))
    live.save(["languages"])
    return live.current


async def _index(
    settings: Settings, folders: list[str], *, rebuild: bool, retry: bool
) -> IndexReport:
    async with attached(settings, watch=False, rebuild=rebuild) as attachment:
        engine = attachment.engine
        for path in folders:
            await engine.add_root(path)
        if not await engine.roots() and not rebuild:
            raise BadInput("There is no folder to index yet.", "Name one: `omnitui index DIR`.")
        if retry:
            await engine.retry()
        display = Display(bar=True)
        try:
            async with show_progress(engine, display):
                report = await engine.index(rebuild=rebuild)
                with contextlib.suppress(BadInput):  # an owner of an older release lacks it
                    await engine.upgrade_pictures()
        except (ModelUnavailable, BadCheckpoint, CapTooSmall) as error:
            if not (await engine.status()).stages.read:
                raise
            raise type(error)(error.message, f"{error.mend} {_SEARCHABLE}".lstrip()) from error
        await _report_problems(engine, display)
        return report


async def _report_problems(engine: EngineApi, display: Display) -> None:
    status = await engine.status()
    for notice in status.notices:
        display.note(notice)
    for root in status.roots:
        if root.offline:
            display.note(f"{short_path(root.path)} is offline. Its files stay in the index.")
        elif root.paused:
            display.note(f"{short_path(root.path)} is paused. See `omnitui roots --help`.")
    failures = await engine.failures(limit=_FAILURES_SHOWN + 1)
    for failure in failures[:_FAILURES_SHOWN]:
        display.note(f"{short_path(failure.path)}: {failure.reason}")
    if len(failures) > _FAILURES_SHOWN:
        display.note("There are more: `omnitui status --json` lists them.")


def _summary(report: IndexReport) -> str:
    outcomes = ("indexed", "unchanged", "removed", "skipped", "failed")
    counts = [f"{number:,} {name}" for name in outcomes if (number := getattr(report, name))]
    took = f"{report.seconds:.1f} s" if report.seconds < 10 else duration_text(report.seconds)
    summary = f"{counted(report.seen, 'file')} in {took}: {', '.join(counts) or 'nothing to do'}."
    if report.chunks_encoded or report.chunks_reused:
        encoded = counted(report.chunks_encoded, "chunk")
        summary += f" {encoded} encoded, {report.chunks_reused:,} reused."
    return summary
