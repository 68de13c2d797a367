"""Predict the size and cost of a sparse factor from an ordering, before memory is spent on it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from solvers.arrays import Vector
from solvers.linalg.groups import Index
from solvers.linalg.limits import COST_A_SECOND, DENSE_CUBE, bytes_allowed
from solvers.linalg.matrices import row_indices, with_entries

_MOST_COST = 20 * COST_A_SECOND
# Two triangles with their indices, the room they grow into, and the rest of the solve.
_BYTES_AN_ENTRY = 64
# A band that costs this little, in all or for each entry, is not worth improving on.
_CHEAP_BAND, _CHEAP_BAND_AN_ENTRY = 1e8, 300
_THIN_BAND_AN_ENTRY = 10
# Minimum degree is quick on a band of the first width. Up to the second it is still worth its
# time, unless the band is this share of the whole: then it takes seconds, and saves little.
_ALWAYS_ORDERED, _WIDEST_ORDERED, _TANGLED = 1_500, 8_000, 0.25
_PEELING_ENTRIES, _MOST_PEELED_DEGREE, _LEAST_PEELED_SHARE = 5e6, 100, 0.01
# LAPACK's cost for each n², and the surcharge on the sparse columns that come before.
_DENSE_SQUARE, _BEFORE_DENSE = 10.0, 4.0


class Fill:
    """The factor of A + Aᵀ without pivoting. Dear figures are worked out when first needed."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._graph = graph_of(matrix)
        self._band_order, self._heights = _banded(self._graph)
        # The cost of a factorisation in a band, which a better order rarely exceeds.
        self.band_work = float(self._heights @ self._heights)

    @cached_property
    def is_affordable(self) -> bool:
        """Whether the factor fits the limits on memory and time."""
        # A band is far quicker to count.
        return (self.band_work <= _MOST_COST and _fits(self._heights)) or _fits(self.counts)

    def is_within(self, cost: float) -> bool:
        """Whether the factor is affordable, and costs at most that if it is sparse throughout."""
        return self.is_affordable and (self.band_work <= cost or self.work <= cost)

    @cached_property
    def order(self) -> Index:
        """The order of elimination: minimum degree, unless a band is thin or that takes long."""
        if self.band_work <= _THIN_BAND_AN_ENTRY * self._graph.nnz:
            return self._band_order
        if self._heights.max() <= _ALWAYS_ORDERED:
            return _hubs_last(self._graph, _minimum_degree)
        peeled, rest, core = _peel(self._graph)
        order, heights = _banded(core)
        if heights.max() <= max(_ALWAYS_ORDERED, min(_WIDEST_ORDERED, _TANGLED * len(rest))):
            order = _hubs_last(core, _minimum_degree)
        return np.append(peeled, rest[order])

    @cached_property
    def counts(self) -> Vector:
        """At most this many entries lie below the diagonal, column by column."""
        cheap = max(_CHEAP_BAND, _CHEAP_BAND_AN_ENTRY * self._graph.nnz)
        if (self.band_work <= cheap and _fits(self._heights)) or self.order is self._band_order:
            return self._heights
        return column_counts(self._graph, self.order).astype(float)

    @property
    def work(self) -> float:
        """The cost of a factorisation that is sparse throughout."""
        return float(self.counts @ self.counts)

    @cached_property
    def cost(self) -> float:
        """The cost of one factorisation, with its `dense_tail`."""
        return _cheapest(self.counts)[0]

    @cached_property
    def dense_tail(self) -> int:
        """How many of the last rows in `order` fill in so much that LAPACK should take them."""
        return 0 if self.counts is self._heights else _cheapest(self.counts)[1]


def _peel(graph: sparse.csr_array) -> tuple[Index, Index, sparse.csr_array]:
    """Eliminate nodes of low degree, many at a time, while that is cheap.

    Return those in order, the others, and the graph that is left.
    """
    rest, peeled, rng = np.arange(graph.shape[0]), [np.zeros(0, np.intp)], np.random.default_rng(0)
    budget = _PEELING_ENTRIES + graph.nnz
    while (budget := budget - graph.nnz) >= 0 and len(rest) > _ALWAYS_ORDERED:
        degrees = np.diff(graph.indptr)
        rank = degrees + rng.random(len(degrees))
        chosen = rank == np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
        chosen &= degrees <= min(np.median(degrees), _MOST_PEELED_DEGREE)
        if chosen.all() or chosen.mean() < _LEAST_PEELED_SHARE:
            break
        kept = graph[np.flatnonzero(~chosen)]
        links = kept[:, np.flatnonzero(chosen)]
        graph = sparse.csr_array(kept[:, np.flatnonzero(~chosen)] + links @ links.T)
        peeled.append(rest[chosen])
        rest = rest[~chosen]
    return np.concatenate(peeled), rest, graph


