"""Predict the size and cost of a sparse factor from an ordering, before memory is spent on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import Index

# Costs are counted in multiplications of a sparse factorisation, about a nanosecond each.
COST_A_SECOND = 1e9
_MOST_COST = 2e10
# Two triangles with their indices, the room they grow into, and the rest of the solve.
_BYTES_AN_ENTRY = 64
# A band that costs this little, in all or for each entry, is not worth improving on.
_CHEAP_BAND, _CHEAP_BAND_AN_ENTRY = 1e8, 300
# Minimum degree takes quadratic time on a graph that no band of this width holds.
_WIDEST_ORDERED = 8_000
_PEELINGS = 3
# LAPACK's cost for each n³ and n², and the surcharge on the sparse columns that come before.
_DENSE_CUBE, _DENSE_SQUARE, _BEFORE_DENSE = 1 / 50, 10.0, 4.0

_memory = ContextVar("memory", default=float(4 << 30))


@contextmanager
def memory_limit(size: float) -> Iterator[None]:
    """Within this block, make no sparse factor that a process of `size` bytes could not hold."""
    token = _memory.set(size)
    try:
        yield
    finally:
        _memory.reset(token)


class Fill:
    """The factor of A + Aᵀ without pivoting. Each figure is worked out when first needed."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._graph = graph_of(matrix)

    @cached_property
    def is_affordable(self) -> bool:
        """Whether the factor fits the limits on memory and time."""
        return self.fits_a_band or _fits(self.counts)

    @cached_property
    def fits_a_band(self) -> bool:
        """Whether it does so even in a band, which is far quicker to tell."""
        heights = self._band[1]
        return bool(heights @ heights <= _MOST_COST) and _fits(heights)

    @cached_property
    def order(self) -> Index:
        """The order of elimination: minimum degree, unless a band is thin or nothing helps."""
        order, heights = self._band
        is_thin = heights @ heights <= 10 * self._graph.nnz
        if is_thin or self._core_width(heights) > _WIDEST_ORDERED:
            return order
        return minimum_degree_order(self._graph)

    @cached_property
    def counts(self) -> Vector:
        """At most this many entries lie below the diagonal, column by column."""
        order, heights = self._band
        cheap = max(_CHEAP_BAND, _CHEAP_BAND_AN_ENTRY * self._graph.nnz)
        if (heights @ heights <= cheap and _fits(heights)) or self.order is order:
            return heights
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
        return 0 if self.counts is self._band[1] else _cheapest(self.counts)[1]

    @cached_property
    def _band(self) -> tuple[Index, Vector]:
        return _banded(self._graph)

    def _core_width(self, heights: Vector) -> float:
        """Return the band's width once the nodes that cost next to nothing are eliminated."""
        graph = self._graph
        for _ in range(_PEELINGS if heights.max() > _WIDEST_ORDERED else 0):
            degrees = np.diff(graph.indptr)
            rank = degrees + np.random.default_rng(0).random(len(degrees))
            is_least = rank == np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
            peeled = is_least & (degrees <= 8)
            if peeled.all() or peeled.mean() < 0.3:
                break
            kept = graph[np.flatnonzero(~peeled)]
            links = kept[:, np.flatnonzero(peeled)]
            graph = sparse.csr_array(kept[:, np.flatnonzero(~peeled)] + links @ links.T)
        return float((heights if graph is self._graph else _banded(graph)[1]).max())


def _cheapest(counts: Vector) -> tuple[float, int]:
    """Return the least cost, and the size of the dense tail that gives it."""
    work = np.cumsum(counts * counts)
    tails = np.arange(len(counts), 0.0, -1)
    costs = _BEFORE_DENSE * (work - counts * counts)
    costs += tails * tails * (_DENSE_CUBE * tails + _DENSE_SQUARE)
    costs[tails * tails * _BYTES_AN_ENTRY / 2 > _memory.get()] = np.inf
    best = int(costs.argmin())
    if costs[best] < work[-1] / 2:
        return float(costs[best]), int(tails[best])
    return float(work[-1]), 0


def _fits(counts: Vector) -> bool:
    if counts.sum() * _BYTES_AN_ENTRY > _memory.get():
        return False
    return bool(counts @ counts <= _MOST_COST or _cheapest(counts)[0] <= _MOST_COST)


def graph_of(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the pattern of A + Aᵀ + I."""
    marks = np.ones(matrix.nnz, bool)
    pattern = sparse.csr_array((marks, matrix.indices, matrix.indptr), shape=matrix.shape)
    return sparse.csr_array(pattern + pattern.T + sparse.eye_array(matrix.shape[0], dtype=bool))


def hubs_of(graph: sparse.csr_array) -> Mask:
    """Return the rows so long that they belong last, and would slow any ordering down."""
    return np.asarray(np.diff(graph.indptr) > max(3 * graph.shape[0] ** 0.5, 50))


def minimum_degree_order(graph: sparse.csr_array) -> Index:
    """Order the hubs last, and the rest by SuperLU's multiple minimum degree."""
    hubs = hubs_of(graph)
    rest = np.flatnonzero(~hubs)
    if len(rest):
        part = sparse.triu(graph[rest][:, rest] if hubs.any() else graph, format="csc")
        # SciPy orders only on the way to a factor, so ask for one that drops every entry.
        dominant = part * 1e-9 + sparse.eye_array(len(rest), format="csc")
        options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
        factor = spilu(dominant, 1.0, 1.0, "basic", "MMD_AT_PLUS_A", 0.0, 1, 1, options)
        rest = rest[np.argsort(factor.perm_c)]
    return np.append(rest, np.flatnonzero(hubs))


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
    rows = np.repeat(np.arange(1.0, size + 1), np.diff(lower.indptr))
    weighted = sparse.csr_array((rows, lower.indices, lower.indptr), shape=lower.shape)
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
    hubs = hubs_of(graph)
    rest = np.flatnonzero(~hubs)
    if len(rest):
        part = sparse.csr_array(graph[rest][:, rest]) if hubs.any() else graph
        rest = rest[reverse_cuthill_mckee(part, symmetric_mode=True)]
    order = np.append(rest, np.flatnonzero(hubs))
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    first = np.minimum.reduceat(position[graph.indices], graph.indptr[:-1])
    # Column j of the factor holds at most the rows that start by j and end after it.
    return order, np.cumsum(np.bincount(first, minlength=len(order)) - 1.0)


predict_fill = Fill
