"""The what-ifs of a Cournot request: named scenarios, and a sweep of one parameter."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from ..base import Input, Number, refuse
from .parts import Fraction, Limit, Name, Names, NonNegative, unless_fixed

Parameter: TypeAlias = Literal[
    "marginal_cost",
    "tax",
    "quadratic_cost",
    "power_cost",
    "fixed_cost",
    "min_output",
    "capacity",
    "transport_cost",
    "intercept",
    "slope",
    "scale",
    "elasticity",
    "max",
    "ad_valorem",
    "conduct",
    "forward",
]

DEMAND_KINDS = {
    "intercept": "linear",
    "slope": "linear",
    "scale": "isoelastic",
    "elasticity": "isoelastic",
}
OWNER_PARAMETERS = ("conduct", "forward")
_POSITIVE = ("slope", "scale", "elasticity")
_NON_NEGATIVE = ("quadratic_cost", "power_cost", "min_output", "capacity", "intercept", "forward")


def _at_most_one(change: Input, first: str, second: str) -> None:
    if getattr(change, first) and getattr(change, second):
        refuse(f"Give {first} or {second}, not both.", second)


class ParameterChoice(Input):
    """Names one number of the model, for some or all of the firms or markets that have it."""

    parameter: Parameter
    """A field of a firm, an owner or a demand, a `transport_cost`, or a limit's or line's `max`."""
    firms: Names | None = None
    """The firms whose parameter it is. The default is all."""
    market: Name | None = None
    """With several markets: the one whose demand or transport cost it is. The default is all."""
    limit: Name | None = None
    """The limit whose `max` it is. Needed when there are several."""
    owners: Names | None = None
    """The owners whose `conduct` or `forward` it is, or else their plants. The default is all."""
    line: Name | None = None
    """In place of `limit`: the line whose `max` it is."""

    @model_validator(mode="after")
    def _check_selectors(self) -> Self:
        applies = {
            "firms": self.parameter not in ("max", *OWNER_PARAMETERS),
            "owners": self.parameter != "max",
            "line": self.parameter == "max",
            "market": self.parameter in (*DEMAND_KINDS, "transport_cost"),
            "limit": self.parameter == "max",
        }
        for name, allowed in applies.items():
            if not allowed and getattr(self, name) is not None:
                refuse(f"{name} does not go with the parameter {self.parameter}: remove it.", name)
        _at_most_one(self, "firms", "owners")
        _at_most_one(self, "limit", "line")
        return self

    def _check_value(self, value: float, *field: str | int) -> None:
        if self.parameter == "elasticity":
            unless_fixed(value, *field)
        if self.parameter in _POSITIVE and value <= 0:
            refuse(f"{self.parameter} must be positive.", *field)
        if (self.parameter in _NON_NEGATIVE or self.line) and value < 0:
            refuse(f"{self.parameter} must be 0 or more.", *field)
        if self.parameter == "conduct" and not 0 <= value <= 1:
            refuse("conduct runs from 0, for a price taker, to 1, for Cournot.", *field)
        if self.parameter == "ad_valorem" and value >= 1:
            refuse("ad_valorem is a fraction of the buyer's price, so it must be below 1.", *field)


class Merger(Input):
    """Puts the plants of two or more owners under one, by default named as in "A + B"."""

    kind: Literal["merger"]
    owners: Annotated[list[Name], Field(min_length=2, fail_fast=True)]
    """The owners that merge. A firm with no `owner` goes by its own name."""
    name: Name | None = None
    """The merged owner's name. The default joins theirs, as in "A + B"."""

    @property
    def merged_name(self) -> str:
        """The name that the merged owner goes by."""
        return self.name or " + ".join(self.owners)


class Transfer(Input):
    """Hands plants to another owner, as in a divestiture. A new owner plays plain Cournot."""

    kind: Literal["transfer"]
    firms: Names
    """The plants that change hands."""
    owner: Name
    """The buyer. A new name is a new owner, which plays plain Cournot."""


class Stake(Input):
    """Sets the weight that one owner gives another's profit."""

    kind: Literal["stake"]
    owner: Name
    """The holder."""
    target: Name
    """The owner that it has a stake in."""
    weight: Fraction
    """The new weight; 0 sells the stake."""


class Tax(Input):
    """Adds to the tax on each unit."""

    kind: Literal["tax"]
    amount: Number
    """Added to the present tax; negative for a subsidy."""
    firms: Names | None = None
    """The firms that pay it. The default is all."""
    owners: Names | None = None
    """In place of `firms`: the plants of these owners."""

    @model_validator(mode="after")
    def _check_selectors(self) -> Self:
        _at_most_one(self, "firms", "owners")
        return self


class CostShock(Input):
    """Adds an amount to the marginal cost, or multiplies production costs by a factor."""

    kind: Literal["cost_shock"]
    amount: Number | None = None
    """Added to marginal_cost."""
    factor: NonNegative | None = None
    """Multiplies marginal_cost, quadratic_cost and power_cost: 0.9 is a saving of 10%."""
    firms: Names | None = None
    """The firms it hits. The default is all."""
    owners: Names | None = None
    """In place of `firms`: the plants of these owners."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (self.amount is None) == (self.factor is None):
            refuse("Give either amount or factor.", "amount")
        _at_most_one(self, "firms", "owners")
        return self


class Exit(Input):
    """Closes plants. They produce nothing and save their fixed cost."""

    kind: Literal["exit"]
    firms: Names | None = None
    """The firms that leave."""
    owners: Names | None = None
    """In place of `firms`: the plants of these owners."""

    @model_validator(mode="after")
    def _check_selectors(self) -> Self:
        if not self.firms and not self.owners:
            refuse("Name the firms that leave, or their owners.", "firms")
        _at_most_one(self, "firms", "owners")
        return self


class Cap(Limit):
    """Adds a shared limit. To move one that exists, `set` its `max`."""

    kind: Literal["cap"]


class SetParameter(ParameterChoice):
    """Gives a parameter a new value."""

    kind: Literal["set"]
    value: Number
    """The new value."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        self._check_value(self.value, "value")
        return self


Change: TypeAlias = Annotated[
    Merger | Tax | CostShock | Exit | Cap | SetParameter | Transfer | Stake,
    Field(discriminator="kind"),
]


class Scenario(Input):
    """The market after some changes, answered as before, after and change."""

    name: Name
    """A name that no other scenario has."""
    changes: Annotated[list[Change], Field(min_length=1, max_length=100)]
    """Applied in order to the base market. Scenarios do not build on each other."""


class Sweep(ParameterChoice):
    """Solves the market again at each value of one parameter."""

    values: Annotated[list[Number], Field(min_length=1, fail_fast=True)]
    """The values to try. Each replaces the parameter's value in the base market."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        for index, value in enumerate(self.values):
            self._check_value(value, "values", index)
        return self
