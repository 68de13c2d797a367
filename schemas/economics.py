"""The answer to a Cournot market, in an economist's terms. An undefined figure is null."""

from typing import Literal

from pydantic import Field

from .base import Output
from .economics_calibration import Calibration
from .economics_what_ifs import ScenarioAnswer, SweepAnswer
from .table import Tabular


class MarketFigures(Output):
    """One market at the answer."""

    name: str
    """Its name; "market" when the request has only a `demand`."""
    price: float | None
    """The price. Where firms have their own demands, and over periods, the average weighted by
    output."""
    price_error_bound: float | None
    """A proved bound on the price's distance from the exact equilibrium's."""
    total_output: float
    """The quantity sold."""
    hhi: float | None
    """The sum of the owners' squared percentage shares, 0 to 10,000. Null if nothing is sold."""
    consumer_surplus: float | None
    """The area between the demand curve and the price. Null if it is infinite, as at an elasticity
    of 1 or less, or if firms have their own demands."""
    consumer_surplus_note: str | None
    """Why consumer_surplus is null."""
    pass_through: float | None
    """The rise in this price for each unit added to every firm's marginal cost."""
    modified_hhi: float | None = None
    """The HHI with stakes counted: Σ weight·share·share over all pairs of owners."""
    time_weighted_price: float | None = None
    """The price averaged over the periods by their hours."""


class PeriodFigures(Output):
    """One market in one period."""

    name: str
    """The period's name."""
    market: str
    """The market's name."""
    hours: float
    """The period's length."""
    price: float | None
    """The price."""
    total_output: float
    """The quantity sold in each of its hours."""
    hhi: float | None
    """By owner, 0 to 10,000. Null if nothing is sold."""


class LineFigures(Output):
    """One transmission line at the answer. Over periods, its flow and price are hourly averages."""

    name: str
    """The line's name."""
    flow: float | None
    """Positive from the first of its markets to the second."""
    max: float | None
    """The most that may flow. Null if there is no limit."""
    shadow_price: float | None
    """The charge for each unit of flow that keeps the line within its limit."""
    congestion_rent: float | None
    """What the grid earns on it."""


class PeriodLineFigures(Output):
    """One transmission line in one period."""

    period: str
    """The period's name."""
    name: str
    """The line's name."""
    flow: float | None
    """In each of the period's hours."""
    shadow_price: float | None
    """For each unit of flow."""


class Sale(Output):
    """What one plant sells in one of several markets."""

    market: str
    """The market's name."""
    quantity: float
    """The quantity sold there."""
    pass_through: float | None
    """The rise in that market's price for each unit added to the plant's marginal cost."""


class ProducerFigures(Output):
    """What plants and owners both report."""

    name: str
    """The firm's or the owner's name."""
    output: float
    """The quantity produced, over all markets."""
    share: float | None
    """Its fraction of all output, 0 to 1. Null if nothing is produced."""
    revenue: float | None
    """Price times quantity."""
    cost: float | None
    """Fixed, production and transport costs, and tax."""
    profit: float | None
    """Revenue less cost, without shadow prices or stakes. An owner's includes the gain on its
    contract."""
    lerner_index: float | None
    """(price - marginal cost)/price, with tax and transport in the cost, and both averaged over
    the units sold. Null with no output or a price that is not positive."""
    priced_out: bool
    """It could produce, and chooses not to."""
    at_capacity: bool
    """It produces all it can."""
    best_response_gap: float | None
    """The most that the owner could add to its objective by changing its own outputs alone, within
    what the others leave of the limits. It is 0 at an equilibrium. Null if the gain has no bound,
    or was not found."""


class FirmFigures(ProducerFigures):
    """One plant at the answer."""

    owner: str
    """Its owner's name."""
    price: float | None
    """The price it gets; with several markets, the average over the units sold."""
    pass_through: float | None
    """The rise in the price for each unit added to this plant's marginal cost. With several
    markets it is null: see `sales`."""
    sales: list[Sale] | None
    """With several markets: its sales in each."""
    capacity_value: float | None = None
    """What one more unit of capacity adds to its owner's profit, with rivals' outputs held."""


class OwnerFigures(ProducerFigures):
    """All the plants of one owner at the answer."""

    firms: list[str]
    """The names of its plants."""


class LimitFigures(Output):
    """One shared limit at the answer."""

    name: str
    """The limit's name."""
    used: float | None
    """Σ weight·output."""
    max: float
    """The most that may be used."""
    binding: bool
    """It is used up."""
    shadow_price: float
    """The charge for each unit of the limit that would make the firms keep to it unprompted."""


class Totals(Output):
    """Welfare, over all markets."""

    consumer_surplus: float | None
    """Null if any market's is."""
    profit: float | None
    """The sum of all profits."""
    tax_revenue: float | None
    """Taxes on each unit and on value."""
    welfare: float | None
    """Consumer surplus, profit, tax revenue and congestion rent together. Contracts only move
    money, and are left out."""
    congestion_rent: float | None = None
    """With a network: what the grid earns."""


class Economics(Output):
    """The figures at `x`. They describe an equilibrium only if the status is `converged`."""

    markets: list[MarketFigures]
    """In the order of the request."""
    firms: Tabular[FirmFigures]
    """In the order of the request. Empty in a summary."""
    owners: Tabular[OwnerFigures]
    """In the order of their first plants. Empty in a summary."""
    limits: list[LimitFigures]
    """In the order of the request."""
    totals: Totals
    """Welfare and its parts."""
    pass_through_check: Literal["agrees", "kink", "unchecked"]
    """`agrees`: finite differences confirm the pass-through. `kink`: a plant or a limit is on the
    edge of binding, so a cost rise and a cost fall pass through differently."""
    scenarios: list[ScenarioAnswer]
    """In the order of the request."""
    sweep: SweepAnswer | None
    """Present if the request has a sweep."""
    notes: list[str]
    """What to know when reading these figures."""
    periods: Tabular[PeriodFigures] = Field(default_factory=list)
    """Each period in the order of the request, with an entry for each market."""
    lines: list[LineFigures] = Field(default_factory=list)
    """In the order of the request."""
    period_lines: Tabular[PeriodLineFigures] = Field(default_factory=list)
    """With periods and a network: each period, with an entry for each line."""
    calibration: Calibration | None = None
    """What was inferred, if the request has observations."""
