"""Which instructions are chosen, given what LLVM and the system say of the processor."""

import platform

import numba
import pytest
from llvmlite import binding

from omnitui.kernels import processor

CORTEX_A72 = 0x8FF
NEOVERSE_N1 = 0x10119FFF
"""AT_HWCAP, without the dot product and with it."""


@pytest.fixture
def machine(monkeypatch):
    def pretend(system, architecture, listed, capabilities=0):
        def features():
            if listed is None:
                raise RuntimeError("failed to get host cpu features.")
            return binding.FeatureMap(dict.fromkeys(listed, True))

        monkeypatch.setattr(platform, "system", lambda: system)
        monkeypatch.setattr(platform, "machine", lambda: architecture)
        monkeypatch.setattr(binding, "get_host_cpu_features", features)
        monkeypatch.setattr(processor, "_hardware_capabilities", lambda: capabilities)
        return processor.detect()

    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", True)
    return pretend


@pytest.mark.parametrize(
    ("description", "int8", "features"),
    [
        (("Darwin", "arm64", None), "sdot", "+dotprod"),
        (("Darwin", "arm64", []), "sdot", "+dotprod"),
        (("Linux", "aarch64", ["crc", "neon"], NEOVERSE_N1), "sdot", "+crc,+dotprod,+neon"),
        (("Linux", "aarch64", ["crc", "neon"], CORTEX_A72), "", "+crc,+neon"),
        (("Darwin", "x86_64", ["sse2"]), "", "+sse2"),
        (("Linux", "x86_64", ["avx2"], NEOVERSE_N1), "maddubs", "+avx2"),
    ],
)
def test_sdot_is_chosen_wherever_it_exists_and_nowhere_else(machine, description, int8, features):
    found = machine(*description)
    assert (found.int8, found.features) == (int8, features)


def test_what_numba_is_told_to_leave_out_is_not_used(machine, monkeypatch):
    monkeypatch.setattr(numba.config, "ENABLE_AVX", False)
    assert machine("Linux", "x86_64", ["avx2", "avx512bw", "avx512vnni"]).int8 == ""
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    assert machine("Darwin", "arm64", None).int8 == ""
