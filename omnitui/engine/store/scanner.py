"""Chooses the kernel that scans the replica: Metal when it proves itself, else the CPU."""

import logging
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.gate import Gate
from omnitui.errors import OmniError

if TYPE_CHECKING:
    from omnitui.kernels.scan.bits import Coarse, Scan
    from omnitui.kernels.scan.probe import Probe

GPU_BYTES = 96 * 10**6
"""The CPU reads a smaller replica in less time than it takes to get the device and dispatch."""

_log = logging.getLogger(__name__)


class Scanner:
    """A `bits.Scan` that any thread may call."""

    def __init__(self, gate: Gate | None, notices: list[str]) -> None:
        self.gate = gate
        """The way to the thread that owns MLX. None if the CPU runs the models."""
        self._gpu_usable = True
        self._notices = notices
        self._metal: Scan | None = None

    def __call__(
        self, codes: NDArray[np.uint64], probe: "Probe", mask: NDArray[np.uint64]
    ) -> "Coarse":
        from omnitui.kernels.scan import bits

        coarse: Coarse | None = None
        if (gate := self.gate) and self._gpu_usable and codes.nbytes >= GPU_BYTES:
            coarse = gate.submit("query", "scan", lambda: self._on_gpu(codes, probe, mask)).result()
        return coarse or bits.scan(codes, probe, mask)

    def _on_gpu(
        self, codes: NDArray[np.uint64], probe: "Probe", mask: NDArray[np.uint64]
    ) -> "Coarse | None":
        from omnitui.kernels.scan import metal

        if not self._gpu_usable or not metal.available():
            self._gpu_usable = False
            return None
        try:
            if self._metal is None:
                self._metal = metal.MetalScan()
                if not metal.agrees_with_cpu(self._metal, codes.shape[1]):
                    raise OmniError("its scores differ from the CPU's")
            return self._metal(codes, probe, mask)
        except Exception as error:  # noqa: BLE001 - whatever the driver throws, the CPU can answer
            _log.warning("The Metal scan failed", exc_info=True)
            self._gpu_usable, self._metal = False, None
            cause = str(error).strip().partition("\n")[0]
            self._notices.append(f"The GPU scan failed ({cause}), so searches scan on the CPU.")
            return None
