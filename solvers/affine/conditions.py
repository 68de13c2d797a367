"""A problem's equilibrium conditions, with each side of a linear constraint as a variable.

With the constraints written Gx ≤ h (or = h) and multipliers y, the pair w = (x, y) solves

    K = [P + Q   Gᵀ]      q = [q]      x within its bounds,
        [ -G     0 ]          [h]      y ≥ 0, or free for an equality.

K is monotone whenever P + Q is, so one finish, one fallback and one residual serve all problems.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.arrays import Matrix, Vector, largest, power_of_two
from solvers.certify.tolerances import DATA_NOISE
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import rounded_once, sum_by
from solvers.linalg.matrices import bordered, compressed, entries, row_indices, scaled, transposed

_ALWAYS_DENSE, _DENSE_SHARE = 150, 0.2
_LARGEST_NOISE = 1e-9
# A smaller row is beyond the reach of natural scales, so its factor is not ±1 but a power of two.
_FAINT_ROW = 1e-30


class Conditions:
    """K, q and the bounds on w, in the caller's units."""

    def __init__(
        self, feasible: FeasibleSet, q: Vector, P: Matrix, Q: "Matrix | None" = None
    ) -> None:
        self.feasible, self.size, self.P, self.Q = feasible, feasible.size, P, Q
        self.parts = [P] if Q is None else [P, Q]
        self.M: Matrix = P if Q is None else P + Q
        self.K, self.G = self.M, feasible.A

        equal = feasible.row_lower == feasible.row_upper
        uppers = np.flatnonzero(np.isfinite(feasible.row_upper))
        lowers = np.flatnonzero(np.isfinite(feasible.row_lower) & ~equal)
        self._rows = np.concatenate([uppers, lowers])
        sides = np.concatenate([feasible.row_upper[uppers], feasible.row_lower[lowers]])
        self.factors = np.concatenate([np.ones(len(uppers)), -np.ones(len(lowers))])
        if not feasible.is_box:
            rows = feasible.A[self._rows]
            sizes = sum_by(row_indices(rows), np.abs(rows.data), len(sides)) + np.abs(sides)
            is_faint = (sizes > 0) & (sizes < _FAINT_ROW)
            self.factors[is_faint] /= power_of_two(sizes[is_faint].clip(1e-300))
            self.G = compressed(scaled(rows, self.factors, np.ones(self.size)))
        self.h = self.factors * sides
        self.is_equality = equal[self._rows]
        count = self.size + len(self.h)
        self.is_x = np.arange(count) < self.size
        if len(self.h):
            filled = np.count_nonzero(entries(self.M)) + 2 * self.G.nnz
            is_sparse = count > _ALWAYS_DENSE and filled < _DENSE_SHARE * count * count
            self.K = self._with_constraints(compressed(self.M) if is_sparse else self.M)

        self.q = np.concatenate([q, self.h])
        self.lower = np.concatenate([feasible.lower, np.where(self.is_equality, -np.inf, 0.0)])
        self.upper = np.concatenate([feasible.upper, np.full(len(self.h), np.inf)])

    @cached_property
    def data_sizes(self) -> Vector:
        """|q|, with 0 for entries that look like rounding noise, which would mislead a scaling."""
        sizes: Vector = np.abs(self.q)
        costs, limits = sizes[: self.size], sizes[self.size :]
        if ((sizes > 0) & (sizes < _LARGEST_NOISE)).any():
            bounds = np.append(self.feasible.lower, self.feasible.upper)
            reach = largest(bounds[np.isfinite(bounds)])
            for part, matrix in ((costs, self.M), (limits, self.G)):
                peak = max(largest(part), reach * largest(entries(matrix)))
                part[part < min(_LARGEST_NOISE, DATA_NOISE * peak)] = 0.0
        return sizes

    def multipliers(self, y: Vector) -> Vector:
        """Return one multiplier for each row of A, positive when its upper side binds."""
        prices = (self.factors * y).clip(-1e300, 1e300)
        return sum_by(self._rows, prices, len(self.feasible.row_lower))

    @cached_property
    def unrounded_parts(self) -> list[sparse.csr_array]:
        """Matrices whose exact sum is K: adding P and Q would round."""
        parts = [sparse.csr_array(self._with_constraints(sparse.csr_array(self.P)))]
        if self.Q is not None:
            Q = sparse.coo_array(self.Q)
            parts.append(sparse.csr_array((Q.data, (Q.row, Q.col)), shape=parts[0].shape))
        return parts

    def accurate_field(self, w: Vector) -> Vector:
        """Return Kw + q with each entry rounded only once."""
        parts = self.unrounded_parts
        joined = sparse.hstack([*parts, sparse.csr_array(self.q[:, None])], format="csr")
        return rounded_once(sparse.csr_array(joined), np.append(np.tile(w, len(parts)), 1.0))

    def _with_constraints(self, corner: Matrix) -> Matrix:
        nothing = sparse.csr_array((len(self.h), len(self.h)))
        return bordered(corner, transposed(self.G), -self.G, nothing)
