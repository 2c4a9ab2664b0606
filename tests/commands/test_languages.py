"""The `languages` setting, from the question and the notice to the rebuilt index."""

import io
from dataclasses import replace

import pytest

from omnitui import Engine, Settings
from omnitui.cli import main
from omnitui.commands import index
from omnitui.commands.diagnosis import index as index_checks
from omnitui.errors import ModelMismatch
from tests.engine.helpers import NOTES, best, write

FOREIGN = {
    "a.txt": "Der Vermieter hat die Miete für die Wohnung ab dem ersten März erhöht.",
    "b.txt": "Врач прописал таблетки от головной боли и велел больше спать.",
    "c.txt": "El vuelo a Lima sale por la mañana y hay que facturar las maletas.",
}


async def test_a_notice_suggests_many_and_a_rebuild_finds_other_languages(settings, tmp_path):
    folder = write(tmp_path / "files", NOTES)
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        await engine.index()
        assert not (await engine.status()).notices
        write(folder, FOREIGN)
        await engine.index()
        (notice,) = (await engine.status()).notices
        assert 'languages = "many"' in notice
        with pytest.raises(ModelMismatch, match=r'"english", not "many".*index --rebuild'):
            await engine.change_settings({"languages": "many"})
        await engine.change_settings({"languages": "many"}, rebuild=True)
        await engine.index()
        assert await best(engine, "medicine for a headache") == "b.txt"
        assert not (await engine.status()).notices
        # The same model by its name needs no rebuild.
        name = (await engine.current_settings()).lite_text_model
        await engine.change_settings({"languages": "english", "text_model": name})


async def test_going_back_to_the_languages_of_the_index_keeps_it(settings, tmp_path):
    async with Engine(settings) as engine:
        await engine.add_root(str(write(tmp_path / "files", NOTES)))
        await engine.index()
    async with Engine(replace(settings, languages="many")) as engine:
        with pytest.raises(ModelMismatch, match='set languages = "english"'):
            await engine.search("brakes")
        await engine.change_settings({"languages": "english"})
        assert (await engine.index()).unchanged == len(NOTES)


def test_index_and_doctor_give_the_notice_and_the_locale_changes_nothing(
    settings, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("LANG", "de_DE.UTF-8")
    assert main(["index", str(write(tmp_path / "files", FOREIGN))]) == 0
    assert capsys.readouterr().err.count("not in English") == 1
    (finding,) = (each for each in index_checks.examine(settings) if each.name == "languages")
    assert finding.state == "note" and "--rebuild" in finding.mend
    monkeypatch.setattr("omnitui.commands.terminal.is_interactive", lambda: True)
    assert main(["index", str(tmp_path / "files")]) == 0  # pytest refuses to read an answer
    assert Settings.load().languages == "english"


@pytest.mark.parametrize(("typed", "languages"), [("\n", "many"), ("n\n", "english")])
def test_a_first_index_asks_once_in_another_locale(monkeypatch, typed, languages):
    monkeypatch.setattr("omnitui.commands.terminal.is_interactive", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    assert index._ask_languages(Settings.load()).languages == "english"
    monkeypatch.setenv("LANG", "de_DE.UTF-8")
    for _ in range(2):
        assert index._ask_languages(Settings.load()).languages == languages
