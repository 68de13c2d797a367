"""Proved bounds on eigenvalues and norms.

An eigenvalue routine only suggests a bound. Gershgorin's discs or a Cholesky factorisation of
the shifted matrix prove it, with their own rounding errors subtracted.
"""

from functools import cached_property
from math import frexp

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs, dstebz, dsytrd

from solvers.arrays import EPS, TINY, Matrix, Vector, largest, norm, rounding
from solvers.linalg.factor import ALWAYS_FACTORED, Solver, conjugate_gradients, sparse_factor
from solvers.linalg.limits import DENSE_CUBE, cost_allowed
from solvers.linalg.matrices import (
    absolute,
    compressed,
    dense,
    is_symmetric,
    longest_row,
    magnitude_norm,
    shifted,
    symmetric_part,
)

_SMALL = 80
_ROUGH_STEPS = 20
_FINE_STEPS = 200
# A rough bound may be this share of the eigenvalue away from it.
_ROUGH_SHARE = 0.15
# A rough estimate below this share of the highest eigenvalue has probably not converged.
_WELL_CONDITIONED = 0.02
_INVERSE_STEPS = 5
_DENSE_SHARE = 0.1


class Spectrum:
    """The two ends of a symmetric matrix's spectrum. `tight` spends more time on closer bounds."""

    def __init__(self, matrix: Matrix, *, tight: bool, magnitude: "Matrix | None" = None) -> None:
        self._matrix = matrix
        self._size: int = matrix.shape[0]
        self._is_dense = isinstance(matrix, np.ndarray)
        is_full = matrix.size > _DENSE_SHARE * self._size**2
        self._is_filled = self._is_dense or (is_full and not tight)
        self._tight = tight or self._size <= _SMALL
        self._magnitude = absolute(matrix) if magnitude is None else magnitude
        self._diagonal: Vector = matrix.diagonal()
        self._row_sums: Vector = self._magnitude @ np.ones(self._size)

    @cached_property
    def estimates(self) -> tuple[float, float]:
        """The lowest and highest eigenvalue, unproved. Both lie inside the true range."""
        if self._tight and isinstance(self._matrix, np.ndarray):
            _, diagonal, off_diagonal, _, _ = dsytrd(self._matrix.T, lwork=32 * self._size)
            return _tridiagonal_ends(diagonal, off_diagonal)
        return _lanczos(self._matrix, self._steps(_FINE_STEPS if self._tight else _ROUGH_STEPS))

    @cached_property
    def _stored_to_factor(self) -> Matrix:
        return dense(self._matrix) if self._is_filled else self._matrix

    @property
    def _noise(self) -> float:
        return 4 * rounding(longest_row(self._matrix)) * largest(self._row_sums)

    def _proved_near(self, sign: float, shift: float) -> float | None:
        """Bound the spectrum of sign·matrix by about the shift, if a factorisation shows that."""
        # A close bound is a luxury, for which a matrix that no band holds is not factored.
        error = _factorisation_error(self._stored_to_factor, sign, shift, banded=self._tight)
        return None if error is None else shift - error - EPS * abs(shift)

    def lowest(self) -> float:
        """Return a number proved to be at most the lowest eigenvalue."""
        return self._bound(1.0, -np.inf)

    def highest(self) -> float:
        """Return a number proved to be at least the highest eigenvalue."""
        return -self._bound(-1.0, -np.inf)

    def lowest_if_positive(self) -> float:
        """Like `lowest`, but spend nothing on a bound that cannot be positive."""
        return self._bound(1.0, 0.0)

    def radius(self) -> float:
        """Return a number proved to be at least the matrix's norm."""
        highest = self.highest()
        return highest if -self._discs(1.0) <= highest else max(highest, -self.lowest())

    def shortfall(self) -> float:
        """Return an ε ≥ 0 such that the matrix plus εI is proved semidefinite."""
        return 0.0 if self.exceeds(0.0) else max(0.0, -self.lowest())

    def exceeds(self, level: float) -> bool:
        """Whether the lowest eigenvalue is proved to be above a level that is near rounding."""
        if self._discs(1.0) > level:
            return True
        if not self._is_dense:
            return self.lowest_if_positive() > level
        shift = 2 * (level + rounding(self._size) * float(np.abs(self._diagonal).sum()))
        bound = self._proved_near(1.0, shift)
        return bound is not None and bound > level

    def is_indefinite(self) -> bool:
        """Whether the matrix is seen not to be positive definite, up to rounding."""
        if self._discs(1.0) > 0 or _factorisation_error(self._matrix, 1.0, 0.0) is not None:
            return False
        is_plain = self._is_dense or self._size <= ALWAYS_FACTORED or self._diagonal.min() <= 0
        return bool(is_plain or _lanczos(self._matrix, _FINE_STEPS)[0] < 0)

    def _bound(self, sign: float, useless: float) -> float:
        """Bound the lowest eigenvalue of sign·matrix, giving up where that must be `useless`."""
        best = self._discs(sign)
        if not np.isfinite(best) or self._diagonal.min() <= useless:
            return best
        if not (self._is_dense or self._tight):
            # A sparse factor can cost far more than the solve, so any useful bound will do.
            if sign > 0 and best <= 0 and self._size > ALWAYS_FACTORED and not self._is_filled:
                best = max(best, self._weighted_discs())
            if sign < 0 or best > 0:
                return best
            if useless == 0 and 0 < self.estimates[0] < _WELL_CONDITIONED * self.estimates[1]:
                return max(best, self._by_inverse_iteration())
        return self._confirmed(sign, best, useless)

    def _confirmed(self, sign: float, best: float, useless: float) -> float:
        """Try shifts ever further below the estimate, until one is proved or `best` is better."""
        estimate = self.estimates[0] if sign > 0 else -self.estimates[1]
        if self._tight and self._is_dense:
            shares = [0.0, 1e-6]
        else:
            shares = [0.002, _ROUGH_SHARE] if self._tight else [_ROUGH_SHARE]
            shares += [0.7] if self._is_dense else [0.9, 0.999, 0.999999]
        for share in shares:
            shift = estimate - share * abs(estimate) - self._noise
            if shift <= max(best, useless):
                return best
            if (bound := self._proved_near(sign, shift)) is not None:
                return max(best, bound)
        if self._is_dense and not self._tight and _has_time_for(self._matrix):
            return Spectrum(self._matrix, tight=True)._bound(sign, useless)
        return max(best, self._weighted_discs()) if sign > 0 and self._tight else best

    def _by_inverse_iteration(self) -> float:
        """Bound a lowest eigenvalue that is too small for Lanczos to place, if it is positive."""
        solve = _definite_solver(self._stored_to_factor)
        if solve is None:
            return -np.inf
        # If no entry off the diagonal is positive, these weights make the discs all but exact.
        weights = solve(solve(self._diagonal))
        if weights.min() > 0 and (bound := self._discs(1.0, weights)) > 0:
            return bound
        vector = _probe(self._size)
        for _ in range(_INVERSE_STEPS):
            vector = solve(vector / norm(vector))
        for share in (0.5, 0.01):
            shift = share / norm(vector)
            if shift > self._noise and (proved := self._proved_near(1.0, shift)) is not None:
                return proved
        return -np.inf

    def _steps(self, wanted: int) -> int:
        """Return how many of that many products with the matrix there is time for."""
        return int(min(wanted, 2 + cost_allowed() / (2 * self._matrix.size + 10 * self._size)))

    def _discs(self, sign: float, weights: Vector | None = None) -> float:
        """Return the lowest edge of the Gershgorin discs of diag(w)⁻¹·A·diag(w)."""
        sums = self._row_sums if weights is None else (self._magnitude @ weights + TINY) / weights
        sums = sums * (1 + 2 * rounding(longest_row(self._matrix)))
        return float((sign * self._diagonal + np.abs(self._diagonal) - sums).min())

    def _weighted_discs(self) -> float:
        """Use the weights that solve (diagonal - |off-diagonal|)·w = diagonal, if positive."""
        if self._diagonal.min() <= 0:
            return -np.inf
        # No weights will do unless that matrix is definite, which one vector often refutes.
        roots = self._diagonal**-0.5
        if roots @ (self._magnitude @ roots) > 2 * self._size:
            return -np.inf
        diagonal, magnitude, steps = self._diagonal, self._magnitude, self._steps(200)
        target, tolerance = diagonal / largest(diagonal), 0.1 / self._size**0.5
        weights = conjugate_gradients(
            lambda w: 2 * diagonal * w - magnitude @ w, diagonal, target, tolerance, steps
        )
        return self._discs(1.0, weights) if weights.min() > 0 else -np.inf


