"""The models that ship with goldeq, and what any text takes as data."""

from typing import Any

from .base import Input, Output


class ModelInput(Output):
    """A set or a param that a model takes as data."""

    name: str
    """Its name in `data`, and its heading in a table."""
    kind: str
    """`set` or `param`."""
    sets: list[str]
    """The sets that index a param."""
    meaning: str
    """What it is."""
    default: str | None
    """What the text gives it, as written."""
    is_required: bool
    """The data must give it."""


class ModelText(Input):
    """A model to check."""

    text: str
    """The model."""


class ModelOutline(Output):
    """What a text says of itself, without any data."""

    summary: str
    """The first paragraph of its opening comment."""
    inputs: list[ModelInput]
    """The data that it takes."""


class LibraryModel(ModelOutline):
    """One model of the library."""

    name: str
    """What to give as a problem's `library`."""
    text: str
    """The model, to read or to change."""
    sample: dict[str, Any]
    """Data on which it runs."""


class ModelLibrary(Output):
    """The library."""

    models: list[LibraryModel]
    """By name."""
