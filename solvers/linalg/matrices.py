"""Operations that dense and sparse matrices spell differently."""

import numpy as np
from scipy import sparse
from scipy.linalg import issymmetric

from solvers.arrays import Mask, Matrix, Vector, largest
from solvers.linalg.groups import Index

# Up to this many entries, masks pick a block more quickly than SciPy's indexing does.
_MASKED_ENTRIES = 20_000


def entries(matrix: Matrix) -> Vector:
    """Return the stored values."""
    return matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data


def with_entries(matrix: sparse.csr_array, values: Vector | Mask) -> sparse.csr_array:
    """Return a matrix that shares the pattern, and stores these values."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_indices(matrix: sparse.csr_array) -> Index:
    """Return the row of each stored value."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def absolute(matrix: Matrix) -> Matrix:
    """Return |A|, entry by entry."""
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix)
    return with_entries(matrix, np.abs(matrix.data))


def dense(matrix: Matrix) -> Vector:
    """Return the matrix as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def compressed(matrix: Matrix) -> sparse.csr_array:
    """Return the matrix as a sparse one."""
    return sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


def transposed(matrix: Matrix) -> Matrix:
    """Return the transpose, stored like the original."""
    return matrix.T if isinstance(matrix, np.ndarray) else matrix.T.tocsr()


def mirrored(matrix: sparse.csr_array) -> Vector | None:
    """Return the value opposite each stored one, if the pattern is symmetric and sorted."""
    mirror = matrix.T.tocsr()
    is_alike = np.array_equal(matrix.indptr, mirror.indptr)
    return mirror.data if is_alike and np.array_equal(matrix.indices, mirror.indices) else None


def is_diagonal(matrix: Matrix) -> bool:
    """Whether every entry off the diagonal is zero."""
    return bool(np.count_nonzero(entries(matrix)) == np.count_nonzero(matrix.diagonal()))


def is_symmetric(matrix: Matrix) -> bool:
    """Whether the matrix equals its transpose exactly."""
    if isinstance(matrix, np.ndarray):
        return bool(issymmetric(matrix))
    # One product refutes most matrices, and is far cheaper than transposing.
    probe = np.cos(np.arange(matrix.shape[0], dtype=float))
    image = matrix @ probe
    if largest(image - probe @ matrix) > 1e-9 * largest(image):
        return False
    return not (matrix - matrix.T).data.any()


def symmetric_part(matrix: Matrix) -> Matrix:
    """Return (A + Aᵀ)/2."""
    total: Matrix = matrix + transposed(matrix)
    total *= 0.5
    return total


def scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """Return diag(rows)·A·diag(columns)."""
    if isinstance(matrix, np.ndarray):
        product = matrix * columns
        product *= rows[:, None]
        return product
    values = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return with_entries(matrix, values)


def shifted(matrix: Matrix, diagonal: Vector | float) -> Matrix:
    """Return A + diag(diagonal)."""
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        total = matrix.copy()
        total.flat[:: size + 1] += diagonal
        return total
    return sparse.csr_array(matrix + sparse.diags_array(np.full(size, diagonal)))


def block(matrix: Matrix, rows: Mask, columns: Mask) -> Matrix:
    """Return the chosen rows and columns. With all of them chosen, that is the matrix itself."""
    if rows.all() and columns.all():
        return matrix
    if isinstance(matrix, np.ndarray):
        return matrix.compress(rows, axis=0).compress(columns, axis=1)
    if matrix.nnz > _MASKED_ENTRIES:
        return matrix[np.flatnonzero(rows)][:, np.flatnonzero(columns)]
    kept = np.repeat(rows, np.diff(matrix.indptr)) & columns[matrix.indices]
    starts = np.append(0, np.cumsum(kept))[matrix.indptr[np.append(rows, True)]]
    places = (np.cumsum(columns) - 1)[matrix.indices[kept]]
    shape = len(starts) - 1, int(np.count_nonzero(columns))
    return sparse.csr_array(
        (matrix.data[kept], places.astype(np.int32), starts.astype(np.int32)), shape
    )


def bordered(corner: Matrix, right: Matrix, below: Matrix, last: Matrix) -> Matrix:
    """Join four blocks, stored like the first."""
    blocks = [[corner, right], [below, last]]
    if isinstance(corner, np.ndarray):
        return np.block([[dense(part) for part in row] for row in blocks])
    return sparse.block_array([[compressed(part) for part in row] for row in blocks], format="csr")


def longest_row(matrix: Matrix) -> int:
    """Return the most terms that one entry of a product with the matrix adds up."""
    if isinstance(matrix, np.ndarray):
        return int(matrix.shape[1])
    return int(np.diff(matrix.indptr).max(initial=0))


def magnitude_norm(magnitude: Matrix) -> float:
    """Bound ‖A‖₂ by √(‖A‖₁‖A‖∞), given |A|. The margin covers the rounding of the sums."""
    rows, columns = magnitude.shape
    row_sum, column_sum = largest(magnitude @ np.ones(columns)), largest(np.ones(rows) @ magnitude)
    return float(row_sum**0.5 * column_sum**0.5 * (1 + 1e-15 * (rows + columns + 8)))
