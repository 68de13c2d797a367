"""How firmly each bound and row binds at a solution, and the choice among its multipliers.

Where the rows that bind are dependent, as under a ban or a quota equal to a capacity, a whole
polyhedron of multipliers suits the same x. A linear programme picks from it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from solvers.arrays import EPS, Mask, Vector, largest
from solvers.certify.spectrum import gram_spectrum
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, SOLVED_RESIDUAL
from solvers.linalg.groups import max_by, ratio
from solvers.linalg.matrices import block, scaled
from solvers.markets.conditions import Game
from solvers.newton.sum_system import SumState, SumSystem
from solvers.newton.system import Face, face_of

_INDEPENDENT = 1e-10
# The margin sought for each inequality, as a share of its terms. A small one can be met by all.
_MARGIN = 1e-5
_HUGE = 1e3
# The programme's tolerances, and the least cost that it can still tell from none.
_TOLERANCE, _LEAST_COST = 1e-10, 1e-8


def face_at(game: SumSystem[Any], w: Vector) -> Face:
    """Return the bounds that w lies on."""
    return face_of(w <= game.lower, w >= game.upper)


def strictness(game: Game, w: Vector) -> Vector:
    """Return by what share of its terms a condition must change before its entry changes sides.

    It is zero where strict complementarity fails, and infinite for a sale that cannot move.
    """
    state, face = game.at(w), face_at(game, w)
    weights = ratio(np.abs(game.A.data), state.terms[game.columns])
    on_sales = game.differentiate(state.evaluation).stiffness / state.evaluation.terms
    force = np.append(on_sales, max_by(game.row_of, weights, len(game.h)).clip(0))
    distance = np.minimum(w - game.lower, game.upper - w)
    margins = np.where(face == 0, distance * force, ratio(-face * state.field, state.terms))
    return np.where(game.lower < game.upper, margins, np.inf)


def are_independent(game: SumSystem[Any], rows: Mask, entries: Mask) -> bool:
    """Whether these rows are plainly independent on these entries of x."""
    if not rows.any():
        return True
    part = sparse.csr_array(block(game.A, rows, entries))
    lengths = np.sqrt(part.power(2).sum(axis=1))
    if not lengths.all():
        return False
    gram, _ = gram_spectrum(scaled(part, 1 / lengths, np.ones(part.shape[1])), tight=False)
    return gram.lowest_if_positive() > _INDEPENDENT


def with_lowest_prices(system: SumSystem[Any], w: Vector, hours: Vector, seconds: float) -> Vector:
    """Return the solution w with the least sum of shadow prices.

    Those are the multipliers of the last rows, each divided by its `hours`.
    """
    weights = np.append(np.zeros(len(system.h) - len(hours)), 1 / hours)
    choice = _Choice(system, w) if w[system.size :][weights > 0].any() else None
    if choice is None or not choice.is_open:
        return w
    costs = choice.units * weights[choice.rows]
    costs = np.where(costs > 0, np.maximum(costs / costs.max(), _LEAST_COST), 0.0)
    return choice.best(costs, *choice.conditions(on_bounds=True), seconds)


def with_strictest_multipliers(game: Game, w: Vector, seconds: float) -> Vector:
    """Return the solution w with multipliers that leave the fewest conditions on the edge."""
    choice = _Choice(game, w) if len(game.h) else None
    if choice is None or not choice.is_open:
        return w
    # Each inequality, y ≥ 0 included, gets a margin of its own, and their sum is maximised.
    (held, room), count = choice.conditions(on_bounds=True), len(choice.units)
    sides, room = sparse.vstack([held, -sparse.eye_array(count)]), np.append(room, choice.origin)
    sides = sparse.csr_array(sparse.hstack([sides, _MARGIN * sparse.eye_array(len(room))]))
    return choice.best(np.repeat([0.0, -1.0], [count, len(room)]), sides, room, seconds)


class _Choice:
    """Changes from `origin` in the multipliers of the binding `rows`, each in its own `units`."""

    def __init__(self, system: SumSystem[Any], w: Vector) -> None:
        self._system, self._w, size = system, w, system.size
        state = _without_specks(system, w)
        self._at, self._side = state.evaluation, face_at(system, state.w)[:size]
        priced = replace(state, w=np.append(self._at.x, np.ones(len(system.h))))
        self.rows = system.residuals(priced)[size:] <= SOLVED_RESIDUAL
        self.is_open = not are_independent(system, self.rows, self._side == 0)
        self._terms = np.where(self._at.terms > 0, self._at.terms, 1.0)
        shares = np.abs(system.A.data) * (system.movable[:size] / self._terms)[system.columns]
        steepest = max_by(system.row_of, shares, len(system.h))[self.rows]
        self.units = 1 / np.where(steepest > 0, steepest, 1.0)
        # From the present multipliers, no change at all is a choice, so rounding cannot make a
        # programme infeasible. Huge ones would drown the changes, and the origin is then zero.
        self.origin = w[size:][self.rows] / self.units
        self._field = self._side * np.minimum(self._side * state.field[:size], 0)
        if largest(self.origin) > _HUGE:
            self.origin, self._field = 0 * self.origin, self._at.field

    def conditions(self, *, on_bounds: bool) -> tuple[sparse.csr_array, Vector]:
        """Return the inequalities of the sales on bounds, or the equations of the others."""
        system, factor = self._system, np.where(self._side, self._side, 1) / self._terms
        pulls = sparse.csr_array(system.A[self.rows].T)
        sales = (np.diff(pulls.indptr) > 0) & system.movable[: system.size]
        sales &= (self._side != 0) == on_bounds
        pulls = sparse.csr_array(scaled(pulls[sales], factor[sales], self.units))
        return pulls, -(factor * self._field)[sales]

    def best(self, costs: Vector, sides: sparse.csr_array, room: Vector, seconds: float) -> Vector:
        """Return w with the cheapest multipliers, if verified. Further unknowns lie in [0, 1]."""
        system, count = self._system, len(self.units)
        free, charges = self.conditions(on_bounds=False)
        unused = sparse.csr_array((len(charges), len(costs) - count))
        free = sparse.csr_array(sparse.hstack([free, unused]))
        if not np.isfinite(room.sum() + sides.data.sum() + free.data.sum() + charges.sum()):
            return self._w
        least = system.lower[system.size :][self.rows] - self.origin
        bounds = np.tile([0.0, 1.0], (len(costs), 1))
        bounds[:count, 0], bounds[:count, 1] = least, np.inf
        options = {f"{kind}_feasibility_tolerance": _TOLERANCE for kind in ("primal", "dual")}
        options["time_limit"] = seconds
        answer = scipy.optimize.linprog(costs, sides, room, free, charges, bounds, options=options)  # type: ignore[call-overload]
        if not answer.success:
            return self._w
        w, change = np.append(self._at.x, np.zeros(len(system.h))), answer.x[:count]
        is_zero = change - least < 64 * EPS * np.maximum(self.origin, 1)
        w[system.size :][self.rows] = np.where(is_zero, 0.0, self.origin + change) * self.units
        state = system.at(w)
        holds = system.imbalance(w, state.field) <= SOLVED_RESIDUAL * state.terms
        return w if holds[: system.size].all() else self._w


def _without_specks(system: SumSystem[Any], w: Vector) -> SumState[Any]:
    """Return the state with each sale on a bound from which only rounding parts it."""
    state, x, feasible = system.at(w), w[: system.size], system.feasible
    speck = BEST_MARKET_RESIDUAL * state.evaluation.terms
    speck /= system.differentiate(state.evaluation).stiffness
    x = np.where(feasible.upper - x <= speck, feasible.upper, x)
    x = np.where(w[: system.size] - feasible.lower <= speck, feasible.lower, x)
    if np.array_equal(x, w[: system.size]):
        return state
    clean = system.at(np.append(x, w[system.size :]))
    return clean if system.residual(clean) <= SOLVED_RESIDUAL else state
