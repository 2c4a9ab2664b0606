import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui import __version__
from omnitui.cli import main
from omnitui.commands.arguments import parse
from omnitui.commands.table import APP, COMMANDS, COMMON
from omnitui.errors import BadInput
from omnitui.service.mcp.tools import TOOLS
from omnitui.settings import Settings

DOCS = Path(__file__).resolve().parents[2] / "docs"
EVERY = pytest.mark.parametrize("command", [APP, *COMMANDS.values()], ids=lambda c: c.name or "app")


@EVERY
def test_every_command_has_help_with_examples_that_parse(command, capsys):
    assert main([*command.name.split(), "--help"]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"--{option.name}" in text for option in (*command.options, *COMMON))
    assert command.examples
    for example in command.examples:
        assert example in text
        parse(shlex.split(re.search(r"omnitui([^|<>)]*)", example)[1]))


@EVERY
def test_every_command_and_option_is_in_the_docs(command):
    page = (DOCS / "commands.md").read_text()
    assert f"`omnitui {command.name}".strip() in page
    assert [o.name for o in (*command.options, *COMMON) if f"--{o.name}" not in page] == []


def test_every_tool_and_argument_is_in_the_docs():
    page = (DOCS / "service.md").read_text()
    names = {name for tool in TOOLS.values() for name in (tool.name, *tool.arguments.model_fields)}
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_command_line_loads_no_textual():
    modules = sorted({f"omnitui.commands.{each.module}" for each in (APP, *COMMANDS.values())})
    script = f"import sys, omnitui.cli, {', '.join(modules)}; sys.exit('textual' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_choices_are_those_of_the_settings():
    fields = Settings.__dataclass_fields__
    for option in (option for option in COMMON if option.choices):
        assert option.choices == fields[option.name].metadata["choices"]


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "config.toml").write_text("memory = '1GB'\nport = 1\nbackend = 'cpu'\n")
    monkeypatch.setenv("OMNITUI_MEMORY", "2GB")
    monkeypatch.setenv("OMNITUI_PORT", "2")
    settings = parse(["serve", "--port=3", "--lan", "--home", str(tmp_path)]).settings()
    assert (settings.backend, settings.memory, settings.port, settings.lan) == (
        "cpu",
        "2GB",
        3,
        True,
    )


def test_words_and_options_mix_and_a_negated_qualifier_is_a_word():
    arguments = parse(["search", "red", "-n", "3", "-name:draft", "--json", "car", "--", "--like"])
    assert arguments.words == ["red", "-name:draft", "car", "--like"]
    assert (arguments.count("limit"), arguments.flag("json"), arguments.text("like")) == (
        3,
        True,
        None,
    )


@given(st.lists(st.sampled_from(["search", "-n", "--like", "--", "-", "--json=1"]) | st.text()))
def test_any_arguments_parse_or_are_refused_clearly(argv):
    try:
        assert len(parse(argv).words) <= len(argv)
    except BadInput as error:
        assert error.mend


def test_version_and_help_as_a_word(capsys):
    assert main(["--version"]) == main(["help", "roots"]) == 0
    assert capsys.readouterr().out.startswith(f"omnitui {__version__}\nUsage: omnitui roots")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("serach rent", "omnitui search"),
        ("--json search rent", "after the command"),
        ("-n 3 search rent", "after the command"),
        ("", "needs a terminal"),
        ("search", "QUERY"),
        ("search rent --colour", "--colour"),
        ("search rent -n", "-n"),
        ("search rent -n 0", "whole number"),
        ("search rent -n many", "whole number"),
        ("search rent --stdin", "--stdin"),
        ("search rent --json --print0", "--print0"),
        ("search rent --model gpt", "omni-nano"),
        ("search rent --memory lots", "lots"),
        ("search rent --home ''", "--home"),
        ("index /no/such/folder", "does not exist"),
        ("index '/no/\x1b[2J\nsuch'", "does not exist"),
        (f"index {shlex.quote(__file__)}", "not a folder"),
        ("index ''", "empty"),
        ("index", "no folder"),
        ("roots forget /a", "forget"),
        ("roots add", "Name the folder"),
        ("roots remove /never/added", "not a root"),
        ("embed", "TEXT"),
        ("embed text --file a", "TEXT"),
        ("serve --port 70000", "65535"),
        ("serve somewhere", "somewhere"),
        ("bench nothing", "nothing"),
        ("completion csh", "zsh"),
    ],
)
def test_an_error_is_one_or_two_lines_and_status_2(line, named, capsys):
    assert main(shlex.split(line)) == 2
    out, err = capsys.readouterr()
    assert out == "" and named in err and err.count("\n") <= 2 and "\x1b" not in err


def test_an_unforeseen_error_leaves_its_traceback_in_the_log(monkeypatch, capsys, settings):
    from omnitui.engine.engine import Engine

    settings.locations.create()
    monkeypatch.setattr(Engine, "roots", lambda self: 1 / 0)
    assert main(["roots"]) == 2
    err = capsys.readouterr().err
    assert "ZeroDivisionError" in err and err.count("\n") == 2
    assert "Traceback" in Path(settings.locations.log_file).read_text()
