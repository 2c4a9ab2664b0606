import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import narrow
from tests.encoder.models import write_safetensors

VALUES = np.float32([[1, -2.5, 0], [0.125, 64, -1]])
TENSORS = {"f32": VALUES, "f16": np.float16(VALUES), "bf16": narrow(VALUES), "ids": np.arange(3)}


@pytest.fixture
def path(tmp_path):
    write_safetensors(tmp_path / "model.safetensors", TENSORS, {"made": "here"})
    return tmp_path / "model.safetensors"


@pytest.mark.parametrize("name", ["f32", "f16", "bf16"])
def test_every_float_type_is_read(path, name):
    checkpoint = Checkpoint(path)
    assert np.array_equal(checkpoint.read(name, (None, 3)), VALUES)
    assert np.array_equal(checkpoint.bf16(name), narrow(VALUES))
    assert (checkpoint.metadata, checkpoint.parameters("f")) == ({"made": "here"}, 12)


def test_a_large_tensor_is_narrowed_whole(tmp_path):
    values = np.random.default_rng(0).random((1100, 1000), np.float32)
    write_safetensors(tmp_path / "large", {"first": VALUES, "table": values})
    assert np.array_equal(Checkpoint(tmp_path / "large").bf16("table"), narrow(values))


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("absent", None, "lacks the tensor absent"),
        ("f32", (3, None), r"f32 in the shape \[2, 3\], not \[3, any\]"),
        ("f32", (2,), "f32 in the shape"),
        ("ids", None, "ids as I64"),
    ],
)
def test_a_wrong_tensor_is_refused_by_name(path, name, shape, cause):
    with pytest.raises(BadCheckpoint, match=cause):
        Checkpoint(path).read(name, shape)


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        with pytest.raises(BadCheckpoint, match="truncated"):
            Checkpoint(path)


@given(st.integers(0, 280), st.sampled_from(b'09-."[]{}, \xff'))
def test_a_damaged_header_is_read_or_refused_but_never_crashes(path, place, byte):
    damaged = bytearray(path.read_bytes())
    damaged[place] = byte
    path.with_name("damaged").write_bytes(damaged)
    try:
        shape = Checkpoint(path.with_name("damaged")).read("f32").shape
    except BadCheckpoint as error:
        assert "damaged" in error.message
    else:
        assert np.prod(shape) == VALUES.size
