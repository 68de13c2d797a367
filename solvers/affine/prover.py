"""Find an exact solution near a point, by the cheapest proof that succeeds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.affine.enclosure import enclose
from solvers.affine.exact import ExactConditions, ExactSolution, exact_seconds
from solvers.affine.pivoting import solve_near
from solvers.affine.scaling import Scaled
from solvers.affine.search import polished
from solvers.affine.witness import Witness
from solvers.arrays import Mask, Vector, largest, norm
from solvers.certify.budget import Budget
from solvers.certify.tolerances import DATA_ROUNDING, LONGEST_MOVE_TO_FACE, SOLVED_RESIDUAL
from solvers.linalg.matrices import block, dense, scaled
from solvers.newton.active_set import solve_by_active_set


@dataclass(frozen=True)
class Proof:
    """A solution near the point. Without its `exact` value, it is known to be isolated."""

    witness: Witness
    exact: ExactSolution | None
    is_far: bool  # beyond the tolerance from the point that solves the face in floating point


class Prover:
    """Takes points in the working units."""

    def __init__(self, working: Scaled, tolerance: float) -> None:
        self._working, self._tolerance = working, tolerance

    def prove(self, w: Vector, budget: Budget) -> Proof | None:
        """Return a solution on or beside the face that w suggests, if one can be proved."""
        working, conditions = self._working, self._working.conditions
        if not budget.affords(exact_seconds(conditions) / 100):
            return None
        w = self._on_face(w, budget)
        point = (working.columns * w).clip(conditions.lower, conditions.upper)
        if not np.isfinite(point).all():
            return None
        x = point[: conditions.size]
        wanted = self._tolerance * max(1.0, norm(x))
        witness = enclose(working, point, budget)
        if (
            witness
            and witness.radius > wanted / 10
            and budget.affords(exact_seconds(conditions) / 3)
        ):
            # On an ill-conditioned face, both the point and its field need doubled precision.
            best = working.columns * [w, *polished(working, w)][-1]
            best = best.clip(conditions.lower, conditions.upper)
            witness = enclose(working, best, budget, accurately=True) or witness
        exact = None if witness and witness.radius <= wanted else self._exactly(point, budget)
        witness = exact.witness if exact else witness
        return Proof(witness, exact, witness.distance(x) > wanted) if witness else None

    def _on_face(self, w: Vector, budget: Budget) -> Vector:
        """Move an iterate to the point that solves its face, unless it is there already."""
        system = self._working.system
        residual = system.residual(system.at(w))
        if residual > SOLVED_RESIDUAL:
            for point in solve_by_active_set(system, w):
                if point is not None and system.residual(system.at(point)) < residual:
                    return point
                if not budget.affords():
                    break
        return w

    @cached_property
    def _exact_conditions(self) -> ExactConditions:
        return ExactConditions(self._working.conditions)

    def _exactly(self, w: Vector, budget: Budget) -> ExactSolution | None:
        conditions = self._working.conditions
        # With less than twice the least, the attempt would only use the time up.
        if not budget.affords(2 * exact_seconds(conditions)):
            return None
        scales = self._working.system.scales * self._working.columns
        room = np.minimum(w - conditions.lower, conditions.upper - w)
        solution = solve_near(conditions, self._exact_conditions, w, scales, budget)
        if solution is None or not np.isfinite(solution.witness.radius):
            return None
        move = ((solution.witness.centre - w) / scales)[: conditions.size]
        is_far = largest(move) > LONGEST_MOVE_TO_FACE * largest(w / scales)
        if is_far and self._rows_repeat(room > 0, scales, budget):
            return None
        return solution

    def _rows_repeat(self, free: Mask, scales: Vector, budget: Budget) -> bool:
        """Whether the binding rows may be dependent but for rounding, which then places x."""
        conditions = self._working.conditions
        is_x = np.arange(len(free)) < conditions.size
        rows, columns = free & ~is_x, free & is_x
        count, size = int(rows.sum()), int(columns.sum())
        if count < 2 or size == 0:
            return False
        if not budget.affords(1e-9 * count * size * min(count, size)):
            return True
        part = dense(scaled(block(conditions.K, rows, columns), scales[rows], scales[columns]))
        part /= np.abs(part).max(axis=1, keepdims=True).clip(1e-300)
        values = np.linalg.svd(part, compute_uv=False)
        return bool(values[-1] <= DATA_ROUNDING * values[0])
