"""A conflict among constraints is found in any units, and told apart from rounding."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from solvers.certify.feasibility import find_conflict
from solvers.feasible import FeasibleSet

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
