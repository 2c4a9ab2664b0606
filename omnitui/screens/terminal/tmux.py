"""What tmux knows of the terminal and the login around it."""

import os
import subprocess


def inside_tmux() -> bool:
    return bool(os.environ.get("TMUX"))


def ask_tmux(*command: str, stdin: bytes = b"") -> str:
    """The output of a tmux command, or nothing if there is no tmux to ask."""
    if not inside_tmux():
        return ""
    try:
        done = subprocess.run(
            ["tmux", *command], input=stdin, capture_output=True, timeout=2, check=False
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace").strip()


def through_tmux(sequence: str) -> str:
    """`sequence`, wrapped if need be so that tmux hands it to the real terminal."""
    if not inside_tmux():
        return sequence
    return "\x1bPtmux;" + sequence.replace("\x1b", "\x1b\x1b") + "\x1b\\"
