"""The parts of a Cournot market: demand, firms, markets and shared limits."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from .base import Input, Number, refuse
from .table import Record, Row

Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], Field(min_length=1, fail_fast=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]

_NOT_CONVEX = (
    "{cause} makes marginal cost fall as output rises (economies of scale). Such a cost is not "
    "convex, and the market may have no Cournot equilibrium. {remedy}"
)


class LinearDemand(Input):
    """price = intercept - slope·s, where s is the market's total output."""

    kind: Literal["linear"]
    intercept: NonNegative
    """The price at which buyers want nothing."""
    slope: Positive
    """How much the price falls for each unit sold."""


class IsoelasticDemand(Input):
    """price = (scale/s)^(1/elasticity), where s is the market's total output."""

    kind: Literal["isoelastic"]
    scale: Positive
    """The quantity that buyers want at a price of 1."""
    elasticity: Positive
    """The price elasticity of demand, as a positive number."""


Demand: TypeAlias = Annotated[LinearDemand | IsoelasticDemand, Field(discriminator="kind")]


class Market(Input):
    """One of several markets that the same plants serve."""

    name: Name
    """A name that no other market has."""
    demand: Demand
    """The price as a function of all sales in this market."""


class Firm(Row):
    """One plant. At output x it pays the cost below, and transport.

    fixed_cost + (marginal_cost + tax)·x + quadratic_cost·x² + power_cost·x^power_exponent
    """

    name: Name
    """A name that no other firm has."""
    owner: Name | None = None
    """Firms with one owner maximise their joint profit. The default is the firm's own name."""
    marginal_cost: Number = 0
    """The constant part of the cost of one more unit."""
    tax: Number = 0
    """Tax on each unit; negative for a subsidy."""
    quadratic_cost: Number = 0
    """The coefficient of x²; 0 or more."""
    power_cost: Number = 0
    """The coefficient of x^power_exponent; 0 or more."""
    power_exponent: Number | None = None
    """1 or more. Needed when there is a power_cost."""
    fixed_cost: Number = 0
    """Paid at any output, zero included, so it moves profit and not output."""
    min_output: NonNegative = 0
    """The least the plant may produce, over all markets."""
    capacity: NonNegative | None = None
    """The most it can produce, over all markets. Null, or 1e20 and up, means no limit."""
    demand: Demand | None = None
    """The firm's own price as a function of total output, in place of the market's. One market
    only."""
    markets: Names | None = None
    """With several markets: those that the plant can reach. The default is all."""
    transport_costs: dict[Name, Number] | None = None
    """With several markets: the cost of delivering one unit, by market. Unlisted ones cost 0."""

    @staticmethod
    def check(fields: Record) -> None:
        """Refuse a cost that is not convex, and an empty range of output."""
        for name in ("quadratic_cost", "power_cost"):
            if fields.get(name, 0) < 0:
                cause = f"A negative {name}"
                refuse(_NOT_CONVEX.format(cause=cause, remedy="Use 0 or more."), name)
        if fields.get("power_cost", 0) > 0:
            if fields.get("power_exponent") is None:
                refuse("A power_cost needs a power_exponent of 1 or more.", "power_exponent")
            if fields["power_exponent"] < 1:
                message = _NOT_CONVEX.format(cause="An exponent below 1", remedy="Use 1 or more.")
                refuse(message, "power_exponent")
        capacity, least = fields.get("capacity"), fields.get("min_output", 0)
        if capacity is not None and capacity < least:
            refuse(f"The capacity {capacity:g} is below the min_output {least:g}.", "capacity")


class Limit(Input):
    """A limit that firms share, such as an emission cap or a pipeline: Σ weight·output ≤ max."""

    name: Name
    """A name that no other limit has."""
    weights: Annotated[dict[Name, Number], Field(min_length=1)] | None = None
    """How much of the limit one unit uses, by firm. Without it every firm counts 1; with it, an
    unlisted firm counts 0."""
    max: Number
    """The most that the firms may use together."""
    markets: Names | None = None
    """With several markets: count only sales in these, as for a pipeline or an import quota."""
