"""Find an exact solution near a point, by the cheapest proof that succeeds."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.affine.bound import polished
from solvers.affine.exact import ExactConditions, ExactSolution
from solvers.affine.scaling import Scaled
from solvers.arrays import EPS, TINY, Mask, Vector, largest, norm, power_of_two, rounding
from solvers.certify.budget import Budget
from solvers.certify.elimination import SECONDS_PER_ENTRY, exact, length, rounded
from solvers.certify.inverses import Inverse, inverses
from solvers.certify.krawczyk import Centre, FaceTest, Slopes
from solvers.certify.tolerances import DATA_ROUNDING, LONGEST_MOVE_TO_FACE, SOLVED_RESIDUAL
from solvers.linalg.matrices import absolute, block, dense, entries, scaled
from solvers.newton.active_set import solve_by_active_set


class Witness(NamedTuple):
    """Some solution has its x within `radius` of the x in `centre`, in the caller's units."""

    centre: Vector  # x and then the multipliers
    radius: float
    exact: ExactSolution | None = None  # without it, the solution is known to be isolated
    is_far: bool = False  # beyond the tolerance from the point that solves the face in floats

    def distance(self, x: Vector) -> float:
        """Bound the distance from x to that solution."""
        return (norm(x - self.centre[: len(x)]) + self.radius) * (1 + rounding(len(x)))


def enclose(
    working: Scaled, w: Vector, budget: Budget, *, accurately: bool = False
) -> Witness | None:
    """Return an isolated solution near w, which is in the caller's units, if one is proved.

    A field computed `accurately` costs more, and gives a smaller box.
    """
    conditions, magnitude = working.conditions, absolute(working.conditions.K)
    if accurately:
        field = conditions.accurate_field(w)
        error = EPS * np.abs(field)
    else:
        field = conditions.K @ w + conditions.q
        error = working.system.relative_rounding * (magnitude @ np.abs(w) + np.abs(conditions.q))
    centre = Centre(w, conditions.lower, conditions.upper, field, error + TINY)
    # Ties are left to exact arithmetic, which also tells whether the solution is the only one.
    if centre.is_weak(centre.error).any():
        return None

    def inverses_on(free: Mask) -> Iterator[Inverse]:
        scales = power_of_two(working.system.scales * working.columns)[free]
        return inverses(block(conditions.K, free, free), scales, scales, budget, sharp=True)

    # K holds P + Q, rounded once.
    slopes = Slopes(conditions.K, lambda radius: EPS * (magnitude @ radius), inverses_on)
    box = FaceTest(centre, slopes).enclose()
    return None if box is None else Witness(w, norm(box.radius[: conditions.size]))


class Prover:
    """Takes points in the working units."""

    def __init__(self, working: Scaled, tolerance: float) -> None:
        self._working, self._conditions, self._tolerance = working, working.conditions, tolerance

    def prove(self, w: Vector, budget: Budget) -> Witness | None:
        """Return a solution on or beside the face that w suggests, if one can be proved."""
        working, conditions = self._working, self._conditions
        count = np.count_nonzero(entries(conditions.K)) + 5 * len(w)
        exact_seconds = 3 * SECONDS_PER_ENTRY * float(count)  # the least that an exact solve takes
        if not budget.affords(exact_seconds / 100):
            return None
        w = self._on_face(w, budget)
        point = self._as_posted(w)
        if not np.isfinite(point).all():
            return None
        x = point[: conditions.size]
        wanted, witness = self._tolerance * max(1.0, norm(x)), enclose(working, point, budget)
        if witness and witness.radius > wanted / 10 and budget.affords(exact_seconds / 3):
            # On an ill-conditioned face, both the point and its field need doubled precision.
            best = self._as_posted([w, *polished(working, w)][-1])
            witness = enclose(working, best, budget, accurately=True) or witness
        # With less than twice the least time, an exact solve would only use the time up.
        if not (witness and witness.radius <= wanted) and budget.affords(2 * exact_seconds):
            witness = self._exactly(point, budget) or witness
        return witness._replace(is_far=witness.distance(x) > wanted) if witness else None

    def _as_posted(self, w: Vector) -> Vector:
        return (self._working.columns * w).clip(self._conditions.lower, self._conditions.upper)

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
        return ExactConditions(self._conditions)

    def _exactly(self, w: Vector, budget: Budget) -> Witness | None:
        size, scales = self._conditions.size, self._working.system.scales * self._working.columns
        solution = self._exact_conditions.solve_near(w, scales, budget)
        if solution is None:
            return None
        centre = np.array([rounded(solution.w[index]) for index in range(len(w))])
        move = largest(((centre - w) / scales)[:size])
        is_far = move > LONGEST_MOVE_TO_FACE * largest(w / scales)
        if not np.isfinite(centre).all() or (is_far and self._rows_repeat(w, scales, budget)):
            return None
        lost = (solution.w[index] - exact(centre[index]) for index in range(size))
        return Witness(centre, length(lost), solution)

    def _rows_repeat(self, w: Vector, scales: Vector, budget: Budget) -> bool:
        """Whether the binding rows may be dependent but for rounding, which then places x."""
        conditions = self._conditions
        free, is_x = (conditions.lower < w) & (w < conditions.upper), conditions.is_x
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
