"""A conflict among constraints is found in any units, and told apart from rounding."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from solvers import AffineProblem, InvalidProblemError, Settings, solve
from solvers.certify.feasibility import conflict_in_empty_rows, find_conflict
from solvers.feasible import FeasibleSet
from solvers.markets import Demand, Limits, Oligopoly, Periods, many, solve_market

INF = np.inf


def constraints(A, row_lower, row_upper, lower=-INF, upper=INF):
    count, size = np.shape(A)
    box = (np.full(size, side, dtype=float) for side in (lower, upper))
    sides = (np.full(count, side, dtype=float) for side in (row_lower, row_upper))
    return FeasibleSet(*box, sparse.csr_array(np.array(A, dtype=float)), *sides)


def barely(rng, margin):
    """Whole-number rows that meet in one point, the last moved by `margin` of its size.

    The last row is minus a positive combination of the others, so a negative margin leaves no
    point. The units are powers of two, which keep that exact.
    """
    size, count = rng.integers(2, 9), rng.integers(1, 6)
    A = rng.integers(-9, 10, (count, size)).astype(float)
    A[:, 0] = rng.integers(1, 10, count)
    A = np.vstack([A, -rng.integers(1, 4, count) @ A, rng.integers(-9, 10, (3, size))])
    x = rng.integers(1, 1000, size).astype(float)
    sides = A @ x + np.append(np.zeros(count + 1), [50, 500, 1e12])
    sides[count] += margin * np.abs(sides[: count + 1]).max()
    span = rng.choice([0, 10, 60])
    columns, rows = (2.0 ** rng.integers(-span, span + 1, n) for n in (size, len(A)))
    lower, upper = rng.choice([0, -INF], size), rng.choice([1e3, 1e15, INF], size)
    scaled = A * columns * rows[:, None]
    return constraints(scaled, -INF, sides * rows, lower / columns, upper / columns), count


@pytest.mark.parametrize("seed", range(12))
def test_barely_empty_and_barely_not(seed):
    for margin in (0, 1e-15, 5e-9):
        assert find_conflict(barely(np.random.default_rng(seed), margin)[0], 10) is None
    for margin, is_rounding in ((-1e-3, False), (-5e-9, False), (-1e-11, False), (-1e-15, True)):
        feasible, count = barely(np.random.default_rng(seed), margin)
        conflict = find_conflict(feasible, 10)
        assert conflict.is_rounding == is_rounding
        assert count in conflict.rows
        if is_rounding:
            assert find_conflict(conflict.relaxed, 10) is None
            np.testing.assert_allclose(conflict.relaxed.row_upper, feasible.row_upper, rtol=1e-12)


def test_a_conflict_names_its_rows_and_bounds():
    A = [[1, 0, 1], [1, 1, 0]]
    conflict = find_conflict(constraints(A, [0, 1e9 + 5], INF, upper=5e8), 10)
    assert (conflict.rows, conflict.lower_bounds, conflict.upper_bounds) == ((1,), (), (0, 1))
    assert not conflict.is_rounding


def test_supplies_that_sum_to_rounding_are_moved_by_that_much():
    supplies = [0.1, 0.2, -0.3]
    A = [[1, 0, -1], [-1, 1, 0], [0, -1, 1]]
    conflict = find_conflict(constraints(A, supplies, supplies, lower=0), 10)
    assert conflict.rows == (0, 1, 2)
    assert sum(map(Fraction, supplies)) <= conflict.change <= 1e-16


def test_what_rounding_left_of_a_zero_is_rounding_only_beside_larger_data():
    A = [[1, 1, 0], [1, 0, 1]]
    assert find_conflict(constraints(A, [-5e-17, 1], [-5e-17, 1], lower=0), 10).is_rounding
    assert not find_conflict(constraints(A, [-5e-17, 0], [-5e-17, 0], lower=0), 10).is_rounding
    assert not find_conflict(constraints(A, -INF, [-1, 1e19], lower=0), 10).is_rounding
    assert not find_conflict(constraints(A, [-1, 1e13], [-1, 1e13], lower=0), 10).is_rounding


def test_a_real_conflict_is_not_hidden_by_a_larger_one_of_rounding():
    A = [[1, 0], [1, 0], [0, 1], [0, 1]]
    sides = [1e18, 1e18 + 128, 1, 1 + 5e-9]
    conflict = find_conflict(constraints(A, sides, sides), 10)
    assert (conflict.rows, conflict.is_rounding) == ((2, 3), False)


@pytest.mark.parametrize("angle", [1e-4, 1e-8, 1e-11])
def test_nearly_parallel_rows_conflict_only_if_they_meet_outside_the_box(angle):
    A, sides = [[1, 1], [1 + angle, 1]], [2, 2 + 10 * angle]
    assert find_conflict(constraints(A, sides, sides), 10) is None
    assert find_conflict(constraints(A, sides, sides, -20, 20), 10) is None
    assert not find_conflict(constraints(A, sides, sides, -5, 5), 10).is_rounding


@pytest.mark.parametrize("seed", range(20))
def test_columns_that_are_proportional_but_for_rounding_hide_no_conflict(seed):
    rng = np.random.default_rng(seed)
    hours, rate = rng.integers(1, 4000, rng.integers(2, 30)), rng.uniform(0.1, 1)
    for share, is_empty in ((0.3, True), (1 - 1e-10, True), (1 + 1e-10, False)):
        sides = np.array([rate * share, -1]) * 40 * hours.sum()
        conflict = find_conflict(constraints([rate * hours, -hours], -INF, sides, lower=0), 10)
        assert (conflict is not None and not conflict.is_rounding) == is_empty


def with_a_row(row, row_lower, row_upper, alone=False):
    """The second variable is held at zero, and the second row, if any, binds."""
    rows = slice(1 if alone else 2)
    A, low, high = (
        np.array(each)[rows] for each in ([row, [1, 1]], [row_lower, -INF], [row_upper, 1])
    )
    box = {"lower": [-INF, 0], "upper": [INF, 0]}
    return AffineProblem(np.eye(2), [-2, -2], **box, A=A, row_lower=low, row_upper=high)


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("row", [[0, 0], [0, 3]])
@pytest.mark.parametrize("signs", [(-INF, -1), (1, INF), (1, 1), (-1, -1), (-2, -1)])
def test_an_empty_row_conflicts_only_if_its_side_is_beyond_rounding(signs, row, alone):
    for method in ("auto", "gra"):
        problem = with_a_row(row, *np.multiply(signs, 7e-18), alone)
        solution = solve(problem, Settings(method=method))
        assert solution.status == "converged"
        assert solution.x == pytest.approx([2 if alone else 1, 0], abs=1e-7)
        assert "moved by up to 7.0e-18" in solution.message
    with pytest.raises(InvalidProblemError, match="row 0 of the constraints"):
        solve(with_a_row(row, *np.multiply(signs, 1e-12), alone))


def test_an_empty_row_is_judged_beside_the_other_sides():
    A = [[0, 0], [0, 0], [1, 1]]
    for sides, rows, is_rounding in (
        ([-7e-18, 0, 2e-17], (0,), False),
        ([-7e-18, -1e-3, 2], (1,), False),
        ([-7e-18, -1e-9, -1e6], (0, 1), True),
        ([-1e-9, 0, 1e19], (0,), False),
    ):
        conflict = conflict_in_empty_rows(constraints(A, -INF, sides))
        assert (conflict.rows, conflict.is_rounding) == (rows, is_rounding)


def test_a_rounded_empty_row_hides_no_real_conflict():
    A = [[0], [1], [-1]]
    with pytest.raises(InvalidProblemError, match="rows 1 and 2"):
        solve(AffineProblem([[1]], [0], A=A, row_upper=[-7e-18, 1, -2]))


def test_a_limit_on_nobody_may_have_a_rounded_max():
    market = Oligopoly(Demand.linear(100, 1), [10, 10], limits=Limits([0, 0], -7e-18))
    assert solve_market(market).solution.x == pytest.approx([30, 30])


def test_impossible_variants_are_refused_after_the_others_are_solved(monkeypatch):
    def market(cap):
        limits = Limits([[0.48], [-1]], [cap, -108_400])
        return Oligopoly(
            Demand.linear(100, 1), [40], periods=Periods("ab", [380, 2330]), limits=limits
        )

    markets, order, solve_alone = [market(13_550), market(60_000)], [], many.solve_on_clock
    monkeypatch.setattr(
        many, "solve_on_clock", lambda m, *a, **k: order.append(m) or solve_alone(m, *a, **k)
    )
    refusal, outcome = many.solve_many(markets)
    assert "No outputs meet" in str(refusal)
    assert outcome.solution.status == "converged"
    assert order == markets[::-1]
