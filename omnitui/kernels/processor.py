"""What this processor can do, as numba will compile for it.

`NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` make it a lesser one, which is how the portable paths
are tested.
"""

import ctypes
import platform
from dataclasses import dataclass

import numba
from llvmlite import binding

_AT_HWCAP = 16
_HWCAP_ASIMDDP = 1 << 20


@dataclass(frozen=True)
class Processor:
    register: int
    """32-bit lanes in a vector register."""
    int8: str
    """The instruction that multiplies bytes: vnni, maddubs, sdot, or empty."""
    bf16: bool
    """Whether it multiplies pairs of bf16."""
    features: str
    """LLVM's list, with what LLVM overlooked."""

    @classmethod
    def with_features(cls, listed: str) -> "Processor":
        """From LLVM's list, such as `+avx2,-avx512f`."""
        has = {each[1:] for each in listed.split(",") if each.startswith("+")}
        if "avx512bw" in has:
            int8 = "vnni" if "avx512vnni" in has else "maddubs"
            return cls(16, int8, "avx512bf16" in has, listed)
        if "avx2" in has:
            return cls(8, "vnni" if "avxvnni" in has else "maddubs", False, listed)
        return cls(4, "sdot" if "dotprod" in has else "", False, listed)

    @property
    def int8_limit(self) -> int:
        """The largest quantised activation. Two full products would overflow maddubs."""
        return 63 if self.int8 == "maddubs" else 127

    @property
    def int8_offset(self) -> int:
        """Added to activations, since x86 multiplies unsigned bytes by signed ones."""
        return 0 if self.int8 == "sdot" else self.int8_limit + 1


def detect() -> Processor:
    if numba.config.CPU_FEATURES is not None:  # Empty when the name is `generic`.
        return Processor.with_features(numba.config.CPU_FEATURES)
    try:
        features = dict(binding.get_host_cpu_features())
    except RuntimeError:
        features = {}
    if not numba.config.ENABLE_AVX:
        features |= {name: False for name in features if name.startswith("avx")}
    if _has_dot_product():
        features["dotprod"] = True
    listed = ",".join(("+" if has else "-") + name for name, has in sorted(features.items()))
    return Processor.with_features(listed)


def _has_dot_product() -> bool:
    """LLVM lists no features on macOS, and leaves this one out on Linux."""
    match platform.system(), platform.machine():
        case "Darwin", "arm64":
            return True  # Every Mac since the M1.
        case "Linux", "aarch64":
            return bool(_hardware_capabilities() & _HWCAP_ASIMDDP)
    return False


def _hardware_capabilities() -> int:
    """What Linux says that every core can do. Unlike /proc/cpuinfo, it is right under qemu too."""
    getauxval = ctypes.CDLL(None).getauxval
    getauxval.restype = ctypes.c_ulong
    return int(getauxval(ctypes.c_ulong(_AT_HWCAP)))


PROCESSOR = detect()
