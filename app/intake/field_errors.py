"""Rewrites Pydantic's validation errors in the caller's terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from schemas.errors import FieldError

Path = tuple[str | int, ...]

_MOST_REPORTED = 20
_MOST_READ = 1000
_LONGEST_ECHO = 60
_WANTED_TYPES = {
    "bool_type": "true or false",
    "dict_type": "an object",
    "float_type": "a number",
    "int_type": "a whole number with no decimal point",
    "list_type": "a list",
    "model_attributes_type": "an object",
    "model_type": "an object",
    "string_type": "a string",
}


@dataclass(frozen=True)
class _Fault:
    error: ErrorDetails
    path: Path
    siblings: tuple[str, ...]
    """The names that would have been right: a model's fields, or a union's kinds."""


def field_errors(error: ValidationError, model: type[BaseModel]) -> list[FieldError]:
    """List the first faults that validating `model` found, each at its path in the input."""
    found = error.errors(include_url=False, include_input=False)[:_MOST_READ]
    faults = [_locate(details, model) for details in found]
    # A union reports every branch. Those whose very type is wrong say nothing new.
    explained = {fault.path[:end] for fault in faults for end in range(len(fault.path))}
    explained |= {fault.path for fault in faults if fault.error["type"] not in _WANTED_TYPES}
    wanted: dict[Path, list[str]] = {}
    messages: dict[Path, str] = {}
    # A misspelt field comes first, since it is why another is missing.
    for fault in sorted(faults, key=lambda fault: fault.error["type"] != "extra_forbidden"):
        kind = fault.error["type"]
        if kind not in _WANTED_TYPES:
            path = (*fault.path, "kind") if kind.startswith("union_tag") else fault.path
            messages.setdefault(path, _explain(fault))
        elif fault.path not in explained:
            wanted.setdefault(fault.path, []).append(_WANTED_TYPES[kind])
            subject = "This" if fault.path else "The request"
            messages[fault.path] = f"{subject} must be {' or '.join(wanted[fault.path])}."
    return [FieldError.at(*entry) for entry in list(messages.items())[:_MOST_REPORTED]]


def shorten(text: str) -> str:
    """Cut a piece of the caller's input, so that an error never echoes much of it."""
    return text if len(text) <= _LONGEST_ECHO else text[:_LONGEST_ECHO] + "…"


def suggest(name: str, known: Iterable[str]) -> str | None:
    """Find the known name nearest to a misspelt one, whatever their letter case."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(shorten(name).lower(), by_lower_case, n=1)
    return by_lower_case[nearest[0]] if nearest else None


def _explain(fault: _Fault) -> str:
    context = fault.error.get("ctx", {})
    match fault.error["type"]:
        case "extra_forbidden":
            if nearest := suggest(str(fault.path[-1]), fault.siblings):
                return f"Unknown field. Did you mean {nearest!r}?"
            return f"Unknown field. The fields here are {', '.join(fault.siblings)}."
        case "missing":
            return "This field is required."
        case "finite_number":
            return "This must be a finite number. For no bound, write null."
        case "greater_than" if fault.path[-1] == "elasticity":
            return (
                "This must be greater than 0, with no minus sign. For a demand that does not "
                "respond to price, such as a fixed load, use the library's model power_market."
            )
        case "union_tag_invalid":
            return f"This must be one of {context['expected_tags']}."
        case "union_tag_not_found":
            return f"This field is required: one of {', '.join(map(repr, fault.siblings))}."
        case "json_invalid":
            return f"The body is not valid JSON: {context['error']}."
        case _:
            message = fault.error["msg"].replace("Input should", "This must")
            return message if message.endswith((".", "?")) else f"{message}."


def _locate(error: ErrorDetails, model: type[BaseModel]) -> _Fault:
    """Follow an error's location through the types, dropping the labels of union branches."""
    path: list[str | int] = []
    siblings: tuple[str, ...] = ()
    options: list[Any] = [model]
    for step in error["loc"]:
        if len(options) > 1 and (branch := _branch(options, step)) is not None:
            options = [branch]
            continue
        if step == "[key]":
            continue
        path.append(shorten(step) if isinstance(step, str) else step)
        current: Any = options[0] if options else None
        if _is_model(current):
            siblings = tuple(current.model_fields)
            known = current.model_fields.get(step)
            options = _options(known.annotation) if known else []
        else:
            options = [option for inner in get_args(current)[-1:] for option in _options(inner)]
    if error["type"] == "union_tag_not_found":
        siblings = tuple(kind for option in options for kind in _kinds(option))
    return _Fault(error, tuple(path), siblings)


def _options(annotation: Any) -> list[Any]:
    """List the types that an annotation allows, other than None."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _options(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [] if annotation is NoneType else [annotation]


def _branch(options: list[Any], label: str | int) -> Any:
    """Find the member of a union that Pydantic's label stands for, if it is a label."""
    if isinstance(label, int):
        return None
    for option in options:
        if _is_model(option):
            if label in _kinds(option) or option.__name__ in label:
                return option
        elif label.removeprefix("constrained-").startswith(option.__name__):
            return option
    return None


def _kinds(option: Any) -> tuple[str, ...]:
    kind = option.model_fields.get("kind") if _is_model(option) else None
    return get_args(kind.annotation) if kind else ()


def _is_model(option: Any) -> bool:
    return isinstance(option, type) and issubclass(option, BaseModel)
