"""Reading a model's files: safetensors one tensor at a time, and its JSON."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from omnitui.engine.encoder.hub_cache import is_downloaded
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Floats, Weights, narrow, widen

_DTYPES = {"BF16": "<u2", "F16": "<f2", "F32": "<f4"}
_MAX_HEADER_BYTES = 100_000_000  # the format's own limit
_SAMPLE_BYTES = 1024
_SLAB_VALUES = 1 << 20


@dataclass(frozen=True)
class _Entry:
    dtype: str
    shape: tuple[int, ...]
    start: int
    end: int


class Checkpoint:
    """A safetensors file. Opening reads only the header, and refuses a truncated file.

    Tensors are read, not mapped: loading then holds one of them beyond the model itself.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            with open(path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                length = int.from_bytes(file.read(8), "little")
                if not 0 < length <= min(size - 8, _MAX_HEADER_BYTES):
                    raise self._bad("is truncated, or is not a safetensors file")
                header = json.loads(file.read(length))
            self.metadata: dict[str, str] = dict(header.pop("__metadata__", None) or {})
            self._entries = {name: _entry(each, 8 + length) for name, each in header.items()}
        except OSError as error:
            raise self._bad(f"cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._bad("has a damaged header") from None
        needed = max((each.end for each in self._entries.values()), default=0)
        if needed > size:
            raise self._bad(f"is truncated: it has {size:,} of {needed:,} bytes")

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def names(self) -> list[str]:
        return list(self._entries)

    def shape(self, name: str, expected: Sequence[int | None] | None = None) -> tuple[int, ...]:
        """Refuses by name a tensor that is missing or not as `expected`, where None is any size."""
        if name not in self._entries:
            raise self._bad(f"lacks the tensor {name}")
        shape = self._entries[name].shape
        if expected is not None and (
            len(shape) != len(expected)
            or any(want not in (None, got) for want, got in zip(expected, shape, strict=True))
        ):
            wanted = ", ".join("any" if size is None else str(size) for size in expected)
            raise self._bad(f"has {name} in the shape {list(shape)}, not [{wanted}]")
        return shape

    def parameters(self, prefix: str | tuple[str, ...] = "") -> int:
        """Values in all the tensors whose names start so."""
        entries = self._entries.items()
        return sum(math.prod(each.shape) for name, each in entries if name.startswith(prefix))

    def raw(self, name: str, expected: Sequence[int | None] | None = None) -> Weights:
        """A bf16 tensor as its bits, at half the memory; any other as float32."""
        shape = self.shape(name, expected)
        return self._values(name, 0, math.prod(shape)).reshape(shape)

    def bf16(self, name: str, expected: Sequence[int | None] | None = None) -> Weights:
        """Any tensor as bf16 bits, converted a slab at a time."""
        bits = np.empty(self.shape(name, expected), np.uint16)
        for start in range(0, bits.size, _SLAB_VALUES):
            slab = bits.reshape(-1)[start : start + _SLAB_VALUES]
            slab[:] = narrow(self._values(name, start, slab.size))
        return bits

    def read(self, name: str, expected: Sequence[int | None] | None = None) -> Floats:
        return widen(self.raw(name, expected))

    def fingerprint(self) -> str:
        """Tells weights apart, wherever they lie, by a sample from the middle of every tensor."""
        digest = xxhash.xxh3_64()
        with open(self.path, "rb") as file:
            for name, entry in sorted(self._entries.items()):
                size = min(_SAMPLE_BYTES, entry.end - entry.start)
                digest.update(f"{name}{entry.shape}".encode(errors="replace"))
                digest.update(os.pread(file.fileno(), size, (entry.start + entry.end - size) // 2))
        return digest.hexdigest()

    def locate(self, name: str) -> tuple[np.dtype[Any], int]:
        """The type of a tensor's values, where uint16 is bf16, and their offset in the file."""
        entry = self._entries[name]
        if entry.dtype not in _DTYPES:
            raise self._bad(f"has {name} as {entry.dtype}, and only F32, F16 and BF16 are read")
        dtype = np.dtype(_DTYPES[entry.dtype])
        if math.prod(entry.shape) * dtype.itemsize != entry.end - entry.start:
            raise self._bad(f"has a damaged header at {name}")
        return dtype, entry.start

    def _values(self, name: str, start: int, count: int) -> Weights:
        dtype, offset = self.locate(name)
        try:
            values = np.fromfile(self.path, dtype, count, offset=offset + start * dtype.itemsize)
        except OSError as error:
            raise self._bad(f"cannot be read: {error.strerror}") from None
        if values.size != count:
            raise self._bad(f"is truncated at {name}")
        return values if dtype == np.uint16 else values.astype(np.float32, copy=False)

    def _bad(self, fault: str) -> BadCheckpoint:
        return BadCheckpoint(f"The checkpoint {self.path} {fault}.", fix_for(self.path))


def read_json(path: str | Path, kind: type = dict) -> Any:
    """A model's JSON file, whose top level must be of that `kind`."""
    try:
        with open(path, "rb") as file:
            content = json.load(file)
    except OSError as error:
        raise BadCheckpoint(f"Cannot read {path}: {error.strerror}.", fix_for(path)) from None
    except ValueError as error:
        raise BadCheckpoint(f"{path} is not valid JSON: {error}.", fix_for(path)) from None
    if not isinstance(content, kind):
        raise BadCheckpoint(f"{path} does not hold what a model keeps there.", fix_for(path))
    return content


def fix_for(path: str | Path) -> str:
    """What to do about a model's file that is damaged."""
    if is_downloaded(path):
        return "Delete it and let it download again, or name another with --model-dir."
    return "Replace it with a whole copy, or name another with --model-dir."


def _entry(described: dict[str, Any], base: int) -> _Entry:
    start, end = (int(offset) for offset in described["data_offsets"])
    shape = tuple(int(size) for size in described["shape"])
    if not 0 <= start <= end or any(size < 0 for size in shape):
        raise ValueError
    return _Entry(str(described["dtype"]), shape, base + start, base + end)
