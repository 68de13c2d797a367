"""Restarted, averaged, preconditioned golden ratio steps, for when a factor is too dear.

They work on x and the multipliers together, so the prox is a clip whatever the constraints. The
rules for restarts and for the balance of the two sides are those of PDLP (Applegate and others,
"Practical large-scale linear programming using primal-dual hybrid gradient", 2021).
"""

from dataclasses import replace
from math import inf

import numpy as np

from solvers.affine.bound import with_polishing
from solvers.affine.scaling import Scaled
from solvers.arrays import PHI, Vector, norm
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.factor import ALWAYS_FACTORED
from solvers.model import Search
from solvers.newton.central_path import follow_central_path
from solvers.newton.matrix_system import MatrixSystem
from solvers.newton.system import State
from solvers.run.auto import GIVE_UP_AFTER, AutoRun

_STEP = 0.95 * PHI / 2
_CHECK_EVERY = 64
# Restart once the error is below the first share of that at the last restart, or below the second
# and rising, or once the stretch is the third share of all steps.
_SUFFICIENT, _NECESSARY, _LONGEST = 0.2, 0.8, 0.36
# Costs are in the units of `Fill`.
_STEP_OVERHEAD, _STEP_AN_ENTRY, _STEP_AN_UNKNOWN = 2e4, 1.5, 10.0
_PATH_FACTORISATIONS = 20
# Thousands of steps are needed, so they are tried only if the path costs this many.
_FEWEST_USEFUL_STEPS, _SHARE_FOR_STEPS = 20_000, 0.5
# The error must fall by these factors before the first crossover to the path, and the next.
_FIRST_CROSSOVER, _NEXT_CROSSOVER = 1e-3, 0.2
# So many held entries, as a share of the free ones, are left to the path as well.
_DOUBTED_SHARE = 0.1
_RELEASES = 4
# The iterate is close, so that path starts close too.
_WARM_REACH = 1e-3


def steps_worth_taking(system: MatrixSystem) -> float:
    """Return how many restarted steps should come before the path; inf if it is too dear."""
    if len(system.q) <= ALWAYS_FACTORED:
        return 0.0
    steps = _PATH_FACTORISATIONS * system.algebra.cost / _step_cost(system)
    return _SHARE_FOR_STEPS * steps if steps >= _FEWEST_USEFUL_STEPS else 0.0


def _step_cost(system: MatrixSystem) -> float:
    return _STEP_OVERHEAD + _STEP_AN_ENTRY * system.K.size + _STEP_AN_UNKNOWN * len(system.q)


def take_restarted_steps(run: AutoRun, working: Scaled) -> None:
    """Step until that stops paying, and try to finish whenever the error has fallen well."""
    system = working.system
    if not (budget := steps_worth_taking(system)):
        return
    method = _RestartedSteps(system, system.clip(run.point.w))
    finish_below, lowest, lowest_at = _FIRST_CROSSOVER * method.error, method.error, 0
    is_stuck = False
    while (taken := method.taken) < budget and not (run.ending or is_stuck):
        run.step_jointly(method.advance, _CHECK_EVERY)
        if method.error < 0.5 * lowest:
            lowest, lowest_at = method.error, taken
        is_stuck = taken > GIVE_UP_AFTER + 4 * lowest_at or method.error == 0
        if run.ending is None and (method.error < finish_below or is_stuck):
            finish_below = _NEXT_CROSSOVER * method.error
            proposals = _cross_over(system, run.point.w, taken * _step_cost(system))
            run.try_to_finish(with_polishing(working, proposals))


class _RestartedSteps:
    """`error` is the length of a step at the last restart, in the preconditioner's norm."""

    def __init__(self, system: MatrixSystem, start: Vector) -> None:
        self._system, self._balance, self.taken = system, 1.0, 0
        # ±1 for the two sides of a saddle point, if this is one.
        is_x = np.arange(len(start)) < system.size
        self._sides = system.algebra.signs if is_x.all() else np.where(is_x, 1.0, -1.0)
        self._steps = self._preconditioned_steps()
        self._restart(system.at(start))

    def _restart(self, state: State) -> None:
        self._state, self._anchor, self._average = state, state.w, state.w.copy()
        self._sum, self._count = np.zeros_like(state.w), 0
        self.error, self._last_error = self._error(state), inf

    def advance(self) -> tuple[Vector, Vector]:
        system, state = self._system, self._state
        self._average += (state.w - self._average) * (1 - 1 / PHI)
        self._state = system.at(system.clip(self._average - self._steps * state.field))
        self._sum += self._state.w
        self._count += 1
        self.taken += 1
        if self._count % _CHECK_EVERY == 0:
            self._consider_restart()
        return self._state.w, self._state.field

    def _consider_restart(self) -> None:
        mean = self._system.at(self._system.clip(self._sum / self._count))
        best = min(self._state, mean, key=self._error)
        error, before = self._error(best), self._last_error
        self._last_error = error
        if (
            error <= _SUFFICIENT * self.error
            or before < error <= _NECESSARY * self.error
            or self._count >= _LONGEST * self.taken
        ):
            self._rebalance((best.w - self._anchor) / np.sqrt(self._steps))
            self._restart(best)

    def _error(self, state: State) -> float:
        move = state.w - self._system.clip(state.w - self._steps * state.field)
        return norm(move / np.sqrt(self._steps))

    def _rebalance(self, move: Vector) -> None:
        """Give the longer steps to the side that has had further to go."""
        if self._sides is not None:
            first, second = norm(move[self._sides > 0]), norm(move[self._sides < 0])
            if 0 < first < inf and 0 < second < inf:
                self._balance *= float(np.clip(first / second, 1e-2, 1e2)) ** 0.25
                self._steps = self._preconditioned_steps()

    def _preconditioned_steps(self) -> Vector:
        """Return T such that √T·K·√T has a norm of at most _STEP, by Schur's test."""
        weights, magnitude = self._system.scales, self._system.magnitude
        if self._sides is not None:
            weights = weights * self._balance**self._sides
        sums = np.maximum(magnitude @ weights, weights @ magnitude)
        return _STEP * weights / np.where(sums > 0, sums, 1 / weights)


def _cross_over(system: MatrixSystem, w: Vector, budget: float) -> Search:
    """Hold the entries that are pushed hardest against their bounds, and solve for the rest.

    That problem is much smaller, so its path may fit a `budget` that the whole one's does not.
    An entry that turns out to be wrongly held is let go in the next round.
    """
    field = system.at(w).field
    is_pushed = ((w == system.lower) & (field > 0)) | ((w == system.upper) & (field < 0))
    forces = np.where(is_pushed, np.abs(system.scales * field), 0.0)
    doubted = min(int(_DOUBTED_SHARE * np.count_nonzero(~is_pushed)), is_pushed.sum() - 1)
    held = forces > (np.partition(forces[is_pushed], doubted)[doubted] if doubted >= 0 else 0.0)
    for _ in range(_RELEASES):
        lower, upper = np.where(held, w, system.lower), np.where(held, w, system.upper)
        reduced = replace(system, lower=lower, upper=upper)
        budget -= _PATH_FACTORISATIONS * reduced.algebra.cost
        if not budget >= 0:
            return
        for point in follow_central_path(reduced, w, _WARM_REACH):
            yield point
            if point is not None and reduced.residual(reduced.at(point)) <= SOLVED_RESIDUAL:
                state = system.at(point)
                wrong = held & (system.imbalance(point, state.field) > state.error)
                if wrong.any():
                    held &= ~wrong
                    break
        else:
            return
