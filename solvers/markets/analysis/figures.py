"""The economics of a point: prices, concentration, accounts and welfare. NaN is undefined."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import accurate_sum_by, any_by, max_by, sum_by
from solvers.markets.conditions import Marginals
from solvers.markets.layout import Layout
from solvers.markets.oligopoly import Oligopoly
from solvers.solution import Solution

_BINDS = 1e-9


@dataclass(frozen=True, kw_only=True)
class Accounts:
    """The figures of each plant, or of each owner. Revenue is before tax, and cost includes it."""

    output: Vector
    share: Vector
    revenue: Vector
    cost: Vector
    profit: Vector  # an owner's includes what its contracts gain over the spot price
    lerner_index: Vector
    priced_out: Mask
    at_capacity: Mask  # in every period


@dataclass(frozen=True, kw_only=True)
class PeriodFigures:
    """The figures of one hour of each period, with a row for each period."""

    price: Vector  # by market
    total_output: Vector
    hhi: Vector
    output: Vector  # by plant
    shadow_price: Vector  # by limit


@dataclass(frozen=True)
class Lines:
    """The figures of each line. A flow is positive from its first market to its second."""

    flow: Vector
    shadow_price: Vector
    congestion_rent: Vector


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The figures of each market, plant, owner and limit, and the totals, over all the hours."""

    price: Vector  # weighted by output
    time_weighted_price: Vector
    total_output: Vector
    hhi: Vector
    modified_hhi: Vector
    consumer_surplus: Vector  # inf under inelastic demand; NaN without a common demand
    plants: Accounts
    plant_price: Vector
    capacity_value: Vector  # by plant
    owners: Accounts
    limit_use: Vector  # the highest, for a limit that holds in each period
    limit_binds: Mask
    tax_revenue: float
    periods: PeriodFigures | None
    period_lines: Lines | None = None  # for one hour of each period, with a row for each period
    congestion_rent: float = 0.0

    @property
    def profit(self) -> float:
        """The sum of all profits."""
        return float(self.owners.profit.sum())

    @property
    def welfare(self) -> float:
        """Surplus, profit, taxes and congestion rent, without contracts: they only move money."""
        private = float(self.consumer_surplus.sum() + self.plants.profit.sum())
        return private + self.tax_revenue + self.congestion_rent


@dataclass(frozen=True)
class PassThrough:
    """d(price)/d(marginal cost), by plant and market; NaN where it is not known."""

    rates: Vector
    check: Literal["agrees", "kink", "unchecked"]

    @classmethod
    def unknown(cls, market: Layout) -> Self:
        """Return no rates."""
        return cls(np.full((market.plants, market.markets), np.nan), "unchecked")


@dataclass(frozen=True)
class Outcome:
    """A market's solution with its economics. A figure that is not defined or known is NaN."""

    market: Oligopoly
    solution: Solution  # its multipliers are the limits' shadow prices
    figures: Figures
    best_response_gaps: Vector  # by owner
    price_error_bounds: Vector  # by market
    pass_through: PassThrough
    lines: Lines | None = None


def figures_of(market: Oligopoly, state: Marginals, multipliers: Vector) -> Figures:
    """Work out the figures at any point, given the multipliers of the limits' rows."""
    x, totals, prices = state.x, state.total[market.cell_sale], _cell_prices(market, state)
    held = sum_by(market.holding, x).reshape(market.periods, market.owners, market.markets)
    sold = market.over_hours(totals)
    shares = 100 * market.over_hours(held).reshape(held.shape[1:]) / sold
    # Holdings are numbered as the shares are, and every period repeats the same stakes.
    holder, target, weight = market.stakes
    crossed = weight * shares.take(holder % shares.size) * shares.take(target % shares.size)
    through_stakes = sum_by(holder % market.markets, crossed, market.markets) / market.periods
    plants, owners = _accounts(market, state)
    surplus = market.over_hours(market.demand[market.cell_sale].surplus(totals))
    use, binds, charges = _limits(market, x, multipliers)
    taxes = market.tax @ (market.duration[:: market.markets] * state.output)
    # A full plant's capacity is worth its best margin on one more unit.
    margins = np.where(market.reach, -state.field - charges, 0.0).reshape(market.runs, -1)
    is_full = state.output >= market.capacity * (1 - _BINDS)
    rents = np.where(is_full, market.availability * margins.max(axis=1).clip(0), 0.0)
    periods = None
    if count := len(market.period_names):
        hourly = np.tile(shadow_prices(market, multipliers), (count, 1))
        each = ~market.spans_periods
        by_limit = multipliers[each].reshape(-1, count) / market.hours
        hourly[:, np.unique(market.limit[each])] = by_limit.T
        periods = PeriodFigures(
            price=prices.reshape(count, -1),
            total_output=totals.reshape(count, -1),
            hhi=hhi_of(100 * held / totals.reshape(count, 1, -1)),
            output=state.output.reshape(count, -1),
            shadow_price=hourly,
        )
    return Figures(
        price=market_prices(market, state),
        time_weighted_price=_time_average(market, prices),
        total_output=sold,
        hhi=hhi_of(shares),
        modified_hhi=hhi_of(shares) + through_stakes,
        consumer_surplus=surplus if market.has_common_demand else surplus * np.nan,
        plants=plants,
        plant_price=state.price if market.cells == 1 else plants.revenue / plants.output,
        capacity_value=rents.reshape(market.periods, -1).sum(axis=0) + 0.0,
        owners=owners,
        limit_use=use,
        limit_binds=binds,
        tax_revenue=float(taxes + market.ad_valorem @ _revenues(market, state)),
        periods=periods,
    )


