"""An affine problem as the loop sees it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from solvers.affine.bound import with_polishing
from solvers.affine.conditions import Conditions
from solvers.affine.constants import Split
from solvers.affine.judge import AffineJudge
from solvers.affine.problem import AffineProblem
from solvers.affine.programme import Programme, find_programme, solve_as_programme
from solvers.affine.restarted import take_restarted_steps
from solvers.affine.scaling import Scaled, best_scaling
from solvers.arrays import Vector, norm
from solvers.errors import ProxError
from solvers.linalg.factor import ALWAYS_FACTORED
from solvers.linalg.groups import scattered
from solvers.linalg.matrices import block, dense, magnitude_norm, scaled, shifted, symmetric_part
from solvers.model import Point, Prox, RateBasis, Rated, Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path, search_central_paths
from solvers.newton.matrix_system import MatrixSystem
from solvers.prox import choose_prox
from solvers.prox.exact import ExactProx
from solvers.run.auto import AutoRun, PlannedModel
from solvers.run.clock import Clock
from solvers.settings import Settings

# Past this many sparse variables, close bounds on L and μ would cost more than the iteration.
_LARGEST_TIGHT = 20_000
# HiGHS is so quick that a share of its time would prove little.
_PROOF_SECONDS_AT_A_VERTEX = 0.25
# Up to this many unknowns, a few projections by OSQP cost less than the path's own overhead, and
# a wide search is affordable.
_SMALL = 100
# At these dense sizes the usual first stretch would cost more than the finish that follows it. A
# smaller problem keeps it, since its trace says more and nobody notices its time.
_QUICKLY_FACTORED = range(80, 200)
# On a monotone problem every path leads to a solution, so new starts only help against rounding.
_RESTARTS, _MONOTONE_RESTARTS = 60, 3
_MOST_FACES, _SHORTEST_MOVES = 4_096, 8


class AffineModel(AffineJudge, PlannedModel, Rated):
    """`auto` rescales the problem and moves Q into P. The other methods take it as it is."""

    def __init__(self, problem: AffineProblem, settings: Settings, clock: Clock) -> None:
        conditions = Conditions(problem.feasible, problem.q, problem.P, problem.Q)
        if settings.method == "auto":
            working, Q = best_scaling(conditions), None
        else:
            tight = isinstance(conditions.M, np.ndarray) or conditions.size <= _LARGEST_TIGHT
            working = Scaled(conditions, rescale=False, tight=tight)
            Q = None if problem.Q is None else symmetric_part(problem.Q)
        super().__init__(working, problem.start, settings, clock)
        self._split, self._q = Split(working, Q), self._system.q[: conditions.size]
        self.default_start = working.feasible.clip(problem.start / self.units)
        self.lipschitz, self.strongly_monotone = self._split.lipschitz, working.mu > 0
        self.notes = tuple(self._notes())
        self._reach = 1.0
        self._plan(settings, len(conditions.q))

    def _plan(self, settings: Settings, unknowns: int) -> None:
        """Weigh the steps against the finish and the path. docs/mathematics.md has the table."""
        is_open = settings.method == settings.prox == "auto" and settings.max_iterations > 0
        is_large, has_rows = unknowns > _SMALL, len(self.multiplier_units) > 0
        may_be_programme = is_open and is_large and not self.strongly_monotone
        self._shortcut = self._programme if may_be_programme else None
        # A rate needs a step. So does a given start, which may lie near the answer wanted.
        needs_step = self.strongly_monotone or settings.start is not None
        if is_open and (has_rows or self._shortcut) and not needs_step:
            self.dear_steps = 0
        elif is_open and has_rows and is_large:
            self.dear_steps = 1
        if self._shortcut and self._shortcut.is_linear:
            self._extra_seconds = _PROOF_SECONDS_AT_A_VERTEX
        is_dense = isinstance(self._system.K, np.ndarray)
        if is_dense and unknowns in _QUICKLY_FACTORED:
            self.first_stretch //= 2
        # Here one failed finish costs a good share of the path.
        if settings.prox == "auto" and (not is_dense or unknowns > ALWAYS_FACTORED):
            self.stretches_before_search = 1

    def _notes(self) -> Iterator[str]:
        if self._settings.method == "auto" and self.conditions.Q is not None:
            yield "Q was moved into P, which keeps the equilibrium. D and the rate refer to that."
        if self._working.is_rescaled:
            yield (
                "The problem was rescaled, which keeps the equilibrium. D, step, lipschitz, mu and "
                "gamma are in the new units; x, error_bound, constant and floor are in yours."
            )

    def field(self, x: Vector) -> Vector:
        """Return (P + Q)x + q."""
        return self._working.M @ x + self._q

    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return the prox of the split in use."""
        if self._settings.method == self._settings.prox == "auto":
            return self._projection
        Q = None if linearised else self._split.Q
        exact = _MatrixProx(self._working.feasible, Q, self._clock.is_over)
        return choose_prox(exact, self._settings.prox)

    @cached_property
    def _projection(self) -> Prox:
        """`auto`'s steps only lead to a finish, so they share one OSQP and do not wait for it."""
        exact = _MatrixProx(self._working.feasible, None, self._clock.is_over)
        return choose_prox(exact, "auto", rounds=1) if self.dear_steps is None else exact

    def joint_field(self, w: Vector) -> Vector:
        """Return Kw + q."""
        return self._system.at(w).field

    def joint_clip(self, w: Vector) -> Vector:
        """Return the nearest point of the box."""
        return self._system.clip(w)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with the most that either test of convergence allows."""
        system, w = self._system, self._system.join(point)
        imbalance = system.imbalance(w, field if len(w) == len(field) else system.at(w).field)
        if self.strongly_monotone:
            allowed = self._working.mu * max(1.0, norm(point.x))
        else:
            allowed = self._system_norm * (norm(w) + norm(self._start)) + norm(system.q)
        return norm(imbalance[: len(field)]) <= tolerance * allowed

    @cached_property
    def _system_norm(self) -> float:
        return magnitude_norm(self._system.magnitude)

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants of the split in use."""
        return self._split.rate_basis(step)

    def field_error(self, radius: float) -> float:
        """Bound the rounding in F, and the effect of making Q exactly semidefinite."""
        terms = self._working.crude_norm * radius + norm(self._q)
        return self._system.relative_rounding * terms + 4 * self._split.concavity * radius

    def finish(self, point: Point) -> Search:
        """Solve on the face that the iterate suggests."""
        system, is_regular = self._system, self.strongly_monotone and not len(point.multipliers)
        search = solve_by_active_set(system, system.join(point), regularisation=1.0 - is_regular)
        for w in with_polishing(self._working, search):
            yield w
            if w is not None and is_regular:
                # Even a failed finish shows how far out the path should start.
                self._reach = system.reach_to(w)

    def before_search(self, run: AutoRun) -> None:
        """Solve a large programme as such, and take restarted steps if the path is dear."""
        run.offer("newton", self._solve_as(self._shortcut))
        if not (run.ending or self._settings.prox == "osqp" or self._conflicts.is_real):
            take_restarted_steps(run, self._working)

    def search(self, point: Point) -> Search:
        """Follow central paths and, on a small problem that is not disproved, search widely."""
        working, system = self._working, self._system
        if self._conflicts.is_real or not system.algebra.is_factorable:
            return
        yield from with_polishing(working, search_central_paths(system, system.origin, self._reach))
        if len(system.q) <= _SMALL:
            yield from self._solve_as(self._programme)
            if not self.disproof():
                yield from with_polishing(working, _search_widely(system))
        if not (working.symmetric or self.strongly_monotone or self.disproof()):
            yield from _take_shortest_moves(system)

    @property
    def _programme(self) -> Programme | None:
        return find_programme(self.conditions, symmetric=self._working.symmetric)

    def _solve_as(self, programme: Programme | None) -> Search:
        if programme:
            yield from solve_as_programme(programme, self._working, self._clock, self._conflicts)


