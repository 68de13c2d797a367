"""Prove convexity by the rules of composition, as in disciplined convex programming."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import EPS, Mask, Vector
from solvers.certify.intervals import Interval
from solvers.formulas.atoms import ATOMS, Atom, Sum
from solvers.formulas.tape import Node, Tape, ancestors, constant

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


def curvatures(roots: list[Node], varies: dict[Node, Mask], box: Interval) -> dict[Node, Curvature]:
    """Apply the rules to some nodes and all that they are made from.

    The curvature is in the entries that vary, with the others anywhere in the box. It holds on the
    part of the box where the node is defined, which is then a convex set.
    """
    order = ancestors(roots, lambda node: not varies[node].any())
    rules: dict[Node, list[Node]] = {}
    for node in order:
        if isinstance(atom := node.operation, Atom) and varies[node].any():
            found = (*atom.slopes(node, *node.args), *atom.bends(node, *node.args))
            rules[node] = [each if isinstance(each, Node) else constant(each) for each in found]
    needed = [*order, *(each for found in rules.values() for each in found)]
    ranges = dict(zip(needed, Tape(needed).intervals(box), strict=True))
    shapes: dict[Node, Curvature] = {}
    forms: dict[Node, Vector] = {}
    for node in order:
        flags, degree = np.ones((4, node.size), dtype=bool), np.full(node.size, np.inf)
        signs = [ranges[each] for each in rules.get(node, ())]
        forms[node] = _entropy_forms(node, signs, varies, forms)
        if signs:
            flags = _composed(node, signs, varies, shapes)
            degree = _degree(node, ranges, varies, shapes)
            if node.operation is ATOMS["multiply"]:
                left, right = (forms[each] for each in node.args)
                for multiple, logarithm in ((left[0], right[1]), (right[0], left[1])):
                    flags[:2] |= (multiple != 0) & (multiple == [logarithm, -logarithm])
        elif node.args and node.operation and varies[node].any():
            flaws = (np.where(shapes[each][:4], 0.0, 1.0) for each in node.args)
            flags = node.operation.value(*flaws) == 0
            if isinstance(node.operation, Sum):
                flags[2:] &= node.operation.value(np.where(varies[node.args[0]], 1.0, 0.0)) <= 1
            else:
                degree = node.operation.value(*(shapes[each].degree for each in node.args))
        convex, concave = flags[0], flags[1] | (degree <= 1)
        plain = np.where(concave & (ranges[node][0] >= 0), 1.0 * varies[node], np.inf)
        quasi = flags[2] | convex, flags[3] | concave | (degree < np.inf)
        shapes[node] = Curvature(convex, concave, *quasi, np.minimum(degree, plain))
    return shapes


def _composed(
    node: Node, rules: list[Interval], varies: dict[Node, Mask], shapes: dict[Node, Curvature]
) -> Mask:
    """A convex function may rise with convex arguments, and fall with concave ones.

    Any function that only rises or only falls with its one argument keeps convex level sets.
    """
    assert isinstance(node.operation, Atom)
    count = len(node.args)
    is_single = np.sum([varies[each] for each in node.args], axis=0) <= 1
    flags = np.array([is_single | node.operation.jointly] * 2 + [is_single] * 2)
    for arg, slope, bend in zip(node.args, rules[:count], rules[count:], strict=True):
        shape = np.array(shapes[arg][:4])
        kept = (slope[0] >= 0) & shape | (slope[1] <= 0) & shape[[1, 0, 3, 2]]
        kept[:2] |= shape[0] & shape[1]
        kept[0] &= bend[0] >= 0
        kept[1] &= bend[1] <= 0
        flags &= kept | ~varies[arg]
    return flags


def _entropy_forms(
    node: Node, rules: list[Interval], varies: dict[Node, Mask], forms: dict[Node, Vector]
) -> Vector:
    """Mark the entries a·y in row 0, and a·log(y) + c in row 1, whose product has a curvature.

    A mark is the number of the variable y, counted from 1, with the sign of a.
    """
    marks, operation = np.zeros((2, node.size)), node.operation
    if operation is None or isinstance(operation, Sum) or not varies[node].any():
        return marks
    if node.variables is not None:
        marks[0] = (node.variables + 1) * varies[node]
    elif not isinstance(operation, Atom):
        marks = operation.value(*(forms[each] for each in node.args))
    elif operation is ATOMS["log"]:
        marks[1] = np.maximum(forms[node.args[0]][0], 0)
    elif operation in _SCALINGS + _SHIFTS:
        is_single = np.sum([varies[each] for each in node.args], axis=0) == 1
        for arg, slope in zip(
            node.args[: 1 if operation is ATOMS["divide"] else 2], rules, strict=False
        ):
            marks += forms[arg] * is_single * np.where(slope[0] >= 0, 1, -1 * (slope[1] <= 0))
        marks[0] *= operation in _SCALINGS
    return marks


def _degree(
    node: Node,
    ranges: dict[Node, Interval],
    varies: dict[Node, Mask],
    shapes: dict[Node, Curvature],
) -> Vector:
    """Degrees add up in a product, because a geometric mean of concave functions is concave."""
    first, last = (shapes[each].degree for each in (node.args[0], node.args[-1]))
    if node.operation is ATOMS["multiply"]:
        total = first + last
        # Taking the larger term back is exact, so it shows whether the sum was rounded down.
        is_low = total - np.maximum(first, last) < np.minimum(first, last)
        return np.where(is_low, total * (1 + 2 * EPS), total)
    if node.operation is ATOMS["power"]:
        least, most = ranges[node.args[1]]
        raised = most * first * np.where(first == 1, 1.0, 1 + 2 * EPS)
        return np.where((least > 0) & ~varies[node.args[1]], raised, np.inf)
    if node.operation is ATOMS["divide"]:
        return np.where((last == 0) & ~varies[node.args[1]], first, np.inf)
    return first / 2 if node.operation is ATOMS["sqrt"] else np.full(node.size, np.inf)
