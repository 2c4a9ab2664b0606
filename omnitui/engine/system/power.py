"""Whether the machine wants to be left alone: it saves power, is hot, or runs on its battery."""

import re
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

SYSFS = Path("/sys")
MAC_PROGRAMS = Path("/usr/bin")

_HEAVY_THERMAL_PRESSURE = 2
"""On the scale of macOS's OSThermalNotification.h, from 0, nominal, to 4."""
_MIN_TRIP_MILLIDEGREES = 70_000
"""Lower trip points guard the case or the battery, or are unset, and say nothing of the load."""
_ANSWER_SECONDS = 5.0


def conditions(wanted: Iterable[str]) -> frozenset[str]:
    """Which of `low_power`, `heat` and `battery` hold now. What cannot be read does not."""
    probes = _MAC if sys.platform == "darwin" else _LINUX
    return frozenset(name for name in wanted if probes[name]())


def _mac_low_power() -> bool:
    # Not NSProcessInfo, which has been seen to keep the value that it had at launch.
    # A Mac that also has High Power Mode calls the setting `powermode`, and 2 is high.
    return bool(re.search(r"^\s*(low)?powermode\s+1\b", _ask("pmset", "-g"), re.MULTILINE))


def _mac_heat() -> bool:
    answer = _ask("notifyutil", "-g", "com.apple.system.thermalpressurelevel")
    return _number(answer.rpartition(" ")[2]) >= _HEAVY_THERMAL_PRESSURE


def _mac_battery() -> bool:
    return "'Battery Power'" in _ask("pmset", "-g", "ps")


def _linux_low_power() -> bool:
    """The desktops' Power Saver sets this profile."""
    return _read(SYSFS / "firmware/acpi/platform_profile") == "low-power"


def _linux_heat() -> bool:
    """Some zone has reached a temperature at which the kernel slows the machine down."""
    for trip in SYSFS.glob("class/thermal/thermal_zone*/trip_point_*_type"):
        if _read(trip) in ("passive", "hot"):
            limit = _number(_read(trip.with_name(trip.name.replace("_type", "_temp"))))
            if _MIN_TRIP_MILLIDEGREES <= limit <= _number(_read(trip.with_name("temp"))):
                return True
    return False


def _linux_battery() -> bool:
    return any(
        _read(supply / "type") == "Battery"
        and _read(supply / "scope") != "Device"  # a mouse or a headset
        and _read(supply / "status") == "Discharging"
        for supply in SYSFS.glob("class/power_supply/*")
    )


_Probes = dict[str, Callable[[], bool]]
_MAC: _Probes = {"low_power": _mac_low_power, "heat": _mac_heat, "battery": _mac_battery}
_LINUX: _Probes = {"low_power": _linux_low_power, "heat": _linux_heat, "battery": _linux_battery}


def _ask(program: str, *arguments: str) -> str:
    try:
        done = subprocess.run(
            [MAC_PROGRAMS / program, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_ANSWER_SECONDS,
            close_fds=False,  # so that Python spawns it, and does not fork this large process
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace").strip()


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _number(text: str) -> int:
    return int(text) if text.isdecimal() else 0
