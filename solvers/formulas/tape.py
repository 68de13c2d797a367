"""Formulas as a graph of whole-array operations, evaluated on numbers or on intervals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Vector
from solvers.certify import intervals
from solvers.certify.intervals import Interval
from solvers.formulas.atoms import ATOMS, Atom, Join, Operation, Sum, Take
from solvers.linalg.groups import Index

Operand: TypeAlias = "Node | float | Vector"

_serials = count()


def _operator(name: str) -> "Callable[[Node, Operand], Node]":
    return lambda node, other: apply(name, node, other)


class Node:
    """A vector of formulas, with one entry for each row of a loop.

    A node without variables has its `value` at once, and the others have None. A computed
    constant keeps its arguments, so that the rounding in it can be enclosed.
    """

    __slots__ = ("args", "bounds", "operation", "serial", "size", "term", "value", "variables")
    __array_ufunc__ = None  # NumPy then leaves `array * node` to the node.

    def __init__(self, operation: Operation | None, args: Sequence["Node"], size: int) -> None:
        self.operation, self.args, self.size = operation, tuple(args), size
        self.serial = next(_serials)
        # The entries of the point, if this node is just those.
        self.variables = operation.index if isinstance(operation, Take) and not args else None
        self.term: str | None = None  # its text and line, to say what was undefined
        self.bounds: Interval | None = None  # of a constant, once `enclosed` has found them
        self.value: Vector | None = None
        values = [each.value for each in args if each.value is not None]
        if operation is not None and 0 < len(values) == len(args):
            with np.errstate(all="ignore"):
                self.value = operation.value(*values)

    @property
    def numbers(self) -> Vector:
        """The value of a node that is known to be a constant."""
        assert self.value is not None
        return self.value

    def take(self, index: Index) -> "Node":
        """Return these entries, in this order."""
        if len(index) == self.size and (index == np.arange(self.size)).all():
            return self
        if not len(index):
            return constant([])
        if self.operation is None:
            return constant(self.numbers[index])
        if isinstance(self.operation, Take):
            inner = self.operation.index[index]
            return self.args[0].take(inner) if self.args else variables(inner)
        return Node(Take(index), [self], len(index))

    def sum_by(self, groups: Index, size: int) -> "Node":
        """Return `size` sums, where entry i goes to sum groups[i]. An empty sum is 0."""
        operation = Sum(groups, size)
        if self.size == size and operation.counts.all():
            return self.take(np.argsort(groups))
        return Node(operation, [self], size)

    def apply(self, name: str) -> "Node":
        """Apply a function of one argument."""
        return apply(name, self)

    def at(self, point: Vector) -> Vector:
        """Evaluate once. A `Tape` is quicker for many calls."""
        return Tape([self]).values(point)[0]

    def over(self, box: Interval) -> Interval:
        """Enclose the exact values over a box."""
        return Tape([self]).intervals(box)[0]

    def is_all(self, number: float) -> bool:
        """Whether every entry is given as exactly this number."""
        if self.operation is not None or not self.size:
            return False
        return bool(self.numbers[0] == number and (self.numbers == number).all())

    def may_be_nonzero(self) -> Vector:
        """Return 0 where a constant is exactly 0, rounding included, and 1 elsewhere."""
        return np.asarray(enclosed(self).any(axis=0), dtype=float)

    __add__ = __radd__ = _operator("add")
    __sub__ = _operator("subtract")
    __mul__ = __rmul__ = _operator("multiply")
    __truediv__ = _operator("divide")
    __pow__ = _operator("power")

    def __rsub__(self, other: Operand) -> "Node":
        return apply("subtract", other, self)

    def __rtruediv__(self, other: Operand) -> "Node":
        return apply("divide", other, self)

    def __neg__(self) -> "Node":
        return apply("negate", self)


def constant(values: ArrayLike) -> Node:
    """Return numbers that are exact as they stand."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    node = Node(None, (), len(array))
    node.value = array
    return node


