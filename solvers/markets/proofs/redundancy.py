"""Find, in exact arithmetic, the conditions at a point that follow from the others.

Tied plants and dependent limits make the Jacobian singular. Both are linear facts about the data.
A row's slack is linear in x. A sale's condition is a constant, plus its plant's rising marginal
cost, less its holding's marginal revenue, plus charges: linear in those figures, whatever their
values. For price takers that revenue is their share of one price. So where the other conditions
are zero, a redundant one has a constant, exact value.
"""

from collections.abc import Callable

import numpy as np
from flint import fmpq
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.certify.elimination import ZERO, Row, exact, exact_rows, subtract
from solvers.linalg.groups import Index
from solvers.linalg.matrices import block
from solvers.markets.complementarity import are_independent
from solvers.markets.conditions import Game
from solvers.markets.layout import Layout, summing_matrix
from solvers.run.clock import Stop

_PEELINGS = 4
_MOST_OPERATIONS, _OPERATIONS_A_ROW = 500_000, 5
_CONSTANT = -1


def redundant_conditions(
    game: Game, w: Vector, free: Mask, on_edge: Mask, weak: Mask, stop: Stop
) -> dict[int, fmpq] | None:
    """Return the value of each `free` or `on_edge` condition that the other free ones fix.

    Entries of w that are neither free nor `weak`, and those returned, keep their values. The answer
    is None if finding it would take too long.
    """
    market, size = game.market, game.size
    x, multipliers = np.split(w, [size])
    asked, moving = free | on_edge, (free | weak)[:size]
    # The products of weights and hours are rounded in A, so they are formed again here.
    hourly = sparse.vstack([game.A[: market.plant_rows], market.hourly_weights], format="csr")

    def slack(row: int) -> Row:
        uses = _row(hourly, row)
        if market.spanning_rows[row]:
            uses = {j: a * exact(market.duration[j]) for j, a in uses.items()}
        fixed = sum(a * exact(x[j]) for j, a in uses.items() if not moving[j])
        room = exact(game.h[row]) - fixed
        return {j: -a for j, a in uses.items() if moving[j]} | {_CONSTANT: room}

    rows: dict[int, fmpq] | None = {}
    if not are_independent(game, asked[size:], free[:size]):
        pattern = sparse.csr_array(block(hourly, np.ones(len(game.h), bool), moving))
        rows = _dependent(pattern, np.flatnonzero(moving), slack, free[size:], on_edge[size:], stop)
    if rows is None:
        return None

    priced = asked[size:].copy()
    priced[list(rows)] = False
    weights, figure = sparse.csr_array(hourly.T), _revenue_figures(market)
    revenues = summing_matrix(figure, int(figure.max()) + 1)
    figures = [revenues, market.run_sums[market.rising.is_present], hourly[priced]]
    incidence, intercept = sparse.csr_array(sparse.vstack(figures).T), market.demand.intercept()

    def condition(sale: int) -> Row:
        """Return it for one hour. A row that holds in one period is charged by the hour too."""
        retained, hours = 1 - exact(market.ad_valorem[sale]), exact(market.duration[sale])
        constant = sum(exact(part[sale]) for part in market.cost_parts if part[sale]) + sum(
            a * exact(multipliers[row]) / (1 if market.spanning_rows[row] else hours)
            for row, a in _row(weights, sale).items()
            if not priced[row]
        )
        constant -= retained * exact(intercept[sale])
        on_revenue = {} if market.conduct[sale] else {int(figure[sale]): retained}
        return _row(incidence, sale) | on_revenue | {_CONSTANT: fmpq(constant)}

    columns = np.arange(incidence.shape[1])
    sales = _dependent(incidence, columns, condition, free[:size], on_edge[:size], stop)
    return None if sales is None else sales | {size + row: value for row, value in rows.items()}


def _row(matrix: sparse.csr_array, index: int) -> Row:
    return exact_rows([matrix], [index])[index]


def _revenue_figures(market: Layout) -> Index:
    """Number the marginal revenues: a holding's, or for a price taker the price on its curve."""
    if market.conduct.all():
        return market.holding
    price = market.cell
    if not market.has_common_demand:
        curves = [price, *market.demand.without_intercept().parts]
        price = np.unique(np.column_stack(curves), axis=0, return_inverse=True)[1].ravel()
    return np.where(market.conduct > 0, market.holding, market.holdings + price)


def _dependent(
    matrix: sparse.csr_array,
    columns: Index,
    exact_row: Callable[[int], Row],
    zero: Mask,
    others: Mask,
    stop: Stop,
) -> dict[int, fmpq] | None:
    """Eliminate the `zero` rows from each other and from the `others`; return what is constant.

    `matrix` shows where the exact rows have entries, and `columns` gives their keys.
    """
    pattern, left = abs(matrix).sign(), zero | others
    # A row with a column to itself takes part in no dependence.
    for _ in range(_PEELINGS):
        counts = left @ pattern
        left = left & (pattern @ (1.0 * (counts == 1)) == 0)
    pivots: dict[int, tuple[int, Row]] = {}
    uses = np.zeros(int(columns.max(initial=0)) + 1)
    uses[columns] = counts
    values, work = {}, -_OPERATIONS_A_ROW * len(left)
    for index in np.append(np.flatnonzero(left & zero), np.flatnonzero(left & others)).tolist():
        row = exact_row(index)
        while known := [column for column in row if column in pivots]:
            column = min(known, key=lambda each: pivots[each][0])
            pivot_row = pivots[column][1]
            subtract(row, row[column] / pivot_row[column], pivot_row)
            row.setdefault(_CONSTANT, ZERO)
            work += len(row) + len(pivot_row)
        if work > _MOST_OPERATIONS or stop():
            return None
        if len(row) == 1:
            values[index] = row[_CONSTANT]
        elif zero[index]:
            pivots[min(row.keys() - {_CONSTANT}, key=uses.item)] = len(pivots), row
    return values
