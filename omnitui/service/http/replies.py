"""JSON in and out, and errors in the dialect of the route that was called."""

import json
from array import array
from http import HTTPStatus
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from omnitui import errors

_STATUS_OF = {
    errors.BadInput: 400,
    errors.NotAllowed: 403,
    errors.ModelMismatch: 409,
    errors.Unreadable: 422,
}
_OPENAI_TYPES = {
    401: "authentication_error",
    403: "permission_error",
    404: "not_found_error",
    429: "rate_limit_error",
    500: "server_error",
    503: "service_unavailable",
}
_GEMINI_STATUSES = {
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "NOT_FOUND",
    429: "RESOURCE_EXHAUSTED",
    500: "INTERNAL",
    503: "UNAVAILABLE",
}


async def json_body(request: Request) -> dict[str, Any]:
    try:
        body = json.loads(await request.body())
    except (ValueError, RecursionError):
        raise errors.BadInput("The body is not valid JSON.") from None
    if not isinstance(body, dict):
        raise errors.BadInput("The body must be a JSON object.")
    return body


def reply(answer: dict[str, Any], status: int = 200) -> Response:
    # ASCII escapes carry the surrogates of a name that is not UTF-8.
    body = json.dumps(answer, separators=(",", ":"), default=_vector)
    return Response(body, status, media_type="application/json")


def error_reply(route: str, status: int, message: str) -> Response:
    answer: dict[str, Any]
    if route in ("/v1/embed", "/v2/embed"):
        answer = {"message": message}
    elif route.startswith("/v1beta/"):
        name = _GEMINI_STATUSES.get(status, "INVALID_ARGUMENT")
        answer = {"error": {"code": status, "message": message, "status": name}}
    else:
        kind = _OPENAI_TYPES.get(status, "invalid_request_error")
        answer = {"error": {"message": message, "type": kind}}
    response = reply(answer, status)
    if status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    elif status == HTTPStatus.TOO_MANY_REQUESTS:
        response.headers["Retry-After"] = "1"
    return response


def status_of(error: errors.OmniError) -> int:
    """What is not the caller's fault is a state of the engine, which may pass."""
    return next((code for kind, code in _STATUS_OF.items() if isinstance(error, kind)), 503)


def _vector(row: "array[float]") -> list[float]:
    """In Python, so that a thread that renders thousands of rows lets others run between them."""
    return row.tolist()
