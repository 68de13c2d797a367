"""Games and bifunctions in one form: each player minimises cost(x, y) over its own part of y.

x is an equilibrium when y = x is every player's best choice. The formulas here take the point
(x, y, multipliers). A bifunction is one player whose cost is f(x, y).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.atoms import Atom, Sum
from solvers.formulas.derivatives import check_size, gradient, jacobian, sources
from solvers.formulas.program import Program
from solvers.formulas.tape import Node, ancestors, concatenate, renumber, substitute, variables
from solvers.linalg.groups import Index, matches, max_by

NOBODY = -1
# Up to this many terms, a player's copy of a sum is spelled out, which keeps its bounds sharp.
_FEW_TERMS = 20_000
# An argument, the positions in a node's entries that draw on it, and what they draw on.
_Source: TypeAlias = tuple[Node, Index, Index]


class Choices:
    """The players' problems. A slack is a constraint as one player sees it."""

    def __init__(self, program: Program) -> None:
        self.program, self.size = program, program.size
        size, self.count = program.size, 0
        self.owner = np.full(size, NOBODY)  # of each variable
        for players in program.players:
            self.owner[players.variables] = self.count + players.owners
            self.count += players.size
        if program.bifunction:
            self.owner[np.less(*program.bounds)], self.count = 0, 1
        self.chosen = np.flatnonzero(self.owner != NOBODY)
        self.player = self.owner[self.chosen]  # of each chosen variable
        self.sizes = np.bincount(self.player, minlength=self.count)  # how many each one chooses
        # Each row of a constraint has one multiplier, however many players it binds.
        self.rows = concatenate(each.node for each in program.constraints)
        self.is_equality = np.repeat(
            np.array([each.is_equality for each in program.constraints], dtype=bool),
            [each.size for each in program.constraints],
        )
        # For each entry of the point, the player who may change it.
        self.point_owner = np.full(2 * size + self.rows.size, NOBODY)
        self.point_owner[size : 2 * size] = self.owner
        self.is_choice = self.point_owner != NOBODY
        self._originals: dict[Node, Node] = {}
        if program.bifunction:
            self.cost, self.slack_row = program.bifunction.node, np.arange(self.rows.size)
            self.slack_player = np.zeros_like(self.slack_row)
            self.slack = renumber(self.rows, size + np.arange(size))
        else:
            costs = concatenate(-p.node if p.maximises else p.node for p in program.players)
            self.slack_player, self.slack_row = self._bound_players(program)
            everyone = np.arange(self.count)
            asked = [(costs, everyone, everyone), (self.rows, self.slack_player, self.slack_row)]
            deviations = _Deviations(asked, self.owner)
            self.cost, self.slack = (deviations.seen_by(*each) for each in asked)
            self._originals = deviations.originals
        priced = variables(2 * size + self.slack_row) * self.slack
        self.charges = priced.sum_by(self.slack_player, self.count)
        self.lagrangian = self.cost - self.charges if priced.size else self.cost

    @cached_property
    def slopes(self) -> Node:
        """For each chosen variable, the derivative of its player's Lagrangian."""
        return gradient(self.lagrangian, self.is_choice).take(self.size + self.chosen)

    def at_equilibrium(self, node: Node) -> Node:
        """Put y = x in a formula, which then takes the point (x, multipliers)."""
        numbers = np.append(np.arange(self.size), np.arange(self.size + self.rows.size))
        return renumber(substitute([node], self._originals)[0], numbers)

    def point(self, w: Vector, choice: Vector) -> Vector:
        """Return the point at which players choose this, for numbers or intervals, one or many."""
        known = np.concatenate([w[..., : self.size], w[..., : self.size + self.rows.size]], axis=-1)
        point = np.broadcast_to(known, (*choice.shape[:-1], known.shape[-1])).copy()
        point[..., self.size + self.chosen] = choice
        return point

    def _bound_players(self, program: Program) -> tuple[Index, Index]:
        """Pair each row with its player, or a shared one with all whose variables it names."""
        players, rows, first = [np.arange(0)], [np.arange(0)], 0
        for constraint in program.constraints:
            if constraint.players is None:
                named = jacobian(constraint.node, self.owner != NOBODY)
                pairs = np.unique(named.rows * self.count + self.owner[named.columns])
                row, player = np.divmod(pairs, max(self.count, 1))
            else:
                row, player = np.arange(constraint.size), constraint.players
            players.append(player)
            rows.append(first + row)
            first += constraint.size
        return np.concatenate(players), np.concatenate(rows)


