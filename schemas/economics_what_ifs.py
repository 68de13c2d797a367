"""The answers to scenarios and sweeps, as before, after and change."""

from typing import Literal

from pydantic import Field

from .base import Output, Status
from .table import Tabular


class Comparison(Output):
    """One figure in the base market and in a what-if."""

    before: float | None
    """In the base market."""
    after: float | None
    """In the what-if."""
    change: float | None
    """after - before. It can be finite where they are not: isoelastic consumer surplus."""


class MarketComparison(Output):
    """How one market changes."""

    name: str
    price: Comparison
    total_output: Comparison
    hhi: Comparison
    consumer_surplus: Comparison
    modified_hhi: Comparison | None = None
    """Given if there are stakes, before or after."""
    time_weighted_price: Comparison | None = None
    """Given with periods."""


class PeriodComparison(Output):
    """How one market changes in one period."""

    name: str
    market: str
    price: Comparison
    total_output: Comparison


class LineComparison(Output):
    """How one transmission line changes."""

    name: str
    flow: Comparison
    shadow_price: Comparison


class ProducerComparison(Output):
    """How a plant or an owner fares. A merged owner's `before` is the sum of its parts."""

    name: str
    output: Comparison
    share: Comparison
    profit: Comparison


class LimitComparison(Output):
    """How one shared limit changes. A new cap has no shadow price before."""

    name: str
    used: Comparison
    shadow_price: Comparison


class TotalsComparison(Output):
    """How welfare and its parts change."""

    consumer_surplus: Comparison
    profit: Comparison
    tax_revenue: Comparison
    welfare: Comparison
    congestion_rent: Comparison | None = None
    """Given with a network."""


class WhatIfAnswer(Output):
    """A changed market against the base one. The figures are given only if it converged."""

    status: Literal[Status, "invalid"]
    """As for a result; `invalid` if the changes leave a market that cannot be posed."""
    message: str
    """Whether the changed market reached an equilibrium and, if not, why."""
    unique: bool | None
    """True when its equilibrium is proved to be the only one, and false when several are proved."""
    error_bound: float | None
    """A proved bound on the distance of its outputs from the exact ones."""
    best_response_gap: float | None
    """The largest of its owners' best-response gaps. Null if one has no bound, or was not found."""
    markets: list[MarketComparison]
    """In the order of the request."""
    firms: Tabular[ProducerComparison]
    """In the order of the request. Empty in a summary."""
    owners: Tabular[ProducerComparison]
    """The owners after the changes. Empty in a summary."""
    limits: list[LimitComparison]
    """The request's limits, then the new caps."""
    totals: TotalsComparison | None
    """Welfare and its parts."""
    periods: Tabular[PeriodComparison] = Field(default_factory=list)
    """As in the base market's answer. Empty in a summary."""
    lines: list[LineComparison] = Field(default_factory=list)
    """In the order of the request."""


class MarketScreen(Output):
    """One market's concentration, with every plant's sales held at their level before."""

    name: str
    hhi: Comparison


class Screen(Output):
    """The usual tests of a merger. They count only the scenario's changes of ownership."""

    delta_hhi: float | None
    """The rise in the HHI at the shares before; with several markets, the largest."""
    markets: list[MarketScreen]
    """The same in each market."""
    break_even_saving: float | None
    """The least uniform cut in the merged plants' production costs, as a fraction, that keeps
    every price from rising."""
    break_even_saving_note: str | None
    """Why break_even_saving is null."""


class ScenarioAnswer(WhatIfAnswer):
    """The answer to one scenario."""

    name: str
    """The scenario's name."""
    screen: Screen | None = None
    """Given if the scenario has a merger and the base market an equilibrium."""


class SweepPoint(WhatIfAnswer):
    """The answer at one value of the swept parameter."""

    value: float
    """The parameter's value."""


class SweepAnswer(Output):
    """The answers along a sweep."""

    parameter: str
    """The parameter that was varied."""
    points: list[SweepPoint]
    """In the order of the request's values."""
