"""Memory as the system counts it: what processes hold, and what the machine has."""

import ctypes
import functools
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from omnitui.engine.budget import GB

if TYPE_CHECKING:  # workers import this module, and need no settings
    from omnitui.settings import Settings

_WEIGHTS = re.compile(rb"\.safetensors|/blobs/[0-9a-f]{40,}")


def measure(pids: Iterable[int]) -> int:
    """Physical footprint on macOS; on Linux, anonymous and shared memory plus mapped weights."""
    return sum(map(_mac_footprint if sys.platform == "darwin" else _linux_footprint, pids))


def cap_of(settings: "Settings") -> int:
    return default_cap() if settings.memory_bytes is None else settings.memory_bytes


def default_cap(machine: int | None = None) -> int:
    """40% of RAM, held between 2 and 6 GB, and always short of a container's limit."""
    if machine is None:
        machine = min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *container_limits())
    return min(max(2 * GB, min(6 * GB, machine * 40 // 100)), machine * 85 // 100)


def container_limits(
    membership: Path = Path("/proc/self/cgroup"), groups: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The limits of this process's control group and those above it, version 1 or 2."""
    yield sys.maxsize
    for line in os.fsdecode(_read(membership)).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if (limit := _read(groups / controllers / folder / name).strip()).isdigit():
                yield int(limit)


def return_freed_memory() -> None:
    """The C allocator keeps freed pages for itself, and they count against the cap."""
    if sys.platform == "darwin":
        _libc().malloc_zone_pressure_relief(None, ctypes.c_size_t(0))
    elif hasattr(_libc(), "malloc_trim"):
        _libc().malloc_trim(0)


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _mac_footprint(pid: int) -> int:
    # struct rusage_info_v0: a 16-byte UUID, then ten counters; ri_phys_footprint is the eighth.
    usage = (ctypes.c_uint64 * 12)()
    return 0 if _libc().proc_pid_rusage(pid, 0, ctypes.byref(usage)) else int(usage[9])


def _linux_footprint(pid: int) -> int:
    # A process that was never forked from shares no anonymous page, so its resident count is
    # its proportional one, and reading that walks no page table.
    process = Path(f"/proc/{pid}")
    status = _read(process / "status")
    total = _kilobytes(status, b"RssAnon")
    if _kilobytes(status, b"RssShmem"):
        total += _kilobytes(_read(process / "smaps_rollup"), b"Pss_Shmem")
    return (total + _mapped_weights(process, _kilobytes(status, b"RssFile"))) * 1024


@functools.lru_cache(maxsize=64)
def _mapped_weights(process: Path, _all_mapped: int) -> int:
    """Listing mappings is slow and stalls the process, so it waits until their total changes."""
    maps = _read(process / "maps")
    if b".safetensors" not in maps and b"/blobs/" not in maps:
        return 0
    mappings = re.split(rb"\n(?=[0-9a-f]+-[0-9a-f]+ )", _read(process / "smaps"))
    return sum(_kilobytes(each, b"Pss") for each in mappings if _WEIGHTS.search(each))


def _kilobytes(report: bytes, name: bytes) -> int:
    match = re.search(rb"\n" + name + rb":\s+(\d+)", report)
    return int(match[1]) if match else 0


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
