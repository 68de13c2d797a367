"""An affine problem as the caller states it, checked, and the paper's random ones."""

from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.arrays import Matrix, Vector
from solvers.errors import InvalidProblemError
from solvers.feasible import FeasibleSet
from solvers.linalg.matrices import compressed, entries

NO_BOUND = 1e20
# Products of three entries must stay finite.
LARGEST_ENTRY = 1e100
# Below this size dense arithmetic is quicker, and gives tighter certificates.
_SPARSE_FROM = 200


class AffineProblem:
    """Find x in C with ⟨Px + Qy + q, y - x⟩ ≥ 0 for every y in C.

    C is lower ≤ x ≤ upper, row_lower ≤ A x ≤ row_upper. P and Q are m × m and A is k × m,
    dense or SciPy sparse. A bound is a number or a list; None or a magnitude of 1e20 and up
    means no bound. The symmetric part of Q must be positive semidefinite.

    >>> problem = AffineProblem([[2, 1], [1, 2]], [-16, -16], lower=0)
    """

    def __init__(
        self,
        P: "ArrayLike | sparse.sparray[Any, Any]",
        q: ArrayLike,
        Q: "ArrayLike | sparse.sparray[Any, Any] | None" = None,
        *,
        lower: Any = None,
        upper: Any = None,
        A: "ArrayLike | sparse.sparray[Any, Any] | None" = None,
        row_lower: Any = None,
        row_upper: Any = None,
        start: ArrayLike | None = None,
    ) -> None:
        self.q = _numbers(q, "q")
        if self.q.ndim != 1 or len(self.q) == 0:
            raise _invalid("q must be a list of at least one number.", "q")
        _check_entries(self.q, "q")
        size = len(self.q)
        self.P = _matrix(P, size, size, "P")
        self.Q = None if Q is None else _matrix(Q, size, size, "Q")
        if self.Q is not None and not entries(self.Q).any():
            self.Q = None
        rows = _no_rows(size) if A is None else _matrix(A, None, size, "constraints", "A")
        lower, upper = _interval(lower, upper, size)
        row_lower, row_upper = _interval(row_lower, row_upper, rows.shape[0], "constraints")
        self.feasible = FeasibleSet(lower, upper, compressed(rows), row_lower, row_upper)
        # The start to use when the settings give none.
        self.start = np.zeros(size) if start is None else _numbers(start, "start")
        if self.start.shape != (size,):
            raise _invalid(f"start must have {size} entries.", "start")
        _check_entries(self.start, "start")


@lru_cache(maxsize=8)
def _no_rows(size: int) -> sparse.csr_array:
    """SciPy takes a twentieth of a small solve to make even an empty matrix."""
    return sparse.csr_array((0, size))


def _invalid(message: str, *field: str | int) -> InvalidProblemError:
    return InvalidProblemError(message, "problem", *field)


def _numbers(values: Any, *field: str) -> Vector:
    try:
        if not (isinstance(values, np.ndarray) and np.iscomplexobj(values)):
            return np.asarray(values, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise _invalid(f"{field[-1]} must hold real numbers, in rows of equal length.", *field)


def _check_entries(values: Vector, *field: str) -> None:
    if not -LARGEST_ENTRY <= values.min(initial=0) <= values.max(initial=0) <= LARGEST_ENTRY:
        message = f"{field[-1]} must hold finite numbers of magnitude at most {LARGEST_ENTRY:g}."
        raise _invalid(f"{message} Use larger units.", *field)


def _matrix(values: Any, rows: int | None, columns: int, *field: str) -> Matrix:
    matrix: Matrix
    if isinstance(values, sparse.sparray | sparse.spmatrix):
        matrix = sparse.csr_array(cast(Any, values), copy=True)
        matrix.data = _numbers(matrix.data, *field)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        # Products with a large sparse matrix are limited by memory traffic.
        matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    else:
        matrix = _numbers(values, *field)
    if matrix.ndim != 2 or matrix.shape[1] != columns or rows not in (None, matrix.shape[0]):
        wanted = f"have {columns} columns" if rows is None else f"be {rows} × {columns}"
        raise _invalid(f"{field[-1]} must {wanted}, to match q.", *field)
    _check_entries(entries(matrix), *field)
    if not isinstance(matrix, np.ndarray) and rows is not None and rows < _SPARSE_FROM:
        return matrix.toarray()
    return matrix


def _interval(lower: Any, upper: Any, size: int, *parent: str) -> tuple[Vector, Vector]:
    low = _bound(lower, -np.inf, size, *parent, "lower")
    high = _bound(upper, np.inf, size, *parent, "upper")
    if (low > high).any():
        index = int((low > high).argmax())
        raise _invalid(f"lower is above upper at entry {index}.", *parent, "lower")
    return low, high


def _bound(values: Any, missing: float, size: int, *field: str) -> Vector:
    if values is None:
        return np.full(size, missing)
    if isinstance(values, list | tuple):
        values = [missing if value is None else value for value in values]
    bound = _numbers(values, *field)
    if bound.shape not in ((), (size,)) or np.isnan(bound).any():
        raise _invalid(f"{field[-1]} must be a number or a list of {size}.", *field)
    return np.where(np.abs(bound) < NO_BOUND, bound, np.full(size, missing))


def random_problem(size: int, seed: int) -> AffineProblem:
    """Return the paper's problem on [-2, 5]^size, with its start.

    Q has eigenvalues in (0, 2) and Q - P has them in (-2, 0). A seed must give the same problem
    in every release, so the order of the draws is fixed.
    """
    if size < 1:
        raise InvalidProblemError("size must be 1 or more.", "problem", "size")
    if seed < 0:
        raise InvalidProblemError("seed must be 0 or more.", "problem", "seed")
    rng = np.random.default_rng(seed)
    negative = rng.uniform(-2, 0, size)
    positive = rng.uniform(0, 2, size)
    Q = _with_eigenvalues(positive, rng)
    T = _with_eigenvalues(negative, rng)
    q = rng.uniform(-2, 2, size)
    return AffineProblem(Q - T, q, Q, lower=-2, upper=5, start=rng.uniform(0, 1, size))


def _with_eigenvalues(eigenvalues: Vector, rng: np.random.Generator) -> Vector:
    orthogonal, triangle = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2))
    orthogonal *= np.sign(triangle.diagonal())
    matrix: Vector = (orthogonal * eigenvalues) @ orthogonal.T
    return 0.5 * (matrix + matrix.T)
