"""A first guess at the equilibrium, of the right order of magnitude in any units."""

import numpy as np

from solvers.arrays import Vector
from solvers.linalg.groups import any_by, max_by, sum_by
from solvers.markets.conditions import HUGE, plant_reply
from solvers.markets.layout import Layout

_LOG_RANGE = 330.0
_BISECTIONS = 48


def estimate(market: Layout) -> Vector | None:
    """Bisect on each market's total, with every plant answering that total on its own.

    A plant is treated as one of its owner's equal plants, selling equally in all its markets.
    Limits only scale the guess down. Returns None if a total is beyond floating point.
    """
    demand = market.demand
    lower, upper = (
        np.minimum(ends / market.markets_served, HUGE)[market.run] * market.is_open
        for ends in (market.min_output, market.capacity)
    )
    upper = np.minimum(upper, _most_within_limits(market, lower))
    siblings = market.conduct * sum_by(market.holding, market.is_open)[market.holding].clip(1)
    sellers = sum_by(market.cell, market.is_open)[market.cell].clip(1)
    # Capping the markup keeps the guess positive however inelastic the demand is.
    weight = np.minimum(siblings, 0.9 * sellers * demand.highest_elasticity())
    cost = _with_notional_costs(market, np.where(upper == HUGE, demand.response / weight, 0.0))

    def answer(log_totals: Vector) -> Vector:
        total = np.exp(log_totals)[market.cell]
        return plant_reply(market, total, cost, weight).clip(lower, upper)

    low, high = np.full(market.cells, -_LOG_RANGE), np.full(market.cells, _LOG_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = sum_by(market.cell, answer(middle)) > np.exp(middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    may_be_empty = any_by(market.cell, demand.has_price(0.0), market.cells)
    if (~may_be_empty & (np.abs(low) > _LOG_RANGE - 1)).any():
        return None
    x = answer(low)
    if (market.conduct < 1).any():
        x = _sharing_the_jump(market, answer(high), x, np.exp(low))
    return _within_limits(market, lower, x)


def _sharing_the_jump(market: Layout, less: Vector, more: Vector, totals: Vector) -> Vector:
    """A price taker with a constant cost jumps from nothing to all, and must fill just the gap."""
    jump = (more - less).clip(0, totals[market.cell])
    share = (totals - sum_by(market.cell, less)) / sum_by(market.cell, jump)
    return np.asarray(less + jump * np.nan_to_num(share).clip(0, 1)[market.cell])


def _with_notional_costs(market: Layout, shares: Vector) -> Vector:
    """Give free output a cost wherever its shares, which no price lowers, add up to 1."""
    free = (market.unit_cost <= market.demand.lowest_price()) & (shares > 0)
    free &= ~market.rising.is_present[market.run]
    endless = (sum_by(market.cell, np.where(free, shares, 0.0)) >= 1)[market.cell]
    paid = market.unit_cost[market.unit_cost > 0]
    return np.where(free & endless, paid.min() / 2 if len(paid) else 1.0, market.unit_cost)


def _most_within_limits(market: Layout, lower: Vector) -> Vector:
    """Return about the most that the limits leave to any one entry."""
    weights = market.weights.tocoo()
    row, entry = (each.astype(np.intp) for each in weights.coords)
    room = (market.maxima - market.weights @ lower)[row]
    binds = (room > 0) & ~any_by(row, weights.data < 0, len(market.maxima))[row]
    return lower - max_by(entry[binds], -(room / weights.data)[binds], market.size)


def _within_limits(market: Layout, lower: Vector, x: Vector) -> Vector:
    """Draw the entries that use a broken limit towards their lower bounds."""
    weights = market.weights
    for row, maximum in enumerate(market.maxima):
        span = slice(weights.indptr[row], weights.indptr[row + 1])
        entries, weight = weights.indices[span], weights.data[span]
        users, spare = entries[weight > 0], np.where(weight > 0, (x - lower)[entries], 0.0)
        room = maximum - weight @ np.where(weight > 0, lower[entries], x[entries])
        if 0 < room < weight @ spare:
            x[users] = lower[users] + (x - lower)[users] * (room / (weight @ spare))
    return x
