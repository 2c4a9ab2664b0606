"""Embeddings in the dialects of OpenAI and Jina, Cohere, and Gemini."""

import asyncio
import base64
import contextlib
import struct
import uuid
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from omnitui.engine.api import EngineApi
from omnitui.errors import BadInput
from omnitui.service.http.replies import json_body, reply
from omnitui.service.operations.arguments import MAX_INPUTS, Arguments, listed

_BATCH_SIZE = 64
"""Texts in one call to the engine. Requests of more than one batch take turns."""
_GEMINI_QUERIES = ("RETRIEVAL_QUERY", "QUESTION_ANSWERING", "CODE_RETRIEVAL_QUERY")


def _text_of(item: object) -> object:
    """`{"text": ...}`, or Cohere's `{"content": [{"text": ...}]}`, stands for its text."""
    if isinstance(item, dict):
        if isinstance(item.get("content"), list):
            return " ".join(str(_text_of(part)) for part in item["content"])
        item = item.get("text")
    if not isinstance(item, str):
        raise ValueError("only text can be embedded here, not token ids or media")
    return item


InputText = Annotated[str, BeforeValidator(_text_of)]
InputTexts = Annotated[
    list[InputText],
    Field(min_length=1, max_length=MAX_INPUTS),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
Encodings = Annotated[list[Literal["float", "base64"]], BeforeValidator(listed)]


class _VendorArguments(Arguments):
    """Other vendors' clients send fields that mean nothing here, such as `model` and `user`."""

    model_config = ConfigDict(extra="ignore")


class _OpenAi(_VendorArguments):
    input: InputTexts
    task: str = ""
    encoding_format: Encodings = Field([])
    embedding_type: Encodings = Field([])
    dimensions: int | None = None


class _Cohere(_VendorArguments):
    texts: InputTexts | None = None
    inputs: InputTexts | None = None
    input_type: str = ""
    embedding_types: list[Literal["float"]] = Field([])
    output_dimension: int | None = None


class _GeminiContent(_VendorArguments):
    parts: InputTexts


class _Gemini(_VendorArguments):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True)

    content: _GeminiContent
    task_type: str = ""
    output_dimensionality: int | None = None


class _GeminiBatch(_VendorArguments):
    requests: list[_Gemini] = Field(min_length=1, max_length=MAX_INPUTS)


@dataclass(frozen=True)
class _Input:
    text: str
    query: bool
    dim: int | None


@dataclass
class _Embedded:
    model: str = ""
    tokens: int = 0
    vectors: "list[array[float]]" = field(default_factory=list)


class EmbeddingRoutes:
    def __init__(self, engine: EngineApi) -> None:
        self._engine = engine
        self._bulk = asyncio.Lock()
        self.routes = [
            Route("/v1/embeddings", self._openai, methods=["POST"]),
            Route("/v1/embed", self._cohere, methods=["POST"]),
            Route("/v2/embed", self._cohere, methods=["POST"]),
            Route("/v1beta/models/{model}:embedContent", self._gemini, methods=["POST"]),
            Route(
                "/v1beta/models/{model}:batchEmbedContents", self._gemini_batch, methods=["POST"]
            ),
        ]

    async def _openai(self, request: Request) -> Response:
        args = _OpenAi.read(await json_body(request))
        query = args.task.lower().rpartition(".")[2] == "query"
        packed = "base64" in args.encoding_format + args.embedding_type

        def shape(done: _Embedded) -> dict[str, Any]:
            data = [
                {"object": "embedding", "index": n, "embedding": _base64(row) if packed else row}
                for n, row in enumerate(done.vectors)
            ]
            usage = {"prompt_tokens": done.tokens, "total_tokens": done.tokens}
            return {"object": "list", "data": data, "model": done.model, "usage": usage}

        return await self._answer([_Input(t, query, args.dimensions) for t in args.input], shape)

    async def _cohere(self, request: Request) -> Response:
        args = _Cohere.read(await json_body(request))
        version = "2" if request.scope["path"] == "/v2/embed" else "1"
        if not (texts := args.texts or args.inputs):
            raise BadInput("'texts' is required.")
        if version == "2" and not args.input_type:
            raise BadInput("'input_type' is required.", "Use search_query or search_document.")
        query = args.input_type.lower() == "search_query"
        by_type = version == "2" or bool(args.embedding_types)

        def shape(done: _Embedded) -> dict[str, Any]:
            return {
                "id": str(uuid.uuid4()),
                "response_type": "embeddings_by_type" if by_type else "embeddings_floats",
                "embeddings": {"float": done.vectors} if by_type else done.vectors,
                "texts": texts,
                "meta": {
                    "api_version": {"version": version},
                    "billed_units": {"input_tokens": done.tokens},
                },
            }

        return await self._answer([_Input(t, query, args.output_dimension) for t in texts], shape)

    async def _gemini(self, request: Request) -> Response:
        inputs = [_gemini_input(_Gemini.read(await json_body(request)))]
        return await self._answer(inputs, lambda done: {"embedding": {"values": done.vectors[0]}})

    async def _gemini_batch(self, request: Request) -> Response:
        args = _GeminiBatch.read(await json_body(request))
        return await self._answer(
            [_gemini_input(each) for each in args.requests],
            lambda done: {"embeddings": [{"values": row} for row in done.vectors]},
        )

    async def _answer(
        self, inputs: list[_Input], shape: Callable[[_Embedded], dict[str, Any]]
    ) -> Response:
        async with self._bulk if len(inputs) > _BATCH_SIZE else contextlib.nullcontext():
            done = _Embedded()
            for query, group in groupby(inputs, lambda each: each.query):
                run = list(group)
                for start in range(0, len(run), _BATCH_SIZE):
                    await self._embed(run[start : start + _BATCH_SIZE], query, done)
            return await asyncio.to_thread(lambda: reply(shape(done)))

    async def _embed(self, inputs: list[_Input], query: bool, done: _Embedded) -> None:
        result = await self._engine.embed([each.text for each in inputs], query=query)
        dim = len(result.vectors[0])
        if wrong := {each.dim for each in inputs} - {None, dim}:
            raise BadInput(f"{result.model} gives {dim} dimensions, not {wrong.pop()}.")
        done.model = result.model
        done.tokens += result.tokens
        done.vectors += [array("f", vector) for vector in result.vectors]


def _gemini_input(args: _Gemini) -> _Input:
    query = args.task_type.upper() in _GEMINI_QUERIES
    return _Input(" ".join(args.content.parts), query, args.output_dimensionality)


def _base64(row: "array[float]") -> str:
    return base64.b64encode(struct.pack(f"<{len(row)}f", *row)).decode()
