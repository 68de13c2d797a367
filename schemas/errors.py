"""Errors, as RFC 9457 problem details."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field

from .base import Output


class TextPosition(Output):
    """A place in a model's text. Both numbers count from 1."""

    line: int
    column: int | None
    """Null if the fault is in the statement as a whole."""


class FieldError(Output):
    """One fault in a request."""

    field: str
    """Where the fault is, for people: `problem.P[2]`. Empty for the request as a whole."""
    pointer: str
    """The same place as a JSON Pointer: `/problem/P/2`."""
    detail: str
    """What is wrong there, and what to change."""
    position: TextPosition | None = Field(default=None, exclude_if=lambda given: given is None)
    """For a fault of a model: where its text states the part at fault."""

    @classmethod
    def at(cls, path: Sequence[str | int], detail: str) -> Self:
        """Describe a fault at a path of field names and list indices."""
        dotted = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in path)
        pointer = "".join(f"/{step}" for step in steps)
        return cls(field=dotted.removeprefix("."), pointer=pointer, detail=detail)


class ProblemDetails(Output):
    """Why a request was refused, or why a job failed."""

    type: str
    """A stable name for the kind of error, such as `urn:goldeq:invalid-request`."""
    title: str
    """The kind of error, in words."""
    status: int
    """The HTTP status that goes with this error."""
    detail: str
    """What went wrong, and what to change."""
    errors: Sequence[FieldError] = Field(default_factory=list)
    """The fields at fault, if any."""
