"""Judge points of an affine problem, and look for a proof that none will do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np

from solvers.affine.bound import error_bound, refined_error_bound
from solvers.affine.convexity import convexity
from solvers.affine.disproof import find_imbalance, no_equilibrium, refusal
from solvers.affine.isolation import is_isolated
from solvers.affine.prover import Proof, Prover
from solvers.affine.scaling import Scaled
from solvers.arrays import Mask, Vector, largest, norm
from solvers.certify.budget import Budget
from solvers.certify.feasibility import Conflict, find_conflict
from solvers.certify.semidefinite import is_semidefinite
from solvers.certify.tolerances import (
    NEARLY_EXACT_RESIDUAL,
    ROUNDING_RESIDUAL,
    SUSPECT_CANCELLATION,
)
from solvers.linalg.matrices import entries
from solvers.model import Assessment, Disproof
from solvers.newton.matrix_system import MatrixState
from solvers.run.clock import Clock
from solvers.wording import listed

# Proofs may take this share of the time that the rest has taken. Up to _SMALL unknowns they get
# _SMALL_SECONDS more, so that whether they succeed does not depend on the machine.
_SHARE = 0.4
_SMALL, _SMALL_SECONDS = 250, 2.0
# A rate needs the bound for dependent rows, so that gets longer, but little past the time limit.
_ROWS_SECONDS, _LATE_ROWS_SECONDS = 2.0, 0.05
# A search for a conflict takes at least this long, and this much for each entry of K.
_SEARCH_SECONDS, _SEARCH_SECONDS_PER_ENTRY = 0.03, 2e-5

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


class Assessor:
    """Works from the problem's data alone. Raises InvalidProblemError for an indefinite Q."""

    def __init__(
        self,
        working: Scaled,
        start: Vector,
        tolerance: float,
        clock: Clock,
        *,
        needs_balance: bool = False,
    ) -> None:
        """With `needs_balance`, no bound gets a point accepted whose residual is too large."""
        self._needs_balance = needs_balance
        self._working, self._system, self._conditions = working, working.system, working.conditions
        self._start, self._tolerance, self._clock = start, tolerance, clock
        self._prover, self._spent = Prover(working, tolerance), 0.0
        self._proof: Proof | None = None
        self._conflict: Conflict | None = None
        self._imbalance: Conflict | None = None
        self._has_screened, self.extra_seconds = False, 0.0
        with self._budget(least=0.01) as budget:
            self._convexity = convexity(self._conditions.Q, budget)

    def assess(self, w: Vector) -> Assessment:
        """Recompute the residual and, where a proof succeeds, the error bound."""
        state = self._system.at(w)
        residual = self._system.residual(state, self._start)
        if self._needs_balance and residual > self._tolerance and len(self._conditions.h):
            # The bound for constraints is dear, so it waits until this point is the one returned.
            return Assessment(residual, conclude=partial(self._conclude_late, state, residual))
        return self._assess(state, residual)

    def _conclude_late(self, state: MatrixState, residual: float, is_accepted: bool) -> Assessment:
        return self._conclude(state.w, self._assess(state, residual), is_accepted)

    def _assess(self, state: MatrixState, residual: float) -> Assessment:
        system, w = self._system, state.w
        bound = self._error_bound(state, residual)
        conclude = partial(self._conclude, w)
        if bound is not None:
            found = Assessment(residual, bound)
            return replace(found, conclude=partial(conclude, found))

        cautious = system.residual(state, self._start, exists=False)
        level = max(ROUNDING_RESIDUAL, system.relative_rounding)
        is_close = cautious <= self._tolerance
        is_refined = is_close and (residual <= level or not system.is_factorable)
        if is_refined and self._hides_conflict(state):
            cautious = 1.0
        # The level of rounding applies to the plain residual, which may be the smaller.
        found = Assessment(cautious, refined_residual=inf if is_refined else level)
        return replace(found, conclude=partial(conclude, found))

    @cached_property
    def disproof(self) -> Disproof | None:
        """A proof that no point is feasible, or that the conditions cannot all hold."""
        if self._proof is not None:
            return None
        if not self.is_disproved:
            self._seek_conflicts(self._disproof_budget())
        if self._conflict is not None:
            return refusal(self._conflict)
        if self._imbalance is not None and not self._imbalance.is_rounding:
            return no_equilibrium(self._imbalance, self._system.size)
        return None

    @property
    def is_disproved(self) -> bool:
        """Whether a conflict beyond rounding has been found so far."""
        return any(each and not each.is_rounding for each in (self._conflict, self._imbalance))

    def seek_ray(self, suspects: Mask) -> None:
        """Look for a conflict among the conditions of these entries of w alone."""
        conditions, budget = self._conditions, self._disproof_budget()
        if suspects[: conditions.size].any():
            self._imbalance = find_imbalance(conditions, budget, among=suspects)
        else:
            self._conflict = find_conflict(conditions.feasible, budget)

    def _disproof_budget(self) -> Budget:
        return Budget(self._clock.seconds_for_proof, self._clock.is_past_grace)

    @contextmanager
    def _budget(self, least: float = 0.0) -> Iterator[Budget]:
        clock, began = self._clock, self._clock.seconds
        extra = _SMALL_SECONDS if self._is_small else self.extra_seconds
        seconds = _SHARE * (began - self._spent) + extra - self._spent
        # One hopeless attempt must leave time for the next.
        seconds = max(seconds - min(extra, seconds) / 2, least)
        yield Budget(min(seconds, clock.seconds_left), clock.is_over)
        self._spent += clock.seconds - began

    def _error_bound(self, state: MatrixState, residual: float) -> float | None:
        if self._convexity == "nearly":
            return None
        working, x = self._working, self._x(state.w)
        wanted = self._tolerance * max(1.0, norm(x))
        bounds = [None if self._proof is None else self._proof.witness.distance(x)]
        # Among several solutions, one that was proved earlier may be far from a good point.
        bounds = [bound for bound in bounds if bound is not None and bound <= wanted]

        def is_wanting() -> bool:
            return not any(bound is not None and bound <= wanted for bound in bounds)

        if working.mu > 0:
            is_close = residual <= max(self._tolerance, NEARLY_EXACT_RESIDUAL)
            budget = self._rows_budget() if is_close or self._is_small else Budget(0.0)
            bounds.append(error_bound(working, state, budget))
            if residual <= NEARLY_EXACT_RESIDUAL and is_wanting():
                bounds.append(refined_error_bound(working, state.w, budget))
        # Where ‖r‖/μ applies to an iterate, more steps will bring it within the tolerance.
        is_bounded = any(bound is not None for bound in bounds)
        close = NEARLY_EXACT_RESIDUAL if is_bounded else max(self._tolerance, NEARLY_EXACT_RESIDUAL)
        if residual <= close and is_wanting() and not self._has_far_proof:
            distance = self._distance_to_proof(state.w)
            # No step in floating point leads to a far solution, so it is offered at the end.
            bounds.append(None if self._has_far_proof else distance)
        return min((each for each in bounds if each is not None and each >= 0), default=None)

    @property
    def _has_far_proof(self) -> bool:
        return self._proof is not None and self._proof.is_far

    @property
    def _is_small(self) -> bool:
        return len(self._system.q) <= _SMALL

    def _rows_budget(self) -> Budget:
        """Allow time to meet dependent rows in fractions, even for the iterate of a stopped run."""
        left = max(self._clock.seconds_left, _LATE_ROWS_SECONDS)
        seconds = _SMALL_SECONDS if self._is_small else min(_ROWS_SECONDS, left)
        return Budget(seconds, self._clock.is_past_grace)

    def _distance_to_proof(self, w: Vector) -> float | None:
        with self._budget() as budget:
            proof = self._prover.prove(w, budget)
        self._proof = proof or self._proof
        return None if proof is None else proof.witness.distance(self._x(w))

    def _x(self, w: Vector) -> Vector:
        return (self._working.columns * w)[: self._system.size]

    def _hides_conflict(self, state: MatrixState) -> bool:
        """Whether a point that would pass without a bound has no solution near it, or anywhere."""
        system = self._system
        if not self._has_screened and self._proof is None:
            self._has_screened = True
            sizes = self._conditions.data_sizes * self._working.rows
            cancels = (state.terms > SUSPECT_CANCELLATION * sizes)[sizes > 0].any()
            cost = _SEARCH_SECONDS + _SEARCH_SECONDS_PER_ENTRY * np.count_nonzero(entries(system.K))
            # At the level of rounding only a conflict of that size can hide. Above it any can.
            is_needed = cancels and not system.is_factorable
            with self._budget(self._clock.seconds_for_proof if is_needed else 0.0) as budget:
                if is_needed or budget.affords(cost):
                    self._seek_conflicts(budget, self._working.columns * state.w)
        return self.is_disproved

    def _seek_conflicts(self, budget: Budget, near: Vector | None = None) -> None:
        conditions = self._conditions
        x = None if near is None else near[: conditions.size]
        self._conflict = self._conflict or find_conflict(conditions.feasible, budget, x)
        if self._conflict is None and self._working.mu == 0:
            self._imbalance = self._imbalance or find_imbalance(conditions, budget, near)

    def _conclude(self, w: Vector, found: Assessment, is_accepted: bool) -> Assessment:
        """Add what has no bearing on acceptance, for the one point that is returned."""
        bound = found.error_bound
        is_disproved = self._conflict or self._imbalance or self._convexity == "nearly"
        if bound is None and not (is_accepted or is_disproved) and np.isfinite(found.residual):
            if self._working.mu > 0:
                bound = error_bound(self._working, self._system.at(w), self._rows_budget())
            bound = self._distance_to_proof(w) if bound is None else bound
            if bound is None and self._proof is not None:
                bound = self._proof.witness.distance(self._x(w))
        unique = self._uniqueness(has_point=bound is not None or self._conditions.feasible.is_box)
        nearer = self._proof.witness.centre / self._working.columns if self._proof else None
        notes = tuple(self._notes(w, bound, unique))
        return replace(found, error_bound=bound, unique=unique, notes=notes, nearer=nearer)

    def _uniqueness(self, *, has_point: bool) -> bool | None:
        proof, conditions = self._proof, self._conditions
        if self._convexity != "proved":
            return None
        if self._working.mu > 0:
            return True if has_point or proof else None
        if proof is None:
            return None
        with self._budget() as budget:
            isolated = True if proof.exact is None else is_isolated(proof.exact, budget)
            if not isolated:
                return isolated
            parts = [part for part in (conditions.P, conditions.Q) if part is not None]
            return (budget.affords() and is_semidefinite(parts, budget)) or None

    def _notes(self, w: Vector, bound: float | None, unique: bool | None) -> Iterator[str]:
        if self._convexity != "proved":
            yield _CONVEXITY_NOTES[self._convexity]
        elif unique is False:
            yield "There are other equilibria. The error bound is the distance to one of them."
        elif unique is None and bound is not None:
            yield (
                "Uniqueness is not proved: that needs a monotone problem and an isolated solution. "
                "The error bound is the distance to an equilibrium, and there may be others."
            )
        if bound is None and self._convexity != "nearly":
            claims = "No error bound is" if unique else "Uniqueness and an error bound are not"
            yield (
                f"{claims} given: no exact solution was found near x, within the time allowed for "
                "proofs. The conditions that bind there may be dependent, or nearly so."
            )
            yield from self._rounding_notes(w)

    def _rounding_notes(self, w: Vector) -> Iterator[str]:
        conditions, conflict, imbalance = self._conditions, self._conflict, self._imbalance
        if conflict is not None and conflict.is_rounding:
            yield (
                f"As posted, the constraints conflict by rounding alone, in "
                f"{listed('row', conflict.rows)}. They were solved as if their sides had moved by "
                f"up to {conflict.change:.1e}, which removes the conflict."
            )
        elif imbalance is not None and imbalance.is_rounding:
            yield (
                "As posted, the conditions conflict by rounding alone. They were solved as if the "
                f"constant terms had moved by up to {imbalance.change:.1e}, which removes the "
                "conflict."
            )
        elif self._proof is None and len(conditions.h):
            slack = conditions.h - conditions.G @ self._x(w)
            miss = largest(
                np.where(np.isinf(conditions.lower[conditions.size :]), slack, slack.clip(max=0))
            )
            yield (
                "It is not proved that any point meets the constraints exactly. As computed, x "
                f"meets them once their sides move by up to {miss:.1e}."
            )
