"""Solve with a dense or sparse K, in natural scales, where one proximal term suits every entry."""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Matrix, Vector, largest
from solvers.linalg.factor import ALWAYS_FACTORED, KrylovFirst, Solver, dense_factor, sparse_factor
from solvers.linalg.fill import Fill
from solvers.linalg.limits import DENSE_CUBE
from solvers.linalg.matrices import block, compressed, scaled, shifted
from solvers.linalg.pattern import ShiftedFactors, shifted_factors, symmetrising_signs

_FACE_PROXIMAL = 1e-10
_PATH_PROXIMAL = 1e-11
# Without row exchanges, rounding can swamp a smaller pivot on a face.
_STATIC_FACE_PROXIMAL = 1e-8
# A sparse path tries these proximal terms, with or without row exchanges, until a solve is stable.
_PATH_ATTEMPTS = ((1e-12, False), (1e-9, False), (1e-12, True), (1e-7, False), (1e-5, False))
_DEAR_PATH_ATTEMPTS = ((1e-9, False), (1e-7, False), (1e-5, False))
_STABLE, _ACCURATE = 1e-3, 1e-7
# A path that is still going after this many steps may be held up by inexact solves.
_USUAL_STEPS, _STRICTLY_STABLE = 70, 1e-6
# A sparse matrix this small is factored without a look at its fill.
_UNPREDICTED = 300


class MatrixJacobian:
    """Keeps what does not depend on the point: the ordering, and the symbolic factorisation."""

    def __init__(
        self, K: Matrix, scales: Vector, movable: Mask, size: int, symmetric: bool
    ) -> None:
        """`symmetric` says that the block of x, the first `size` rows and columns, is."""
        self._K, self._scales, self._movable = K, scales, movable
        self._size, self._symmetric = size, symmetric
        self._definite = symmetric and size == len(scales)
        self._path_steps = 0
        # Krylov steps rarely succeed on a saddle point, or after they have failed once.
        self._tries_krylov = size == len(scales)

    def __matmul__(self, move: Vector) -> Vector:
        return self._K @ move

    @cached_property
    def is_factorable(self) -> bool:
        """Whether a factorisation of K is affordable."""
        is_small = len(self._scales) <= ALWAYS_FACTORED
        return is_small or self._fill is None or self._fill.is_affordable

    @cached_property
    def cost(self) -> float:
        """The cost of factoring K, in the units of `Fill`."""
        if self._fill is not None:
            return self._fill.cost if self.is_factorable else np.inf
        return DENSE_CUBE * len(self._scales) ** 3

    @property
    def has_dense_tail(self) -> bool:
        """Whether LAPACK does much of the factoring, which no sparse code then keeps up with."""
        return self._fill is not None and self._fill.dense_tail > 0

    @cached_property
    def signs(self) -> Vector | None:
        """Signs for the rows that make K symmetric, if there are any."""
        if self._symmetric:
            return np.where(np.arange(len(self._scales)) < self._size, 1.0, -1.0)
        return symmetrising_signs(compressed(self._K))

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Factor the face, in natural scales unless it is dense, regular and well scaled."""
        scales, matrix = self._scales[free], block(self._K, free, free)
        needs_scaling = regularisation or scales.max() >= 8 * scales.min()
        if isinstance(matrix, np.ndarray) and not needs_scaling:
            return dense_factor(matrix, definite=self._definite)
        matrix, proximal = scaled(matrix, scales, scales), regularisation * _FACE_PROXIMAL
        solver: Solver | None
        if isinstance(matrix, np.ndarray):
            solver = dense_factor(np.asarray(shifted(matrix, proximal)), definite=self._definite)
        elif len(scales) > ALWAYS_FACTORED and (self._tries_krylov or not self.is_factorable):
            factor = partial(self._sparse_face_factor, matrix, free, regularisation)
            solver = KrylovFirst(
                compressed(shifted(matrix, proximal)) if proximal else matrix, factor
            )
        else:
            solver = self._sparse_face_factor(matrix, free, regularisation)
        return solver and (lambda right_side: scales * solver(scales * right_side))

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Factor, and refine each solve as often as the factor's accuracy calls for."""
        scales, matrix = self._scales[self._movable], self._movable_block
        found = self._path_factor(scales * barrier * scales) if self.is_factorable else None
        if found is None:
            return None
        solver, shift, refinements = found

        def refined(right_side: Vector) -> Vector:
            right_side = scales * right_side
            move = solver(right_side)
            for _ in range(refinements):
                move += solver(right_side - matrix @ move - shift * move)
            return scales * move

        return refined

    def _path_factor(self, shift: Vector) -> tuple[Solver, Vector, int] | None:
        """Return a stable factor, the shift with its proximal term, and the refinements needed."""
        matrix, total = self._movable_block, shift + _PATH_PROXIMAL
        solver: Solver | None
        if isinstance(matrix, np.ndarray):
            solver = dense_factor(np.asarray(shifted(matrix, total)), definite=self._definite)
            return solver and (solver, total, 1)
        if self._definite:
            solver = self._path_factors(total)
            return solver and (solver, total, 0)
        self._path_steps += 1
        allowed = _STABLE if self._path_steps <= _USUAL_STEPS else _STRICTLY_STABLE
        weights = np.sqrt(1 + shift)
        probe = np.cos(np.arange(len(shift))) / weights
        image = matrix @ probe
        for proximal, exchanges in _DEAR_PATH_ATTEMPTS if self.has_dense_tail else _PATH_ATTEMPTS:
            total = shift + proximal
            if exchanges:
                solver = sparse_factor(compressed(shifted(matrix, total)), pivot=True)
            else:
                solver = self._path_factors(total)
            if solver is not None:
                error = solver(image + total * probe) - probe
                missed = largest((matrix @ error + total * error) / weights)
                if missed <= allowed:
                    return solver, total, 1 if missed <= _ACCURATE else 3
        return None

    def _sparse_face_factor(
        self, matrix: sparse.csr_array, free: Mask, regularisation: float
    ) -> Solver | None:
        """With less than the usual proximal term, rows are exchanged if they can be."""
        size = matrix.shape[0]
        self._tries_krylov &= size <= ALWAYS_FACTORED
        if regularisation < 1 and (regularisation or self._size < len(free)):
            regular = compressed(shifted(matrix, regularisation * _FACE_PROXIMAL))
            if exchanged := sparse_factor(regular, pivot=True):
                return exchanged
        fill = None
        if size > _UNPREDICTED and not self._faces_are_quick:
            fill = self._fill if np.array_equal(free, self._movable) else Fill(matrix)
            if not (fill and (size <= ALWAYS_FACTORED or fill.is_affordable)):
                return None
        factors = shifted_factors(matrix, None if self.signs is None else self.signs[free], fill)
        return factors(np.full(size, regularisation * _STATIC_FACE_PROXIMAL))

    @property
    def _faces_are_quick(self) -> bool:
        """Whether QDLDL can take any face unseen. A face fills in no more than the whole does."""
        return self.is_factorable and not self.has_dense_tail and self.signs is not None

    @cached_property
    def _movable_block(self) -> Matrix:
        scales = self._scales[self._movable]
        return scaled(block(self._K, self._movable, self._movable), scales, scales)

    @cached_property
    def _fill(self) -> Fill | None:
        if isinstance(self._K, np.ndarray) or self._movable.sum() <= _UNPREDICTED:
            return None
        return Fill(compressed(self._movable_block))

    @cached_property
    def _path_factors(self) -> ShiftedFactors:
        signs = None if self.signs is None else self.signs[self._movable]
        return shifted_factors(compressed(self._movable_block), signs, self._fill)
