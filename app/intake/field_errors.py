"""Rewrites Pydantic's validation errors in the caller's terms."""

from collections.abc import Iterable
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


def field_errors(error: ValidationError, model: type[BaseModel]) -> list[FieldError]:
    """List the first faults that validating `model` found, each at its path in the input."""
    found = error.errors(include_url=False, include_input=False)[:_MOST_READ]
    # A misspelt field comes first, since it is why another is missing.
    found.sort(key=lambda details: details["type"] != "extra_forbidden")
    faults = [(details, *_locate(details, model)) for details in found]
    # A union reports every branch. Those whose very type is wrong say nothing new.
    explained = {path[:end] for _, path, _ in faults for end in range(len(path))}
    explained |= {path for details, path, _ in faults if details["type"] not in _WANTED_TYPES}
    wanted: dict[Path, list[str]] = {}
    messages: dict[Path, str] = {}
    for details, path, siblings in faults:
        kind = details["type"]
        if kind not in _WANTED_TYPES:
            place = (*path, "kind") if kind.startswith("union_tag") else path
            messages.setdefault(place, _explain(details, path, siblings))
        elif path not in explained:
            wanted.setdefault(path, []).append(_WANTED_TYPES[kind])
            subject = "This" if path else "The request"
            messages[path] = f"{subject} must be {' or '.join(wanted[path])}."
    return [FieldError.at(*entry) for entry in list(messages.items())[:_MOST_REPORTED]]


def shorten(text: str) -> str:
    """Cut a piece of the caller's input, so that an error never echoes much of it."""
    return text if len(text) <= _LONGEST_ECHO else text[:_LONGEST_ECHO] + "…"


def suggest(name: str, known: Iterable[str]) -> str | None:
    """Find the known name nearest to a misspelt one, whatever their letter case."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(shorten(name).lower(), by_lower_case, n=1)
    return by_lower_case[nearest[0]] if nearest else None


def _explain(error: ErrorDetails, path: Path, siblings: list[str]) -> str:
    match error["type"]:
        case "extra_forbidden":
            if nearest := suggest(str(path[-1]), siblings):
                return f"Unknown field. Did you mean {nearest!r}?"
            return f"Unknown field. The fields here are {', '.join(siblings)}."
        case "missing":
            return "This field is required."
        case "finite_number":
            return "This must be a finite number. For no bound, write null."
        case "greater_than" if path[-1] == "elasticity":
            return (
                "This must be greater than 0, with no minus sign. For a demand that does not "
                "respond to price, such as a fixed load, use the library's model power_market."
            )
        case "union_tag_invalid":
            return f"This must be one of {error['ctx']['expected_tags']}."
        case "union_tag_not_found":
            return f"This field is required: one of {', '.join(map(repr, siblings))}."
        case "json_invalid":
            return f"The body is not valid JSON: {error['ctx']['error']}."
        case _:
            message = error["msg"].replace("Input should", "This must")
            return message if message.endswith((".", "?")) else f"{message}."


def _locate(error: ErrorDetails, model: type[BaseModel]) -> tuple[Path, list[str]]:
    """Give an error's path, less the labels of union branches, and the right fields or kinds."""
    path: list[str | int] = []
    siblings: list[str] = []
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
            siblings = list(current.model_fields)
            known = current.model_fields.get(step)
            options = _options(known.annotation) if known else []
        else:
            options = [option for inner in get_args(current)[-1:] for option in _options(inner)]
    if error["type"] == "union_tag_not_found":
        siblings = [kind for option in options for kind in _kinds(option)]
    return tuple(path), siblings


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
