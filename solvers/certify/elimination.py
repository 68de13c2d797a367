"""Linear algebra in FLINT's fractions, within a budget of time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import isfinite, ulp
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat, nmod_mat
from scipy import sparse
from scipy.linalg import qr

from solvers.arrays import Matrix, norm, rounding
from solvers.certify.budget import Budget
from solvers.linalg.matrices import transposed

Row: TypeAlias = dict[int, fmpq]
Equation: TypeAlias = tuple[Row, fmpq]

ZERO = fmpq(0)
# Larger than any float, so no point that rounds to finite numbers lies on such a bound.
BEYOND = fmpq(2**1025)
# About what it takes to turn one float into a fraction and use it once.
SECONDS_PER_ENTRY = 3e-6
# Once every row left is this long, FLINT's dense solver is quicker than elimination.
_DENSE_ROW = 10
PRIME = 2**61 - 1
_PIVOT_SHARE = 0.1


def exact(value: float) -> fmpq:
    """Return a finite number as one of FLINT's fractions."""
    return fmpq(*value.as_integer_ratio())


def exact_bound(value: float) -> fmpq:
    """Like `exact`, with ±BEYOND for a bound that is missing."""
    return exact(value) if isfinite(value) else BEYOND if value > 0 else -BEYOND


def rounded(value: fmpq) -> float:
    """Return the nearest float, which may be infinite."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


def length(values: Iterable[fmpq]) -> float:
    """Bound the Euclidean norm from above."""
    sizes = np.array([abs(rounded(value)) + ulp(0.0) for value in values if value])
    return norm(sizes) * (1 + rounding(len(sizes)))


def exact_rows(parts: Sequence[Matrix], wanted: Iterable[int]) -> dict[int, Row]:
    """Return these rows of the exact sum of the matrices."""
    rows: dict[int, Row] = {index: {} for index in wanted}
    for part in map(sparse.csr_array, parts):
        for index, row in rows.items():
            span = slice(part.indptr[index], part.indptr[index + 1])
            keys, values = part.indices[span].tolist(), part.data[span].tolist()
            for key, value in zip(keys, values, strict=True):
                row[key] = row[key] + exact(value) if key in row else exact(value)
    return {index: {key: row[key] for key in row if row[key]} for index, row in rows.items()}


def symmetric_rows(parts: Sequence[Matrix], wanted: Iterable[int]) -> dict[int, Row]:
    """Return these rows of A + Aᵀ, where A is the exact sum of the matrices."""
    return exact_rows([*parts, *map(transposed, parts)], wanted)


def columns_of(rows: Mapping[int, Row]) -> dict[int, Row]:
    """Return the columns that are not zero."""
    columns: dict[int, Row] = {}
    for index, row in rows.items():
        for key in filter(row.get, row):
            columns.setdefault(key, {})[index] = row[key]
    return columns


def dot(row: Row, vector: Mapping[int, fmpq]) -> fmpq:
    """Return the inner product."""
    return sum((value * vector[key] for key, value in row.items() if key in vector), ZERO)


def products(rows: Sequence[Row], vector: Row) -> list[fmpq]:
    """Return each row's inner product, over one denominator: reducing long fractions is dear."""
    common = fmpz(1)
    for denominator in {value.q for value in vector.values()}:
        common = common.lcm(denominator)
    whole = {key: fmpq(value.p * (common // value.q)) for key, value in vector.items() if value}
    return [dot(row, whole) / common for row in rows]


def subtract(row: Row, multiple: fmpq, other: Row) -> None:
    """Take a multiple of another row from this one, in place."""
    for key, value in other.items():
        if entry := row.get(key, ZERO) - multiple * value:
            row[key] = entry
        else:
            row.pop(key, None)


def solve_exactly(
    equations: Sequence[Equation], budget: Budget, weights: Mapping[int, float] | None = None
) -> Row | None:
    """Solve (row, right side) pairs, or return None if the budget ends first.

    An equation that depends on others is passed over, so the caller checks the answer. Unknowns
    that are not needed stay zero: those whose entries times their `weights` are small.
    """
    rows = {i: {key: row[key] for key in row if row[key]} for i, (row, _) in enumerate(equations)}
    sides = [side for _, side in equations]
    users: defaultdict[int, set[int]] = defaultdict(set)
    for index, row in rows.items():
        for key in row:
            users[key].add(index)
    weights = weights or dict.fromkeys(users, 1.0)
    queue = [(len(row), index) for index, row in rows.items()]
    heapify(queue)
    pivots: list[tuple[int, Row, fmpq]] = []
    while queue and queue[0][0] < _DENSE_ROW:
        length, index = heappop(queue)
        if index not in rows or len(rows[index]) != length or not (row := rows.pop(index)):
            continue
        column = _pivot_column(row, weights, users)
        lead = row.pop(column)
        row, side = {key: value / lead for key, value in row.items()}, sides[index] / lead
        pivots.append((column, row, side))
        touched = [other for other in users.pop(column) if column in rows.get(other, ())]
        for other in touched:
            if not budget.affords():
                return None
            multiple = rows[other].pop(column)
            subtract(rows[other], multiple, row)
            sides[other] -= multiple * side
            heappush(queue, (len(rows[other]), other))
        for key in row:
            users[key].discard(index)
            users[key].update(touched)
    solution = _solve_densely([(rows[i], sides[i]) for i in rows], budget, weights)
    for column, row, side in reversed(pivots):
        if solution is None or not budget.affords():
            return None
        solution[column] = side - dot(row, solution)
    return solution


def _pivot_column(row: Row, weights: Mapping[int, float], users: Mapping[int, set[int]]) -> int:
    """Of the large entries, which keep the answer small, take the one that fills in least."""
    sizes = {key: abs(rounded(value)) * weights[key] for key, value in row.items()}
    least = _PIVOT_SHARE * max(sizes.values())
    return min(row, key=lambda key: (sizes[key] < least, len(users[key])))


def _solve_densely(
    equations: list[Equation], budget: Budget, weights: Mapping[int, float]
) -> Row | None:
    """Choose a square part that is regular modulo a prime, and so regular, and solve that."""
    if not equations:
        return {}
    columns = list({key for row, _ in equations for key in row})
    if not budget.affords(3 * SECONDS_PER_ENTRY * len(equations) * len(columns)):
        return None
    sizes = np.array([[rounded(row.get(key, ZERO)) for key in columns] for row, _ in equations])
    sizes = np.nan_to_num(sizes * [weights[key] for key in columns]).clip(-1e150, 1e150)
    sizes /= np.abs(sizes).max(axis=1, keepdims=True).clip(1e-300)
    columns = [columns[index] for index in qr(sizes, mode="r", pivoting=True)[1]]
    whole = integer_matrix([{**row, -1: side} for row, side in equations], [*columns, -1])
    table = whole.tolist()
    modular = nmod_mat(fmpz_mat([row[:-1] for row in table]), PRIME)
    kept_columns, kept_rows = _independent(modular), _independent(modular.transpose())
    square = [[table[i][j] for j in kept_columns] for i in kept_rows]
    bits = max((entry.bit_length() for row in square for entry in row), default=0)
    if not (square and budget.affords(dense_seconds(len(square), bits))):
        return None
    sides = fmpq_mat([[table[i][-1]] for i in kept_rows])
    values = fmpq_mat(square).solve(sides).entries()
    return {columns[j]: value for j, value in zip(kept_columns, values, strict=True)}


def dense_seconds(size: int, bits: int) -> float:
    """Estimate the time of a dense solve with whole numbers of this length."""
    return 3e-8 * size**3 * (0.25 + bits / 60) ** 2


def integer_matrix(rows: Sequence[Row], columns: Sequence[int]) -> fmpz_mat:
    """Return these columns of the rows, with each row multiplied up to whole numbers."""
    matrix, places = fmpz_mat(len(rows), len(columns)), {key: j for j, key in enumerate(columns)}
    for i, row in enumerate(rows):
        kept = [key for key in row if key in places]
        whole = fmpq_mat(1, len(kept), [row[key] for key in kept]).numer_denom()[0]
        for key, entry in zip(kept, whole.entries(), strict=True):
            matrix[i, places[key]] = entry
    return matrix


def _independent(matrix: nmod_mat) -> list[int]:
    """Return the columns that do not depend on earlier ones."""
    echelon, rank = matrix.rref()
    columns, column = [], 0
    for row in range(rank):
        while not int(echelon[row, column]):
            column += 1
        columns.append(column)
    return columns
