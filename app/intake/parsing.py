"""Turns JSON bytes into a request, or into errors that point at fields. Needs no server."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import suppress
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
_NOT_PUNCTUATION = bytes(set(range(256)) - set(b",[{:"))
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
# Unless a body is mostly numbers, it is quicker to ask whether it has a fault than to look for one.
_SHORT_BYTES = 2**12
_MANY_TOKENS = 20_000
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
    if _CONTAINER_WEIGHT * len(text) <= limits.max_values:
        return
    marks = text.translate(None, _NOT_PUNCTUATION)
    commas = marks.count(b",")
    count = commas + _CONTAINER_WEIGHT * (len(marks) - commas)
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
    ask_at, last_end = 0 if len(text) < _SHORT_BYTES else _MANY_TOKENS, 0
    for seen, match in enumerate(_tokens(text)):
        if seen == ask_at and _is_shallow(text, limits.max_depth) and _repeats_no_name(text):
            return
        token = match[0]
        if stack and isinstance(stack[-1].step, int) and token != b"]":
            stack[-1].step += text.count(b",", last_end, match.start())
        last_end = match.end()
        if token in b"[{":
            stack.append(_Open(0 if token == b"[" else ""))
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


def _tokens(text: bytes) -> Iterator[re.Match[bytes]]:
    """Find the strings and brackets. `find` passes a row of numbers far faster than a pattern."""
    position = list_end = 0
    while match := _TOKEN.search(text, position):
        yield match
        position = match.end()
        if match[0] == b"[" and list_end < position:
            list_end = found if (found := text.find(b"]", position)) >= 0 else len(text)
            marks = (text.find(mark, position, list_end) for mark in b'"[{}')
            position = min((at for at in marks if at >= 0), default=list_end)


def _is_shallow(text: bytes, depth: int) -> bool:
    """Whether the brackets outside strings balance within this depth."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(_BRACES_AS_BRACKETS, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = b"".join(marks.split(b'"')[::2])
    for _ in range(depth):
        brackets = brackets.replace(b"[]", b"")
    return not brackets


def _repeats_no_name(text: bytes) -> bool:
    """Whether this is valid JSON in which no object has a field twice. No value is kept."""

    def check(fields: list[tuple[str, object]]) -> None:
        if len(dict(fields)) < len(fields):
            raise ValueError

    try:
        json.loads(text, object_pairs_hook=check, parse_float=bool, parse_int=bool)
    except (ValueError, RecursionError):
        return False
    return True


def _field_name(quoted: bytes) -> str:
    if b"\\" in quoted:
        with suppress(ValueError):  # The parser reports a bad escape, with its position.
            return str(json.loads(quoted)).encode(errors="replace").decode()
    return quoted[1:-1].decode()


def validate(model: type[Model], text: bytes) -> Model:
    """Read UTF-8 JSON as a model, or raise ApiError."""
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        raise invalid(*field_errors(error, model)) from None
