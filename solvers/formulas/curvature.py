"""Prove convexity: by the rules of composition, or from an interval Hessian."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import TINY, Mask, Vector, rounding
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.intervals import Interval
from solvers.certify.semidefinite import is_semidefinite
from solvers.formulas.atoms import Atom
from solvers.formulas.operations import Sum
from solvers.formulas.tape import Node, Tape, ancestors, constant
from solvers.linalg.groups import Index

_DENSE_BLOCK = 200


class Curvature(NamedTuple):
    """What is proved of each entry. One that is both is affine."""

    is_convex: Mask
    is_concave: Mask


def curvatures(root: Node, varies: dict[Node, Mask], box: Interval) -> dict[Node, Curvature]:
    """Apply the rules of disciplined convex programming to a node and all it is made from.

    The curvature is in the entries that vary, with the others anywhere in the box. It holds on the
    part of the box where the node is defined, which is then a convex set.
    """
    order = ancestors([root], lambda node: not varies[node].any())
    rules: dict[Node, list[Node]] = {}
    for node in order:
        if isinstance(atom := node.operation, Atom) and varies[node].any():
            found = (*atom.slopes(node, *node.args), *atom.bends(node, *node.args))
            rules[node] = [each if isinstance(each, Node) else constant(each) for each in found]
    ranges = iter(Tape([each for found in rules.values() for each in found]).intervals(box))
    shapes: dict[Node, Curvature] = {}
    for node in order:
        if node in rules:
            shapes[node] = _composed(node, [next(ranges) for _ in rules[node]], varies, shapes)
        elif node.args and node.operation and varies[node].any():
            flaws = (np.where(shapes[each], 0.0, 1.0) for each in node.args)
            shapes[node] = Curvature(*(node.operation.value(*flaws) == 0))
        else:
            shapes[node] = Curvature(*np.ones((2, node.size), dtype=bool))
    return shapes


def _composed(
    node: Node, ranges: list[Interval], varies: dict[Node, Mask], shapes: dict[Node, Curvature]
) -> Curvature:
    """A convex function may rise with convex arguments, and fall with concave ones."""
    assert isinstance(node.operation, Atom)
    count = len(node.args)
    convex = concave = node.operation.jointly | (sum(1 * varies[each] for each in node.args) <= 1)
    for arg, slope, bend in zip(node.args, ranges[:count], ranges[count:], strict=True):
        up, down = shapes[arg]
        rises, falls, is_affine = slope[0] >= 0, slope[1] <= 0, up & down
        convex = convex & (~varies[arg] | (bend[0] >= 0) & (is_affine | rises & up | falls & down))
        concave = concave & (
            ~varies[arg] | (bend[1] <= 0) & (is_affine | rises & down | falls & up)
        )
    return Curvature(np.asarray(convex), np.asarray(concave))


def dominant_rows(rows: Index, columns: Index, entries: Interval, moves: Mask) -> Mask:
    """Return the rows whose diagonal outweighs the rest, once the diagonal is scaled to 1.

    A symmetric block with only such rows is semidefinite. Rows and columns that do not move count
    for nothing. There may be one matrix or many.
    """
    size, is_diagonal = moves.shape[-1], rows == columns
    diagonal = np.zeros(moves.shape)
    diagonal[..., rows[is_diagonal]] = intervals.ends(entries)[0][..., is_diagonal]
    weights = np.where((diagonal > 0) & (diagonal < np.inf), diagonal, 1.0) ** -0.5
    sizes = intervals.ends(intervals.absolute(entries))[1]
    counts = ~is_diagonal & moves[..., columns] & (sizes != 0)
    others = Sum(rows, size).value(np.where(counts, sizes * weights[..., columns] + TINY, 0.0))
    return np.asarray(
        ~moves | (diagonal >= 0) & (others * (1 + rounding(size)) <= diagonal * weights)
    )


def is_semidefinite_within(
    rows: Index, columns: Index, entries: Interval, size: int, budget: Budget
) -> bool:
    """Whether xᵀAx ≥ 0 for every matrix A with entries in these intervals."""
    lower, upper = intervals.ends(entries)
    is_diagonal = rows == columns
    centre = np.where(is_diagonal | (lower == upper), lower, lower / 2 + upper / 2)
    radius = np.where(is_diagonal, 0.0, intervals.distance(entries, centre))
    if not np.isfinite(centre + radius).all():
        return False
    # What the centre leaves out is at most its mean of row and column sums, on the diagonal.
    spread: Vector = Sum(np.append(rows, columns), size).value(np.tile(radius, 2))
    margin = sparse.diags_array(
        np.where(spread > 0, -0.5 * spread * (1 + rounding(2 * size)) - TINY, 0)
    )
    parts = [sparse.csr_array((centre, (rows, columns)), shape=(size, size))]
    parts += [sparse.csr_array(margin)] if spread.any() else []
    return is_semidefinite([p.toarray() if size <= _DENSE_BLOCK else p for p in parts], budget)
