"""Questions that change what is indexed, asked the same way from every screen."""

import os
from collections.abc import Mapping
from typing import Any

from omnitui import locales
from omnitui.engine.paths import canonical, within
from omnitui.errors import ModelMismatch
from omnitui.printable import counted, short_path
from omnitui.screens.dialogs import Choice, Menu, Prompt, confirmed
from omnitui.screens.search_text import MODEL_TERMS, model_terms
from omnitui.screens.shell import Shell
from omnitui.screens.terminal.programs import dropped_path

MODELS = [Choice(name, name, terms) for name, terms in MODEL_TERMS.items()]
LANGUAGES = [
    Choice("english", "english", "90 MB, and best for English"),
    Choice("many", "many", "480 MB, for some 50 languages"),
]


def typed_path(text: str) -> str:
    """The path that was typed into a prompt, or dropped on it."""
    return dropped_path(text) or os.path.abspath(os.path.expanduser(text))


async def add_folder(shell: Shell) -> None:
    prompt = Prompt("Add a folder", "Type its path, or drop it here.", "~/", paths="folders")
    if typed := await shell.push_screen_wait(prompt):
        await shell.engine.add_root(typed_path(typed))


async def ensure_indexed(shell: Shell, folder: str) -> bool:
    """Offer to add `folder` unless a root contains it. False if the user declines."""
    real = canonical(folder)
    if any(within(real, root.path) for root in shell.status.roots):
        return True
    text = f"{short_path(folder)} is not indexed yet."
    if not await confirmed(shell, "Add this folder?", "Add it", text):
        return False
    await shell.engine.add_root(folder)
    return True


async def ask_languages(shell: Shell) -> None:
    """On a first run that names its folders, and so has no welcome, if the locale suggests it."""
    status = await shell.engine.status()
    is_new = not (status.roots or status.stages.named or status.files)
    if is_new and status.model == "lite" and locales.suggests_many(shell.settings):
        menu = Menu("Which languages are your files in?", LANGUAGES, current="many")
        if languages := await shell.push_screen_wait(menu):
            await change_settings(shell, {"languages": languages})


async def change_settings(shell: Shell, changes: Mapping[str, Any]) -> None:
    """Apply `changes`, and ask first if they need a new index."""
    try:
        await shell.change_settings(changes)
    except ModelMismatch:
        chosen = (each for each in LANGUAGES if each.value == changes.get("languages"))
        terms = [model_terms(changes.get("model", "")), *(f"{c.label}: {c.about}." for c in chosen)]
        if await agrees_to_rebuild(shell, " ".join(filter(None, terms))):
            await shell.change_settings(changes, rebuild=True)


async def carry_on(shell: Shell) -> None:
    """Get past what has stopped indexing: a model that does not run, or the power hold."""
    status = shell.status
    if status.fallback:
        changes = {"model": status.fallback}
        if shell.settings.model_dir:
            changes["model_dir"] = ""
        await shell.change_settings(changes)
        shell.toast(f"Switched to {status.fallback}. You can change the model in the settings.")
    elif status.hold:
        await shell.engine.override_hold()
        shell.toast(f"Indexing continues. {shell.key_for('carry_on')} puts it back on hold.")
    elif status.hold_overridden:
        await shell.engine.override_hold(overridden=False)
    else:
        shell.toast("Indexing is not on hold.")


async def offer_rebuild(shell: Shell, mismatch: ModelMismatch | None = None) -> None:
    reason = f"{mismatch.message} {model_terms(shell.settings.model)}" if mismatch else ""
    if await agrees_to_rebuild(shell, reason):
        await shell.engine.index(rebuild=True)


async def agrees_to_rebuild(shell: Shell, reason: str) -> bool:
    known = shell.status.stages.read or shell.status.files
    files = counted(known, "file") if known else "every file"
    cost = f"Rebuilding reads {files} again. Folders, settings and bookmarks stay."
    return await confirmed(shell, "Rebuild the index?", "Rebuild", *filter(None, (reason, cost)))
