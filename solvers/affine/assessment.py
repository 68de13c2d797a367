"""Judge points of an affine problem, and look for a proof that none will do."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.affine.bound import error_bound, refined_error_bound
from solvers.affine.constants import is_proved_convex
from solvers.affine.disproof import has_no_solution
from solvers.affine.scaling import Scaled
from solvers.arrays import Vector, norm
from solvers.certify.feasibility import is_empty
from solvers.certify.tolerances import NEARLY_EXACT_RESIDUAL, SUSPECT_CANCELLATION
from solvers.linalg.matrices import symmetric_part
from solvers.model import Assessment, Disproof
from solvers.newton.matrix_system import MatrixState
from solvers.run.clock import Clock

_NO_FACE = (
    "No error bound is given: the constraints that bind here are dependent, or too nearly so to "
    "prove that a point near x meets them exactly."
)


class Assessor:
    """Works from the problem's data alone. Raises InvalidProblemError for an indefinite Q."""

    def __init__(self, working: Scaled, start: Vector, tolerance: float, clock: Clock) -> None:
        self._working, self._system = working, working.system
        self._start, self._tolerance, self._clock = start, tolerance, clock
        Q = working.conditions.Q
        self._is_convex = Q is None or is_proved_convex(symmetric_part(Q))

    def assess(self, w: Vector) -> Assessment:
        """Recompute the residual and, where μ > 0, the error bound."""
        system, notes = self._system, tuple(self._notes())
        state, unique = system.at(w), None
        if self._working.mu > 0:
            unique = self._is_convex or None
            residual = system.residual(state, self._start)
            bound = self._error_bound(state, residual)
            if bound is not None:
                return Assessment(residual, bound, unique, notes)
            notes += (_NO_FACE,)

        residual = system.residual(state, self._start, exists=False)
        cancels = (state.terms > SUSPECT_CANCELLATION * np.abs(system.q))[system.q != 0]
        if residual <= self._tolerance and cancels.any() and self.disproof:
            residual = 1.0
        return Assessment(residual, None, unique, notes)

    @cached_property
    def disproof(self) -> Disproof | None:
        """A proof that no point is feasible, or a direction that no solution could satisfy."""
        working, clock = self._working, self._clock
        feasible = working.feasible
        if not feasible.is_box and is_empty(feasible, self._system.scales, clock.seconds_for_proof):
            return Disproof(
                "No point meets both the bounds and the constraints. Loosen one of them.",
                ("problem", "constraints"),
            )
        if working.mu == 0 and has_no_solution(working, clock.seconds_for_proof):
            return Disproof(
                "There is no equilibrium: exact arithmetic shows that at every feasible point some "
                "variables are pushed towards a side with no bound; add bounds, or check the signs."
            )
        return None

    def _notes(self) -> Iterator[str]:
        if not self._is_convex:
            yield (
                "Q is too large to be proved semidefinite. If it is not, x solves only the "
                "first-order conditions, and so does the point that the bound refers to."
            )
        if self._working.mu == 0:
            yield (
                "Uniqueness and an error bound are not given: the symmetric part of P + Q was "
                "not proved positive definite."
            )

    def _error_bound(self, state: MatrixState, residual: float) -> float | None:
        working = self._working
        bound = error_bound(working, state)
        wanted = self._tolerance * max(1.0, norm((working.columns * state.w)[: self._system.size]))
        if residual > NEARLY_EXACT_RESIDUAL or (bound is not None and bound <= wanted):
            return bound
        bounds = (bound, refined_error_bound(working, state.w))
        return min((each for each in bounds if each is not None and each >= 0), default=None)
