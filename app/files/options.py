"""Gather the options of a form or a command. Two values for one thing are refused."""

import csv
import json
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from statistics import mode
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from app.files.faults import refusal, reject, shown
from app.files.text import decode
from app.intake.field_errors import field_errors, shorten
from schemas.file_errors import FileFault
from schemas.options import FILE_OPTIONS, Option, ReadOptions, UploadOptions, may_repeat
from schemas.spelling import tidy

_Options = TypeVar("_Options", bound=ReadOptions)
_Value = TypeVar("_Value")
_AFTER_AN_AMOUNT = re.compile(r"(=[-+0-9.eE %]*),")


def once_each(
    pairs: Iterable[tuple[str, _Value]], option: str, key: Callable[[str], Hashable] = str
) -> dict[str, _Value]:
    """Return the values by name. Names with one `key` are one thing, which may have one value."""
    found: dict[Hashable, tuple[str, _Value]] = {}
    for name, value in pairs:
        first, earlier = found.setdefault(key(name), (name, value))
        if earlier != value:
            subject = shown(first) if first else "This"
            subject += f", also written {shown(name)}," * (name != first)
            values = " and ".join(
                "a file" if isinstance(each, bytes) else shorten(json.dumps(each, default=str))
                for each in (earlier, value)
            )
            reject(f"{subject} is given two values, {values}. Keep one.", field=option)
    return dict(found.values())


def gather(model: type[_Options], given: Iterable[tuple[str, str | bytes]]) -> _Options:
    """Check options that are given as names and values, in any order and any number of times."""
    texts: dict[str, dict[str | bytes, None]] = {}
    for name, value in given:
        if isinstance(value, bytes) and name not in FILE_OPTIONS:
            value = decode(value, "utf-8", [])
        texts.setdefault(name, {})[value] = None
    values: dict[str, Any] = {}
    for name, (first, *others) in texts.items():
        values[name] = [first, *others] if may_repeat(model, name) else first
        if others and name == "request":
            parts = [parse_json(str(text), "request") for text in (first, *others)]
            values[name] = json.dumps(_merged(parts, "The request"))
        elif others and not may_repeat(model, name):
            checked = (_checked(model, {name: text}) for text in (first, *others))
            once_each((("", each.model_dump(by_alias=True)[name]) for each in checked), name)
    return _checked(model, values)


def _checked(model: type[_Options], values: dict[str, Any]) -> _Options:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise refusal([FileFault(**dict(each)) for each in field_errors(error, model)]) from None


def _merged(values: list[Any], name: str) -> Any:
    if not all(isinstance(value, dict) for value in values):
        return once_each(((name, value) for value in values), "request")[name]
    keys = dict.fromkeys(key for value in values for key in value)
    return {key: _merged([each[key] for each in values if key in each], key) for key in keys}


def parse_json(text: str, field: Literal["file", "request"]) -> dict[str, Any]:
    """Return the object in a file or an option. A name that it gives twice is refused."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            name = mode(name for name, _ in pairs)
            reject(f"One object in the {field} has {shown(name)} twice.", field=field)
        return members

    try:
        value = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        advice = "JSON has double quotes, and no comments, code fences or trailing commas."
        reject(f"The {field} is not valid JSON at {where}: {error.msg}. {advice}", field=field)
    except (RecursionError, ValueError):
        reject(f"The {field} is nested too deeply, or has too long a number.", field=field)
    if not isinstance(value, dict):
        reject(f'The {field} must be a JSON object: {{"problem": {{…}}}}.', field=field)
    return value


def names_in(text: str) -> list[str]:
    """Split at commas. A name with a comma goes in double quotes, as in a CSV file."""
    fields = next(csv.reader([tidy(text)], skipinitialspace=True), [])
    return [name.strip() for name in fields]


def items_in(text: str) -> list[str]:
    """Split `Gas=50,Coal=30` after each number."""
    return _AFTER_AN_AMOUNT.sub("\\1\n", tidy(text)).split("\n")


def amounts_in(texts: Iterable[str], option: str) -> Iterator[tuple[str, float, str]]:
    """List the names, number and text of each item in `Gas=50,Coal=30`. A bare one has no names."""
    for text in texts:
        for item in items_in(text):
            names, _, number = item.rpartition("=")
            try:
                amount = float(number)
            except ValueError:
                amount = math.nan
            # Gas=50,5 has a decimal comma, not a default of 5.
            if not math.isfinite(amount) or ("=" in text and not names.strip()):
                form = f"a bare number, or the form {Option.of(UploadOptions, option).placeholder}"
                reject(f"Give {form}, not {shown(text)}.", field=option)
            yield names.strip(), amount, item
