"""What this processor can do, as numba will compile for it.

`NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` make it a lesser one, which is how the portable paths
are tested.
"""

import os
from dataclasses import dataclass

from llvmlite import binding


@dataclass(frozen=True)
class Processor:
    register: int
    """32-bit lanes in a vector register."""
    int8: str
    """The instruction that multiplies bytes: vnni, maddubs, sdot, or empty."""
    bf16: bool
    """Whether it multiplies pairs of bf16."""

    @classmethod
    def with_features(cls, listed: str) -> "Processor":
        """From LLVM's list, such as `+avx2,-avx512f`."""
        has = {each[1:] for each in listed.split(",") if each.startswith("+")}
        if "avx512bw" in has:
            return cls(16, "vnni" if "avx512vnni" in has else "maddubs", "avx512bf16" in has)
        if "avx2" in has:
            return cls(8, "vnni" if "avxvnni" in has else "maddubs", False)
        return cls(4, "sdot" if "dotprod" in has else "", False)

    @property
    def int8_limit(self) -> int:
        """The largest quantised activation. Two full products would overflow maddubs."""
        return 63 if self.int8 == "maddubs" else 127

    @property
    def int8_offset(self) -> int:
        """Added to activations, since x86 multiplies unsigned bytes by signed ones."""
        return 0 if self.int8 == "sdot" else self.int8_limit + 1


def _features() -> str:
    if (forced := os.environ.get("NUMBA_CPU_FEATURES")) is not None:
        return forced
    if os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        return ""
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


PROCESSOR = Processor.with_features(_features())
