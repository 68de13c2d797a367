"""Turns JSON bytes into a request, or into errors that point at fields. Needs no server."""

import codecs
import json
import re
from dataclasses import dataclass, field
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import invalid, over_limit
from app.intake.field_errors import field_errors, shorten
from app.limits import RequestLimits
from schemas.errors import FieldError

Model = TypeVar("Model", bound=BaseModel)

# A string, with its colon if it is a field's name, or a bracket. Numbers are skipped unread.
_TOKEN = re.compile(rb'["\[\]{}](?:(?<=")(?:[^"\\]++|\\.)*+"?(\s*+:)?)?', re.DOTALL)
# Once parsed, a list, an object or a named field takes about this many numbers' worth of memory.
_CONTAINER_WEIGHT = 4


def checked_json(body: bytes, limits: RequestLimits) -> bytes:
    """Return JSON in UTF-8, UTF-16 or UTF-32 as UTF-8 that is safe to parse, or raise ApiError."""
    text = _to_utf8(body)
    _check_value_count(text, limits)
    _check_structure(text, limits)
    return text


def _to_utf8(body: bytes) -> bytes:
    """Drop a byte-order mark, and convert the UTF-16 that Windows tools write."""
    encoding = json.detect_encoding(body)
    try:
        if encoding.startswith("utf-8"):
            body = body.removeprefix(codecs.BOM_UTF8)
            if not body.isascii():
                body.decode()
            return body
        return body.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        detail = f"Line {line} is not valid {error.encoding.upper()}: save the JSON as UTF-8."
        raise invalid(FieldError.at((), detail)) from None


def _check_value_count(text: bytes, limits: RequestLimits) -> None:
    """Refuse JSON that would fill memory once parsed, by counting its punctuation."""
    count = text.count(b",") + _CONTAINER_WEIGHT * sum(map(text.count, (b"[", b"{", b":")))
    if count > limits.max_values:
        raise over_limit(f"The body holds about {count:,} values", "max_values", limits.max_values)


@dataclass(slots=True)
class _Open:
    """A list or object that the scan is inside, and its current index or field."""

    step: str | int
    names: set[str] = field(default_factory=set)


def _check_structure(text: bytes, limits: RequestLimits) -> None:
    """Refuse deep nesting, and a field given twice, of which a parser would keep only the last."""
    stack: list[_Open] = []
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in b"[{":
            if stack and isinstance(stack[-1].step, int):
                stack[-1].step += 1
            stack.append(_Open(-1 if token == b"[" else ""))
            if len(stack) > limits.max_depth:
                raise over_limit("The JSON is nested too deeply", "max_depth", limits.max_depth)
        elif token in b"]}":
            del stack[-1:]
        elif match[1] and stack:
            name = _field_name(token[: -len(match[1])])
            inner = stack[-1]
            inner.step = shorten(name)
            if name in inner.names:
                path = [level.step for level in stack]
                raise invalid(FieldError.at(path, "This field is given twice: keep one."))
            inner.names.add(name)


def _field_name(quoted: bytes) -> str:
    if b"\\" in quoted:
        try:
            return str(json.loads(quoted)).encode(errors="replace").decode()
        except ValueError:
            pass  # The parser reports a bad escape, with its position.
    return quoted[1:-1].decode()


def validate(model: type[Model], text: bytes) -> Model:
    """Read UTF-8 JSON as a model, or raise ApiError."""
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        raise invalid(*field_errors(error, model)) from None
