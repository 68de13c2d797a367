"""An affine problem as the loop sees it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.affine import costs
from solvers.affine.assessment import Assessor
from solvers.affine.conditions import Conditions
from solvers.affine.constants import Split
from solvers.affine.problem import AffineProblem
from solvers.affine.programme import Programme, find_programme
from solvers.affine.scaling import Scaled, best_scaling
from solvers.affine.search import polished, search_undecided, search_widely
from solvers.affine.shortcut import solve_as_programme
from solvers.arrays import Matrix, Vector, norm
from solvers.errors import ProxError
from solvers.feasible import FeasibleSet
from solvers.linalg.matrices import dense, magnitude_norm, shifted, symmetric_part
from solvers.model import Assessment, Disproof, Point, Prox, RateBasis, Rated, Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import search_central_paths
from solvers.newton.matrix_system import MatrixSystem
from solvers.newton.system import System
from solvers.prox import choose_prox
from solvers.prox.exact import ExactProx
from solvers.run.auto import RestartableModel
from solvers.run.clock import Clock
from solvers.run.restarted import BoxConditions
from solvers.settings import Settings

# Past this many sparse variables, close bounds on L and μ would cost more than the iteration.
_LARGEST_TIGHT = 20_000
# HiGHS is so quick that a share of its time would prove little.
_PROOF_SECONDS_AT_A_VERTEX = 0.25


class AffineModel(RestartableModel, Rated):
    """`auto` rescales the problem and moves Q into P. The other methods take it as it is."""

    def __init__(self, problem: AffineProblem, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock, self._size = settings, clock, problem.feasible.size
        self.conditions = Conditions(problem.feasible, problem.q, problem.P, problem.Q)
        if settings.method == "auto":
            working, Q = best_scaling(self.conditions, clock.is_over), None
        else:
            tight = isinstance(self.conditions.M, np.ndarray) or self._size <= _LARGEST_TIGHT
            working = Scaled(self.conditions, rescale=False, tight=tight)
            Q = None if problem.Q is None else symmetric_part(problem.Q)
        self._working, self._system, self._split = working, working.system, Split(working, Q)

        self.units, self.multiplier_units = (
            working.columns[: self._size],
            working.columns[self._size :],
        )
        self._start = self.default_start = working.feasible.clip(problem.start / self.units)
        if (given := settings.start_vector(self._size)) is not None:
            self._start = working.feasible.clip(given / self.units)
        self._assessor = Assessor(
            working, self._start, settings.tolerance, clock, needs_balance=settings.method == "auto"
        )
        self.lipschitz = self._split.lipschitz
        self.strongly_monotone = working.mu > 0
        self._last_finish: Vector | None = None
        self.dear_steps = costs.dear_steps(working, settings)
        if costs.may_take_shortcut(working, settings) and self._programme is not None:
            self.dear_steps = 0 if settings.start is None else self.dear_steps
            self._assessor.extra_seconds = _PROOF_SECONDS_AT_A_VERTEX * self._programme.is_linear
        if costs.has_cheap_finishes(self._system):
            self.first_stretch //= 2
        if settings.prox == "auto" and costs.has_dear_finishes(self._system):
            self.stretches_before_search = 1
        self.notes = tuple(self._notes())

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
        field = self._working.M @ x
        field += self._system.q[: self._size]
        return field

    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return the prox of the split in use."""
        if self._settings.method == self._settings.prox == "auto":
            return self._projection
        feasible, Q = self._working.feasible, None if linearised else self._split.Q
        return choose_prox(feasible, Q, self._settings.prox, self._exact_prox(Q))

    @cached_property
    def _projection(self) -> Prox:
        """`auto`'s steps only lead to a finish, so they share one OSQP and do not wait for it."""
        exact = self._exact_prox(None)
        if self.dear_steps is not None:
            return exact
        return choose_prox(self._working.feasible, None, "auto", exact, rounds=1)

    def _exact_prox(self, Q: "Matrix | None") -> ExactProx:
        feasible = self._working.feasible
        return ExactProx(feasible, Q, _ProxSubproblem(feasible, Q), self._clock.is_over)

    def joint_field(self, w: Vector) -> Vector:
        """Return Kw + q."""
        return self._system.at(w).field

    def joint_clip(self, w: Vector) -> Vector:
        """Return the nearest point of the box."""
        return self._system.clip(w)

    @cached_property
    def box_conditions(self) -> BoxConditions:
        """Kw + q on its box."""
        system = self._system
        return BoxConditions(
            self.joint_field,
            system.clip,
            system.magnitude,
            system.scales,
            lambda: system.algebra.sides,
        )

    def steps_worth_taking(self) -> float:
        """Weigh a product with K against its factorisation."""
        if self._settings.prox == "osqp" or self._assessor.is_disproved:
            return 0.0
        return costs.steps_worth_taking(self._system)

    def shortcut(self) -> Search:
        """Solve a programme as such, unless it is small."""
        if costs.may_take_shortcut(self._working, self._settings):
            yield from self._as_programme()

    def _as_programme(self) -> Search:
        if programme := self._programme:
            disprove = self._assessor.seek_ray
            yield from solve_as_programme(programme, self._working, self._clock, disprove)

    @cached_property
    def _programme(self) -> Programme | None:
        return find_programme(self.conditions, symmetric=self._working.symmetric)

    def cross_over(self, point: Point, steps: int) -> Search:
        """Follow the path on the entries that the iterate leaves in doubt."""
        w, budget = self._system.join(point), steps * costs.step_cost(self._system)
        return self._proposals(search_undecided(self._system, w, budget))

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with the most that either test of convergence allows."""
        system, w = self._system, self._system.join(point)
        imbalance = system.imbalance(w, field if len(w) == len(field) else system.at(w).field)
        if self.strongly_monotone:
            allowed = self._working.mu * max(1.0, norm(point.x))
        else:
            allowed = self._system_norm * (norm(w) + norm(self._start)) + norm(system.q)
        return norm(imbalance[: self._size]) <= tolerance * allowed

    def assess(self, point: Point) -> Assessment:
        """Judge a point."""
        return self._assessor.assess(self._system.join(point))

    def disproof(self) -> Disproof | None:
        """Return the proof that there is no equilibrium, or no feasible point."""
        return self._assessor.disproof

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants of the split in use."""
        return self._split.rate_basis(step)

    def field_error(self, radius: float) -> float:
        """Bound the rounding in F, and the effect of making Q exactly semidefinite."""
        terms = self._working.crude_norm * radius + norm(self._system.q[: self._size])
        return self._system.relative_rounding * terms + 4 * self._split.concavity * radius

    def finish(self, point: Point) -> Search:
        """Solve on the face that the iterate suggests."""
        may_be_singular = not (self.strongly_monotone and self._working.feasible.is_box)
        w = self._system.join(point)
        search = solve_by_active_set(self._system, w, regularisation=float(may_be_singular))
        for proposal in self._proposals(search):
            if proposal is not None and not may_be_singular:
                self._last_finish = proposal
            yield proposal

    def search(self, point: Point) -> Search:
        """Follow central paths and, unless the problem is then disproved, search more widely."""
        system = self._system
        if self._assessor.is_disproved or not system.is_factorable:
            return
        # Even a failed finish shows how far out the path should start.
        reach = 1.0 if self._last_finish is None else system.reach_to(self._last_finish)
        yield from self._proposals(search_central_paths(system, system.origin, reach))
        if len(system.q) <= costs.CHEAP_TO_PROJECT:
            yield from self._as_programme()
        if not self.disproof():
            yield from self._proposals(search_widely(system))

    @cached_property
    def _system_norm(self) -> float:
        return magnitude_norm(self._system.magnitude)

    def _proposals(self, search: Search) -> Search:
        """Pass points on. One that is refused though nearly exact is polished and offered again."""
        for w in search:
            yield w
            if w is not None and self.strongly_monotone:
                yield from polished(self._working, w)


class _ProxSubproblem:
    """A `Subproblem` that keeps its matrix while that stays the same."""

    def __init__(self, feasible: FeasibleSet, Q: "Matrix | None") -> None:
        self._feasible, self._Q = feasible, Q
        self._projection: MatrixSystem | None = None

    def __call__(self, step: float, linear: Vector) -> System:
        if (known := self._projection) is not None:
            return replace(known, q=np.append(linear, known.q[known.size :]))
        size, Q = self._feasible.size, self._Q
        hessian = (
            sparse.eye_array(size, format="csr") if Q is None else shifted(Q * (2 * step), 1.0)
        )
        if size + len(self._feasible.row_upper) <= costs.CHEAP_TO_PROJECT:
            hessian = dense(hessian)
        system = Scaled(
            Conditions(self._feasible, linear, hessian), rescale=False, tight=False
        ).system
        if not system.is_factorable:
            raise ProxError("the prox needs a factorisation that is too large")
        self._projection = system if Q is None else None
        return system
