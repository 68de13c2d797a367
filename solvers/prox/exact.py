"""The prox by the Newton engine, alone or as the fallback for OSQP."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.arrays import Matrix, Vector, largest, norm
from solvers.certify.tolerances import CONDITION_ROUNDING, SOLVED_RESIDUAL
from solvers.errors import ProxError
from solvers.feasible import FeasibleSet
from solvers.model import Point, Prox
from solvers.newton.central_path import search_near
from solvers.newton.sum_system import Evaluation, SumJacobian, SumSystem
from solvers.newton.system import System
from solvers.run.clock import Stop


class ExactProx(ABC):
    """Solves the prox's own conditions, warm-started from the last answer."""

    name = "active_set"

    def __init__(self, feasible: FeasibleSet, Q: "Matrix | None", stop: Stop) -> None:
        """Q is symmetric, and None gives a projection."""
        self.feasible, self.Q, self.stop = feasible, Q, stop
        self._last: Vector | None = None
        self.inexactness = 0.0

    @abstractmethod
    def subproblem(self, step: float, linear: Vector) -> System:
        """Return the system whose F is (I + 2·step·Q)y + linear."""

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return a minimiser that its own residual verifies."""
        linear = step * (field if self.Q is None else field - 2 * (self.Q @ x)) - anchor
        no_multipliers = np.zeros_like(self.feasible.row_upper)
        if not np.isfinite(linear @ linear):
            return Point(linear, no_multipliers)
        system = self.subproblem(step, linear)
        start = system.clip(np.append(-linear, no_multipliers))
        start = start if self._last is None else self._last
        for w in search_near(system, start):
            if w is not None and system.residual(state := system.at(w)) <= SOLVED_RESIDUAL:
                self._last, size = w, system.size
                missed = system.imbalance(w, state.field, CONDITION_ROUNDING * state.terms)
                # A row's length turns its miss into a distance in x.
                lengths = np.sqrt(self.feasible.A.power(2).sum(axis=1)).clip(1e-300)
                error = norm(missed[:size]) + norm(missed[size:] / lengths)
                self.inexactness = max(self.inexactness, error)
                return Point(w[:size], w[size:] / step)
            if self.stop():
                break
        raise ProxError("the prox could not be solved")


class ProxWithFallback:
    """OSQP crawls where binding rows are nearly parallel, badly scaled or very many.

    Failing takes it long, so after each failure it sits out twice as many steps.
    """

    def __init__(self, first: Prox, fallback: Prox) -> None:
        self._first, self._fallback, self.name = first, fallback, first.name
        self._failures = self._steps_to_skip = 0
        self.inexactness = 0.0

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return the minimiser."""
        prox = self._fallback if self._steps_to_skip else self._first
        self._steps_to_skip = max(self._steps_to_skip - 1, 0)
        try:
            point = prox(x, field, anchor, step)
        except ProxError:
            if prox is self._first:
                self._steps_to_skip, self._failures = 2**self._failures, self._failures + 1
            prox = self._fallback if prox is self._first else self._first
            point = prox(x, field, anchor, step)
        self.inexactness = max(self.inexactness, prox.inexactness)
        return point


class DiagonalProx(ExactProx):
    """For a diagonal Q and rows Ax ≤ h. With a few rows, and the first `local_rows`, it is O(m)."""

    def __init__(
        self, feasible: FeasibleSet, Q: Vector | None, stop: Stop, local_rows: int
    ) -> None:
        super().__init__(feasible, None if Q is None else sparse.diags_array(Q).tocsr(), stop)
        self._diagonal, self._local_rows = np.zeros(feasible.size) if Q is None else Q, local_rows

    @cached_property
    def _system(self) -> "_Diagonal":
        no_sums = sparse.csr_array((0, self.feasible.size))
        return _Diagonal(self.feasible, no_sums, 0, self._local_rows)

    def subproblem(self, step: float, linear: Vector) -> System:
        """Take on new data, keeping the order of elimination."""
        self._system.weight, self._system.linear = 1 + 2 * step * self._diagonal, linear
        return self._system


class _Diagonal(SumSystem[Evaluation]):
    weight: Vector
    linear: Vector

    def evaluate(self, x: Vector) -> Evaluation:
        """Return the gradient."""
        terms = self.weight * np.abs(x) + np.abs(self.linear)
        return Evaluation(x, self.weight * x + self.linear, terms, terms)

    def differentiate(self, evaluation: Evaluation, *, safeguarded: bool = False) -> SumJacobian:
        """Return the weights."""
        return SumJacobian(self.pattern, self.weight, np.zeros(0), np.zeros(0), self.weight)

    def typical(self, evaluation: Evaluation) -> Vector:
        """Return one size for all entries."""
        size = max(largest(evaluation.x), largest(self.linear / self.weight))
        return np.full(self.size, size or 1.0)