def _probe(size: int) -> Vector:
    return np.asarray(np.cos(np.arange(1.0, size + 1) ** 2))


def _definite_solver(matrix: Matrix) -> Solver | None:
    """Return a solver if the matrix seems positive definite. Nothing is proved."""
    if isinstance(matrix, np.ndarray):
        if not _has_time_for(matrix):
            return None
        cholesky, failed = dpotrf(matrix.T, lower=1, clean=0)
        return None if failed else lambda right_side: dpotrs(cholesky, right_side, lower=1)[0]
    factor = sparse_factor(matrix, pivot=False)
    return factor if factor is not None and factor.lu.U.diagonal().min() > 0 else None


def _has_time_for(matrix: Matrix) -> bool:
    return bool(DENSE_CUBE * matrix.shape[0] ** 3 <= cost_allowed())


def _lanczos(matrix: Matrix, steps: int) -> tuple[float, float]:
    size = matrix.shape[0]
    vector = _probe(size)
    vector /= norm(vector)
    previous, diagonal, off_diagonal = np.zeros(size), [], [0.0]
    for _ in range(min(steps, size)):
        image = matrix @ vector
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector + off_diagonal[-1] * previous
        length = norm(image)
        if length <= 1e-10 * max(abs(diagonal[0]), *off_diagonal):
            break
        off_diagonal.append(length)
        previous, vector = vector, image / length
    return _tridiagonal_ends(np.array(diagonal), np.array(off_diagonal[1 : len(diagonal)]))


