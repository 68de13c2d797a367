"""The prox of a bifunction: a quadratic programme where it is one, and else by Newton's method."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.affine.model import AffineModel
from solvers.affine.problem import AffineProblem
from solvers.arrays import Vector, norm
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.errors import InvalidProblemError, ProxError
from solvers.formulas.conditions import Conditions
from solvers.formulas.derivatives import Entries, jacobian
from solvers.formulas.program import Formula, Program
from solvers.formulas.steps.bifunction import Bifunction
from solvers.formulas.tape import Tape, concatenate, constant, renumber, variables
from solvers.linalg.matrices import block, dense, symmetric_part
from solvers.model import Point, Prox, first_point
from solvers.newton.smooth_search import SmoothSearch
from solvers.newton.smooth_system import SmoothSystem
from solvers.newton.system import State
from solvers.run.clock import Clock
from solvers.run.loop import UNDEFINED
from solvers.settings import Settings


def new_prox(f: Bifunction, settings: Settings, clock: Clock, *, linearised: bool) -> Prox:
    """Return the prox of f, or if `linearised` the projection."""
    problem = _quadratic_programme(f, linearised=linearised)
    try:
        if problem:
            return _QuadraticProx(AffineModel(problem, settings, clock))
    except InvalidProblemError:  # f is not convex in y.
        pass
    return _NewtonProx(f, clock, linearised=linearised)


def _quadratic_programme(f: Bifunction, *, linearised: bool) -> AffineProblem | None:
    """Return an affine problem with the same Q and the same set, if there is one."""
    none = np.zeros(0, np.intp)
    hessian = Entries(none, none, constant([])) if linearised else f.hessian
    slopes, size = jacobian(f.rows, np.ones(f.size, dtype=bool)), f.size
    if hessian is None or hessian.values.value is None or slopes.values.value is None:
        return None
    Q = symmetric_part(sparse.csr_array((hessian.values.value / 2, hessian[:2]), (size, size)))
    sides = -Tape([f.rows]).values(np.zeros(size))[0]
    try:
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
    except InvalidProblemError:  # The coefficients are undefined or too large.
        return None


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


class _NewtonProx:
    """Solves the prox's own first-order conditions, from its last answer."""

    name = "newton"

    def __init__(self, f: Bifunction, clock: Clock, *, linearised: bool) -> None:
        self._f, self._stop, self._linearised = f, clock.is_over, linearised
        self._system = _Subproblem(Conditions(_prox_program(f, linearised=linearised)))
        self._last: Vector | None = None
        self.inexactness = 0.0

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        system, size = self._system, self._f.size
        if self._linearised:
            _require_defined(field)
            anchor = anchor - step * field
        system.set_parameters(np.concatenate([x, anchor, [step]]))
        start = system.start_at(x) if self._last is None else self._last
        w = first_point(iter(SmoothSearch(system, start)), self._stop)
        if w is None:
            raise ProxError("the prox could not be solved")
        self._last, state = w, system.at(w)
        missed = norm(system.imbalance(w, state.field, CONDITION_ROUNDING * state.terms))
        self.inexactness = max(self.inexactness, missed)
        return Point(w[:size], w[size:][: self._f.rows.size] / step)


def _prox_program(f: Bifunction, *, linearised: bool) -> Program:
    """Minimise λf(x, y) + ½‖y - anchor‖². The variables are y, and then x, anchor and λ, fixed."""
    size, every, whole = f.size, np.arange(f.size), 3 * f.size + 1
    distances = (variables(whole + every) - variables(2 * size + every)) ** 2
    cost = 0.5 * distances.sum_by(np.zeros(size, np.intp), 1)
    if not linearised:
        [value] = renumber([f.value], np.append(size + every, whole + every))
        cost += variables(np.array([3 * size])) * value
    fixed = constant(np.zeros(whole - size))
    return Program(
        variables=(),
        lower=concatenate([constant(f.lower), fixed]),
        upper=concatenate([constant(f.upper), fixed]),
        start=np.zeros(whole),
        constraints=[replace(each, players=None) for each in f.program.constraints],
        bifunction=Formula(name="prox", size=1, node=cost),
    )


class _Subproblem(SmoothSystem):
    """The conditions of a `_prox_program`, without its parameters among the unknowns."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, whole = conditions, conditions.program.size
        self._parameters = slice(whole // 3, whole)
        self._kept, self._point = np.ones(conditions.size, dtype=bool), np.zeros(conditions.size)
        self._kept[self._parameters] = False
        pattern = conditions.pattern.matrix(np.ones(len(conditions.pattern.rows)))
        pattern = sparse.csr_array(block(pattern, self._kept, self._kept))
        super().__init__(conditions.lower[self._kept], conditions.upper[self._kept], pattern)

    def set_parameters(self, values: Vector) -> None:
        """Take on x, the anchor and λ."""
        self._point[self._parameters] = values
        self._conditions.lower[self._parameters] = self._conditions.upper[self._parameters] = values

    def start_at(self, y: Vector) -> Vector:
        """Return the unknowns that go with y."""
        return self._conditions.completed(np.append(y, self._point[self._parameters]))[self._kept]

    def at(self, w: Vector) -> State:
        """Evaluate the conditions."""
        state = self._conditions.at(self._whole(w))
        return State(w, state.field[self._kept], state.terms[self._kept])

    def derivatives(self, state: State) -> Vector:
        """The parameters have neither rows nor columns, so the entries are the same."""
        return self._conditions.tapes[1].values(self._whole(state.w))[0]

    def _whole(self, w: Vector) -> Vector:
        point = self._point.copy()
        point[self._kept] = w
        return point
