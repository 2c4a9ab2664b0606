"""Runs `omnitui serve` at every login: as a launchd agent, or a systemd user unit."""

import hashlib
import os
import plistlib
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from omnitui.errors import OmniError
from omnitui.service.login_variables import absolute_text_model
from omnitui.settings import Settings

_RESTART_SECONDS = 30
_UNLOAD_SECONDS = 5


def login_service(settings: Settings, platform: str = sys.platform) -> "Launchd | Systemd":
    """Each home has a service of its own."""
    name = "omnitui"
    if settings.home:
        name += "-" + hashlib.sha256(os.fsencode(settings.home)).hexdigest()[:8]
    if platform == "darwin":
        return Launchd(f"local.{name}", os.path.join(settings.locations.data, "launchd.log"))
    return Systemd(f"{name}.service")


def serve_command(settings: Settings, flags: Sequence[str]) -> list[str]:
    """Only `flags` are written down, so that later edits of config.toml still count."""
    command = [sys.executable, "-P", "-m", "omnitui", "serve"]
    settings = settings.changed({"text_model": absolute_text_model(settings.text_model)})
    for name in dict.fromkeys(("home", *flags)):
        option, value = f"--{name.replace('_', '-')}", getattr(settings, name)
        if value is True:
            command.append(option)
        elif value != "":
            command += [option, str(value)]
    return command


class Launchd:
    advice = "It runs while you are logged in. macOS may ask to let Python read your folders."

    def __init__(self, label: str, error_file: str) -> None:
        self.path = Path.home() / "Library" / "LaunchAgents" / f"{label}.plist"
        self._label = label
        self._error_file = error_file
        # `gui` exists only while the user is logged in at the screen; SSH alone gives `user`.
        self._gui_domain, self._user_domain = f"gui/{os.getuid()}", f"user/{os.getuid()}"

    def install(self, command: Sequence[str], variables: Mapping[str, str]) -> None:
        """Write the file and start the service, or restart it if it was there."""
        at_screen = _succeeds("launchctl", "print", self._gui_domain)
        agent = {
            "Label": self._label,
            "ProgramArguments": list(command),
            "EnvironmentVariables": dict(variables),
            "RunAtLoad": True,
            "KeepAlive": True,
            "ThrottleInterval": _RESTART_SECONDS,
            "LimitLoadToSessionType": "Aqua" if at_screen else "Background",
            "StandardErrorPath": self._error_file,
            # launchd throttles the processor and disk of other types, and searches would crawl.
            "ProcessType": "Interactive",
        }
        _write(self.path, plistlib.dumps(agent))
        self._unload()
        domain = self._gui_domain if at_screen else self._user_domain
        _start(self.path, "launchctl", "bootstrap", domain, str(self.path))

    def uninstall(self) -> None:
        self._unload()
        self.path.unlink()

    def _unload(self) -> None:
        for domain in (self._gui_domain, self._user_domain):
            service = f"{domain}/{self._label}"
            if not _succeeds("launchctl", "bootout", service):
                continue
            # It returns before the process has gone, and until then the label is taken.
            deadline = time.monotonic() + _UNLOAD_SECONDS
            while _succeeds("launchctl", "print", service) and time.monotonic() < deadline:
                time.sleep(0.2)


class Systemd:
    advice = "To keep it running after you log out, run `loginctl enable-linger`."

    def __init__(self, unit: str) -> None:
        config = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
        self.path = Path(config, "systemd", "user", unit).absolute()

    def install(self, command: Sequence[str], variables: Mapping[str, str]) -> None:
        """Write the file and start the service, or restart it if it was there."""
        # systemd expands `$` in arguments, but not in the program's path.
        words = [command[0], *(word.replace("$", "$$") for word in command[1:])]
        lines = [
            "[Unit]",
            "Description=omnitui: find your files by meaning",
            "",
            "[Service]",
            f"ExecStart={' '.join(map(_quoted, words))}",
            *(f"Environment={_quoted(f'{name}={value}')}" for name, value in variables.items()),
            "SuccessExitStatus=130",
            "KillMode=mixed",
            "Restart=on-failure",
            f"RestartSec={_RESTART_SECONDS}",
            "",
            "[Install]",
            "WantedBy=default.target",
            "",
        ]
        _write(self.path, os.fsencode("\n".join(lines)))
        for step in (["daemon-reload"], ["enable", self.path.name], ["restart", self.path.name]):
            _start(self.path, "systemctl", "--user", *step)

    def uninstall(self) -> None:
        _succeeds("systemctl", "--user", "disable", "--now", self.path.name)
        self.path.unlink()
        _succeeds("systemctl", "--user", "daemon-reload")


def _quoted(word: str) -> str:
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r"), ("%", "%%")):
        word = word.replace(plain, escaped)
    return f'"{word}"'


def _write(path: Path, content: bytes) -> None:
    """Readable only by the user, since a proxy's address may contain a password."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(0o600)
    path.chmod(0o600)
    path.write_bytes(content)


def _failure(*command: str) -> str:
    """Why the command failed, or nothing if it did not."""
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"{command[0]} cannot be run ({getattr(error, 'strerror', 'it hangs')})"
    if done.returncode == 0:
        return ""
    message = os.fsdecode(done.stderr).strip().partition("\n")[0].rstrip(".")
    return message or f"{command[0]} exited with {done.returncode}"


def _succeeds(*command: str) -> bool:
    return not _failure(*command)


def _start(written: Path, *command: str) -> None:
    if cause := _failure(*command):
        raise OmniError(
            f"Wrote {written}, but could not start it: {cause}.",
            "Log in again and repeat this, or run `nohup omnitui serve &`.",
        )
