"""How firmly each bound and row binds at a solution, and the choice among its multipliers.

Where the rows that bind are dependent, as under a ban or a quota equal to a capacity, a whole
polyhedron of multipliers suits the same x. A linear programme picks from it.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.certify.spectrum import gram_spectrum
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import max_by, ratio
from solvers.linalg.matrices import block, scaled
from solvers.markets.conditions import Game
from solvers.newton.system import Face, face_of

_INDEPENDENT = 1e-10
# The margin sought for each inequality, as a share of its terms. A small one can be met by all.
_MARGIN = 1e-5
_LEAST_WEIGHT = 1e-4


def face_at(game: Game, w: Vector) -> Face:
    """Return the bounds that w lies on."""
    return face_of(w <= game.lower, w >= game.upper)


def strictness(game: Game, w: Vector) -> Vector:
    """Return by what share of its terms a condition must change before its entry changes sides.

    It is zero where strict complementarity fails, and infinite for a sale that cannot move.
    """
    state, face = game.at(w), face_at(game, w)
    weights = ratio(np.abs(game.A.data), state.terms[game.columns])
    force = np.append(
        game.differentiate(state.evaluation).stiffness / state.evaluation.terms,
        max_by(game.row_of, weights, len(game.h)).clip(0),
    )
    distance = np.minimum(w - game.lower, game.upper - w)
    margins = np.where(face == 0, distance * force, ratio(-face * state.field, state.terms))
    return np.where(game.lower < game.upper, margins, np.inf)


def are_independent(game: Game, rows: Mask, entries: Mask) -> bool:
    """Whether these rows are plainly independent on these entries of x."""
    if not rows.any():
        return True
    part = sparse.csr_array(block(game.A, rows, entries))
    lengths = np.sqrt(part.power(2).sum(axis=1))
    if not lengths.all():
        return False
    gram, _ = gram_spectrum(scaled(part, 1 / lengths, np.ones(part.shape[1])), tight=False)
    return gram.lowest_if_positive() > _INDEPENDENT


def with_lowest_shadow_prices(game: Game, w: Vector, seconds: float) -> Vector:
    """Return the solution w with the multipliers that give the least sum of shadow prices."""
    choice = _Choice.at(game, w) if w[game.size + game.market.plant_rows :].any() else None
    if choice is None:
        return w
    weights = choice.units * (np.flatnonzero(choice.rows) >= game.market.plant_rows)
    costs = np.where(weights > 0, np.maximum(weights / weights.max(), _LEAST_WEIGHT), 0.0)
    return choice.best(costs, choice.held, choice.room, (0, None), seconds)


def with_strictest_multipliers(game: Game, w: Vector, seconds: float) -> Vector:
    """Return the solution w with multipliers that leave the fewest conditions on the edge."""
    choice = _Choice.at(game, w)
    if choice is None:
        return w
    # Each inequality, y ≥ 0 included, gets a margin of its own, and their sum is maximised.
    count, inequalities = len(choice.units), len(choice.room) + len(choice.units)
    sides = sparse.vstack([choice.held, -sparse.eye_array(count)])
    return choice.best(
        np.repeat([0.0, -1.0], [count, inequalities]),
        sparse.csr_array(sparse.hstack([sides, _MARGIN * sparse.eye_array(inequalities)])),
        np.append(choice.room, np.zeros(count)),
        [(0, None)] * count + [(0, 1)] * inequalities,
        seconds,
    )


@dataclass(frozen=True)
class _Choice:
    """The multipliers y·units of the binding `rows`, with free·y = charges and held·y ≤ room."""

    game: Game
    w: Vector
    rows: Mask
    units: Vector
    free: sparse.csr_array
    charges: Vector
    held: sparse.csr_array
    room: Vector

    @classmethod
    def at(cls, game: Game, w: Vector) -> "_Choice | None":
        """Return None where there is no choice."""
        if not len(game.h):
            return None
        state, size = game.at(w), game.size
        rows = state.field[size:] <= SOLVED_RESIDUAL * state.terms[size:]
        face, at = face_at(game, w)[:size], state.evaluation
        if are_independent(game, rows, face == 0):
            return None
        terms = np.where(at.terms > 0, at.terms, 1.0)
        shares = np.abs(game.A.data) / terms[game.columns] * game.movable[game.columns]
        steepest = max_by(game.row_of, shares, len(game.h))[rows]
        units = 1 / np.where(steepest > 0, steepest, 1.0)
        columns = sparse.csr_array(scaled(sparse.csr_array(game.A[rows].T), 1 / terms, units))
        touched = (np.diff(columns.indptr) > 0) & game.movable[:size]
        free, held = touched & (face == 0), touched & (face != 0)
        # No condition may end further from holding than it is now.
        room = (np.maximum(face * state.field[:size], 0) - face * at.field) / terms
        return cls(
            game,
            w,
            rows,
            units,
            columns[free],
            columns[free] @ (w[size:][rows] / units),
            sparse.csr_array(scaled(columns[held], 1.0 * face[held], np.ones(len(units)))),
            room[held],
        )

    def best(
        self, costs: Vector, sides: sparse.csr_array, room: Vector, bounds: object, seconds: float
    ) -> Vector:
        """Solve the programme, and return w with its multipliers if they are verified."""
        count = len(self.units)
        unused = sparse.csr_array((len(self.charges), len(costs) - count))
        free = sparse.csr_array(sparse.hstack([self.free, unused]))
        if not np.isfinite(room.sum() + sides.data.sum() + free.data.sum() + self.charges.sum()):
            return self.w
        options = {"time_limit": seconds, "primal_feasibility_tolerance": 1e-10}
        answer = scipy.optimize.linprog(
            costs, sides, room, free, self.charges, bounds, options=options
        )  # type: ignore[call-overload]
        if not answer.success:
            return self.w
        game, chosen = self.game, self.w.copy()
        chosen[game.size :][self.rows] = np.maximum(answer.x[:count], 0) * self.units
        return chosen if game.residual(game.at(chosen)) <= SOLVED_RESIDUAL else self.w
