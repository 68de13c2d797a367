"""Any smooth system: a field that may be undefined in places, and a Jacobian of fixed pattern."""

from abc import abstractmethod

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, TINY, Mask, Vector, largest
from solvers.certify.tolerances import ROUNDING_RESIDUAL
from solvers.linalg.factor import Solver
from solvers.linalg.groups import ratio, scattered, sum_by
from solvers.linalg.pattern import Pattern
from solvers.newton.system import Pace, PathPoint, State, System

_FACE_PROXIMAL, _PATH_PROXIMAL = 1e-10, 1e-11
_NUDGE, _FLAT = 1e-6, 1e-8


def is_defined(state: State) -> bool:
    """Whether the field is finite."""
    return bool(np.isfinite(state.field).all())


class SmoothJacobian:
    """The values of a Jacobian on its pattern. Entries of w are measured against their `sizes`."""

    def __init__(self, pattern: Pattern, values: Vector, sizes: Vector, movable: Mask) -> None:
        self.pattern, self.values, self.sizes, self._movable = pattern, values, sizes, movable
        # The entries with an infinite slope, as √x has at 0. Such a slope is left out.
        self.steep = np.zeros(0, np.intp)
        if not np.isfinite(values.sum()):
            self.steep = pattern.columns[~np.isfinite(values)]
            self.values = np.where(np.isfinite(values), values, 0.0)

    def __matmul__(self, move: Vector) -> Vector:
        return self.pattern.product(self.values, move)

    def reach(self, moves: Vector) -> Vector:
        """Return the most that moves of these sizes change each condition by."""
        return self.pattern.product(np.abs(self.values), moves)

    def weights(self, field: Vector) -> Vector:
        """Return the factors that make each condition comparable with a move of its entry."""
        reach = self.reach(self.sizes * self._movable)
        reach = np.where(reach > _FLAT * np.abs(field), reach, np.abs(field))
        return 1 / np.where(reach > TINY, reach, 1.0)

    def solver(
        self, weights: Vector, diagonal: Vector, moving: Mask, proximal: float
    ) -> Solver | None:
        """Solve with diag(weights)·K + diag(diagonal), on the `moving` entries.

        Each row is scaled to length 1, so that one `proximal` term suits all.
        """
        pattern, sizes = self.pattern, self.sizes * moving
        values, diagonal = self.values * sizes[pattern.columns], diagonal * sizes
        lengths = sum_by(pattern.rows, np.abs(values) * pattern.shares, pattern.size)
        lengths = np.abs(weights) * lengths + diagonal
        rows = moving / np.where(lengths > 0, lengths, 1.0)
        values *= (weights * rows)[pattern.rows]
        factor = pattern.factor(values, np.where(moving, diagonal * rows + proximal, 1.0))
        return factor and (lambda right_side: sizes * factor(rows * right_side))

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Factor the free rows and columns, without a new ordering."""
        return self._part_solver(free, np.zeros(len(free)), regularisation * _FACE_PROXIMAL)

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Factor K + diag(barrier) on the movable entries."""
        return self._part_solver(self._movable, scattered(barrier, self._movable), _PATH_PROXIMAL)

    def _part_solver(self, part: Mask, diagonal: Vector, proximal: float) -> Solver | None:
        solver = self.solver(np.ones(len(part)), diagonal, part, proximal)
        return solver and (lambda right_side: solver(scattered(right_side, part))[part])


class SmoothSystem(System):
    """A subclass gives `at`, which is asked only within the box, and `derivatives`."""

    is_affine = False
    pace = Pace(
        steps=80,
        short_steps=5,
        last_gap=1e-20,
        centring_power=2,
        centring_range=(0.01, 0.9),
        finishing_rounds=8,
        clear_lead=1.0,
        unsettled_face=1e-5,
        patience=3,
        reaches=(1.0, 300.0, 1e5),
    )

    def __init__(self, lower: Vector, upper: Vector, pattern: sparse.csr_array) -> None:
        self.size, self.lower, self.upper = len(lower), lower, upper
        self.movable, self.scales = lower < upper, np.ones(len(lower))
        self.pattern = Pattern(pattern)
        sides = (
            (np.flatnonzero(np.isfinite(each)), each, sign)
            for each, sign in ((upper, -1), (lower, 1))
        )
        self.finite_bounds = [(at, bounds[at], sign) for at, bounds, sign in sides if len(at)]
        # The state that was differentiated last, which is where a method stands.
        self.latest: tuple[State, SmoothJacobian] | None = None

    @abstractmethod
    def derivatives(self, state: State) -> Vector:
        """Return the Jacobian's values, in the order of its pattern."""

    def consistent(self, w: Vector) -> Vector:
        """Recompute any unknowns that only stand for formulas in the others."""
        return w

    def sizes(self, w: Vector) -> Vector:
        """Return a positive size for each entry, against which its moves are measured."""
        return np.maximum(np.abs(w), self.scales)

    def jacobian(self, state: State, *, safeguarded: bool = False) -> SmoothJacobian:
        """Differentiate the field, once for each state."""
        if self.latest is None or self.latest[0] is not state:
            values, sizes = self.derivatives(state), self.sizes(state.w)
            self.latest = state, SmoothJacobian(self.pattern, values, sizes, self.movable)
        return self.latest[1]

    def matrix(self, state: State) -> sparse.csr_array:
        """Return the Jacobian as a matrix."""
        return self.pattern.matrix(self.jacobian(state).values)

    def residuals(self, state: State) -> Vector:
        """Return each imbalance as a share of its terms, or of what rounding w could cause."""
        w, field = state.w, state.field
        imbalance = self.imbalance(w, field)
        shares = ratio(imbalance, state.terms)
        if not largest(shares) <= 4 * EPS:
            plain, reach = shares, self.jacobian(state).reach(np.abs(w) * self.movable)
            shares = ratio(imbalance, state.terms + reach)
            if ((plain > ROUNDING_RESIDUAL) & (shares < _NUDGE * plain)).any():
                # Beside a pole the slope promises a change that never comes, so try it.
                nudged = self.at(self.clip(w * (1 + _NUDGE * np.cos(np.arange(len(w))))))
                reach = np.fmin(reach, np.nan_to_num(np.abs(nudged.field - field)) / _NUDGE)
                shares = ratio(imbalance, state.terms + reach)
        return np.where(np.isfinite(field + state.terms), np.fmin(shares, 1.0), 1.0)

    def residual(self, state: State) -> float:
        """Return the largest of `residuals`."""
        return largest(self.residuals(state))

    def scale(self, state: State) -> Vector:
        """Return the change in the field from moves of each entry's own size."""
        jacobian = self.jacobian(state)
        return jacobian.reach(jacobian.sizes * self.movable) + state.terms

    def interior_start(self, guess: Vector, reach: float) -> PathPoint:
        """Start with duals that outweigh the field."""
        inset = np.minimum(reach * self.sizes(guess), (self.upper - self.lower) / 4)
        w = np.clip(guess, self.lower + inset, self.upper - inset)
        state = self.at(w)
        slack = np.minimum(w - self.lower, self.upper - w)
        is_bounded = np.isfinite(slack) & self.movable
        gap = largest((slack * (np.abs(state.field) + 0.1 * state.terms))[is_bounded])
        return self.path_point(w, inset, gap or 1.0)
