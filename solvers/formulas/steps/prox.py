"""The prox of a bifunction: a quadratic programme where it is one, and else by Newton's method."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solvers.affine.model import AffineModel
from solvers.affine.problem import AffineProblem
from solvers.arrays import Vector, norm
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.errors import InvalidProblemError, ProxError
from solvers.formulas.atoms import Operation
from solvers.formulas.conditions import Conditions
from solvers.formulas.derivatives import Entries, jacobian
from solvers.formulas.program import Formula
from solvers.formulas.steps.bifunction import Bifunction
from solvers.formulas.tape import Node, constant, variables, with_variables
from solvers.linalg.groups import Index
from solvers.linalg.matrices import dense, symmetric_part
from solvers.model import Point, Prox, first_point
from solvers.newton.smooth_search import SmoothSearch
from solvers.run.clock import Clock
from solvers.run.loop import UNDEFINED
from solvers.settings import Settings


def new_prox(f: Bifunction, settings: Settings, clock: Clock, *, linearised: bool) -> Prox:
    """Return the prox of f, or if `linearised` the projection."""
    # The affine solver refuses coefficients that are undefined or too large, or a concave f.
    with suppress(InvalidProblemError):
        if problem := _quadratic_programme(f, linearised=linearised):
            return _QuadraticProx(AffineModel(problem, settings, clock))
    return _NewtonProx(f, clock, linearised=linearised)


def _quadratic_programme(f: Bifunction, *, linearised: bool) -> AffineProblem | None:
    """Return an affine problem with the same Q and the same set, if there is one."""
    hessian = Entries(np.arange(0), np.arange(0), constant([])) if linearised else f.hessian
    slopes, size = jacobian(f.rows, np.ones(f.size, dtype=bool)), f.size
    if hessian is None or hessian.values.value is None or slopes.values.value is None:
        return None
    Q = symmetric_part(sparse.csr_array((hessian.values.value / 2, hessian[:2]), (size, size)))
    sides = -f.rows.at(np.zeros(size))
    return AffineProblem(
        Q,
        np.zeros(size),
        dense(Q) if Q.size > size * size / 4 else Q,
        lower=f.lower,
        upper=f.upper,
        A=sparse.csr_array((slopes.values.value, slopes[:2]), (len(sides), size)),
        row_lower=sides,
        row_upper=np.where(f.is_equality, sides, np.inf),
    )


def _require_defined(field: Vector) -> None:
    if not np.isfinite(field).all():
        raise ProxError(UNDEFINED)


class _QuadraticProx:
    """The affine solver's prox, which takes F(x) as given and so serves any f that has its Q."""

    def __init__(self, model: AffineModel) -> None:
        self._prox, self._conditions = model.new_prox(), model.conditions
        self.name, self.inexactness = self._prox.name, 0.0

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        _require_defined(field)
        point = self._prox(x, field, anchor, step)
        self.inexactness = self._prox.inexactness
        return Point(point.x, -self._conditions.multipliers(point.multipliers))


@dataclass(eq=False)
class _Setting(Operation):
    """Picks entries of some numbers that are no unknowns, and are set anew for each solve."""

    numbers: Vector
    index: Index

    def value(self, _point: Vector) -> Vector:
        return self.numbers[self.index]


class _NewtonProx:
    """Solves the conditions for the least λf(x, y) + ½‖y - anchor‖², from its last answer."""

    name = "newton"

    def __init__(self, f: Bifunction, clock: Clock, *, linearised: bool) -> None:
        self._stop, self._linearised, self.inexactness = clock.is_over, linearised, 0.0
        self._last: Vector | None = None
        size, second = f.size, f.size + np.arange(f.size)
        self._given = np.zeros(2 * size + 1)  # x, the anchor and λ

        def given(index: Index) -> Node:
            return Node(_Setting(self._given, index), (), len(index))

        cost = 0.5 * ((variables(second) - given(second)) ** 2).sum_by(0 * second, 1)
        if not linearised:
            value = with_variables(f.value, lambda j: given(j) if (j < size).all() else None)
            cost += given(np.array([2 * size])) * value
        shared = [replace(each, players=None) for each in f.program.constraints]
        program = replace(f.program, conditions=(), players=(), constraints=shared)
        self._system = Conditions(replace(program, bifunction=Formula(name="", size=1, node=cost)))

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        system = self._system
        if self._linearised:
            _require_defined(field)
            anchor = anchor - step * field
        self._given[:] = np.concatenate([x, anchor, [step]])
        start = system.completed(x) if self._last is None else self._last
        w = first_point(iter(SmoothSearch(system, start)), self._stop)
        if w is None:
            raise ProxError("the prox could not be solved")
        self._last, state, (y, multipliers) = w, system.at(w), system.split(w)
        missed = norm(system.imbalance(w, state.field, CONDITION_ROUNDING * state.terms))
        self.inexactness = max(self.inexactness, missed)
        return Point(y, multipliers / step)
