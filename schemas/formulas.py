"""A model written as formulas."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import Input, Name, Number, refuse
from .nl import NlFile
from .table import by_name


class ModelScenario(Input):
    """A named change of a model's data."""

    name: Name
    """Its name, which no other scenario has."""
    data: dict[str, Any] = Field(default_factory=dict)
    """Sets and params, laid over the base data entry by entry."""


class ModelSweep(Input):
    """One number of a model's data, varied."""

    parameter: Name
    """A param such as `tax`, or one entry such as `c[2]`."""
    values: Annotated[list[Number], Field(min_length=1, fail_fast=True)]
    """The values to solve at."""


class ModelProblem(Input):
    """Complementarity conditions, a game or a bifunction, written as text."""

    kind: Literal["model"]
    text: str | None = None
    """The model. It is parsed, and never executed."""
    library: Name | None = None
    """The name of a model that ships with goldeq, in place of `text`."""
    nl: NlFile | None = None
    """A model from Pyomo, JuMP or AMPL, in place of `text`. It has its own data and start."""
    data: dict[str, Any] = Field(default_factory=dict)
    """Sets and params by name. A set is a list of labels or of tuples. A param is one value for
    all, nested lists in the sets' order, or nested objects keyed by label."""
    start: dict[str, Any] = Field(default_factory=dict)
    """The first point, shaped like an answer's `values`, whole or in part."""
    scenarios: list[ModelScenario] = Field(default_factory=list, fail_fast=True)
    """Changes of the data. Each is solved from the base answer."""
    sweep: ModelSweep | None = None
    """One number to vary."""

    @property
    def what_ifs(self) -> int:
        """How many models are solved beside the base one."""
        return len(self.scenarios) + (len(self.sweep.values) if self.sweep else 0)

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for name in ("text", "library", "data", "start", "scenarios", "sweep") if self.nl else ():
            if getattr(self, name):
                refuse(f"An .nl file holds the whole model: remove {name}.", name)
        if self.text is None and self.library is None and self.nl is None:
            refuse("Give the model as text, or name one of the library.", "text")
        if self.text is not None and self.library is not None:
            refuse("Give text or library, not both.", "library")
        by_name(self.scenarios, "scenarios")
        return self
