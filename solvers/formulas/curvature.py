"""Prove convexity, by the rules of disciplined convex programming or by an interval Hessian."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, TINY, Mask, Vector, rounding
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.intervals import Interval
from solvers.certify.semidefinite import is_semidefinite
from solvers.formulas.atoms import ATOMS, Atom, Sum
from solvers.formulas.tape import Node, Tape, ancestors, constant
from solvers.linalg.groups import Index

_DENSE_BLOCK = 200
_SCALINGS = [ATOMS[name] for name in ("negate", "multiply", "divide")]
_SHIFTS = [ATOMS[name] for name in ("add", "subtract")]


class Curvature(NamedTuple):
    """What is proved of each entry. One that is convex and concave is affine."""

    is_convex: Mask
    is_concave: Mask
    is_quasiconvex: Mask
    is_quasiconcave: Mask
    # If finite, the entry is a concave function that is not negative, to at most this power.
    degree: Vector


class Curvatures(dict[Node, Curvature]):
    """The rules of composition, applied to some nodes and all that they are made from.

    The curvature is in the entries that have `owners`, with the others anywhere in the box. It
    holds on the part of the box where the node is defined, which is then a convex set.
    """

    def __init__(self, roots: list[Node], owners: dict[Node, Vector], box: Interval) -> None:
        self._varies = {node: each[0] > -np.inf for node, each in owners.items()}
        order = ancestors(roots, lambda node: not self._varies[node].any())
        rules: dict[Node, list[Node]] = {}
        for node in order:
            if isinstance(atom := node.operation, Atom) and self._varies[node].any():
                found = (*atom.slopes(node, *node.args), *atom.bends(node, *node.args))
                rules[node] = [each if isinstance(each, Node) else constant(each) for each in found]
        needed = [*order, *(each for found in rules.values() for each in found)]
        self._ranges = dict(zip(needed, Tape(needed).intervals(box), strict=True))
        self._forms: dict[Node, Vector] = {}
        for node in order:
            signs = [self._ranges[each] for each in rules.get(node, ())]
            self._forms[node] = self._entropy_forms(node, signs)
            self[node] = self._curvature(node, signs)

    def _curvature(self, node: Node, rules: list[Interval]) -> Curvature:
        flags, degree = np.ones((4, node.size), dtype=bool), np.full(node.size, np.inf)
        if rules:
            flags, degree = self._composed(node, rules), self._degree(node)
        elif node.args and node.operation and self._varies[node].any():
            flaws = (np.where(self[each][:4], 0.0, 1.0) for each in node.args)
            flags = node.operation.value(*flaws) == 0
            if isinstance(node.operation, Sum):
                flags[2:] &= node.operation.value(1.0 * self._varies[node.args[0]]) <= 1
            else:
                degree = node.operation.value(*(self[each].degree for each in node.args))
        convex, concave = flags[0], flags[1] | (degree <= 1)
        plain = np.where(concave & (self._ranges[node][0] >= 0), 1.0 * self._varies[node], np.inf)
        quasi = flags[2] | convex, flags[3] | concave | (degree < np.inf)
        return Curvature(convex, concave, *quasi, np.minimum(degree, plain))

    def _composed(self, node: Node, rules: list[Interval]) -> Mask:
        """A convex function may rise with convex arguments, and fall with concave ones.

        Any function that only rises or only falls with its one argument keeps convex level sets.
        """
        assert isinstance(node.operation, Atom)
        count = len(node.args)
        is_single = np.sum([self._varies[each] for each in node.args], axis=0) <= 1
        flags = np.array([is_single | node.operation.jointly] * 2 + [is_single] * 2)
        for arg, slope, bend in zip(node.args, rules[:count], rules[count:], strict=True):
            shape = np.array(self[arg][:4])
            kept = (slope[0] >= 0) & shape | (slope[1] <= 0) & shape[[1, 0, 3, 2]]
            kept[:2] |= shape[0] & shape[1]
            kept[0] &= bend[0] >= 0
            kept[1] &= bend[1] <= 0
            flags &= kept | ~self._varies[arg]
        if node.operation is ATOMS["multiply"]:
            left, right = (self._forms[each] for each in node.args)
            for multiple, logarithm in ((left[0], right[1]), (right[0], left[1])):
                flags[:2] |= (multiple != 0) & (multiple == [logarithm, -logarithm])
        return flags

    def _entropy_forms(self, node: Node, rules: list[Interval]) -> Vector:
        """Mark the entries a·y in row 0, and a·log(y) + c in row 1, whose product has a curvature.

        A mark is the number of the variable y, counted from 1, with the sign of a.
        """
        marks, operation, forms = np.zeros((2, node.size)), node.operation, self._forms
        if operation is None or isinstance(operation, Sum) or not self._varies[node].any():
            return marks
        if node.variables is not None:
            marks[0] = (node.variables + 1) * self._varies[node]
        elif not isinstance(operation, Atom):
            marks = operation.value(*(forms[each] for each in node.args))
        elif operation is ATOMS["log"]:
            marks[1] = np.maximum(forms[node.args[0]][0], 0)
        elif operation in _SCALINGS + _SHIFTS:
            is_single = np.sum([self._varies[each] for each in node.args], axis=0) == 1
            linear = node.args[:1] if operation is ATOMS["divide"] else node.args
            for arg, slope in zip(linear, rules, strict=False):
                marks += forms[arg] * is_single * np.where(slope[0] >= 0, 1, -1 * (slope[1] <= 0))
            marks[0] *= operation in _SCALINGS
        return marks

    def _degree(self, node: Node) -> Vector:
        """Degrees add up in a product, because a geometric mean of concave functions is concave."""
        first, last = self[node.args[0]].degree, self[node.args[-1]].degree
        if node.operation is ATOMS["multiply"]:
            total = first + last
            # Taking the larger term back is exact, so it shows whether the sum was rounded down.
            is_low = total - np.maximum(first, last) < np.minimum(first, last)
            return np.where(is_low, total * (1 + 2 * EPS), total)
        if node.operation is ATOMS["power"]:
            least, most = self._ranges[node.args[1]]
            raised = most * first * np.where(first == 1, 1.0, 1 + 2 * EPS)
            return np.where((least > 0) & ~self._varies[node.args[1]], raised, np.inf)
        if node.operation is ATOMS["divide"]:
            return np.where((last == 0) & ~self._varies[node.args[1]], first, np.inf)
        return first / 2 if node.operation is ATOMS["sqrt"] else np.full(node.size, np.inf)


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
    is_dominant = (diagonal >= 0) & (others * (1 + rounding(size)) <= diagonal * weights)
    return np.asarray(~moves | is_dominant)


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
    margin = np.where(spread > 0, -0.5 * spread * (1 + rounding(2 * size)) - TINY, 0)
    parts = [sparse.csr_array((centre, (rows, columns)), shape=(size, size))]
    parts += [sparse.csr_array(sparse.diags_array(margin))] if spread.any() else []
    return is_semidefinite([p.toarray() if size <= _DENSE_BLOCK else p for p in parts], budget)
