"""Sparse derivatives by one reverse sweep. They are nodes too, so the same tape encloses them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask
from solvers.formulas.atoms import ATOMS, Atom, Join, Sum, Take
from solvers.formulas.program import ModelError
from solvers.formulas.tape import Node, ancestors, concatenate, constant
from solvers.linalg.groups import Index, grouped, matches
from solvers.linalg.limits import bytes_allowed

# A sum is shared once spelling it out in every row would add this many entries, and this many
# times more than it takes as an unknown of its own.
_MANY_ENTRIES, _SHARING_GAIN = 50_000, 8
_BYTES_AN_ENTRY = 400


class Entries(NamedTuple):
    """The entries of a sparse matrix."""

    rows: Index
    columns: Index
    values: Node

    def only(self, kept: Index) -> "Entries":
        """Return some of them."""
        return Entries(self.rows[kept], self.columns[kept], self.values.take(kept))


class SharedSums(NamedTuple):
    """Entries of a sum that many rows use, and the unknowns that stand for them."""

    node: Node
    entries: Index
    unknowns: Index


def jacobian(node: Node, wanted: Mask) -> Entries:
    """Differentiate each entry of a node by the `wanted` entries of the point."""
    return _Sweep(wanted, may_share=False).run(node, np.arange(node.size))


def gradient(node: Node, wanted: Mask) -> Node:
    """Differentiate the sum of a node's entries. The result is as long as the point."""
    found = _Sweep(wanted, may_share=False).run(node, np.zeros(node.size, dtype=np.intp))
    return found.values.sum_by(found.columns, len(wanted))


def second_derivatives(slopes: Node, wanted: Mask, numbers: Index) -> Entries | None:
    """Like `jacobian`, with column numbers[j] for entry j of the point, or None if too large."""
    try:
        found = jacobian(slopes, wanted)
    except ModelError:
        return None
    return found._replace(columns=numbers[found.columns])


def bordered_jacobian(field: Node, wanted: Mask) -> tuple[Entries, list[SharedSums]]:
    """Like `jacobian`, but keep it sparse by giving shared sums a row and a column of their own.

    Such a row is the derivative of its unknown less its sum. Inner sums are listed first.
    """
    sweep = _Sweep(wanted, may_share=True)
    return sweep.run(field, np.arange(field.size)), sweep.shared[::-1]


def sources(node: Node, entries: Index) -> Iterator[tuple[Node, Index, Index]]:
    """Yield each argument, the positions in `entries` that draw on it, and what they draw on."""
    operation, every = node.operation, np.arange(len(entries))
    if isinstance(operation, Take):
        yield node.args[0], every, operation.index[entries]
    elif isinstance(operation, Sum):
        check_size(int(operation.counts[entries].sum()))
        yield node.args[0], *matches(entries, operation.groups)
    elif isinstance(operation, Join):
        starts = np.cumsum([0, *(each.size for each in node.args)])
        parts = np.searchsorted(starts, entries, side="right") - 1
        for drawing in grouped(parts):
            part = parts[drawing[0]]
            yield node.args[part], drawing, entries[drawing] - starts[part]
    else:
        yield from ((each, every, entries) for each in node.args)


def check_size(entries: int) -> None:
    """Refuse derivatives that the process could not hold, before they are made."""
    if entries * _BYTES_AN_ENTRY > bytes_allowed():
        raise ModelError(
            f"The model's derivatives have {entries:,} entries, which is more than the memory "
            "allows. Make a formula that many conditions use a variable with its own equation."
        )


