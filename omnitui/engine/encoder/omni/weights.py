"""An omni checkpoint on disk: checked when opened, and read with its adapter merged."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.encoder.checkpoint import Checkpoint, read_json
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.omni.architecture import PATCH, Shape, Shapes
from omnitui.engine.encoder.omni.detect import BadShape, detect_architecture
from omnitui.engine.encoder.omni.precision import ops_for
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Dense, Floats, Norm, Ops, Weights, narrow, widen

_LORA_KEY = re.compile(r"(?:base_model\.model\.)?(.+)\.lora_([AB])(?:\.\w+)?\.weight")
_MERGED_RELEASE = re.compile(r"omni-(nano|small)-retrieval")
_TORCH_NAMES = (("visual.merger.", "merger."), ("visual.", "vision_tower."))


class OmniWeights:
    """Gives tensors under the names and in the layout of the MLX releases, whatever is stored."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = Checkpoint(folder / variants.WEIGHTS)
        self._stored_names = {_usual_name(name): name for name in self._file.names()}
        self._shapes: Shapes = {}
        for name, stored in self._stored_names.items():
            shape = self._file.shape(stored)
            moved = _channels_first(name, shape)
            self._shapes[name] = (shape[0], *shape[2:], shape[1]) if moved else shape
        try:
            self.architecture = detect_architecture(
                self._shapes, read_json(folder / variants.CONFIG)
            )
        except BadShape as fault:
            raise self.refusal(str(fault)) from None
        self._adapter = None if self._already_merged() else _Adapter(self, self._shapes)

    def fingerprint(self) -> str:
        return self._file.fingerprint() + (self._adapter.fingerprint() if self._adapter else "")

    def refusal(self, fault: str) -> BadCheckpoint:
        fix = "Download it again, name another with --model-dir, or use --model lite."
        return BadCheckpoint(f"The checkpoint in {self.folder} cannot be used: {fault}.", fix)

    def tensor(self, name: str) -> Weights:
        """The file is never changed, so reading a tensor twice cannot merge it twice."""
        values: NDArray[Any] = self._file.raw(self._stored_names[name])
        if _channels_first(name, values.shape):
            values = np.ascontiguousarray(np.moveaxis(values, 1, -1))
        return self._adapter.merged(name, values) if self._adapter else values

    def dense(self, ops: Ops, *modules: str) -> Dense:
        """One linear layer whose outputs are those of the modules, side by side."""
        weights: list[NDArray[Any]] = [self.tensor(f"{module}.weight") for module in modules]
        if len({weight.dtype for weight in weights}) > 1:
            weights = [narrow(weight) for weight in weights]
        bias = None
        if any(f"{module}.bias" in self._shapes for module in modules):
            bias = np.concatenate([self._bias(module) for module in modules])
        weight = np.concatenate(weights) if len(weights) > 1 else weights[0]
        del weights
        ops = ops_for(f"{modules[0]}.weight", ops, self.architecture)
        return ops.dense(weight.reshape(len(weight), -1), bias)

    def norm(self, ops: Ops, module: str, eps: float) -> Norm:
        bias = self._bias(module) if f"{module}.bias" in self._shapes else None
        return ops.norm(self.tensor(f"{module}.weight"), bias, eps)

    def _bias(self, module: str) -> Floats:
        if f"{module}.bias" not in self._shapes:
            return np.zeros(self._shapes[f"{module}.weight"][0], np.float32)
        return self._file.read(self._stored_names[f"{module}.bias"])

    def _already_merged(self) -> bool:
        if self._file.metadata.get("omni") == "retrieval-lora-merged":
            return True
        # The `-retrieval` repositories are merged too, and say so only in their name.
        named = _MERGED_RELEASE.search(str(self.folder.resolve()))
        return bool(named) and not (self.folder / "adapters").exists()


class _Adapter:
    """The retrieval LoRA. Without it the model gives plausible vectors that retrieve badly."""

    def __init__(self, weights: OmniWeights, shapes: Shapes) -> None:
        for file in (variants.ADAPTER, variants.ADAPTER_CONFIG):
            if not (weights.folder / file).is_file():
                raise weights.refusal(f"it has no retrieval adapter ({file} is missing)")
        self._file = Checkpoint(weights.folder / variants.ADAPTER)
        self._pairs: dict[str, dict[str, str]] = {}
        for key in self._file.names():
            if match := _LORA_KEY.fullmatch(key):
                self._pairs.setdefault(f"{match[1]}.weight", {})[match[2]] = key
        if not self._pairs:
            raise weights.refusal(f"its adapter, {variants.ADAPTER}, holds nothing to merge")
        config = read_json(weights.folder / variants.ADAPTER_CONFIG)
        rank, alpha = config.get("r"), config.get("lora_alpha")
        if not isinstance(rank, int) or rank < 1 or not isinstance(alpha, int | float):
            raise weights.refusal(f"{variants.ADAPTER_CONFIG} does not give r and lora_alpha")
        self._scale = alpha / rank
        for target, pair in self._pairs.items():
            if len(shapes.get(target, ())) != 2:
                raise weights.refusal(f"its adapter changes {target}, which it does not have")
            if len(pair) != 2:
                raise weights.refusal(f"its adapter has only one of the two factors of {target}")
            self._file.shape(pair["A"], (rank, shapes[target][1]))
            self._file.shape(pair["B"], (shapes[target][0], rank))

    def fingerprint(self) -> str:
        return f"{self._file.fingerprint()}{self._scale}"

    def merged(self, name: str, weight: Weights) -> Weights:
        """W + scale x B x A, summed in fp32 and rounded to the weight's own type."""
        if name not in self._pairs:
            return weight
        down, up = (self._file.read(self._pairs[name][factor]) for factor in "AB")
        up *= self._scale
        # In slabs, so that the fp32 copies stay small beside the weights.
        step = math.ceil(2**17 / weight.shape[1])
        for start in range(0, len(weight), step):
            slab = weight[start : start + step]
            summed = widen(slab) + up[start : start + step] @ down
            slab[:] = narrow(summed) if weight.dtype == np.uint16 else summed
        return weight


def _usual_name(name: str) -> str:
    for torch_prefix, prefix in _TORCH_NAMES:
        if name.startswith(torch_prefix):
            return prefix + name.removeprefix(torch_prefix)
    return name


def _channels_first(name: str, shape: Shape) -> bool:
    """Whether a convolution is in PyTorch's layout. Only its shape tells."""
    if name == "vision_tower.patch_embed.proj.weight":
        return shape[1:] == (3, 2, PATCH, PATCH)
    audio = name in ("audio_tower.conv1.weight", "audio_tower.conv2.weight")
    return audio and len(shape) == 3 and shape[2] == 3 and shape[1] != 3