def variables(index: Index) -> Node:
    """Return these entries of the point."""
    return Node(Take(index), (), len(index)) if len(index) else constant([])


def concatenate(nodes: Iterable[Node]) -> Node:
    """Put nodes end to end."""
    parts = [node for node in nodes if node.size]
    if len(parts) == 1:
        return parts[0]
    if all(node.operation is None for node in parts):
        return constant(np.concatenate([[], *(node.numbers for node in parts)]))
    return Node(Join(), parts, sum(node.size for node in parts))


def placed(pieces: Sequence[tuple[Index, Node]], size: int, empty: float = 0.0) -> Node:
    """Put nodes in their places, the later over the earlier, with `empty` in any others."""
    places = np.concatenate([np.arange(0), *(at for at, _ in pieces)])
    index = np.full(size, len(places))
    index[places] = np.arange(len(places))
    filler = [constant(empty)] if len(places) in index else []
    return concatenate([*(node for _, node in pieces), *filler]).take(index)


def apply(name: str, *operands: Operand) -> Node:
    """Apply one of ATOMS entry by entry. An operand with one entry goes with every entry."""
    sizes = [each.size if isinstance(each, Node) else np.size(each) for each in operands]
    size = max(sizes) if min(sizes) else 0
    args = [_spread(each, size) for each in operands]
    if simpler := _simplified(name, args[0], args[-1]):
        return simpler
    node = Node(ATOMS[name], args, size)
    if all(each.operation is None for each in args):
        with np.errstate(all="ignore"):
            is_exact = ATOMS[name].is_exact(node.value, *(each.value for each in args))
        if name == "negate" or np.all(is_exact):
            return constant(node.numbers)
    return node


def _spread(operand: Operand, size: int) -> Node:
    if not isinstance(operand, Node):
        return constant(np.full(size, operand, dtype=float))
    return operand if operand.size == size else operand.take(np.zeros(size, dtype=np.intp))


def _simplified(name: str, first: Node, last: Node) -> Node | None:
    """Apply the identities that keep derivatives short, and affine formulas plainly affine."""
    if name == "negate" and first.operation is ATOMS["negate"]:
        return first.args[0]
    if name in ("multiply", "divide", "power") and last.is_all(1):
        return first
    if name in ("add", "subtract") and last.is_all(0):
        return first
    if (name == "multiply" and first.is_all(1)) or (name == "add" and first.is_all(0)):
        return last
    if name == "multiply" and (first.is_all(-1) or last.is_all(-1)):
        return -last if first.is_all(-1) else -first
    if name == "power" and last.is_all(0):
        return constant(np.ones(first.size))
    return None


def reduce_by(name: str, node: Node, groups: Index, size: int, empty: float) -> Node:
    """Like `sum_by`, for "multiply", "min" or "max". A group with no entries gets `empty`."""
    order = np.argsort(groups, kind="stable")
    node, groups = node.take(order), groups[order]
    # Each round combines neighbours in pairs, so the depth is logarithmic.
    while (is_repeat := groups[1:] == groups[:-1]).any():
        places = np.arange(len(groups)) - np.searchsorted(groups, groups)
        is_left = places % 2 == 0
        paired = np.flatnonzero(is_left & np.append(is_repeat, False))
        single = np.flatnonzero(is_left & ~np.append(is_repeat, False))
        pairs = apply(name, node.take(paired), node.take(paired + 1))
        order = np.argsort(np.append(paired, single))
        node, groups = concatenate([pairs, node.take(single)]).take(order), groups[is_left]
    return placed([(groups, node)], size, empty)


def ancestors(nodes: Iterable[Node], is_leaf: Callable[[Node], bool] | None = None) -> list[Node]:
    """Return the nodes and all they are made from, arguments first, down to the constants."""
    found = set(waiting := list(nodes))
    while waiting:
        node = waiting.pop()
        if not (is_leaf(node) if is_leaf else node.value is not None):
            fresh = set(node.args) - found
            found |= fresh
            waiting += fresh
    return sorted(found, key=attrgetter("serial"))


