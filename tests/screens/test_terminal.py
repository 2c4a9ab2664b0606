import base64
import io
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from rich.cells import cell_len
from rich.text import Text

from omnitui.engine.results import Preview
from omnitui.screens.drawing import fit, path_within, sanitize
from omnitui.screens.highlighting import lay_out
from omnitui.screens.palette import DARK, Palette, theme_name
from omnitui.screens.terminal import graphics, programs
from omnitui.screens.terminal.graphics import Graphics, choose_graphics
from omnitui.screens.terminal.pictures import draw_picture
from omnitui.screens.terminal.replies import Capabilities, ReplyFilter

ANSWERS = [
    "\x1b]11;rgb:ffff/fafa/f0f0\x1b\\",
    "\x1bP>|kitty(0.40)\x1b\\",
    "\x1b[6;20;10t",
    "\x1b[?62;4;22c",
]
KEYS = ["a", "P", "会", "\x1b[A", "\x1b[6~", "\x1b[6;2~", "\x1b[?2026;2$y", "\x1b[200~x\x1b[201~"]
AWKWARD = st.text("ab 会🎉\t\n\r\x1b\x9b\ufe0f\u200d\udcff\u202e[/]", max_size=60)


def two_colours():
    picture = Image.new("RGB", (200, 100), "red")
    picture.paste("blue", (100, 0, 200, 100))
    picture.save(encoded := io.BytesIO(), "PNG")
    return encoded.getvalue()


@given(st.permutations(ANSWERS + KEYS), st.lists(st.integers(1, 9), min_size=1))
def test_answers_are_never_typed_however_late_and_in_whatever_pieces(parts, sizes):
    stream, replies, typed = "".join(parts), ReplyFilter(), ""
    while stream:
        size = sizes[len(stream) % len(sizes)]
        typed, stream = typed + replies.feed(stream[:size]), stream[size:]
    assert typed == "".join(part for part in parts if part in KEYS)
    assert replies.capabilities == Capabilities(
        "kitty(0.40)", sixel=True, cell=(10, 20), dark=False
    )


def test_a_lone_escape_is_held_only_briefly():
    replies = ReplyFilter()
    assert replies.feed("x\x1b") == "x"
    assert replies.timeout < 0.1
    assert (replies.flush(), replies.timeout) == ("\x1b", None)


@pytest.mark.parametrize(
    ("capabilities", "tmux_says", "method"),
    [
        (Capabilities(), "", "cells"),
        (Capabilities("ghostty 1.2"), "", "kitty"),
        (Capabilities("iTerm2 3.6", sixel=True), "", "sixel"),
        (Capabilities("tmux 3.5", sixel=True), "", "cells"),
        (Capabilities("tmux 3.5", sixel=True), "0|RGB,sixel", "sixel"),
        (Capabilities("tmux 3.5"), "off|RGB", "cells"),
        (Capabilities("tmux 3.5"), "on|RGB", "kitty"),
    ],
)
def test_graphics_are_used_only_where_they_would_show(capabilities, tmux_says, method, monkeypatch):
    def ask(*command):
        return "kitty(0.40)" if "termtype" in command[-1] else tmux_says

    monkeypatch.setattr(graphics, "ask_tmux", ask)
    assert choose_graphics("auto", capabilities, colours="256", dark=True).method == method
    assert choose_graphics("cells", capabilities, colours="", dark=True).method == "shades"


def test_the_theme_follows_the_terminal(monkeypatch):
    assert theme_name("auto", None, colour=True) == "omnitui-dark"
    assert theme_name("auto", False, colour=True) == "omnitui-light"
    assert theme_name("nord", False, colour=False) == "ansi-light"
    monkeypatch.setenv("COLORFGBG", "0;15")
    assert theme_name("auto", None, colour=True) == "omnitui-light"


def test_kitty_gets_the_picture_in_chunks_and_a_placeholder_for_each_cell(monkeypatch):
    noise = np.random.default_rng(0).integers(0, 256, (64, 128, 3), np.uint8)
    Image.fromarray(noise).save(encoded := io.BytesIO(), "PNG")
    drawing = draw_picture(encoded.getvalue(), 20, 20, Graphics("kitty"))
    chunks = re.findall(r"\x1b_G([^;]*);([^\x1b]{1,4096})\x1b\\", drawing.upload)
    assert f"U=1,f=100,i={drawing.kitty_id},c=20,r=5" in chunks[0][0]
    assert [head[-5:] for head, _ in chunks] == ["2,m=1"] * (len(chunks) - 1) + ["2,m=0"]
    sent = Image.open(io.BytesIO(base64.b64decode("".join(data for _, data in chunks))))
    assert np.array_equal(sent, noise)
    assert [line.plain[1] for line in drawing.lines] == list("\u0305\u030d\u030e\u0310\u0312")
    assert {line.cell_len for line in drawing.lines} == {20}

    monkeypatch.setenv("TMUX", "yes")
    assert draw_picture(two_colours(), 9, 9, Graphics("kitty")).upload.startswith(
        "\x1bPtmux;\x1b\x1b_G"
    )


