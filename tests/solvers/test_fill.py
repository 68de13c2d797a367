"""The fill of a sparse factor is known before the factor is made."""

import numpy as np
import pytest
from scipy import sparse

from solvers.linalg.fill import Fill, column_counts, graph_of


def scattered(size, per_row, rng):
    where = rng.integers(0, size, (2, int(per_row * size)))
    return sparse.csr_array((np.ones(where.shape[1]), tuple(where)), shape=(size, size))


@pytest.mark.parametrize("seed", range(20))
def test_column_counts_are_those_of_elimination(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 60)
    graph, order = graph_of(scattered(size, rng.uniform(0, 3), rng)), rng.permutation(size)
    filled = graph.toarray()[order][:, order]
    for column in range(size):
        below = column + 1 + np.flatnonzero(filled[column + 1 :, column])
        filled[np.ix_(below, below)] = True
    assert column_counts(graph, order).tolist() == np.tril(filled, -1).sum(axis=0).tolist()


def test_a_matrix_that_no_band_holds_is_affordable_if_its_factor_is_small():
    size = 60_000
    children = np.arange(1, size)
    tree = sparse.csr_array((np.ones(size - 1), (children, (children - 1) // 8)), (size, size))
    assert Fill(tree).is_affordable
    assert Fill(tree).counts.sum() == size - 1


def test_a_large_scattered_matrix_is_not_affordable():
    assert not Fill(scattered(60_000, 4, np.random.default_rng(0))).is_affordable


def test_a_tangled_graph_gets_a_whole_order_and_a_dense_tail():
    fill = Fill(scattered(12_000, 2.5, np.random.default_rng(0)))
    assert sorted(fill.order) == list(range(12_000))
    assert 0 < fill.dense_tail < 6_000
    assert fill.cost < fill.work < fill.band_work
