"""Ways towards an equilibrium: a first guess, in any units, and the thorough search."""

import numpy as np

from solvers.arrays import Vector, bisect
from solvers.linalg.groups import any_by, max_by, sum_by
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.conditions import HUGE, Game
from solvers.markets.layout import Layout
from solvers.markets.proofs.concavity import suspects
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path
from solvers.run.clock import Stop

_LOG_RANGE, _BISECTIONS = 330.0, 48
_SHRINKINGS = (1e-2, 1e2)
_MOST_POINTS_A_PATH = 2
_MOST_JUMPS = 40
_MOST_OWNERS_IN_TURN = 10
_JUMP_TOLERANCE = 1e-9


def estimate(market: Layout) -> Vector | None:
    """Bisect on each market's total, with every plant answering that total on its own.

    A plant is treated as one of its owner's equal plants, selling equally in all its markets.
    Limits only scale the guess down. Returns None if a total is beyond floating point.
    """
    demand, cell = market.demand, market.cell
    lower, upper = (
        np.minimum(ends / market.markets_served, HUGE)[market.run] * market.is_open
        for ends in (market.min_output, market.capacity)
    )
    upper = np.minimum(upper, _most_within_limits(market, lower))
    siblings = market.conduct * sum_by(market.holding, market.is_open)[market.holding].clip(1)
    sellers = sum_by(cell, market.is_open)[cell].clip(1)
    # Capping the markup keeps the guess positive however inelastic the demand is.
    weight = np.minimum(siblings, 0.9 * sellers * demand.highest_elasticity())
    # Free output gets a notional cost wherever its shares, which no price lowers, add up to 1.
    cost, rising = market.unit_cost, market.rising[market.run]
    is_free = (cost <= demand.lowest_price()) & (upper == HUGE) & ~rising.is_present
    is_free &= (sum_by(cell, np.where(is_free, demand.response / weight, 0.0)) >= 1)[cell]
    cost = np.where(is_free, cost[cost > 0].min() / 2 if (cost > 0).any() else 1.0, cost)

    def answer(log_totals: Vector) -> Vector:
        """Solve F = 0 for each sale, as if its markup were `weight` times its own."""
        total = np.exp(log_totals)[cell]
        price = demand.price(total).clip(max=HUGE)
        slope = (market.retained * demand.slope(total, price)).clip(HUGE**-2, HUGE**2)
        margin = market.retained * price - cost
        if market.has_contracts:
            margin += weight * market.contract * slope.clip(max=HUGE)
        return rising.supply(margin, weight * slope).clip(lower, upper)

    ends = np.full(market.cells, _LOG_RANGE)
    low, high = bisect(lambda at: sum_by(cell, answer(at)) > np.exp(at), -ends, ends, _BISECTIONS)
    if (~any_by(cell, demand.has_price(0.0), market.cells) & (np.abs(low) > _LOG_RANGE - 1)).any():
        return None
    x = answer(low)
    if (market.conduct < 1).any():
        # A price taker with a constant cost jumps from nothing to all, and must fill just the gap.
        less, totals = answer(high), np.exp(low)
        jump = (x - less).clip(0, totals[cell])
        share = (totals - sum_by(cell, less)) / sum_by(cell, jump)
        x = less + jump * np.nan_to_num(share).clip(0, 1)[cell]
    return _within_limits(market, lower, x)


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


def search_widely(game: Game, guess: Vector, iterate: Vector, stop: Stop) -> Search:
    """Follow paths from several starts. Being resumed after a point means that it was refused."""
    even = game.typical(game.evaluate(guess))
    origin, jumped = np.append(guess, np.zeros_like(game.h)), False
    for start in (guess, even, iterate, *(even * factor for factor in _SHRINKINGS)):
        found = 0
        for w in follow_central_path(game, game.feasible.clip(start)):
            yield w
            if w is not None:
                origin, found = w, found + 1
            if found == _MOST_POINTS_A_PATH:
                break
        if not jumped and suspects(game.market, game.at(origin).evaluation).any():
            jumped = True
            yield from _best_response_dynamics(game, origin, stop)


def _best_response_dynamics(game: Game, w: Vector, stop: Stop) -> Search:
    """Let owners with several peaks jump to their highest, and settle the market around them."""
    market = game.market
    seen: set[bytes] = set()

    def is_new(w: Vector, kind: bytes) -> bool:
        known = len(seen)
        seen.add(kind + w[: market.size].astype(np.float32).tobytes())
        return len(seen) > known

    for _ in range(_MOST_JUMPS):
        x, multipliers = np.split(w, [market.size])
        holdings = suspects(market, game.evaluate(x)) | (market.owners <= _MOST_OWNERS_IN_TURN)
        found = best_deviations(game, x, multipliers, holdings, _JUMP_TOLERANCE, stop)
        keen = found.gain > _JUMP_TOLERANCE * found.turnover
        if not keen.any():
            return
        gains = np.where(keen, found.gain, 0.0).reshape(market.periods, -1)
        is_crowded = (gains > 0).sum(axis=1, keepdims=True) > _MOST_OWNERS_IN_TURN * market.markets
        keen &= (is_crowded | (gains == gains.max(axis=1, keepdims=True))).ravel()
        w = np.append(np.where(keen[market.holding], found.x, x), multipliers)
        if not is_new(w, b"jump"):
            return
        for settled in solve_by_active_set(game, w):
            # Settling may lead back to a refused point, and then only more jumps can help.
            if settled is not None and is_new(settled, b"rest"):
                yield settled
                w = settled
        yield None
