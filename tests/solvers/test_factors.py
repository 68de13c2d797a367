"""Every way of factoring a sparse matrix solves the same systems, and keeps to its limits."""

import numpy as np
import pytest
from scipy import sparse

from solvers.linalg.factor import sparse_factor
from solvers.linalg.fill import Fill
from solvers.linalg.limits import memory_limit
from solvers.linalg.pattern import shifted_factors, symmetrising_signs
from solvers.run.clock import Clock


def saddle(size, per_column, rng, twist=0.0):
    """A monotone [M Gᵀ; -G 0] in a shuffled order. Only `twist` makes M unsymmetric."""
    G = sparse.random_array((size, 2 * size), density=per_column / size, rng=rng)
    band = sparse.eye_array(2 * size, k=1)
    M = sparse.diags_array(rng.uniform(0, 1, 2 * size)) + twist * (band - band.T)
    order = rng.permutation(3 * size)
    return sparse.csr_array(
        sparse.block_array([[M, G.T], [-G, None]], format="csr")[order][:, order]
    )


@pytest.mark.parametrize("twist", [0.0, 0.5])
@pytest.mark.parametrize(("size", "per_column", "has_tail"), [(30, 1, False), (500, 6, True)])
def test_one_ordering_serves_shift_after_shift(size, per_column, has_tail, twist):
    rng = np.random.default_rng(0)
    K = saddle(size, per_column, rng, twist)
    fill, signs = Fill(K), symmetrising_signs(K)
    assert (fill.dense_tail > 0) == has_tail
    assert (signs is None) == bool(twist)
    factors = shifted_factors(K, signs, fill)
    for _ in range(3):
        shift, answer = 10 ** rng.uniform(-2, 2, 3 * size), rng.standard_normal(3 * size)
        np.testing.assert_allclose(factors(shift)(K @ answer + shift * answer), answer, atol=1e-9)


def test_a_skew_matrix_with_an_odd_cycle_has_no_symmetric_form():
    assert symmetrising_signs(sparse.csr_array([[0.0, 1, 1], [-1, 0, 1], [-1, -1, 0]])) is None


@pytest.mark.parametrize("signs", [None, np.ones(2)])
def test_a_singular_matrix_gets_no_solver(signs):
    assert shifted_factors(sparse.csr_array(np.ones((2, 2))), signs, None)(np.zeros(2)) is None


@pytest.mark.parametrize("pivot", [False, True])
def test_a_factor_past_the_memory_or_the_time_left_is_not_begun(pivot):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(130, 130))
    grid, ones = sparse.csr_array(sparse.kronsum(line, line)), np.ones(130**2)
    with memory_limit(1e6):
        assert sparse_factor(grid, pivot=pivot) is None
    with Clock(0).running():
        assert sparse_factor(grid, pivot=pivot) is None
    np.testing.assert_allclose(sparse_factor(grid, pivot=pivot)(grid @ ones), ones)
