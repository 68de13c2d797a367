"""Proved distances to the equilibrium under linear demand, and what a distance means for prices.

The distances rest on `monotone.Constants`, and so cover the same features.
"""

from fractions import Fraction
from math import inf, sqrt

import numpy as np

from solvers.arrays import EPS, TINY, Vector, largest, norm, rounding
from solvers.certify.face import distance_to_face, rational_distance_to_face
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import Layout
from solvers.markets.proofs.monotone import Constants


def monotone_bound(
    game: Game, constants: Constants, state: Marginals, multipliers: Vector
) -> float | None:
    """Bound ‖x - x*‖₂ by δ + (‖r‖ + ‖J‖δ)/μ. A bound also proves that x* exists and is unique."""
    delta = _distance_to_rows(game, state.x, multipliers) if constants.mu > 0 else None
    if delta is None:
        return None
    imbalance = game.imbalance(state.x, *_balance(game, state, multipliers))
    bound = delta * (1 + EPS) + _pull(game, constants, state, imbalance, delta) / constants.mu
    return bound if bound < inf else None


def totals_bound(game: Game, constants: Constants, state: Marginals, multipliers: Vector) -> float:
    """Bound the error in the markets' totals, which are unique even where x* is not.

    It solves b·‖Δs‖² ≤ ‖r‖·‖x - x*‖₁, in which sales are not negative.
    """
    market, x = game.market, state.x
    delta = _distance_to_rows(game, x, multipliers) if constants.is_monotone else None
    if delta is None:
        return inf
    imbalance = game.imbalance(x, *_balance(game, state, multipliers))
    flattest = float(constants.slope.min()) * (1 - rounding(0))
    pull, moved = _pull(game, constants, state, imbalance, delta) / flattest, delta * sqrt(len(x))
    bound = pull * sqrt(market.cells) + sqrt(2 * pull) * sqrt(x.sum() + moved) + moved
    return bound * (1 + rounding(len(x)))


def _balance(game: Game, state: Marginals, multipliers: Vector) -> tuple[Vector, Vector]:
    """Return F + Aᵀλ and its rounding error, without the floor under the power costs."""
    charges, charge_terms = game.charges(multipliers)
    balance, terms = state.field + charges, state.terms + charge_terms
    market, rising = game.market, game.market.rising
    excess = rising.marginal(state.output, state.floor) - rising.marginal(state.output)
    return balance - market.duration * excess[market.run], market.rounding * terms


def _pull(
    game: Game, constants: Constants, state: Marginals, imbalance: Vector, delta: float
) -> float:
    """Bound ‖r‖ at any point within δ of x."""
    if delta > 0:
        imbalance = imbalance + _power_spread(game.market, state.output, delta)
    pull = norm(imbalance / constants.divisor) + constants.jacobian_norm * delta + TINY
    return pull * (1 + rounding(len(imbalance)))


def _distance_to_rows(game: Game, x: Vector, multipliers: Vector) -> float | None:
    """Return δ such that a feasible point within δ of x meets the priced rows exactly."""
    if not len(game.h):
        return 0.0
    market = game.market
    if "periods" in market.features:
        # Weights times hours are rounded, which only the enclosure allows for.
        return None
    slack, terms = game.slack(x)
    priced, kept = multipliers > 0, np.ones(len(slack), dtype=bool)
    # A plant whose output is fixed has two opposite rows, of which one will do.
    capped, floored = market.runs_with_rows
    fixed = market.min_output == market.capacity
    priced[: len(capped)] |= fixed[capped]
    kept[len(capped) : market.plant_rows] = ~fixed[floored]
    box = market.feasible.lower, market.feasible.upper
    room = np.minimum(x - box[0], box[1] - x)
    error = 2 * EPS * terms * (terms > np.abs(game.h))
    rows, priced = -game.A[kept], priced[kept]
    delta = distance_to_face(rows, slack[kept], error[kept], room, priced)
    if delta is not None or not np.isfinite(terms).all():
        return delta
    return rational_distance_to_face(
        rows, game.h[kept], lambda entry: Fraction(x[entry]), room > 0, box, priced, norm(x)
    )


def _power_spread(market: Layout, output: Vector, delta: float) -> Vector:
    """Bound the change in the power costs' marginals under a move of norm δ."""
    reach = delta * market.markets + 4 * EPS * output
    above = market.rising.marginal(output + reach)
    below = market.rising.marginal(np.maximum(output - reach, 0))
    spread = (above - below + CONDITION_ROUNDING * above) * (market.rising.power > 0) * (output > 0)
    return market.duration * spread[market.run]


def price_bounds(market: Layout, state: Marginals, on_x: float, on_totals: float) -> Vector:
    """Carry bounds on ‖x - x*‖₂ and on the totals to each price; NaN if they say nothing.

    A market's bound holds for its price in every period, and for their averages.
    """
    demand, shape = market.demand, (market.runs, market.markets)
    spread = on_x * sqrt(market.plants) * (1 + 4 * EPS)
    shift = min(spread, on_totals) + 2 * EPS * state.total
    # Prices are convex in the total, so they are steepest at the low end.
    least = state.total - shift
    moves = demand.slope(least, demand.price(least)) * shift
    moves[~demand.has_price(least)] = np.nan
    terms = demand.price_terms(state.total, state.price)
    bounds = (moves * (1 + 1e-9) + EPS * terms).reshape(shape).max(axis=0)
    if market.periods > 1 or not market.has_common_demand:
        # An average of prices also moves with their weights.
        moved = shift if market.has_common_demand else np.full(market.size, spread)
        totals, moved = (
            market.over_hours(each.reshape(shape)[:: market.plants]) for each in (least, moved)
        )
        share = moved / np.where(totals > 0, totals, np.nan)
        if market.has_common_demand:
            share = np.fmin(share, 1.0)
        else:
            cells = least.reshape(shape)[:: market.plants].min(axis=0)
            share = np.maximum(share, spread / np.where(cells > 0, cells, np.nan))
        drift = np.ptp(state.price.reshape(shape), axis=0) * share
        bounds += drift * (1 + 1e-9) + rounding(market.periods - 1) * largest(state.price)
    return np.where(np.isfinite(bounds), bounds, np.nan)
