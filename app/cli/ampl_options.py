"""The options of `goldeq-ampl`, which takes PATH's as well as its own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from app.errors import Kind
from schemas.solver import SolverOptions

# Later ones prevail. Pyomo sets the last two, for SolverFactory("path") and "asl:goldeq-ampl".
_VARIABLES = "path_options", "goldeq_options", "pathampl_options", "goldeq-ampl_options"
_OWN = "tolerance", "max_iterations", "time_limit", "output", "url", "api_key", "optfile"
_MEANINGS = {name: name for name in _OWN} | {
    "convergence_tolerance": "tolerance",
    "major_iteration_limit": "max_iterations",
    "cumulative_iteration_limit": "cumulative",
    "outlev": "output",
}
_OPTION = re.compile(r"""([^\s=]+)(?:=|\s*=?\s*)("[^"]*"|'[^']*'|\S*)""")


@dataclass(frozen=True)
class AmplOptions:
    """`notes` says which options were ignored."""

    solver: SolverOptions
    output: bool
    url: str | None
    api_key: str | None
    notes: list[str]


def read_options(words: Sequence[str], environment: Mapping[str, str]) -> AmplOptions:
    """Read the variables and then the command's words, or raise ApiError."""
    given: dict[str, tuple[str, str]] = {}
    ignored: dict[str, None] = {}
    # A word of the command holds its whole value, spaces and all.
    quoted = " ".join(re.sub(r"=(.*\s.*)", r'="\1"', word) for word in words)
    for name, value in _pairs([*(environment.get(each, "") for each in _VARIABLES), quoted]):
        if meaning := _meaning(name):
            given[meaning] = name, value
        else:
            ignored[name] = None
    if "cumulative" in given:
        given.setdefault("max_iterations", given["cumulative"])
    values = {meaning: value for meaning, (_, value) in given.items()}
    return AmplOptions(
        solver=_solver({key: given[key] for key in SolverOptions.model_fields if key in given}),
        output=values.get("output", "yes").lower() not in ("no", "false", "off", "0"),
        url=values.get("url") or None,
        api_key=values.get("api_key") or environment.get("GOLDEQ_API_KEY"),
        notes=[f"These options were ignored - {', '.join(ignored)}."] if ignored else [],
    )


def _meaning(name: str) -> str | None:
    """PATH reads only the first three letters of each word."""
    short = [word[:3] for word in name.lower().split("_")]
    found = (each for each in _MEANINGS if [word[:3] for word in each.split("_")] == short)
    return _MEANINGS.get(next(found, ""))


def _pairs(texts: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each `name=value` or `name value`, with an `optfile`'s in its place."""
    for name, quoted in (pair for text in texts for pair in _OPTION.findall(text)):
        value = quoted.strip("\"'")
        if _meaning(name) == "optfile":
            lines = re.sub(r"[*#;].*", "", Path(value).read_text(errors="replace"))
            yield from _OPTION.findall(lines)
        else:
            yield name, value


def _solver(given: Mapping[str, tuple[str, str]]) -> SolverOptions:
    numbers: dict[str, float] = {}
    for key, (name, text) in given.items():
        try:
            number = float(text)
            numbers[key] = int(number) if number.is_integer() else number
            SolverOptions.model_validate(numbers)
        except ValueError as error:
            reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else "No number"
            raise Kind.INVALID_REQUEST.error(
                f"The option {name}={text} is wrong. {reason}."
            ) from None
    return SolverOptions.model_validate(numbers)