def substitute(nodes: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Rebuild nodes with some of their parts replaced."""
    new = dict(replacements)
    for node in ancestors(nodes, lambda each: each.value is not None or each in replacements):
        if node not in new and any(each in new for each in node.args):
            new[node] = Node(node.operation, [new.get(each, each) for each in node.args], node.size)
            new[node].term = node.term
    return [new.get(node, node) for node in nodes]


def with_variables(root: Node, new: Callable[[Index], Node | None]) -> Node:
    """Rebuild a node with what `new` gives, if anything, for each run of variables in it."""
    leaves = {node: new(node.variables) for node in ancestors([root]) if node.variables is not None}
    return substitute([root], {old: node for old, node in leaves.items() if node})[0]


def renumber(root: Node, numbers: Index) -> Node:
    """Rebuild a node with variable numbers[j] in the place of each variable j."""
    return with_variables(root, lambda j: variables(numbers[j]) if np.any(numbers[j] - j) else None)


def enclosed(node: Node) -> Interval:
    """Enclose a constant. Entries that are computed without rounding stay single numbers."""
    if node.bounds is None:
        for each in ancestors([node], lambda each: each.bounds is not None):
            if each.bounds is None:
                each.bounds = _constant_bounds(each)
    assert node.bounds is not None
    return node.bounds


def _constant_bounds(node: Node) -> Interval:
    operation, value = node.operation, node.numbers
    if operation is None:
        return intervals.point(value)
    args = [enclosed(each) for each in node.args]
    if not isinstance(operation, Atom | Sum):
        return operation.interval(*args)
    with np.errstate(all="ignore"):
        is_exact = operation.is_exact(value, *(each[0] for each in args))
        bounds = operation.interval(*args)
    is_rounded = np.any([each[0] != each[1] for each in args], axis=0)
    if isinstance(operation, Sum):
        is_rounded = operation.value(1.0 * is_rounded) > 0
    elif np.isinf(value).any():
        # A share of an infinite capacity is infinite, unlike a number that overflowed.
        is_infinite = np.any([np.isinf(each[0]) & (each[0] == each[1]) for each in args], axis=0)
        is_signed = np.all([(each[0] > 0) | (each[1] < 0) for each in args], axis=0)
        bounds = np.where(np.isinf(value) & is_infinite & is_signed, value, bounds)
    return np.where(is_exact & ~is_rounded, value, bounds)


class Tape:
    """The steps that compute some nodes, in order. Callers silence NumPy's warnings."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.nodes = ancestors(outputs)
        slots = {node: slot for slot, node in enumerate(self.nodes)}
        self._outputs = [slots[node] for node in outputs]
        # The last slot holds the point.
        self._steps = [
            (slots[node], node.operation, [slots[each] for each in node.args] or [-1])
            for node in self.nodes
            if node.value is None and node.operation is not None
        ]
        self._constants = [node.value for node in self.nodes]
        self.entries = sum(node.size for node in self.nodes if node.value is None)

    def values(self, point: Vector) -> list[Vector]:
        """Evaluate at a point, or at each row of a matrix. A constant is not repeated for each."""
        slots: list[Any] = [*self._constants, point]
        for slot, operation, args in self._steps:
            slots[slot] = operation.value(*[slots[each] for each in args])
        return [slots[each] for each in self._outputs]

    def intervals(self, box: Interval) -> list[Interval]:
        """Enclose the exact values over a box, or over each of many."""
        slots: list[Any] = [n.value if n.value is None else enclosed(n) for n in self.nodes]
        slots.append(box)
        for slot, operation, args in self._steps:
            slots[slot] = operation.interval(*[slots[each] for each in args])
        return [slots[each] for each in self._outputs]
