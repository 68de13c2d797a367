"""Solve a large sparse system by Krylov steps, which need no factor."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, gcrotmk

from solvers.arrays import Vector, norm
from solvers.linalg.factor import Solver


class KrylovFirst:
    """Tries the method that costs linear time first, and stays with the first that works."""

    def __init__(self, matrix: sparse.csr_array, factor: Callable[[], Solver | None]) -> None:
        self._matrix, self._factor = matrix, factor
        # These steps are limited by memory traffic, and the caller's refinement adds the digits.
        self._single = matrix.astype(np.float32)
        self._fallback: Solver | None = None

    def __call__(self, right_side: Vector) -> Vector:
        """Return an answer that may need refining."""
        size = norm(right_side)
        if not 0 < size < np.inf:
            return np.zeros_like(right_side)
        # SciPy's breakdown thresholds are absolute.
        unit = right_side / size
        if self._fallback is None:
            rough, _ = bicgstab(self._single, unit.astype(np.float32), rtol=2e-5, maxiter=45)
            solution = rough.astype(np.float64)
            if norm(self._matrix @ solution - unit) <= 1e-4:
                return size * solution
            self._fallback = self._factor() or self._restarted
        return size * self._fallback(unit)

    def _restarted(self, right_side: Vector) -> Vector:
        return gcrotmk(self._matrix, right_side, rtol=1e-7, maxiter=25, m=20, k=5)[0]
