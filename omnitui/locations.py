"""The one place that knows where omnitui keeps its files."""

import os
import sys

# Plain `os.path`: an attached search imports this module, and pathlib is slow to load.

_SOCKET_PATH_BYTES = 100  # macOS allows 104, with the terminator


class Locations:
    """Paths under `home`, or the platform's usual places when there is none."""

    def __init__(self, home: str | None = None) -> None:
        if home:
            self.data = self.config = os.path.abspath(os.path.expanduser(home))
        elif sys.platform == "darwin":
            self.data = self.config = os.path.expanduser("~/Library/Application Support/omnitui")
        else:
            self.data = _xdg("XDG_DATA_HOME", "~/.local/share")
            self.config = _xdg("XDG_CONFIG_HOME", "~/.config")
        self.settings_file = os.path.join(self.config, "config.toml")
        self.ignore_file = os.path.join(self.config, ".omniignore")
        # Roots and history live outside the index, so they survive its loss.
        self.roots_file = os.path.join(self.data, "roots.json")
        self.history_file = os.path.join(self.data, "history.json")
        self.token_file = os.path.join(self.data, "token")
        self.lock_file = os.path.join(self.data, "owner.lock")
        self.log_file = os.path.join(self.data, "omnitui.log")
        self.index = os.path.join(self.data, "index")
        self.cache = os.path.join(self.data, "cache")

    @property
    def socket(self) -> str:
        """The owner's socket: beside the index, or in /tmp when that path would be too long."""
        home = os.path.realpath(self.data)
        beside_index = os.path.join(home, "engine.sock")
        if len(os.fsencode(beside_index)) <= _SOCKET_PATH_BYTES:
            return beside_index
        import hashlib

        digest = hashlib.sha256(os.fsencode(home)).hexdigest()[:24]
        # Not $TMPDIR: on macOS it differs between a desktop login and launchd or SSH.
        return f"/tmp/omnitui-{os.getuid()}/{digest}.sock"

    def create(self) -> None:
        """Make the folders, private to the user."""
        for folder in (self.data, self.config, self.index, self.cache):
            os.makedirs(folder, mode=0o700, exist_ok=True)
            os.chmod(folder, 0o700)


def write_private(path: str, content: bytes) -> None:
    """Replace a small file in one step, so that a crash leaves the old or the new one."""
    target = os.path.realpath(path)  # a dotfile manager may have made it a link
    temporary = f"{target}.{os.getpid()}.tmp"
    try:
        with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        if os.path.exists(temporary):
            os.unlink(temporary)


def _xdg(variable: str, fallback: str) -> str:
    return os.path.join(os.environ.get(variable) or os.path.expanduser(fallback), "omnitui")