class _Sweep:
    """Carries the derivatives of some rows by each node's entries down to the variables."""

    def __init__(self, wanted: Mask, *, may_share: bool) -> None:
        self._wanted, self._may_share = wanted, may_share
        self._unknowns = len(wanted)
        self._found: list[Entries] = []
        self.shared: list[SharedSums] = []

    def run(self, root: Node, rows: Index) -> Entries:
        order, varying = ancestors([root]), set[Node]()
        for node in order:
            is_wanted = node.variables is not None and self._wanted[node.variables].any()
            if is_wanted or not varying.isdisjoint(node.args):
                varying.add(node)
        waiting: dict[Node, list[Entries]] = defaultdict(list)
        waiting[root].append(Entries(rows, np.arange(root.size), constant(np.ones(root.size))))
        for node in reversed(order):
            if node in varying and node in waiting:
                for arg, part in self._passed_down(node, waiting.pop(node), varying):
                    waiting[arg].append(part)
        return merged(self._found, self._unknowns)

    def _passed_down(
        self, node: Node, parts: list[Entries], varying: set[Node]
    ) -> Iterator[tuple[Node, Entries]]:
        if node.variables is not None:
            for part in parts:
                part = part._replace(columns=node.variables[part.columns])
                self._found.append(part.only(np.flatnonzero(self._wanted[part.columns])))
            return
        part = merged(parts, node.size)
        if self._may_share and isinstance(node.operation, Sum):
            part = self._share(node, node.operation.counts, part)
        slopes = node.operation.slopes(node, *node.args) if isinstance(node.operation, Atom) else ()
        for position, (arg, drawing, entries) in enumerate(sources(node, part.columns)):
            if arg in varying and len(entries):
                weights = part.values.take(drawing)
                if slopes:
                    slope = slopes[position]
                    weights *= slope.take(entries) if isinstance(slope, Node) else slope
                yield arg, Entries(part.rows[drawing], entries, weights)

    def _share(self, node: Node, terms: Index, part: Entries) -> Entries:
        """End the rows that use a shared sum at its unknown, and start that unknown's row."""
        users = np.bincount(part.columns, minlength=node.size)
        is_shared = users * terms > _SHARING_GAIN * (users + terms)
        if users[is_shared] @ terms[is_shared] < _MANY_ENTRIES:
            return part
        entries, unknown_of = np.flatnonzero(is_shared), self._unknowns + np.cumsum(is_shared) - 1
        unknowns, ones = unknown_of[entries], constant(np.ones(len(entries)))
        self._unknowns += len(entries)
        self.shared.append(SharedSums(node, entries, unknowns))
        ended = part.only(np.flatnonzero(is_shared[part.columns]))
        self._found.append(ended._replace(columns=unknown_of[ended.columns]))
        self._found.append(Entries(unknowns, unknowns, ones))
        rest = part.only(np.flatnonzero(~is_shared[part.columns]))
        return merged([rest, Entries(unknowns, entries, -ones)], node.size)


def merged(parts: list[Entries], width: int) -> Entries:
    """Add up entries that stand in the same place, and sort them by row and column."""
    constants = [part for part in parts if part.values.value is not None]
    if 1 < len(constants) < len(parts):
        # Constants that are added up first cost nothing later, and stay exact where they can.
        parts = [merged(constants, width), *(p for p in parts if p.values.value is None)]
    places = np.concatenate([np.zeros(0, np.intp), *(p.rows * width + p.columns for p in parts)])
    check_size(len(places))
    values = concatenate(part.values for part in parts)
    if not (places[1:] > places[:-1]).all():
        places, groups = np.unique(places, return_inverse=True)
        values = values.sum_by(groups, len(places))
    return Entries(*np.divmod(places, max(width, 1)), values)


def magnitude(root: Node) -> Node:
    """Return the sizes of the terms that each entry adds up, against which it is near 0 or not."""
    sizes: dict[Node, Node] = {}

    def is_term(node: Node) -> bool:
        if node.value is not None or not node.args:
            return True
        return isinstance(node.operation, Atom) and node.operation not in _DISTRIBUTIVE

    for node in ancestors([root], is_term):
        if is_term(node):
            sizes[node] = node.apply("abs") if node.value is None else constant(np.abs(node.value))
        elif node.operation is ATOMS["negate"]:
            sizes[node] = sizes[node.args[0]]
        else:
            operation = ATOMS["add"] if node.operation is ATOMS["subtract"] else node.operation
            args = [sizes[each] for each in node.args]
            if operation is ATOMS["divide"]:
                args[1] = node.args[1].apply("abs")
            sizes[node] = Node(operation, args, node.size)
    return sizes[root]


_DISTRIBUTIVE = {ATOMS[name] for name in ("add", "subtract", "negate", "multiply", "divide")}
