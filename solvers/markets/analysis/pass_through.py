"""How a rise in each plant's marginal cost moves each market's price."""

from collections.abc import Callable
from copy import copy
from itertools import takewhile

import numpy as np

from solvers.arrays import Vector, largest
from solvers.linalg.groups import sum_by
from solvers.markets.analysis.figures import PassThrough, market_prices
from solvers.markets.complementarity import face_at, strictness
from solvers.markets.conditions import Game
from solvers.model import first_point
from solvers.newton.central_path import search_near
from solvers.newton.sum_system import SumJacobian
from solvers.run.clock import Stop

_REFINEMENTS = 3
_NUDGE = 1e-5
_AGREEMENT = 1e-3
_ON_THE_EDGE = 1e-10
_UNANSWERED = 1e-6


def pass_through(game: Game, w: Vector | None, stop: Stop) -> PassThrough:
    """Differentiate the solution w with its binding bounds and limits held, and check that."""
    market = game.market
    if w is None:
        return PassThrough.unknown(market)
    state = game.evaluate(w[: game.size])
    jacobian, prices = game.differentiate(state), market_prices(market, state)
    if (solve := _face_solver(game, jacobian.transposed(), w)) is None:
        return PassThrough.unknown(market)
    gradient = -state.slope
    if market.periods > 1 or not market.has_common_demand:
        falls = sum_by(market.cell, state.slope * state.x)[market.cell]
        sold = sum_by(market.market, market.duration * state.x)[market.market]
        gradient = market.duration * (state.price - prices[market.market] - falls) / sold
    # One adjoint system for each market serves all the plants at once.
    rates = np.full((market.plants, market.markets), np.nan)
    for index in takewhile(lambda _: not stop(), range(market.markets)):
        adjoint, _ = solve(np.where(market.market == index, gradient, 0.0))
        rates[:, index] = -sum_by(market.plant, market.duration * adjoint)

    changes = np.random.default_rng(0).uniform(0.5, 1.5, market.plants)
    if _has_kink(game, jacobian, w, changes):
        return PassThrough(rates, "kink")
    # Solve again with all costs nudged up, and then down, by those unequal amounts.
    markups, differences = state.markup[(state.x > 0) & (state.markup > 0)], []
    step = _NUDGE * float(np.median(markups if len(markups) else state.terms / market.duration))
    for nudge in (step, -step):
        nudged = copy(game)
        nudged.net_cost = game.net_cost + nudge * changes[market.plant]
        if (moved := first_point(search_near(nudged, w), stop)) is None:
            return PassThrough(rates, "unchecked")
        after = market_prices(market, game.evaluate(moved[: game.size]))
        differences.append((after - prices) / nudge)
    allowed = _AGREEMENT * np.maximum(changes @ np.abs(rates), _AGREEMENT)
    if (np.abs(differences - changes @ rates) <= allowed).all():
        return PassThrough(rates, "agrees")
    is_uneven = (np.abs(differences[0] - differences[1]) > allowed).any()
    return PassThrough(rates, "kink" if is_uneven else "unchecked")


def _has_kink(game: Game, jacobian: SumJacobian, w: Vector, changes: Vector) -> bool:
    """Whether strict complementarity fails, or these changes in costs would break a tie."""
    market = game.market
    if (strictness(game, w) <= _ON_THE_EDGE).any():
        return True
    if market.owners == market.plants and market.conduct.all() and not market.has_stakes.any():
        return False
    # With a tie of plants, no small move answers unequal changes in their costs.
    if (solve := _face_solver(game, jacobian, w)) is None:
        return False
    _, left = solve(market.duration * changes[market.plant])
    return largest(left / market.duration) > _UNANSWERED


def _face_solver(
    game: Game, jacobian: SumJacobian, w: Vector
) -> Callable[[Vector], tuple[Vector, Vector]] | None:
    """Return a refining solver for the sales on the face of w. It also gives what is left over."""
    free = face_at(game, w) == 0
    solver = jacobian.face_solver(free, 1.0)
    if solver is None:
        return None

    def solve(on_sales: Vector) -> tuple[Vector, Vector]:
        wanted = np.append(on_sales, np.zeros_like(game.h))
        solution, left = np.zeros_like(w), wanted
        for _ in range(_REFINEMENTS):
            solution[free] += solver(left[free])
            left = (wanted - jacobian @ solution) * free
        return solution[: game.size], left[: game.size]

    return solve