def shadow_prices(market: Oligopoly, multipliers: Vector) -> Vector:
    """Return each limit's charge on a unit, averaged over the hours if it holds in each period."""
    return sum_by(market.limit, multipliers / market.charged_hours) + 0.0


def limit_use(market: Oligopoly, x: Vector) -> Vector:
    """Return how much these sales use of each limit, or the most in a period."""
    if (network := market.inputs["network"]) and network.arbitrage:
        # A pool's output is shown at the plant's own node, and counts where it is bought.
        bought = np.arange(market.markets) == market.has_demand.argmax()
        x = np.outer(sum_by(market.run, x), bought).ravel()
    return max_by(market.limit, market.weights @ x, int(market.limit.max()) + 1)


def hhi_of(shares: Vector) -> Vector:
    """Return each market's HHI, from shares in per cent whose last axes are owner and market."""
    return np.asarray(np.minimum((shares**2).sum(axis=-2), 10_000.0))


def _cell_prices(market: Layout, state: Marginals) -> Vector:
    """Return each cell's price, averaged over the units sold where firms have their own."""
    if market.has_common_demand:
        return state.price[market.cell_sale]
    return accurate_sum_by(market.cell, state.price * state.x) / state.total[market.cell_sale]


def market_prices(market: Layout, state: Marginals) -> Vector:
    """Return each market's price, averaged over the units sold, or over time if there are none."""
    prices = _cell_prices(market, state)
    if market.periods == 1:
        return prices
    sold = accurate_sum_by(market.market, market.duration * state.x)
    spent = accurate_sum_by(market.market, _revenues(market, state))
    return np.where(sold > 0, spent / sold, _time_average(market, prices))


@np.errstate(all="ignore")
def surplus_gains(before: Oligopoly, old: Figures, after: Oligopoly, new: Figures) -> Vector:
    """Return the change in each market's consumer surplus, also where both levels are infinite."""
    gains = new.consumer_surplus - old.consumer_surplus
    if not np.array_equal(before.hours, after.hours):
        return gains
    first, second = before.demand[before.cell_sale], after.demand[after.cell_sale]
    differs = (first.level != second.level) | (first.response != second.response)
    same_curves = before.over_hours(1.0 * differs) == 0
    endless = np.isinf(old.consumer_surplus) & np.isinf(new.consumer_surplus)
    totals = ((each.periods or each).total_output.ravel() for each in (old, new))
    return np.where(same_curves & endless, before.over_hours(first.surplus_change(*totals)), gains)


def _time_average(market: Layout, by_cell: Vector) -> Vector:
    if market.periods == 1:
        return by_cell
    weights = np.repeat(market.hours / market.hours.sum(), market.markets)
    return accurate_sum_by(np.arange(market.cells) % market.markets, weights * by_cell)


def _revenues(market: Layout, state: Marginals) -> Vector:
    return market.duration * np.where(state.x > 0, state.price * state.x, 0.0)


def _limits(market: Oligopoly, x: Vector, multipliers: Vector) -> tuple[Vector, Mask, Vector]:
    """Return each limit's use, whether it binds, and the charge on each sale."""
    if not len(market.maxima):
        return np.zeros(0), np.zeros(0, dtype=bool), np.zeros(market.size)
    use, count = market.weights @ x, int(market.limit.max()) + 1
    terms = abs(market.weights) @ x + np.abs(market.maxima)
    binds = any_by(market.limit, (market.maxima - use <= _BINDS * terms) | (multipliers > 0), count)
    return limit_use(market, x), binds, multipliers @ market.weights


def _accounts(market: Oligopoly, state: Marginals) -> tuple[Accounts, Accounts]:
    """Add up the sales of each plant, and then the plants of each owner."""
    made, revenues, over_hours = state.output, _revenues(market, state), market.over_hours
    paid = market.duration * market.unit_cost * state.x + market.ad_valorem * revenues
    unit_costs = sum_by(market.plant, paid)
    by_plant = (
        over_hours(made),
        over_hours(market.capacity),
        sum_by(market.plant, revenues),
        unit_costs + over_hours(market.fixed_cost + market.rising.total(made)),
        unit_costs + over_hours(market.rising.marginal(made) * made),
    )
    # What each owner's contracts earn above the spot price, after tax.
    agreed = market.by_owner("forward_price", np.nan)[market.seller]
    sold_ahead = market.duration * market.retained * market.contract
    is_priced = np.isfinite(agreed) & (sold_ahead > 0)
    gains = sum_by(market.seller, np.where(is_priced, sold_ahead * (agreed - state.price), 0.0))
    by_owner = (sum_by(market.owner, each) for each in by_plant)
    return _summary(0.0, *by_plant), _summary(gains, *by_owner)


def _summary(contract_gain: Vector | float, *sums: Vector) -> Accounts:
    output, capacity, revenue, cost, at_the_margin = sums
    return Accounts(
        output=output,
        share=output / output.sum(),
        revenue=revenue + contract_gain,
        cost=cost,
        profit=revenue + contract_gain - cost,
        lerner_index=np.where(revenue > 0, 1 - at_the_margin / revenue, np.nan),
        priced_out=(output == 0) & (capacity > 0),
        at_capacity=(output >= capacity * (1 - _BINDS)) & (capacity > 0),
    )
