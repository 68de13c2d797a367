"""Find, in exact arithmetic, the conditions at a point that follow from the others.

Tied plants and dependent limits make the Jacobian singular. Both are linear facts about the data.
A row's slack is linear in x. A sale's condition is a constant, plus its plant's rising marginal
cost, less its holding's marginal revenue, plus charges: linear in those figures, whatever their
values. So where the other conditions are zero, a redundant one has a constant, exact value.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.certify.exact import SparseRow, rational_row
from solvers.linalg.matrices import block
from solvers.markets.complementarity import are_independent
from solvers.markets.conditions import Game
from solvers.markets.layout import summing_matrix
from solvers.run.clock import Stop

_PEELINGS = 4
_MOST_OPERATIONS = 500_000
_CONSTANT = -1


def redundant_conditions(
    game: Game, w: Vector, free: Mask, on_edge: Mask, varying: Mask, stop: Stop
) -> dict[int, Fraction] | None:
    """Return the value of each `free` or `on_edge` condition that the other free ones fix.

    Entries of w that are not `varying`, and those returned, keep their values. The answer is None
    if finding it would take too long.
    """
    market, size = game.market, game.size
    x, multipliers = np.split(w, [size])
    asked, moving = free | on_edge, varying[:size]

    def slack(row: int) -> Fraction:
        uses = rational_row(game.A, row).items()
        return Fraction(game.h[row]) - sum(a * Fraction(x[j]) for j, a in uses if not moving[j])

    rows: dict[int, Fraction] | None = {}
    if not are_independent(game, asked[size:], free[:size]):
        slopes = block(-game.A, np.ones(len(game.h), bool), moving)
        rows = _dependent(sparse.csr_array(slopes), slack, free[size:], on_edge[size:], stop)
    if rows is None:
        return None

    priced = asked[size:].copy()
    priced[list(rows)] = False
    weights, entries = sparse.csr_array(game.A.T), np.arange(size)
    figures = [
        summing_matrix(market.holding, entries, market.owners * market.markets, size),
        market.run_sums[market.rising.is_present],
        game.A[priced],
    ]

    def constant(entry: int) -> Fraction:
        charges = rational_row(weights, entry).items()
        fixed = sum(a * Fraction(multipliers[row]) for row, a in charges if not priced[row])
        intercept = Fraction(market.demand.level[entry] * ~market.demand.is_isoelastic[entry])
        return sum((Fraction(part[entry]) for part in market.cost_parts), fixed - intercept)

    incidence = sparse.csr_array(sparse.vstack(figures).T)
    sales = _dependent(incidence, constant, free[:size], on_edge[:size], stop)
    return None if sales is None else sales | {size + row: value for row, value in rows.items()}


def _dependent(
    matrix: sparse.csr_array,
    constant: Callable[[int], Fraction],
    zero: Mask,
    others: Mask,
    stop: Stop,
) -> dict[int, Fraction] | None:
    """Eliminate the `zero` rows from each other and from the `others`; return what is constant."""
    pattern, left = abs(matrix).sign(), zero | others
    # A row with a column to itself takes part in no dependence.
    for _ in range(_PEELINGS):
        counts = left @ pattern
        left = left & (pattern @ (1.0 * (counts == 1)) == 0)
    pivots: dict[int, tuple[int, SparseRow]] = {}
    values, work = {}, 0
    for index in np.append(np.flatnonzero(left & zero), np.flatnonzero(left & others)).tolist():
        row = rational_row(matrix, index) | {_CONSTANT: constant(index)}
        while known := [column for column in row if column in pivots]:
            column = min(known, key=lambda each: pivots[each][0])
            pivot_row = pivots[column][1]
            multiple = row[column] / pivot_row[column]
            for key, value in pivot_row.items():
                row[key] = row.get(key, 0) - multiple * value
            row = {key: value for key, value in row.items() if value or key == _CONSTANT}
            work += len(row) + len(pivot_row)
        if work > _MOST_OPERATIONS or stop():
            return None
        if len(row) == 1:
            values[index] = row[_CONSTANT]
        elif zero[index]:
            pivots[min(row.keys() - {_CONSTANT}, key=counts.item)] = len(pivots), row
    return values
