"""How a rise in each plant's marginal cost moves each market's price."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from solvers.arrays import Vector, largest
from solvers.linalg.groups import sum_by
from solvers.markets.analysis.figures import market_prices
from solvers.markets.complementarity import face_at, strictness
from solvers.markets.conditions import Game
from solvers.markets.layout import Layout
from solvers.model import first_point
from solvers.newton.central_path import search_near
from solvers.newton.sum_system import SumJacobian
from solvers.run.clock import Stop

Check: TypeAlias = Literal["agrees", "kink", "unchecked"]

_REFINEMENTS = 3
_NUDGE = 1e-5
_AGREEMENT = 1e-3
_ON_THE_EDGE = 1e-10
_UNANSWERED = 1e-6


@dataclass(frozen=True)
class PassThrough:
    """d(price)/d(marginal cost), by plant and market; NaN where it is not known."""

    rates: Vector
    check: Check

    @classmethod
    def unknown(cls, market: Layout) -> Self:
        """Return no rates."""
        return cls(np.full((market.plants, market.markets), np.nan), "unchecked")


def pass_through(game: Game, w: Vector | None, stop: Stop) -> PassThrough:
    """Differentiate the solution w with its binding bounds and limits held, and check that."""
    rates = None if w is None else _differentiate(game, w, stop)
    if w is None or rates is None:
        return PassThrough.unknown(game.market)
    return PassThrough(rates, "kink" if _has_kink(game, w) else _check(game, w, rates, stop))


def _has_kink(game: Game, w: Vector) -> bool:
    """Whether strict complementarity fails, or a change in costs would break a tie of plants."""
    if (strictness(game, w) <= _ON_THE_EDGE).any():
        return True
    market = game.market
    if market.owners == market.plants and market.conduct.all() and not market.has_stakes.any():
        return False
    # With a tie, no small move answers unequal changes in the plants' costs.
    at, wanted = game.evaluate(w[: game.size]), np.zeros_like(w)
    wanted[: game.size] = market.duration * _cost_changes(game)[market.plant]
    solve = _face_solver(game, game.differentiate(at), w)
    left = solve(wanted)[1][: game.size] / market.duration if solve else np.zeros(0)
    return largest(left) > _UNANSWERED


def _cost_changes(game: Game) -> Vector:
    return np.random.default_rng(0).uniform(0.5, 1.5, game.market.plants)


def _face_solver(
    game: Game, jacobian: SumJacobian, w: Vector
) -> Callable[[Vector], tuple[Vector, Vector]] | None:
    """Return a refining solver on the face of w. It gives the solution and what is left over."""
    free = face_at(game, w) == 0
    solver = jacobian.face_solver(free, 1.0)
    if solver is None:
        return None

    def solve(wanted: Vector) -> tuple[Vector, Vector]:
        solution, left = np.zeros_like(w), wanted
        for _ in range(_REFINEMENTS):
            solution[free] += solver(left[free])
            left = (wanted - jacobian @ solution) * free
        return solution, left

    return solve


def _differentiate(game: Game, w: Vector, stop: Stop) -> Vector | None:
    """Solve one adjoint system for each market, which serves all the plants at once."""
    market, x = game.market, w[: game.size]
    state = game.evaluate(x)
    solve = _face_solver(game, game.differentiate(state).transposed(), w)
    if solve is None:
        return None
    gradient = -state.slope
    if market.periods > 1 or not market.has_common_demand:
        average = market_prices(market, state)[market.market]
        falls = sum_by(market.cell, state.slope * x)[market.cell]
        sold = sum_by(market.market, market.duration * x)[market.market]
        gradient = market.duration * (state.price - average - falls) / sold

    rates = np.full((market.plants, market.markets), np.nan)
    for index in range(market.markets):
        if stop():
            break
        wanted = np.zeros_like(w)
        wanted[: len(x)] = np.where(market.market == index, gradient, 0.0)
        rates[:, index] = -sum_by(market.plant, market.duration * solve(wanted)[0][: len(x)])
    return rates


def _check(game: Game, w: Vector, rates: Vector, stop: Stop) -> Check:
    """Solve again with all costs nudged up, and then down, by unequal amounts."""
    market, state = game.market, game.evaluate(w[: game.size])
    markups = state.markup[(state.x > 0) & (state.markup > 0)]
    step = _NUDGE * float(np.median(markups if len(markups) else state.terms / market.duration))
    direction = _cost_changes(game)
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
