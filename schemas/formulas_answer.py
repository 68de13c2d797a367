"""The answer to a model written as formulas, under the model's own names."""

from typing import Any, Literal

from pydantic import Field

from .base import Output, Status
from .certificate import Certificate
from .table import Tabular


class ModelPlayer(Output):
    """One player of a game at the answer."""

    name: str
    """Its name, with its index: `firm[2]`."""
    payoff: float | None
    """The value of what it maximises or minimises."""
    gain: float | None
    """The most that it was found to gain by deviating alone. Null if no deviation was sought, or
    the gain has no bound."""
    best_response: Literal["proved", "searched"]
    """Whether its choice is proved to be its best, or only a search found none better."""


class ModelViolation(Output):
    """A condition that does not hold at the last point."""

    name: str
    """The variable or constraint that the condition goes with."""
    index: list[str]
    """The labels of its entry."""
    line: int
    """The line of the text that states it."""
    value: float | None
    """Its left side less its right. Null if that is undefined."""
    residual: float | None
    """How far it is from holding, free of units."""


class ModelQuantity(Output):
    """What a name of `values` stands for."""

    name: str
    """The name."""
    sets: list[str]
    """The set of each level of its nested objects. A number has none."""
    meaning: str = ""
    """The comment on its line of the text."""
    leads: bool = False
    """The model marks it to lead the report."""


class ModelWhatIf(Output):
    """A model solved with changed data."""

    status: Literal[Status, "invalid"]
    """As for a result; `invalid` if the model refuses the changed data."""
    message: str
    """Whether this is an equilibrium and, if not, why."""
    certificate: Certificate
    """What is proved about it."""
    values: dict[str, Any]
    """As in the base answer. They are an equilibrium only if the status is `converged`."""


class ModelScenarioAnswer(ModelWhatIf):
    """The answer to one scenario."""

    name: str
    """The scenario's name."""


class ModelSweepPoint(ModelWhatIf):
    """The answer at one value of the swept parameter."""

    value: float
    """The parameter's value."""


class ModelSweepAnswer(Output):
    """The answers along a sweep."""

    parameter: str
    """The parameter that was varied."""
    points: list[ModelSweepPoint]
    """In the order of the request's values."""


class ModelAnswer(Output):
    """The figures at `x`. They describe an equilibrium only if the status is `converged`."""

    values: dict[str, Any]
    """Each `var`, `let` and named constraint: a number, or nested objects keyed by label. An
    undefined entry is null."""
    quantities: list[ModelQuantity] = Field(default_factory=list)
    """One for each name of `values`, with those that lead first."""
    players: Tabular[ModelPlayer] = Field(default_factory=list)
    """The players of a game, in the order declared."""
    violations: list[ModelViolation] = Field(default_factory=list)
    """When the run did not converge: the worst conditions."""
    scenarios: list[ModelScenarioAnswer] = Field(default_factory=list)
    """In the order of the request."""
    sweep: ModelSweepAnswer | None = None
    """Present if the request has a sweep."""
