"""How many cores this process may use."""

import functools
import math
import os
from pathlib import Path


@functools.cache
def usable() -> int:
    """Logical cores, within the process's affinity and its container's quota."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        pass  # not in a container, or one without a quota
    return max(1, min(limits))