def owner_ranges(roots: Sequence[Node], owner: Index) -> dict[Node, Vector]:
    """For each entry of each node, the last player it depends on, and minus the first.

    Both are -inf for an entry that depends on none.
    """
    ranges: dict[Node, Vector] = {}
    of_point = np.where(owner == NOBODY, -np.inf, [owner, -owner])
    for node in ancestors(roots):
        operation = node.operation
        if node.value is not None or operation is None:
            ranges[node] = np.full((2, node.size), -np.inf)
            continue
        args = [ranges[each] for each in node.args] or [of_point]
        if isinstance(operation, Sum):
            ranges[node] = np.array([max_by(operation.groups, row, node.size) for row in args[0]])
        elif isinstance(operation, Atom):
            ranges[node] = np.maximum(args[0], args[-1])
        else:
            ranges[node] = operation.value(*args)
    return ranges


class _Deviations:
    """Copies of formulas for each player who uses them, with its own variables taken from y."""

    def __init__(self, asked: Sequence[tuple[Node, Index, Index]], owner: Index) -> None:
        self._ranges = owner_ranges([node for node, _, _ in asked], owner)
        self._keys: dict[Node, Index] = {}  # player * size + entry, for each entry of a copy
        self._copies: dict[Node, Node] = {}
        self.originals: dict[Node, Node] = {}  # what each copy is at y = x
        drawn = self._find_needs(asked)
        for node in reversed(self._keys):
            players, entries = np.divmod(self._keys[node], node.size)
            if node.variables is not None:
                copy = variables(len(owner) + node.variables[entries])
            else:
                parts = [self.seen_by(arg, players[by], at) for arg, by, at in drawn[node]]
                copy = self._rebuilt(node, entries, parts, drawn[node])
            self._copies[node] = copy
            self.originals[copy] = node.take(entries)

    def seen_by(self, node: Node, players: Index, entries: Index) -> Node:
        """Return each of these entries as its player sees it."""
        moves = self._moves(node, players, entries)
        if not moves.any():
            return node.take(entries)
        copy = self._copies[node]
        places = self._keys[node].searchsorted(players * node.size + entries)
        if moves.all():
            return copy.take(places)
        mixed = concatenate([copy, node]).take(np.where(moves, places, copy.size + entries))
        self.originals[mixed] = node.take(entries)
        return mixed

    def _moves(self, node: Node, players: Index, entries: Index) -> Mask:
        last, minus_first = self._ranges[node][:, entries]
        return np.asarray((players <= last) & (-players <= minus_first))

    def _find_needs(self, asked: Sequence[tuple[Node, Index, Index]]) -> dict[Node, list[_Source]]:
        """Fill in the keys, from the top down, and return what each node draws on."""
        needs, drawn = defaultdict(list), {}
        for node, players, entries in asked:
            needs[node].append(players * node.size + entries)
        for node in reversed(self._ranges):
            if node.value is not None or node not in needs:
                continue
            keys = np.sort(np.concatenate(needs.pop(node)), kind="stable")
            keys = keys[np.diff(keys, prepend=-1) > 0]
            keys = keys[self._moves(node, *np.divmod(keys, node.size))]
            if not len(keys):
                continue
            self._keys[node] = keys
            players, entries = np.divmod(keys, node.size)
            drawn[node] = list(self._sources(node, players, entries)) if node.args else []
            for arg, by, at in drawn[node]:
                needs[arg].append(players[by] * arg.size + at)
        return drawn

    def _sources(self, node: Node, players: Index, entries: Index) -> Iterator[_Source]:
        """Of a long sum that many share, yield each one's own terms and then the joint ones."""
        operation, few = node.operation, _FEW_TERMS + 4 * node.args[0].size
        if not isinstance(operation, Sum) or operation.counts[entries].sum() <= few:
            yield from sources(node, entries)
            return
        [arg], groups = node.args, operation.groups
        last, minus_first = self._ranges[arg]
        own, joint = np.flatnonzero(last == -minus_first), np.flatnonzero(last > -minus_first)
        own_keys = last[own].astype(np.intp) * node.size + groups[own]
        by, at = matches(players * node.size + entries, own_keys)
        yield arg, by, own[at]
        check_size(int(np.bincount(groups[joint], minlength=node.size)[entries].sum()))
        by, at = matches(entries, groups[joint])
        yield arg, by, joint[at]

    def _rebuilt(self, node: Node, entries: Index, parts: list[Node], drawn: list[_Source]) -> Node:
        operation, size = node.operation, len(entries)
        if isinstance(operation, Atom):
            return Node(operation, parts, size)
        copy = concatenate(parts).sum_by(np.concatenate([by for _, by, _ in drawn]), size)
        if isinstance(operation, Sum) and len(drawn) > 1:
            # The rivals' terms are all that are not joint, less the player's own.
            (arg, by, own), (last, minus_first) = drawn[0], self._ranges[node.args[0]]
            single = np.flatnonzero(last <= -minus_first)
            total = arg.take(single).sum_by(operation.groups[single], node.size)
            return (total.take(entries) - arg.take(own).sum_by(by, size)) + copy
        return copy
