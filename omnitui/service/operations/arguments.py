"""Arguments from outside: checked by pydantic, and refused in words that name the field."""

import os
import re
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from omnitui.errors import BadInput

MAX_INPUTS = 2048
_MAX_PATH_CHARS = 4096
_ESCAPED_BYTE = re.compile(r"\\x([89a-f][0-9a-f])")


class Arguments(BaseModel):
    """Unknown fields are refused: a misspelt filter must not widen a search in silence."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {name: value for name, value in given.items() if value is not None}
        return given

    @classmethod
    def read(cls, given: object) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise BadInput(cls._explain(error.errors()[0])) from None

    @classmethod
    def _explain(cls, error: Any) -> str:
        field = ".".join(map(str, error["loc"]))
        if error["type"] == "extra_forbidden":
            return f"There is no field {field!r}. The fields are {', '.join(cls.model_fields)}."
        if error["type"] == "missing":
            return f"{field!r} is required."
        cause = str(error["msg"]).removeprefix("Value error, ").replace(" after validation", "")
        return f"{field}: {cause}." if field else f"{cause}."


def escape_bytes(text: str) -> str:
    """Valid Unicode, for a protocol that needs it: a stray byte of a name becomes `\\xff`."""
    return re.sub("[\ud800-\udfff]", lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text)


def unescape_bytes(text: str) -> str:
    return _ESCAPED_BYTE.sub(lambda match: chr(0xDC00 + int(match[1], 16)), text)


def _absolute(path: str) -> str:
    try:
        usable = b"\0" not in os.fsencode(path) and len(path) <= _MAX_PATH_CHARS
    except UnicodeEncodeError:
        usable = False
    if not usable or not os.path.isabs(path := os.path.expanduser(path)):
        raise ValueError(f"expected an absolute path, not {path[:200]!r}")
    return path


def listed(value: object) -> object:
    """One string may stand for a list of one, and an empty string for none."""
    return ([value] if value else []) if isinstance(value, str) else value


AbsolutePath = Annotated[str, AfterValidator(_absolute)]
Paths = Annotated[list[AbsolutePath], Field(max_length=MAX_INPUTS), BeforeValidator(listed)]
Words = Annotated[list[str], Field(max_length=256), BeforeValidator(listed)]
