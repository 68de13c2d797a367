"""The parts of a Cournot market: demand, firms, owners, limits, periods and a network."""

from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, StrictBool, model_validator
from pydantic.json_schema import SkipJsonSchema

from ..base import Input, Number, refuse
from ..base import Name as Name
from ..table import Record, Row

Names = Annotated[list[Name], Field(min_length=1, fail_fast=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]

_INFERRED = ("marginal_cost", "quadratic_cost", "power_cost", "transport_costs")

_NOT_CONVEX = (
    "{cause} makes marginal cost fall as output rises (economies of scale). Such a cost is not "
    "convex, and the market may have no Cournot equilibrium. {remedy}"
)


def unless_fixed(elasticity: object, *field: str | int) -> object:
    """Refuse an elasticity of 0, and say where fixed demand can be solved."""
    if elasticity == 0:
        refuse(
            "An elasticity of 0 is a fixed demand, against which a Cournot price has no bound. "
            'The library model "power_market" takes fixed loads: see `goldeq models power_market`.',
            *field,
        )
    return elasticity


Elasticity = Annotated[Positive, BeforeValidator(unless_fixed)]


class LinearDemand(Input):
    """price = intercept - slope·s, where s is the market's total output."""

    FORMULA: ClassVar[str] = "price = {intercept} - {slope} * output"

    kind: Literal["linear"]
    intercept: NonNegative
    """The price at which buyers want nothing."""
    slope: Positive
    """How much the price falls for each unit sold."""


class IsoelasticDemand(Input):
    """price = (scale/s)^(1/elasticity), where s is the market's total output."""

    FORMULA: ClassVar[str] = "output = {scale} * price^-{elasticity}"

    kind: Literal["isoelastic"]
    scale: Positive
    """The quantity that buyers want at a price of 1."""
    elasticity: Elasticity
    """The price elasticity of demand, as a positive number."""


class ObservedDemand(Input):
    """The curve through an observed price and quantity, with a given elasticity there."""

    kind: Literal["observed"]
    shape: Literal["linear", "isoelastic"]
    """The kind of curve."""
    price: Positive
    """The price that buyers pay."""
    quantity: Positive | None = None
    """The quantity sold. The default is the sum of the observed outputs."""
    elasticity: Elasticity | None = None
    """The elasticity at that point, as a positive number. The default is what the firms' margins
    imply; given both, it is fitted with them."""


StatedDemand: TypeAlias = Annotated[LinearDemand | IsoelasticDemand, Field(discriminator="kind")]
Demand: TypeAlias = Annotated[
    LinearDemand | IsoelasticDemand | ObservedDemand, Field(discriminator="kind")
]
# Answers hold firms too, never with an observed demand, and an answer's schema may not widen.
_OwnDemand: TypeAlias = Annotated[
    LinearDemand | IsoelasticDemand | SkipJsonSchema[ObservedDemand], Field(discriminator="kind")
]


def shape_of(demand: Demand) -> str:
    """Return the kind of curve that a demand is, or will be once calibrated."""
    return demand.shape if demand.kind == "observed" else demand.kind


class Market(Input):
    """One of several markets that the same plants serve."""

    name: Name
    """A name that no other market has."""
    demand: Demand | None = None
    """The price as a function of all sales in this market. A network's node may have none."""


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
    demand: _OwnDemand | None = None
    """The firm's own price as a function of total output, in place of the market's. One market
    only."""
    markets: Names | None = None
    """With several markets: those that the plant can reach. The default is all."""
    transport_costs: dict[Name, Number] | None = None
    """With several markets: the cost of delivering one unit, by market. Unlisted ones cost 0."""
    ad_valorem: Annotated[Number, Field(lt=1)] = 0
    """Tax as a fraction of the buyer's price; negative for a subsidy."""
    node: Name | None = None
    """With a network: the market where the plant stands."""
    observed_output: NonNegative | None = None
    """What it is seen to produce, in one market. Its costs are then inferred, not given."""
    observed_sales: dict[Name, NonNegative] | None = None
    """With several markets: what it is seen to sell in each. Unlisted ones count 0."""
    margin: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """Its observed (price - marginal cost)/price, from which the elasticity is inferred."""

    @staticmethod
    def check(fields: Record) -> None:
        """Refuse a cost that is not convex, an empty range, and a cost both given and sought."""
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
        _check_observations(fields)


def _check_observations(fields: Record) -> None:
    output, sales = fields.get("observed_output"), fields.get("observed_sales")
    if output is None and sales is None:
        if fields.get("margin") is not None:
            refuse("A margin needs the firm's observed_output or observed_sales.", "margin")
        return
    if output is not None and sales is not None:
        refuse("Give observed_output or observed_sales, not both.", "observed_sales")
    for name in filter(fields.get, _INFERRED):
        refuse("This firm's costs are inferred from what it sells: leave this out.", name)


class Owner(Input):
    """An owner that differs from plain Cournot."""

    name: Name
    """The `owner` of some firms, or the name of a firm that has none."""
    conduct: Fraction = 1
    """How much of its effect on the price it reckons with: 0 takes the price as given, and 1 is
    Cournot."""
    forward: NonNegative = 0
    """The quantity that it has sold ahead, at a price that its output no longer moves. With
    periods, it is sold in every hour."""
    forward_price: Number | None = None
    """The price of that contract. Without it, profit values the contract at the spot price."""
    stakes: dict[Name, Fraction] | None = None
    """The weight that it gives other owners' profits, by owner. Reported profit is its own."""
    leader: StrictBool = False
    """It moves first, and foresees the others' equilibrium. Several leaders move at once."""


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
    each_period: StrictBool = False
    """With periods: it holds in each one. Otherwise it counts Σ hours·weight·output over all."""


class Period(Input):
    """A stretch of time with its own demand. Each period has the whole capacity."""

    name: Name
    """A name that no other period has."""
    hours: Positive = 1
    """Its length, which weighs it in every total."""
    demand: Demand | None = None
    """With one market: the demand in this period. The default is the problem's."""
    demands: dict[Name, Demand] | None = None
    """With several markets: their demands in this period. Unlisted ones keep their own."""
    availability: dict[Name, Fraction] | None = None
    """The fraction of its capacity that a firm can use. Unlisted firms can use all."""


class Line(Input):
    """A transmission line."""

    name: Name
    """A name that no other line has."""
    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The two markets that it joins. Flow is positive from the first to the second."""
    reactance: Number
    """Only the ratios of the lines' reactances matter. A series capacitor's is negative."""
    max: NonNegative | None = None
    """The most that may flow in either direction. Null means no limit."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.between[0] == self.between[1]:
            refuse("A line joins two different markets.", "between")
        return self


class Network(Input):
    """A DC load flow whose nodes are the markets. Firms take the grid's charges as given."""

    lines: Annotated[list[Line], Field(min_length=1, max_length=5_000, fail_fast=True)]
    """The lines, which must connect all the markets."""
    arbitrage: StrictBool = False
    """Whether traders remove price differences other than the grid's charges, as in a pool.
    Otherwise firms sell at each node by bilateral contract."""