def test_sixels_decode_to_the_picture():
    drawing = draw_picture(two_colours(), 12, 12, Graphics("sixel"))
    width, height, data = re.fullmatch(
        r'\x1bP0;1;0q"1;1;(\d+);(\d+)(.*)\x1b\\', drawing.overlay
    ).groups()
    colours = {m[0]: m[1:] for m in re.findall(r"#(\d+);2;(\d+);(\d+);(\d+)", data)}
    pixels = np.full((int(height), int(width), 3), -1)
    for band, passes in enumerate(re.sub(r"#\d+;2;\d+;\d+;\d+", "", data).split("-")):
        for colour, runs in re.findall(r"#(\d+)([^$]*)", passes):
            for x, sixel in enumerate(re.sub(r"!(\d+)(.)", lambda m: m[2] * int(m[1]), runs)):
                rows = [band * 6 + bit for bit in range(6) if ord(sixel) - 63 >> bit & 1]
                pixels[rows, x] = [int(each) for each in colours[colour]]
    assert (pixels.shape, len(drawing.lines)) == ((48, 96, 3), 3)
    assert np.abs(pixels[:, :44] - (100, 0, 0)).max() <= 2
    assert np.abs(pixels[:, 52:] - (0, 0, 100)).max() <= 2


def test_half_cells_keep_the_shape_and_the_colours():
    drawing = draw_picture(two_colours(), 40, 40, Graphics("cells"))
    assert (drawing.columns, len(drawing.lines)) == (40, 10)
    ends = drawing.lines[0].spans[0].style.color, drawing.lines[0].spans[-1].style.bgcolor
    assert [colour.triplet for colour in ends] == [(255, 0, 0), (0, 0, 255)]


@given(AWKWARD, st.integers(8, 30))
def test_any_text_is_drawn_harmlessly_and_to_the_width(text, width):
    preview = Preview("/a.py", "text", text, first_line=9, passage=(0, len(text) // 2))
    lines, focus = lay_out(preview, re.compile("ab"), 10, Palette(DARK), width)
    lines.append(fit(Text(sanitize(text)), width))
    assert focus < len(lines)
    for line in lines:
        assert line.cell_len == width
        assert not re.search("[\0-\x1f\x9b\udcff\u202e]", line.plain)
    assert cell_len(path_within(text, width)) <= width


@pytest.mark.parametrize(
    ("editor", "expected"),
    [
        ("nvim -u NONE", ["nvim", "-u", "NONE", "+12", "/a; b"]),
        ("code -w", ["code", "-w", "--goto", "/a; b:12"]),
        ("hx", ["hx", "/a; b:12"]),
    ],
)
def test_each_editor_is_told_the_line_in_its_own_way(editor, expected, monkeypatch):
    monkeypatch.setenv("EDITOR", editor)
    assert programs.editor(["/a; b"], 12) == expected


def test_a_login_counts_as_remote_if_either_tmux_or_the_environment_says_so(monkeypatch):
    monkeypatch.setattr(programs, "ask_tmux", lambda *_: "SSH_CONNECTION=a 1 b 22")
    assert programs.ssh_connection() == "a 1 b 22"
    monkeypatch.setattr(programs, "ask_tmux", lambda *_: "-SSH_CONNECTION")
    monkeypatch.setenv("SSH_CONNECTION", "c 1 d 22")
    assert programs.ssh_connection() == "c 1 d 22"


def test_a_mac_opens_reveals_and_copies_unless_the_person_is_elsewhere(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    assert programs.opener("/a", reveal=True) == ["open", "-R", "/a"]
    assert programs.clipboard() == ["pbcopy"]
    monkeypatch.setenv("SSH_CONNECTION", "192.0.2.9 50000 192.0.2.1 22")
    assert (programs.at_the_desktop(), programs.clipboard()) == (False, None)


def test_the_scp_line_survives_both_shells():
    path = "/tmp/it's $(a) *b* 会.txt"
    *_, source, target = shlex.split(programs.scp_line([path], "::1 1 2001:db8::1 22"))
    login, _, far_path = source.partition("]:")
    assert (login.partition("@")[2], target) == ("[2001:db8::1", ".")
    assert subprocess.check_output(["sh", "-c", f"printf %s {far_path}"]) == os.fsencode(path)


def test_a_drop_is_understood_in_every_spelling(tmp_path):
    file = tmp_path / "it's here.txt"
    file.touch()
    escaped = re.sub(r"([ '])", r"\\\1", str(file))
    for spelling in (str(file), shlex.quote(str(file)), f"{escaped} ", file.as_uri()):
        assert programs.dropped_path(spelling) == str(file)
    for text in ("", "tmp", "/tmp is full", f"{file}.absent", "/a\0b"):
        assert programs.dropped_path(text) is None
