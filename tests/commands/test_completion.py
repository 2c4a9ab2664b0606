import os
import pty
import select
import shlex
import shutil
import subprocess

import pytest

from omnitui.cli import main

CASES = [
    ("omnitui sea", {"search"}),
    ("omnitui my", {"my notes"}),
    ("omnitui search --li", {"--like", "--limit"}),
    ("omnitui search rent --like my", {"my notes", "my.txt"}),
    ("omnitui index my", {"my notes"}),
    ("omnitui index --model omni", {"omni-nano", "omni-small"}),
    ("omnitui roots re", {"remove", "resume"}),
    ("omnitui roots add my", {"my notes"}),
    ("omnitui bench serv", {"service"}),
]


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    (tmp_path / "my notes").mkdir()
    (tmp_path / "my.txt").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))

    def script(shell):
        if not shutil.which(shell):
            pytest.skip(f"{shell} is absent")
        assert main(["completion", shell]) == 0
        return capsys.readouterr().out

    return script


@pytest.mark.parametrize(("line", "expected"), CASES)
def test_bash(script, line, expected):
    words = line.split()
    ask = f"COMP_WORDS=({line}); COMP_CWORD={len(words) - 1}; _omnitui"
    program = f'{script("bash")}\n{ask}; printf "%s\\n" "${{COMPREPLY[@]}}"'
    assert set(subprocess.check_output(["bash", "-c", program], text=True).splitlines()) == expected


@pytest.mark.parametrize(("line", "expected"), CASES)
def test_fish(script, line, expected):
    program = f"{script('fish')}\ncomplete -C {shlex.quote(line)}"
    offered = subprocess.check_output(["fish", "--no-config", "-c", program], text=True)
    assert {each.split("\t")[0].rstrip("/") for each in offered.splitlines()} >= expected


def test_zsh(script, tmp_path):
    (tmp_path / "script").write_text(script("zsh"))
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)

    def typed(keys, until):
        os.write(ours, keys.encode())
        shown = ""
        while until not in shown:
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 4096).decode(errors="replace")

    with subprocess.Popen(["zsh", "-fi"], start_new_session=True, **streams) as shell:
        try:
            setup = 'autoload compinit; compinit -uD; . ./script; omnitui() { echo "<$*>" }'
            typed(f"{setup}; omnitui ready\n", "<ready>")
            typed(
                "omnitui sea\t--mem\t1 --model omni-n\t\n", "<search --memory 1 --model omni-nano>"
            )
            typed("omnitui roots pau\tmy\t\n", "<roots pause my notes")
        finally:
            shell.kill()
            os.close(ours), os.close(theirs)