def _cheapest(counts: Vector) -> tuple[float, int]:
    """Return the least cost, and the size of the dense tail that gives it."""
    work = np.cumsum(counts * counts)
    tails = np.arange(len(counts), 0.0, -1)
    costs = _BEFORE_DENSE * (work - counts * counts)
    costs += tails * tails * (DENSE_CUBE * tails + _DENSE_SQUARE)
    costs[tails * tails * _BYTES_AN_ENTRY / 2 > bytes_allowed()] = np.inf
    best = int(costs.argmin())
    if costs[best] < work[-1] / 2:
        return float(costs[best]), int(tails[best])
    return float(work[-1]), 0


def _fits(counts: Vector) -> bool:
    if counts.sum() * _BYTES_AN_ENTRY > bytes_allowed():
        return False
    return bool(counts @ counts <= _MOST_COST or _cheapest(counts)[0] <= _MOST_COST)


def graph_of(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the pattern of A + Aᵀ + I."""
    pattern = with_entries(matrix, np.ones(matrix.nnz, bool))
    identity = sparse.eye_array(matrix.shape[0], dtype=bool, format="csr")
    graph: sparse.csr_array = pattern + pattern.T.tocsr() + identity
    return graph


def _hubs_last(graph: sparse.csr_array, ordering: Callable[[sparse.csr_array], Index]) -> Index:
    """Order all but the rows so long that they belong last, and would slow any ordering down."""
    hubs = np.diff(graph.indptr) > max(3 * graph.shape[0] ** 0.5, 50)
    rest = np.flatnonzero(~hubs)
    if len(rest):
        rest = rest[ordering(graph[rest][:, rest] if hubs.any() else graph)]
    return np.append(rest, np.flatnonzero(hubs))


def _minimum_degree(graph: sparse.csr_array) -> Index:
    """SciPy orders only on the way to a factor, so ask SuperLU for one that drops every entry."""
    identity = sparse.eye_array(graph.shape[0], format="csc")
    dominant = sparse.triu(graph, format="csc") * 1e-9 + identity
    options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
    factor = spilu(dominant, 1.0, 1.0, "basic", "MMD_AT_PLUS_A", 0.0, 1, 1, options)
    return np.argsort(factor.perm_c)


def column_counts(graph: sparse.csr_array, order: Index) -> Index:
    """Count the entries below the diagonal in each column of the factor, without forming it.

    Row i of the factor is the union of the paths that lead from the entries of row i up the
    elimination tree to i (Gilbert, Ng and Peyton). Each entry adds one to all its ancestors, and
    the common ancestor of two entries that are neighbours in preorder takes the overlap back.
    """
    size = len(order)
    lower = sparse.csr_array(sparse.tril(graph[order][:, order]))
    parent = _elimination_tree(lower)
    tree = sparse.csr_array((np.ones(size), (parent, np.arange(size))), shape=(size + 1,) * 2)
    preorder = depth_first_order(tree, size, return_predecessors=False)
    place = np.argsort(preorder)
    by_place = sparse.csr_array((lower.data, place[lower.indices], lower.indptr), (size, size + 1))
    by_place.sort_indices()
    follows = np.ones(lower.nnz, bool)
    follows[lower.indptr[:-1]] = False
    later = np.flatnonzero(follows)
    # Ancestors have higher numbers, so the common one is the highest parent between the two.
    parents = np.append(parent, size)[preorder]
    places = by_place.indices.astype(np.intp)
    common = _range_maxima(parents, places[later - 1] + 1, places[later])
    added = np.bincount(lower.indices, minlength=size + 1)
    counts = (added - np.bincount(np.append(common, parent), minlength=size + 1)).tolist()
    for node, above in enumerate(parent.tolist()):
        counts[above] += counts[node]
    return np.array(counts[:size]) - 1


def _elimination_tree(lower: sparse.csr_array) -> Index:
    """Return each node's parent, or the size for a root. A spanning tree has the same one."""
    size = lower.shape[0]
    weighted = with_entries(lower, row_indices(lower).astype(float) + 1)
    edges = sparse.coo_array(minimum_spanning_tree(weighted))
    parent, leader = [size] * size, list(range(size))
    for row, node in zip(edges.row.tolist(), edges.col.tolist(), strict=True):
        while (above := leader[node]) != node:
            leader[node], node = row, above
        parent[node] = leader[node] = row
    return np.array(parent)


def _range_maxima(values: Index, first: Index, last: Index) -> Index:
    """Return the largest of values[first : last + 1] for each pair, by doubling windows."""
    levels = np.frexp(last - first + 1)[1] - 1
    maxima = np.empty(len(first), np.intp)
    for level in range(levels.max(initial=-1) + 1):
        width, chosen = 1 << level, np.flatnonzero(levels == level)
        maxima[chosen] = np.maximum(values[first[chosen]], values[last[chosen] - width + 1])
        values = np.maximum(values[:-width], values[width:])
    return maxima


def _banded(graph: sparse.csr_array) -> tuple[Index, Vector]:
    """Order the hubs last and the rest in a band. Return that, and bounds on the column counts."""
    order = _hubs_last(graph, lambda part: reverse_cuthill_mckee(part, True).astype(np.intp))
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    first = np.minimum.reduceat(position[graph.indices], graph.indptr[:-1])
    # Column j of the factor holds at most the rows that start by j and end after it.
    return order, np.cumsum(np.bincount(first, minlength=len(order)) - 1.0)
