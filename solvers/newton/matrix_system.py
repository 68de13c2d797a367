"""A system whose field is Kw + q, with a dense or a sparse K."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arrays import EPS, Mask, Matrix, Vector, largest, rounding
from solvers.certify.tolerances import (
    DATA_NOISE,
    LEAST_TERM_CREDIT,
    MOST_CANCELLATION,
    SMALLEST_CONDITION_SHARE,
)
from solvers.linalg.factor import ALWAYS_FACTORED, Solver, factor, linear_solver
from solvers.linalg.fill import predict_fill
from solvers.linalg.groups import Index, max_by
from solvers.linalg.matrices import block, longest_row, scaled, shifted
from solvers.newton.system import Face, InteriorStart, State, System, face_of

_FACE_PROXIMAL = 1e-10
_PATH_PROXIMAL = 1e-11


class MatrixState:
    """Each product with K is made when it is first needed."""

    def __init__(self, system: "MatrixSystem", w: Vector) -> None:
        self._system, self.w = system, w

    @cached_property
    def field(self) -> Vector:
        """Kw + q."""
        return self._system.K @ self.w + self._system.q

    @cached_property
    def terms(self) -> Vector:
        """|K||w| + |q|."""
        return self._system.magnitude @ np.abs(self.w) + np.abs(self._system.q)

    @property
    def error(self) -> Vector:
        """A bound on the rounding in `field`, that of forming K and q included."""
        return self._system.relative_rounding * self.terms


@dataclass
class MatrixSystem(System):
    """Being affine, it is its own Jacobian."""

    K: Matrix
    magnitude: Matrix  # |K|
    q: Vector
    size: int
    lower: Vector
    upper: Vector
    scales: Vector
    symmetric: bool

    def __post_init__(self) -> None:
        self.movable, self.is_affine = self.lower < self.upper, True
        self.relative_rounding = rounding(longest_row(self.K))

    def at(self, w: Vector) -> MatrixState:
        """Evaluate the field."""
        return MatrixState(self, w)

    @cached_property
    def is_factorable(self) -> bool:
        """Whether a factorisation of K is affordable."""
        if isinstance(self.K, np.ndarray) or len(self.q) <= ALWAYS_FACTORED:
            return True
        return predict_fill(self.K).is_affordable

    @cached_property
    def origin(self) -> Vector:
        """The point of the box nearest to zero."""
        return self.clip(np.zeros_like(self.q))

    @cached_property
    def typical_distance(self) -> float:
        """How far from `origin` the data suggest that a solution lies, in natural scales."""
        return largest(self.scales * self.at(self.origin).field) or 1.0

    def residual(self, state: State, start: Vector | None = None, *, exists: bool = True) -> float:
        """Return the largest imbalance as a share of the terms of its own condition.

        That is the relative change in the data that makes w exact. Unless a solution `exists`, a
        far-away w could make it small by mere size, so then the imbalance must also be small
        beside the constant terms. `start` sizes conditions that have none.
        """
        w, field, terms, scales = state.w, state.field, state.terms, self.scales
        imbalance = self.imbalance(w, field)
        in_play = self.imbalance(w, field, self.relative_rounding * terms) > 0
        if not in_play.any():
            return 0.0 if np.isfinite(field.sum()) else np.inf
        on_bounds = np.where((w == self.lower) | (w == self.upper), w, 0.0)
        constants = self.at(on_bounds).terms if on_bounds.any() else np.abs(self.q)
        constants, imbalance = self._without_noise(constants, imbalance, in_play)
        data_size = largest((scales * constants)[in_play])
        if data_size == 0 and start is not None:
            data_size = largest(start / scales[: len(start)])
        data_size = data_size or largest(scales * constants)

        least = SMALLEST_CONDITION_SHARE * max(data_size, largest((scales * terms)[in_play]))
        credited = terms
        if not exists:
            credited = np.clip(MOST_CANCELLATION * constants, LEAST_TERM_CREDIT * terms, terms)
        sizes = np.where(constants > 0, credited, np.maximum(terms, least / scales))
        residual = largest((imbalance / sizes)[in_play])
        if not exists and data_size > 0:
            beside_data = largest((scales * (imbalance + EPS * terms))[in_play]) / data_size
            residual = max(residual, beside_data)
        return residual if np.isfinite(residual + terms.sum()) else np.inf

    def _without_noise(
        self, constants: Vector, imbalance: Vector, in_play: Mask
    ) -> tuple[Vector, Vector]:
        """Take a constant for 0 if it is only the rounding of others that are in play.

        It must be that small both as posted and in natural scales, beside conditions of its own
        kind that it shares variables with. Those with no real constant may then miss by as much.
        """
        posted = np.where(in_play, constants, 0.0)
        noise = (posted > 0) & (posted <= DATA_NOISE * largest(posted))
        if not noise.any():
            return constants, imbalance
        group, natural = self._linked_conditions, self.scales * posted
        count = int(group.max()) + 1
        for sizes in (posted, natural):
            noise &= sizes <= DATA_NOISE * max_by(group, sizes, count)[group]
        blur = max_by(group, natural * noise, count)[group] / self.scales
        constants = np.where(noise, 0.0, constants)
        return constants, np.where(constants > 0, imbalance, np.maximum(imbalance - blur, 0.0))

    @cached_property
    def _linked_conditions(self) -> Index:
        """Number the groups of conditions, of x or of rows, that shared variables link."""
        count = len(self.q)
        rows, columns = self.magnitude.nonzero()
        links = sparse.coo_array((np.ones(len(rows)), (rows, count + columns)), (2 * count,) * 2)
        labels = connected_components(links, directed=False)[1][:count].astype(np.intp)
        return 2 * labels + (np.arange(count) >= self.size)

    def guess_face(self, state: State) -> Face:
        """Return the bounds that each entry would cross if it alone balanced its own condition."""
        squares = self.scales**2
        boost = 1 / max(largest(squares * self.K.diagonal()), 1 / len(squares))
        target = state.w - boost * squares * state.field
        return face_of(target <= self.lower, target >= self.upper)

    def interior_start(self, guess: Vector, reach: float) -> InteriorStart:
        """Start equally far from all bounds, in natural scales."""
        distance = 10 * reach * self.typical_distance
        inset = np.minimum(distance * self.scales, (self.upper - self.lower) / 2)
        w = np.clip(guess, self.lower + inset, self.upper - inset)
        force = largest((self.scales * self.at(w).field)[self.movable])
        return InteriorStart(w, inset, distance * max(distance, force), np.zeros_like(w))

    def jacobian(self, state: State, *, safeguarded: bool = False) -> "MatrixSystem":
        """Return K, in the form of this system."""
        return self

    def __matmul__(self, move: Vector) -> Vector:
        return self.K @ move

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Solve in natural scales, in which one proximal term suits every entry."""
        scales, matrix = self.scales[free], block(self.K, free, free)
        is_even = isinstance(matrix, np.ndarray) and scales.max() < 8 * scales.min()
        if is_even and not regularisation:
            return linear_solver(matrix, definite=self.symmetric)
        matrix = scaled(matrix, scales, scales)
        if regularisation:
            matrix = shifted(matrix, regularisation * _FACE_PROXIMAL)
        solver = linear_solver(matrix, definite=self.symmetric)
        return solver and (lambda right_side: scales * solver(scales * right_side))

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Factor in natural scales, and refine each solve once."""
        scales = self.scales[self.movable]
        matrix = shifted(self._movable_block, scales * barrier * scales + _PATH_PROXIMAL)
        solver = factor(matrix, definite=self.symmetric)
        if solver is None:
            return None

        def refined(right_side: Vector) -> Vector:
            move = solver(scales * right_side)
            return scales * (move + solver(scales * right_side - matrix @ move))

        return refined

    @cached_property
    def _movable_block(self) -> Matrix:
        scales = self.scales[self.movable]
        return scaled(block(self.K, self.movable, self.movable), scales, scales)
