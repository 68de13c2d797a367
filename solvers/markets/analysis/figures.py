"""The economics of a point: prices, concentration, accounts and welfare. NaN is undefined."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import Index, accurate_sum_by, sum_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.demand import Demand
from solvers.markets.oligopoly import Oligopoly

_BINDS = 1e-9


@dataclass(frozen=True, kw_only=True)
class Accounts:
    """The figures of each plant, or of each owner."""

    output: Vector
    share: Vector
    revenue: Vector
    cost: Vector
    profit: Vector
    lerner_index: Vector
    priced_out: Mask
    at_capacity: Mask


@dataclass(frozen=True, kw_only=True)
class PeriodFigures:
    """The figures of one hour of each period, with a row for each period."""

    price: Vector  # by market
    total_output: Vector
    hhi: Vector
    output: Vector  # by plant


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The figures of each market, plant, owner and limit, and the totals."""

    price: Vector
    total_output: Vector
    hhi: Vector
    consumer_surplus: Vector  # inf under inelastic demand; NaN without a common demand
    plants: Accounts
    plant_price: Vector
    owners: Accounts
    limit_use: Vector
    limit_binds: Mask
    tax_revenue: float
    modified_hhi: Vector
    time_weighted_price: Vector
    capacity_value: Vector  # by plant
    periods: PeriodFigures | None

    @property
    def profit(self) -> float:
        """The sum of all profits."""
        return float(self.plants.profit.sum())

    @property
    def welfare(self) -> float:
        """Consumer surplus, profit and tax revenue together."""
        return float(self.consumer_surplus.sum()) + self.profit + self.tax_revenue


def figures_at(game: Game, x: Vector, shadow_prices: Vector) -> Figures:
    """Work out the figures at any x."""
    market, state = game.market, game.evaluate(x)
    totals = state.total[: market.markets]
    holdings = sum_by(market.holding, x).reshape(market.owners, market.markets)
    plants = _accounts(market, state, np.arange(market.plants))
    slack, terms = (each[market.plant_rows :] for each in game.slack(x))
    surplus = market_demand(market).surplus(totals)
    margin = -state.field - shadow_prices @ market.weights
    rent = np.where(market.reach, margin, 0).reshape(market.plants, -1).max(axis=1).clip(0)
    return Figures(
        price=market_prices(market, state),
        total_output=totals,
        hhi=np.minimum(((100 * holdings / totals) ** 2).sum(axis=0), 10_000.0),
        consumer_surplus=surplus if market.has_common_demand else surplus * np.nan,
        plants=plants,
        plant_price=state.price if market.markets == 1 else plants.revenue / plants.output,
        owners=_accounts(market, state, market.owner),
        limit_use=market.weights @ x,
        limit_binds=(slack <= _BINDS * terms) | (shadow_prices > 0),
        tax_revenue=float(market.tax @ state.output),
        modified_hhi=np.minimum(((100 * holdings / totals) ** 2).sum(axis=0), 10_000.0),
        time_weighted_price=market_prices(market, state),
        capacity_value=np.where(plants.output >= market.capacity * (1 - _BINDS), rent, 0.0),
        periods=None,
    )


def market_demand(market: Oligopoly) -> Demand:
    """Return each market's curve: that of the first plant open to it."""
    return market.demand[_first_open(market)]


def market_prices(market: Oligopoly, state: Marginals) -> Vector:
    """Return each market's price, averaged over the units sold where firms have their own."""
    if market.has_common_demand:
        return state.price[_first_open(market)]
    return accurate_sum_by(market.market, state.price * state.x) / state.total[: market.markets]


def surplus_gains(before: Oligopoly, old: Figures, after: Oligopoly, new: Figures) -> Vector:
    """Return the change in each market's consumer surplus, also where both levels are infinite."""
    first, second = market_demand(before), market_demand(after)
    same_curve = (first.level == second.level) & (first.response == second.response)
    endless = np.isinf(old.consumer_surplus) & np.isinf(new.consumer_surplus)
    along_curve = first.surplus_change(old.total_output, new.total_output)
    return np.where(same_curve & endless, along_curve, new.consumer_surplus - old.consumer_surplus)


def _first_open(market: Oligopoly) -> Index:
    plant = market.is_open.reshape(market.plants, market.markets).argmax(axis=0)
    return np.asarray(plant * market.markets + np.arange(market.markets))


def _accounts(market: Oligopoly, state: Marginals, group: Index) -> Accounts:
    """Add up the plants of each group."""
    x, made, of_sale = state.x, state.output, group[market.plant]
    output, capacity = sum_by(group, made), sum_by(group, market.capacity)
    revenue = sum_by(of_sale, np.where(x > 0, state.price * x, 0.0))
    unit_costs = sum_by(of_sale, market.unit_cost * x)
    cost = unit_costs + sum_by(group, market.fixed_cost + market.rising.total(made))
    at_the_margin = unit_costs + sum_by(group, market.rising.marginal(made) * made)
    return Accounts(
        output=output,
        share=output / made.sum(),
        revenue=revenue,
        cost=cost,
        profit=revenue - cost,
        lerner_index=np.where(revenue > 0, 1 - at_the_margin / revenue, np.nan),
        priced_out=(output == 0) & (capacity > 0),
        at_capacity=(output >= capacity * (1 - _BINDS)) & (capacity > 0),
    )
