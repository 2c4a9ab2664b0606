import json

import numpy as np
import openai
import pytest

from tests.service.support import omnitui

TEXTS = ["a cat sleeps on the sofa", "quarterly tax return"]
GEMINI = "/v1beta/models/any-model"


@pytest.fixture(scope="module")
def expected(served):
    answers = (omnitui(served.home, "embed", text, "--json").stdout for text in TEXTS)
    return np.array([json.loads(answer)["vectors"][0] for answer in answers])


@pytest.fixture
def client(served):
    with openai.OpenAI(base_url=f"{served.url}/v1", api_key="unused", max_retries=0) as client:
        yield client


def assert_same(vectors, expected):
    assert np.shape(vectors) == expected.shape
    assert (np.sum(np.array(vectors) * expected, axis=-1) > 0.995).all()


@pytest.mark.parametrize("options", [{}, {"encoding_format": "float"}, {"dimensions": 384}])
def test_the_openai_client(client, expected, options):
    answer = client.embeddings.create(model="lite", input=TEXTS, **options)
    assert_same([each.embedding for each in answer.data], expected)
    assert [each.index for each in answer.data] == [0, 1]
    assert answer.model == "lite" and answer.usage.total_tokens == answer.usage.prompt_tokens > 8


def test_the_openai_client_lists_models_and_understands_errors(client):
    assert [model.id for model in client.models.list()] == ["lite"]
    with pytest.raises(openai.BadRequestError, match="384 dimensions, not 64"):
        client.embeddings.create(model="lite", input="a", dimensions=64)
    with pytest.raises(openai.BadRequestError, match="token ids"):
        client.embeddings.create(model="lite", input=[[1, 2, 3]])
    with pytest.raises(openai.BadRequestError, match="2048"):
        client.embeddings.create(model="lite", input=["a"] * 2049)


def test_a_large_batch_keeps_its_order(client, expected):
    answer = client.embeddings.create(model="lite", input=[TEXTS[0]] * 70 + [TEXTS[1]] * 70)
    assert_same([each.embedding for each in answer.data], np.repeat(expected, 70, axis=0))


def test_jina_fields_and_odd_texts(served, expected):
    body = {"input": [{"text": TEXTS[0]}, TEXTS[1]], "task": "retrieval.query"}
    assert_same(
        [each["embedding"] for each in served.post("/v1/embeddings", body)[1]["data"]], expected
    )
    body = {"input": ["", "\ud800\0", "word " * 100_000], "embedding_type": "base64"}
    status, answer = served.post("/v1/embeddings", body)
    assert (status, [len(each["embedding"]) for each in answer["data"]]) == (200, [2048] * 3)


def test_cohere(served, expected):
    plain = served.post("/v1/embed", {"texts": TEXTS})[1]
    assert_same(plain["embeddings"], expected)
    assert plain["id"] and plain["texts"] == TEXTS and plain["meta"]["billed_units"]["input_tokens"]
    typed = served.post("/v1/embed", {"texts": TEXTS, "embedding_types": ["float"]})[1]
    assert_same(typed["embeddings"]["float"], expected)
    inputs = [{"text": TEXTS[0]}, {"content": [{"type": "text", "text": TEXTS[1]}]}]
    second = served.post("/v2/embed", {"inputs": inputs, "input_type": "search_query"})[1]
    assert_same(second["embeddings"]["float"], expected)


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"texts": TEXTS}, "input_type"),
        ({"input_type": "search_query"}, "texts"),
        ({"texts": TEXTS, "input_type": "search_query", "embedding_types": ["int8"]}, "float"),
    ],
)
def test_cohere_errors(served, body, named):
    status, answer = served.post("/v2/embed", body)
    assert status == 400 and named in answer["message"]


def test_gemini(served, expected):
    requests = [{"content": {"parts": [{"text": text}]}} for text in TEXTS]
    requests[1] |= {"taskType": "RETRIEVAL_QUERY", "outputDimensionality": 384}
    one = served.post(f"{GEMINI}:embedContent", requests[0])[1]
    assert_same(one["embedding"]["values"], expected[0])
    both = served.post(f"{GEMINI}:batchEmbedContents", {"requests": requests})[1]
    assert_same([each["values"] for each in both["embeddings"]], expected)
    status, refused = served.post(
        f"{GEMINI}:embedContent", requests[0] | {"outputDimensionality": 8}
    )
    assert status == refused["error"]["code"] == 400
    assert refused["error"]["status"] == "INVALID_ARGUMENT"
