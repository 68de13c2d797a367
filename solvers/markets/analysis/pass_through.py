"""How a rise in each plant's marginal cost moves each market's price."""

from copy import copy
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from solvers.arrays import Vector
from solvers.linalg.groups import sum_by
from solvers.markets.analysis.figures import market_prices
from solvers.markets.conditions import Game
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.search import first_point, search_near
from solvers.run.clock import Stop

Check: TypeAlias = Literal["agrees", "kink", "unchecked"]

_REFINEMENTS = 3
_NUDGE = 1e-5
_AGREEMENT = 1e-3


@dataclass(frozen=True)
class PassThrough:
    """d(price)/d(marginal cost), by plant and market; NaN where it is not known."""

    rates: Vector
    check: Check


def pass_through(game: Game, w: Vector | None, stop: Stop) -> PassThrough:
    """Differentiate the equilibrium with its binding bounds and limits held, and check that."""
    market = game.market
    exact = None if w is None else first_point(solve_by_active_set(game, w), stop)
    rates = None if exact is None else _differentiate(game, exact, stop)
    if exact is None or rates is None:
        return PassThrough(np.full((market.plants, market.markets), np.nan), "unchecked")
    return PassThrough(rates, _check(game, exact, rates, stop))


def _differentiate(game: Game, w: Vector, stop: Stop) -> Vector | None:
    """Solve one adjoint system for each market, which serves all the plants at once."""
    market, x = game.market, w[: game.size]
    state = game.evaluate(x)
    transposed = game.differentiate(state).transposed()
    free = (game.lower < w) & (w < game.upper)
    solver = transposed.face_solver(free, 1.0)
    if solver is None:
        return None
    gradient = -state.slope
    if not market.has_common_demand:
        average = market_prices(market, state)[market.market]
        falls = sum_by(market.market, state.slope * x)[market.market]
        gradient = (state.price - average - falls) / state.total

    rates = np.full((market.plants, market.markets), np.nan)
    for index in range(market.markets):
        if stop():
            break
        wanted, adjoint = np.zeros_like(w), np.zeros_like(w)
        wanted[: len(x)] = np.where(market.market == index, gradient, 0.0)
        for _ in range(_REFINEMENTS):
            adjoint[free] += solver((wanted - transposed @ adjoint)[free])
        rates[:, index] = -sum_by(market.plant, adjoint[: len(x)])
    return rates


def _check(game: Game, w: Vector, rates: Vector, stop: Stop) -> Check:
    """Solve again with all costs nudged up, and then down, by unequal amounts."""
    market, state = game.market, game.evaluate(w[: game.size])
    markups = state.markup[state.x > 0]
    step = _NUDGE * float(np.median(markups) if len(markups) else np.median(state.terms))
    direction = np.random.default_rng(0).uniform(0.5, 1.5, market.plants)
    prices, differences = market_prices(market, state), []
    for nudge in (step, -step):
        nudged = copy(game)
        nudged.net_cost = game.net_cost + nudge * direction[market.plant]
        moved = first_point(search_near(nudged, w), stop)
        if moved is None:
            return "unchecked"
        after = market_prices(market, game.evaluate(moved[: game.size]))
        differences.append((after - prices) / nudge)
    allowed = _AGREEMENT * np.maximum(direction @ np.abs(rates), _AGREEMENT)
    if (np.abs(differences - direction @ rates) <= allowed).all():
        return "agrees"
    return "kink" if (np.abs(differences[0] - differences[1]) > allowed).any() else "unchecked"
