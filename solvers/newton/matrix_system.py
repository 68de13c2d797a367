"""A system whose field is Kw + q, with a dense or a sparse K."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arrays import EPS, Mask, Matrix, Vector, largest, rounding
from solvers.certify.tolerances import (
    DATA_NOISE,
    LEAST_TERM_CREDIT,
    MOST_CANCELLATION,
    SCALED_DATA_NOISE,
    SMALLEST_CONDITION_SHARE,
)
from solvers.linalg.groups import Index, max_by
from solvers.linalg.limits import COST_A_SECOND, cost_allowed
from solvers.linalg.matrices import block, longest_row, scaled
from solvers.newton.matrix_jacobian import MatrixJacobian
from solvers.newton.system import AFFINE_PACE, Face, PathPoint, State, System, face_of

_USUAL_START = 10.0
# PIQP cannot be interrupted, so it gets only the iterations that fit this cost and the time left.
_MOST_PIQP_COST, _PIQP_AN_ENTRY = 10 * COST_A_SECOND, 100
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 40, 250
_LARGEST_DENSE_FOR_PIQP = 300


class MatrixState(State):
    """Each product with K is made when it is first needed."""

    def __init__(self, system: "MatrixSystem", w: Vector) -> None:
        self._system, self.w = system, w

    @cached_property
    def field(self) -> Vector:  # type: ignore[override]
        """Kw + q."""
        return self._system.K @ self.w + self._system.q

    @cached_property
    def terms(self) -> Vector:  # type: ignore[override]
        """|K||w| + |q|."""
        return self._system.magnitude @ np.abs(self.w) + np.abs(self._system.q)

    @property
    def error(self) -> Vector:
        """A bound on the rounding in `field`, that of forming K and q included."""
        return self._system.relative_rounding * self.terms


@dataclass
class MatrixSystem(System):
    """With constraints, K = [M Gᵀ; -G 0]."""

    K: Matrix
    magnitude: Matrix  # |K|
    q: Vector
    size: int
    lower: Vector
    upper: Vector
    scales: Vector
    symmetric: bool  # of the block of x
    units: Vector  # units * w is in the caller's units

    pace = AFFINE_PACE

    def __post_init__(self) -> None:
        self.movable, self.is_affine = self.lower < self.upper, True
        self.relative_rounding = rounding(longest_row(self.K))

    def at(self, w: Vector) -> MatrixState:
        """Evaluate the field."""
        return MatrixState(self, w)

    @cached_property
    def algebra(self) -> MatrixJacobian:
        """Solves with K."""
        return MatrixJacobian(self.K, self.scales, self.movable, self.size, self.symmetric)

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
        constants, imbalance = self._without_noise(constants, terms, imbalance, in_play)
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
        self, constants: Vector, terms: Vector, imbalance: Vector, in_play: Mask
    ) -> tuple[Vector, Vector]:
        """Take a constant for 0 if it is only the rounding of the numbers that are in play.

        It must be that small both as posted and in natural scales, beside both the constants and
        the terms of linked conditions. Those with no real constant may then miss by as much.
        """
        noise = in_play & (constants > 0) & (constants <= DATA_NOISE * largest(constants))
        if not noise.any():
            return constants, imbalance
        group, natural = self._linked_conditions, self.scales * constants
        count = int(group.max()) + 1
        for units, share in ((1.0, DATA_NOISE), (self.scales, SCALED_DATA_NOISE)):
            for sizes in (constants, terms * in_play):
                noise &= units * constants <= share * max_by(group, units * sizes, count)[group]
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

    def reach_to(self, w: Vector) -> float:
        """Return the `reach` of a start that is as far out as w, or else 1."""
        reach = largest((w - self.origin) / self.scales) / (_USUAL_START * self.typical_distance)
        return reach if 1 < reach < np.inf else 1.0

    def interior_start(self, guess: Vector, reach: float) -> PathPoint:
        """Start equally far from all bounds, in natural scales."""
        distance = _USUAL_START * reach * self.typical_distance
        inset = np.minimum(distance * self.scales, (self.upper - self.lower) / 2)
        w = np.clip(guess, self.lower + inset, self.upper - inset)
        force = largest((self.scales * self.at(w).field)[self.movable])
        return self.path_point(w, inset, distance * max(distance, force))

    def jacobian(self, state: State, *, safeguarded: bool = False) -> MatrixJacobian:
        """Return K."""
        return self.algebra

    def head_start(self) -> PathPoint | None:
        """Let PIQP follow the path of a symmetric problem, where it is the quicker."""
        K, size, count, units = self.K, self.size, len(self.q), self.units
        is_dense = isinstance(K, np.ndarray) and count > _LARGEST_DENSE_FOR_PIQP
        if not self.symmetric or is_dense or self.algebra.has_dense_tail:
            return None
        each = self.algebra.cost + _PIQP_AN_ENTRY * (K.size + count)
        iterations = min(min(cost_allowed(), _MOST_PIQP_COST) / each, _MOST_ITERATIONS)
        if not iterations >= _FEWEST_ITERATIONS or K.diagonal().min() < 0:
            return None
        is_x = np.arange(count) < size
        equal, unequal = ~is_x & np.isinf(self.lower), ~is_x & np.isfinite(self.lower)
        # PIQP's own scaling and tolerances do best on a problem in the units that it was posted in.
        posted, q = scaled(K, 1 / units, 1 / units), self.q / units
        # The first rows of K hold M and Gᵀ, and PIQP wants their columns.
        M, E, G = (
            sparse.csc_matrix(block(posted, is_x, part).T) for part in (is_x, equal, unequal)
        )
        box = (units * self.lower)[:size], (units * self.upper)[:size]
        solver = piqp.SparseSolver()
        solver.settings.max_iter = int(iterations)
        solver.setup(M, q[:size], E, q[equal], G, np.full(G.shape[0], -np.inf), q[unequal], *box)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        found = solver.result
        w, slacks, duals = np.empty(count), np.ones((2, count)), np.ones((2, count))
        w[:size], w[equal], w[unequal] = found.x, found.y, found.z_u
        slacks[:, :size], duals[:, :size] = (found.s_bl, found.s_bu), (found.z_bl, found.z_bu)
        slacks[0, unequal], duals[0, unequal] = found.z_u, found.s_u
        return PathPoint(w / units, slacks / units, duals * units)