def _search_widely(system: MatrixSystem) -> Search:
    """Propose points from scattered starts and then from every face."""
    origin, rng = system.origin, np.random.default_rng(0)
    balanced = np.nan_to_num(dense(scaled(system.K, system.scales, system.scales)))
    is_monotone = np.linalg.eigvalsh(balanced + balanced.T)[0] > -1e-12
    for _ in range(_MONOTONE_RESTARTS if is_monotone else _RESTARTS):
        reach = 10 ** rng.uniform(-2, 0)
        spread = 30 * reach * system.typical_distance * system.scales
        guess = origin + spread * rng.standard_normal(len(origin))
        yield from follow_central_path(system, guess, reach)
    sides = [
        [0, *[-1] * bool(np.isfinite(low)), *[1] * bool(np.isfinite(high))] if low < high else [-1]
        for low, high in zip(system.lower, system.upper, strict=True)
    ]
    if prod(map(len, sides)) <= _MOST_FACES:
        for face in product(*sides):
            yield from solve_by_active_set(system, origin, np.array(face, np.int8), rounds=1)


def _take_shortest_moves(system: MatrixSystem) -> Search:
    """Solve faces by least squares. No proximal term suits one whose null space meets its range."""
    w, scales = system.origin, system.scales
    for _ in range(_SHORTEST_MOVES):
        field = system.at(w).field
        free = (field == 0) | (system.imbalance(w, field) > 0)
        face = scaled(block(system.K, free, free), scales[free], scales[free])
        move = lsmr(face, (scales * field)[free], atol=0, btol=0, maxiter=200)[0]
        w = system.clip(w - scales * scattered(move, free))
        yield w


class _MatrixProx(ExactProx):
    _projection: MatrixSystem | None = None

    def subproblem(self, step: float, linear: Vector) -> MatrixSystem:
        """Keep the matrix while that stays the same."""
        if (known := self._projection) is not None:
            return replace(known, q=np.append(linear, known.q[known.size :]))
        feasible, Q, size = self.feasible, self.Q, len(linear)
        hessian = shifted(sparse.csr_array((size, size)) if Q is None else Q * (2 * step), 1.0)
        if size + len(feasible.row_upper) <= _SMALL:
            hessian = dense(hessian)
        system = Scaled(Conditions(feasible, linear, hessian), rescale=False, tight=False).system
        if not system.algebra.is_factorable:
            raise ProxError("the prox needs a factorisation that is too large")
        self._projection = system if Q is None else None
        return system
