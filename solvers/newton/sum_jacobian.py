"""A Jacobian that is a diagonal plus sums, solved through a Schur complement in those sums."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.linalg.factor import Solver
from solvers.linalg.groups import any_by, max_by, sum_by

_FACE_PROXIMAL = 1e-7
_PATH_PROXIMAL = 1e-11
_ROW_PROXIMAL = 1e-10


class SumPattern:
    """Which entries of x each sum and each row involves, and the order of their elimination.

    Local sums and rows go first, which keeps the factors as sparse as the data.
    """

    def __init__(
        self,
        sums: sparse.csr_array,
        A: sparse.csr_array,
        movable: Mask,
        local_sums: int,
        local_rows: int,
    ) -> None:
        self.A, self.movable = A, movable
        self.sum_count, self.row_count = count, rows = sums.shape[0], A.shape[0]
        self.row_of = np.repeat(np.arange(rows), np.diff(A.indptr))
        self.sum_of = np.repeat(np.arange(count), np.diff(sums.indptr))
        self.columns, self.summed = A.indices.astype(np.intp), sums.indices.astype(np.intp)
        # The entries of w that can move: a multiplier can if its row has an entry that can.
        self.movable_in_w = np.append(movable, any_by(self.row_of, movable[self.columns], rows))
        rank = np.append(
            2 * (np.arange(count) >= local_sums), 1 + 2 * (np.arange(rows) >= local_rows)
        )
        place = np.argsort(np.argsort(rank, kind="stable"))
        self.row_places = place[count:]
        places = place[np.append(self.sum_of, count + self.row_of)]
        self._order = np.argsort(places, kind="stable")
        self._indices = np.append(sums.indices, A.indices)[self._order]
        self._starts = np.append(0, np.cumsum(np.bincount(places, minlength=len(place))))

    def stacked(self, in_sums: Vector, in_rows: Vector) -> sparse.csr_array:
        """Return the sums and the rows with these entries, in the order of elimination."""
        parts = np.append(in_sums, in_rows)[self._order], self._indices, self._starts
        return sparse.csr_array(parts, shape=(len(self._starts) - 1, len(self.movable)))


@dataclass(frozen=True)
class SumJacobian:
    """K = [[J, Aᵀ], [-A, 0]], where J = diag(diagonal) + LᵀR.

    L and R are the pattern's sums with the entries `left` and `right`.
    """

    pattern: SumPattern
    diagonal: Vector
    left: Vector
    right: Vector
    stiffness: Vector  # positive, and about the size of J's whole diagonal

    def magnitude(self) -> "SumJacobian":
        """Return a J whose entries are at least as large in magnitude, and not negative."""
        return replace(self, left=np.abs(self.left), right=np.abs(self.right))

    def transposed(self) -> "SumJacobian":
        """Return K with Jᵀ in place of J."""
        return replace(self, left=self.right, right=self.left)

    def lifted(self) -> sparse.csr_array:
        """Return the sparse matrix in (w, sums) whose Schur complement in w is K."""
        pattern, size = self.pattern, len(self.diagonal)
        entries, rows = np.arange(size), size + pattern.row_of
        first_sum = size + pattern.row_count
        sums, in_sums = first_sum + np.arange(pattern.sum_count), first_sum + pattern.sum_of
        blocks = (
            (self.diagonal, entries, entries),
            (pattern.A.data, pattern.columns, rows),
            (-pattern.A.data, rows, pattern.columns),
            (self.left, pattern.summed, in_sums),
            (-self.right, in_sums, pattern.summed),
            (np.ones(len(sums)), sums, sums),
        )
        values, i, j = map(np.concatenate, zip(*blocks, strict=True))
        return sparse.csr_array((values, (i, j)), shape=(first_sum + len(sums),) * 2)

    def times(self, move: Vector) -> Vector:
        """Return J·move."""
        pattern = self.pattern
        sums = sum_by(pattern.sum_of, self.right * move[pattern.summed], pattern.sum_count)
        spread = sum_by(pattern.summed, self.left * sums[pattern.sum_of], len(move))
        return self.diagonal * move + spread

    def __matmul__(self, move: Vector) -> Vector:
        A, (dx, dy) = self.pattern.A, np.split(move, [len(self.diagonal)])
        return np.append(self.times(dx) + dy @ A, -(A @ dx)) if len(dy) else self.times(dx)

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Raise both diagonals a little, so that ties and redundant rows do no harm."""
        pattern, columns = self.pattern, self.pattern.columns
        softness = pattern.A.data**2 / self.stiffness[columns]
        # A row with no free entry gets a jump in its multiplier, which frees some.
        by_free, by_movable = (
            max_by(pattern.row_of, softness * entries[columns], pattern.row_count)
            for entries in (free, pattern.movable)
        )
        on_rows = _ROW_PROXIMAL * np.where(by_free > 0, by_free, by_movable)
        proximal = regularisation * _FACE_PROXIMAL * self.stiffness
        return self._solver(free, np.maximum(self.diagonal, proximal), on_rows)

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Solve with the barrier on both diagonals."""
        movable = self.pattern.movable_in_w
        spread = np.zeros(len(movable))
        spread[movable] = barrier
        on_entries, on_rows = np.split(spread, [len(self.diagonal)])
        diagonal = np.maximum(self.diagonal, _PATH_PROXIMAL * self.stiffness) + on_entries
        return self._solver(movable, diagonal, on_rows)

    def _solver(self, free: Mask, diagonal: Vector, row_diagonal: Vector) -> Solver | None:
        pattern, size = self.pattern, len(diagonal)
        A, places, active = pattern.A, pattern.row_places, free[size:]
        inverse = np.where(free[:size], 1 / diagonal, 0.0)
        squares = sum_by(pattern.row_of, A.data**2 * inverse[pattern.columns], pattern.row_count)
        row_diagonal = row_diagonal + CONDITION_ROUNDING * squares
        corner = np.ones(pattern.sum_count + pattern.row_count)
        corner[places] = np.where(active & (row_diagonal > 0), row_diagonal, 1.0)

        weights = A.data * active[pattern.row_of]
        left, right = pattern.stacked(self.left, weights).T, pattern.stacked(self.right, weights)
        right.data *= inverse[right.indices]
        schur = sparse.csc_array(right @ left + sparse.diags_array(corner))
        if not np.isfinite(schur.data).all():
            return None
        try:
            lu = splu(schur, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return None

        def solve(right_side: Vector) -> Vector:
            whole = np.zeros(len(free))
            whole[free] = right_side
            target = right @ whole[:size]
            target[places] += whole[size:]
            sums = lu.solve(target)
            return np.append(inverse * (whole[:size] - left @ sums), sums[places])[free]

        return solve