def _tridiagonal_ends(diagonal: Vector, off_diagonal: Vector) -> tuple[float, float]:
    """Return the lowest and highest eigenvalue, by bisection."""
    unit = max(largest(diagonal), largest(off_diagonal))
    if len(diagonal) == 1 or not 0 < unit < np.inf:
        return float(diagonal[0]), float(diagonal[0])
    by_index = 2
    lowest, highest = (
        dstebz(diagonal / unit, off_diagonal / unit, by_index, 0, 0, index, index, 0, "E")[1][0]
        for index in (1, len(diagonal))
    )
    return unit * float(lowest), unit * float(highest)


def _factorisation_error(
    matrix: Matrix, sign: float, shift: float, *, banded: bool = False
) -> float | None:
    """Return e such that sign·A - shift·I ⪰ -e·I, or None if no factorisation shows one."""
    size: int = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        moved = sign * matrix
        moved.flat[:: size + 1] -= shift
        trace = float(moved.trace())
        cholesky, failed = dpotrf(moved.T, lower=1, clean=0, overwrite_a=1)
        if failed or not np.isfinite(cholesky.trace()):
            return None
        # RᵀR = B + E with |E| ≤ γ|Rᵀ||R|, so ‖E‖₂ ≤ γ·trace(B): Higham, Theorem 10.3.
        return rounding(size) * trace + size * size * TINY
    factor = sparse_factor(compressed(shifted(sign * matrix, -shift)), pivot=False, banded=banded)
    if factor is None or not np.array_equal(factor.lu.perm_r, factor.lu.perm_c):
        return None
    lower, upper = sparse.csr_array(factor.lu.L), sparse.csr_array(factor.lu.U)
    pivots = upper.diagonal()
    if not pivots.min() > 0:
        return None
    # B - LDLᵀ = (B - LU) + L(U - DLᵀ) is symmetric, so its largest row sum bounds its norm.
    asymmetry = abs(upper - sparse.diags_array(pivots) @ lower.T)
    ones = np.ones(size)
    slack = rounding(longest_row(lower)) * (abs(upper) @ ones) + asymmetry @ ones
    return 2 * largest(absolute(lower) @ np.asarray(slack)) + size * TINY


def gram_spectrum(matrix: Matrix, *, tight: bool) -> tuple[Spectrum, float]:
    """Return the spectrum of AAᵀ as computed, and a bound on the error of computing it."""
    if not tight and matrix.size > _DENSE_SHARE * matrix.shape[0] * matrix.shape[1]:
        matrix = dense(matrix)
    gram = matrix @ matrix.T
    product = gram if isinstance(gram, np.ndarray) else symmetric_part(sparse.csr_array(gram))
    error = rounding(longest_row(matrix)) * magnitude_norm(absolute(matrix)) ** 2 + TINY
    return Spectrum(product, tight=tight), error


def norm_bound(matrix: Matrix, *, tight: bool) -> float:
    """Return a number proved to be at least ‖A‖₂."""
    crude = magnitude_norm(absolute(matrix))
    is_sparse = not isinstance(matrix, np.ndarray)
    if not TINY < crude < np.inf or (is_sparse and not tight):
        return crude
    if is_symmetric(matrix):
        return min(crude, Spectrum(matrix, tight=tight).radius())
    if is_sparse and matrix.size * longest_row(sparse.csr_array(matrix.T)) > 5e7:
        return crude
    # Squaring must not overflow or underflow.
    unit = 1.0 if 1e-50 < crude < 1e50 else 2.0 ** frexp(crude)[1]
    gram, error = gram_spectrum(matrix if unit == 1 else matrix * (1 / unit), tight=tight)
    return min(crude, unit * float(np.sqrt(gram.highest() + error)) * (1 + 4 * EPS))
