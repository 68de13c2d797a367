"""Judge points of an affine problem, from its data alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from solvers.affine.bound import error_bound, refined_error_bound
from solvers.affine.disproof import Conflicts
from solvers.affine.isolation import is_isolated
from solvers.affine.prover import Prover, Witness
from solvers.affine.scaling import Scaled
from solvers.arrays import Vector, largest, norm
from solvers.certify.budget import Budget
from solvers.certify.semidefinite import convexity, is_semidefinite
from solvers.certify.tolerances import (
    NEARLY_EXACT_RESIDUAL,
    ROUNDING_RESIDUAL,
    SUSPECT_CANCELLATION,
)
from solvers.errors import InvalidProblemError
from solvers.linalg.matrices import entries
from solvers.model import Assessment, Disproof, Judge, Point
from solvers.newton.matrix_system import MatrixState
from solvers.run.clock import Clock
from solvers.settings import Settings

# Proofs may take this share of the time that the rest has taken. Up to _SMALL unknowns they get
# _SMALL_SECONDS more, so that whether they succeed does not depend on the machine.
_SHARE = 0.4
_SMALL, _SMALL_SECONDS = 250, 2.0
# A rate needs the bound for dependent rows, so that gets longer, but little past the time limit.
_ROWS_SECONDS, _LATE_ROWS_SECONDS = 2.0, 0.05
# A search for a conflict takes at least this long, and this much for each entry of K.
_SEARCH_SECONDS, _SEARCH_SECONDS_PER_ENTRY = 0.03, 2e-5

_INDEFINITE = (
    "The symmetric part of Q has a negative eigenvalue, so f(x, ·) is not convex. "
    "Make Q positive semidefinite, or add it to P to solve the first-order conditions."
)
_CONVEXITY_NOTES = {
    "unproved": (
        "Q is not proved semidefinite: it is singular up to rounding, or too large for the proof. "
        "So uniqueness is not claimed, and a bound is to a solution of the first-order conditions."
    ),
    "nearly": (
        "Q has a small negative eigenvalue, which was taken for an error in the data. x solves the "
        "first-order conditions, but neither uniqueness nor an error bound is claimed."
    ),
}


class AffineJudge(Judge):
    """Raises InvalidProblemError for an indefinite Q."""

    def __init__(self, working: Scaled, start: Vector, settings: Settings, clock: Clock) -> None:
        self._working, self._system, self.conditions = working, working.system, working.conditions
        self._settings, self._clock, size = settings, clock, working.conditions.size
        self.units, self.multiplier_units = working.columns[:size], working.columns[size:]
        given = settings.start_vector(size)
        self._start = working.feasible.clip((start if given is None else given) / self.units)
        self._prover = Prover(working, settings.tolerance)
        self._conflicts = Conflicts(working, clock)
        self._witness: Witness | None = None
        self._is_small, self._has_screened = len(working.columns) <= _SMALL, False
        self._spent = self._extra_seconds = 0.0
        with self._budget(least=0.01) as budget:
            self._convexity = convexity(self.conditions.Q, budget)
        if self._convexity == "indefinite":
            raise InvalidProblemError(_INDEFINITE, "problem", "Q")

    def assess(self, point: Point) -> Assessment:
        """Recompute the residual and, where a proof succeeds, the error bound."""
        state = self._system.at(self._system.join(point))
        residual = self._system.residual(state, self._start)
        is_refused = self._settings.method == "auto" and residual > self._settings.tolerance
        if is_refused and len(point.multipliers):
            # The bound for constraints is dear, so it waits until this point is the one returned.
            return Assessment(residual, conclude=partial(self._conclude, state, residual, None))
        found = self._assess(state, residual)
        return replace(found, conclude=partial(self._conclude, state, residual, found))

    def _assess(self, state: MatrixState, residual: float) -> Assessment:
        system, bound = self._system, self._error_bound(state, residual)
        if bound is not None:
            return Assessment(residual, bound)
        cautious = system.residual(state, self._start, exists=False)
        level = max(ROUNDING_RESIDUAL, system.relative_rounding)
        is_close = cautious <= self._settings.tolerance
        # The level of rounding applies to the plain residual, which may be the smaller.
        is_refined = is_close and (residual <= level or not system.algebra.is_factorable)
        if is_refined and self._hides_conflict(state):
            cautious = 1.0
        return Assessment(cautious, refined_residual=inf if is_refined else level)

    def disproof(self) -> Disproof | None:
        """Return a proof that no point is feasible, or that the conditions cannot all hold."""
        return None if self._witness else self._conflicts.disproof

    @contextmanager
    def _budget(self, least: float = 0.0) -> Iterator[Budget]:
        clock, began = self._clock, self._clock.seconds
        extra = _SMALL_SECONDS if self._is_small else self._extra_seconds
        seconds = _SHARE * (began - self._spent) + extra - self._spent
        # One hopeless attempt must leave time for the next.
        seconds = max(seconds - min(extra, seconds) / 2, least)
        yield Budget(min(seconds, clock.seconds_left), clock.is_over)
        self._spent += clock.seconds - began

    def _rows_budget(self) -> Budget:
        """Allow time to meet dependent rows in fractions, even for the iterate of a stopped run."""
        left = max(self._clock.seconds_left, _LATE_ROWS_SECONDS)
        seconds = _SMALL_SECONDS if self._is_small else min(_ROWS_SECONDS, left)
        return Budget(seconds, self._clock.is_past_grace)

    def _error_bound(self, state: MatrixState, residual: float) -> float | None:
        """Try the proofs, the cheapest first, until one is within the tolerance."""
        if self._convexity == "nearly":
            return None
        working, x, tolerance = self._working, self._x(state), self._settings.tolerance
        wanted, bound = tolerance * max(1.0, norm(x)), None
        is_nearly_exact = residual <= NEARLY_EXACT_RESIDUAL
        is_close = is_nearly_exact or residual <= tolerance
        # Among several solutions, one that was proved earlier may be far from a good point.
        if self._witness and self._witness.distance(x) <= wanted:
            bound = self._witness.distance(x)
        if working.mu > 0:
            budget = self._rows_budget() if is_close or self._is_small else Budget(0.0)
            bound = _least(bound, error_bound(working, state, budget))
            if is_nearly_exact and (bound is None or bound > wanted):
                bound = _least(bound, refined_error_bound(working, state.w, budget))
        # Where ‖r‖/μ applies to an iterate, more steps will bring it within the tolerance.
        needs_witness = is_close if bound is None else is_nearly_exact and bound > wanted
        if needs_witness and not (self._witness and self._witness.is_far):
            witness = self._new_witness(state)
            # No step in floating point leads to a far solution, so it is offered at the end.
            if witness and not witness.is_far:
                bound = _least(bound, witness.distance(x))
        return bound

    def _new_witness(self, state: MatrixState) -> Witness | None:
        with self._budget() as budget:
            witness = self._prover.prove(state.w, budget)
        self._witness = witness or self._witness
        return witness

    def _x(self, state: MatrixState) -> Vector:
        return self.units * state.w[: len(self.units)]

    def _hides_conflict(self, state: MatrixState) -> bool:
        """Whether a point that would pass without a bound has no solution near it, or anywhere."""
        system = self._system
        if not (self._has_screened or self._witness):
            self._has_screened = True
            sizes = self.conditions.data_sizes * self._working.rows
            cancels = (state.terms > SUSPECT_CANCELLATION * sizes)[sizes > 0].any()
            cost = _SEARCH_SECONDS + _SEARCH_SECONDS_PER_ENTRY * np.count_nonzero(entries(system.K))
            # At the level of rounding only a conflict of that size can hide. Above it any can.
            is_needed = cancels and not system.algebra.is_factorable
            with self._budget(self._clock.seconds_for_proof if is_needed else 0.0) as budget:
                if is_needed or budget.affords(cost):
                    self._conflicts.seek(budget, self._working.columns * state.w)
        return self._conflicts.is_real

    def _conclude(
        self, state: MatrixState, residual: float, found: Assessment | None, is_accepted: bool
    ) -> Assessment:
        """Add what has no bearing on acceptance, for the one point that is returned."""
        found = found or self._assess(state, residual)
        bound = found.error_bound
        is_hopeless = self._conflicts.found or self._convexity == "nearly"
        if bound is None and not (is_accepted or is_hopeless) and np.isfinite(found.residual):
            if self._working.mu > 0:
                bound = error_bound(self._working, state, self._rows_budget())
            if bound is None and (witness := self._new_witness(state) or self._witness):
                bound = witness.distance(self._x(state))
        unique = self._uniqueness(has_point=bound is not None or self.conditions.feasible.is_box)
        nearer = self._witness.centre / self._working.columns if self._witness else None
        notes = tuple(self._notes_on(state, bound, unique))
        return replace(found, error_bound=bound, unique=unique, notes=notes, nearer=nearer)

    def _uniqueness(self, *, has_point: bool) -> bool | None:
        witness = self._witness
        if self._convexity != "proved":
            return None
        if self._working.mu > 0:
            return True if has_point or witness else None
        if witness is None:
            return None
        with self._budget() as budget:
            isolated = True if witness.exact is None else is_isolated(witness.exact, budget)
            if not isolated:
                return isolated
            return (budget.affords() and is_semidefinite(self.conditions.parts, budget)) or None

    def _notes_on(
        self, state: MatrixState, bound: float | None, unique: bool | None
    ) -> Iterator[str]:
        if self._convexity != "proved":
            yield _CONVEXITY_NOTES[self._convexity]
        elif unique is False:
            yield "There are other equilibria. The error bound is the distance to one of them."
        elif unique is None and bound is not None:
            yield (
                "Uniqueness is not proved: that needs a monotone problem and an isolated solution. "
                "The error bound is the distance to an equilibrium, and there may be others."
            )
        if bound is not None or self._convexity == "nearly":
            return
        claims = "No error bound is" if unique else "Uniqueness and an error bound are not"
        yield (
            f"{claims} given: no exact solution was found near x, within the time allowed for "
            "proofs. The conditions that bind there may be dependent, or nearly so."
        )
        conditions = self.conditions
        if note := self._conflicts.rounding_note:
            yield note
        elif self._witness is None and len(conditions.h):
            slack = (conditions.h - conditions.G @ self._x(state)) / np.abs(conditions.factors)
            miss = largest(np.where(conditions.is_equality, slack, slack.clip(max=0)))
            yield (
                "It is not proved that any point meets the constraints exactly. As computed, x "
                f"meets them once their sides move by up to {miss:.1e}."
            )


def _least(*bounds: float | None) -> float | None:
    """Return the least of the bounds that were proved. NaN proves nothing."""
    return min((bound for bound in bounds if bound is not None and bound >= 0), default=None)
