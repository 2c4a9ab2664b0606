import json

import numpy as np
import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import ANSWERS
from omnitui.engine.encoder.lite.cross_encoder import MS_MARCO, CrossEncoder, shipped_ops
from omnitui.errors import BadCheckpoint
from omnitui.kernels.backends import open_ops
from tests.encoder.models import PASSAGES, QUERIES, RECORDED_LOGITS, TEXTS

RECORDED = np.array(json.loads(RECORDED_LOGITS.read_text()))


@pytest.fixture(scope="module")
def shipped():
    return CrossEncoder(shipped_ops("cpu", lambda: None), hub.fetch(MS_MARCO))


def test_it_matches_transformers_as_shipped(shipped):
    logits = np.array([shipped.logits(query, PASSAGES) for query in QUERIES])
    assert np.abs(logits - RECORDED).max() < 0.3
    assert np.ptp(RECORDED) > 15


@pytest.mark.parametrize("backend", ["cpu", "mlx"])
def test_it_matches_transformers_in_fp32(backend):
    if backend == "mlx":
        pytest.importorskip("mlx.core")
    count = len(PASSAGES) if backend == "cpu" else 3  # MLX is very slow without a GPU
    model = CrossEncoder(open_ops(backend, "fp32"), hub.fetch(MS_MARCO))
    assert model.logits(QUERIES[0], PASSAGES[:count]) == pytest.approx(
        RECORDED[0, :count], abs=2e-3
    )


def test_a_logit_does_not_depend_on_the_other_passages(shipped):
    alone = [shipped.logits(QUERIES[0], [passage])[0] for passage in PASSAGES]
    assert shipped.logits(QUERIES[0], PASSAGES) == pytest.approx(alone, abs=1e-4)


def test_any_text_has_a_logit_and_only_the_start_of_a_long_one_counts(shipped):
    long = TEXTS[-1] * 100
    logits = shipped.logits(long, ["", "\ud800\0", "[SEP]", long, long + " the end"])
    assert np.isfinite(logits).all() and logits[3] == logits[4]


def test_the_self_check_fails_when_the_answers_are_not_first(shipped):
    shipped.check(ANSWERS)
    with pytest.raises(BadCheckpoint, match="unrelated"):
        shipped.check(dict(zip(ANSWERS, reversed(ANSWERS.values()), strict=True)))
