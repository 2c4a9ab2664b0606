"""The device, and whether the kernels compute on it what they should."""

import importlib.metadata
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from omnitui.commands.diagnosis import REINSTALL, Finding, guarded, ok_or_fault
from omnitui.engine.encoder.choose import backend_name, mlx_has_gpu
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Backend, Floats
from omnitui.settings import Settings

_MAX_RELATIVE_ERROR = 0.05
_USE_CPU = "Upgrade MLX, or use --backend cpu."


def backend(settings: Settings) -> Iterator[Finding]:
    system = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    yield Finding("backend", "system", "ok", system)
    if _under_rosetta():
        detail = "This Python is built for Intel, so it cannot use this Mac's GPU."
        yield Finding("backend", "rosetta", "fault", detail, "Install with an arm64 Python.")
    if backend_name(settings) == "mlx":
        import mlx.core as mx

        version = importlib.metadata.version("mlx")
        if mlx_has_gpu():
            device = mx.device_info().get("device_name", "the GPU")
            yield Finding("backend", "device", "ok", f"MLX {version} on {device}")
        else:
            detail = f"MLX {version} has no GPU here, and is very slow without one."
            yield Finding("backend", "device", "note", detail, "Use --backend cpu.")
        return
    from omnitui.kernels.processor import PROCESSOR

    products = ["fp32"] + ["bf16"] * PROCESSOR.bf16 + ["int8"] * bool(PROCESSOR.int8)
    detail = f"CPU, {open_ops('cpu').threads} cores, products in {', '.join(products)}"
    yield Finding("backend", "device", "ok", detail)
    if settings.backend == "auto" and (sys.platform, platform.machine()) == ("darwin", "arm64"):
        detail = "MLX does not load or finds no GPU, so everything runs on the CPU."
        yield Finding("backend", "mlx", "fault", detail, "Reinstall mlx, on macOS 14 or later.")


def kernels(settings: Settings) -> Iterator[Finding]:
    name = backend_name(settings)
    yield from guarded("kernels", "tensors", _tensors(name))
    if name == "mlx":
        yield from guarded("kernels", "towers", _towers())
    yield from guarded("kernels", "scan", _scan())


def _tensors(name: Backend) -> Iterator[Finding]:
    """A linear layer and an attention, at the precision that models use, against NumPy."""
    ops = open_ops(name, "int8")
    random = np.random.default_rng(0)
    x = random.standard_normal((40, 256), np.float32)
    weight = random.normal(0, 1 / 32, (64, 256)).astype(np.float32)
    y = ops.linear(ops.array(x), ops.dense(weight))
    got = ops.numpy(ops.attention(y, y, y, ops.layout([len(x)], bucket=False), heads=1))
    rows = x @ weight.T
    shares = np.exp(rows @ rows.T / 8)
    fault = _disagreement(got, shares / shares.sum(axis=1, keepdims=True) @ rows, "NumPy")
    fix = _USE_CPU if name == "mlx" else "Set NUMBA_CPU_NAME=generic, and report this."
    yield ok_or_fault("kernels", "tensors", fault, "agree with NumPy", fix)


def _towers() -> Iterator[Finding]:
    """Every omni tower on MLX against the CPU, with small random weights."""
    from omnitui.bench.random_checkpoint import write_checkpoint
    from omnitui.engine.encoder.omni.model import OmniModel
    from omnitui.engine.encoder.omni.patches import picture_windows
    from omnitui.engine.encoder.omni.precision import EXACT
    from omnitui.engine.encoder.omni.weights import OmniWeights

    random = np.random.default_rng(0)
    picture = picture_windows(random.integers(0, 256, (48, 64, 3), np.uint8))
    sound = random.uniform(-1, 1, 40_000).astype(np.float32)

    def vectors(model: OmniModel) -> Floats:
        texts = model.tokenizer.encode(["a query", "a longer text " * 9], "query")
        media = (
            *model.embed_images([picture], "document"),
            *model.embed_audio([sound], "document"),
        )
        return np.vstack(
            [model.embed(texts[:1]), model.embed(texts), *(r.vector for _, r in media)]
        )

    with tempfile.TemporaryDirectory(prefix="omnitui-doctor-") as folder:
        # Heads of 64, as in the released models: Metal has fused kernels only for some sizes.
        weights = OmniWeights(write_checkpoint(Path(folder), width=128))
        got = vectors(OmniModel(weights, open_ops("mlx")))
        fault = _disagreement(got, vectors(OmniModel(weights, open_ops("cpu"), EXACT)), "the CPU")
    yield ok_or_fault(
        "kernels", "towers", fault, "text, vision and audio agree with the CPU", _USE_CPU
    )


def _scan() -> Iterator[Finding]:
    from omnitui.kernels.scan import BLOCK, WORD, bits, metal
    from omnitui.kernels.scan.probe import TOP_LEVEL, probe_of

    random = np.random.default_rng(0)
    codes = random.integers(2**64, size=(1, 768, BLOCK // WORD), dtype=np.uint64)
    codes.flags.writeable = False  # as a mapped replica is
    probe = probe_of(random.standard_normal(768, np.float32))
    scores = bits.scan(codes, probe, np.full(9, 2**64 - 1, np.uint64)).scores
    coordinates, (negative, levels) = probe[:, :-1], np.divmod(probe[:, -1], TOP_LEVEL + 1)
    signs = np.unpackbits(codes[0, coordinates, :9].view(np.uint8), -1, bitorder="little")
    expected = 1 + levels @ (signs ^ negative[:, None, None]).sum(axis=1)
    fault = "" if np.array_equal(scores, expected) else "Its scores differ from NumPy's."
    yield ok_or_fault("kernels", "scan", fault, "agrees with NumPy", REINSTALL)
    if mlx_has_gpu() and metal.available():
        if metal.agrees_with_cpu(metal.MetalScan(), 768):
            yield Finding("kernels", "metal scan", "ok", "agrees with the CPU")
        else:
            detail = "Its scores differ from the CPU's, so searches scan on the CPU."
            yield Finding("kernels", "metal scan", "note", detail, "Upgrade MLX.")


def _disagreement(got: Floats, expected: Floats, other: str) -> str:
    errors = np.linalg.norm(got - expected, axis=1) / np.linalg.norm(expected, axis=1)
    if errors.max() < _MAX_RELATIVE_ERROR:
        return ""
    return f"Results differ from those of {other} by {errors.max():.0%}."


def _under_rosetta() -> bool:
    if sys.platform != "darwin" or platform.machine() == "arm64":
        return False
    command = ["/usr/sbin/sysctl", "-in", "sysctl.proc_translated"]
    return subprocess.run(command, capture_output=True, check=False).stdout.strip() == b"1"
