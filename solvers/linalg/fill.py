"""Predict the size and cost of a sparse factor from an ordering, before memory is spent on it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from solvers.arrays import Mask
from solvers.linalg.groups import Index

# About 1.5 GB for an LU factor, and a minute or so of arithmetic.
_MOST_ENTRIES = 6e7
_MOST_WORK = 1e11
# A band that costs this little for each entry of the matrix is not worth improving on.
_CHEAP_BAND = 1_000
# Minimum degree takes quadratic time on a graph that no band of this width holds.
_WIDEST_ORDERED = 8_000
_PEELINGS = 3


class Fill(NamedTuple):
    """At most this many entries below the diagonal, and this many multiplications."""

    entries: float
    work: float

    @property
    def is_affordable(self) -> bool:
        """Whether the factor fits the limits on memory and time."""
        return self.entries <= _MOST_ENTRIES and self.work <= _MOST_WORK


def predict_fill(matrix: sparse.csr_array) -> Fill:
    """Count the factor of A + Aᵀ in a band or, where that is dear, in minimum-degree order."""
    graph = graph_of(matrix)
    banded = _band_heights(graph)
    if banded @ banded <= _CHEAP_BAND * graph.nnz:
        return _fill(banded)
    if banded.max() > _WIDEST_ORDERED and _core_width(graph) > _WIDEST_ORDERED:
        return _fill(banded)
    ordered = column_counts(graph, minimum_degree_order(graph))
    return min(_fill(banded), _fill(ordered), key=lambda fill: fill.work)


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


def _band_heights(graph: sparse.csr_array) -> Index:
    """Bound the column counts with the hubs last and the rest in a band."""
    hubs = hubs_of(graph)
    rest = np.flatnonzero(~hubs)
    if len(rest):
        part = sparse.csr_array(graph[rest][:, rest]) if hubs.any() else graph
        rest = rest[reverse_cuthill_mckee(part, symmetric_mode=True)]
    position = np.empty(len(hubs), np.intp)
    position[np.append(rest, np.flatnonzero(hubs))] = np.arange(len(hubs))
    first = np.minimum.reduceat(position[graph.indices], graph.indptr[:-1])
    # Column j of the factor holds at most the rows that start by j and end after it.
    return np.cumsum(np.bincount(first, minlength=len(hubs)) - 1)


def _core_width(graph: sparse.csr_array) -> int:
    """Return the band's width once the nodes that cost next to nothing are eliminated."""
    for _ in range(_PEELINGS):
        degrees = np.diff(graph.indptr)
        rank = degrees + np.random.default_rng(0).random(len(degrees))
        is_least = rank == np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
        peeled = is_least & (degrees <= 8)
        if peeled.all() or peeled.mean() < 0.4:
            break
        kept = graph[np.flatnonzero(~peeled)]
        links = kept[:, np.flatnonzero(peeled)]
        graph = sparse.csr_array(kept[:, np.flatnonzero(~peeled)] + links @ links.T)
    return int(_band_heights(graph).max())


def _fill(counts: Index) -> Fill:
    heights = counts.astype(float)
    return Fill(float(heights.sum()), float(heights @ heights))
