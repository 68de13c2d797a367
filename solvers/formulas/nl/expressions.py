"""Read a file's expressions into one flat list, and turn that into whole-array nodes.

Terms that have the same operator at the same depth become one node, whatever rows they are in.
"""

from collections.abc import Iterable

import numpy as np

from solvers.formulas.nl.operators import CONNECTIVES, IF, MISSING, OPERATORS, SUM, TESTS, TIMES
from solvers.formulas.nl.streams import Stream, fault
from solvers.formulas.tape import Node, apply, constant, placed, reduce_by, variables
from solvers.linalg.groups import Index, any_by, grouped, runs

NUMBER, VARIABLE, DEFINED = -1, -2, -3
_MOST_LAYERS = 10_000


class Expressions:
    """The terms in the order read. Each has a code, a number, its parent, and its depth."""

    def __init__(self, stream: Stream, size: int) -> None:
        self._stream, self._size = stream, size
        self.terms: list[float] = []
        # A defined variable is built at a stage after those that it uses, and the rows after all.
        self._defined: dict[float, tuple[int, int, int]] = {}  # its top term, its end, its stage
        self._stage = 0

    def read(self, parent: int = -1, depth: int = 0) -> int:
        """Read one expression, and return the number of its top term."""
        terms, key, top = self.terms, self._stream.key, len(self.terms) // 4
        waiting: list[tuple[int, int]] = []
        missing = 1
        while True:
            letter, number = key()
            missing -= 1
            if letter == b"o":
                code, count = self._operator(int(number))
                if code == SUM and parent >= 0 and terms[4 * parent] == SUM:
                    missing += count
                else:
                    waiting.append((parent, missing))
                    terms += code, 0, parent, depth
                    parent, missing, depth = len(terms) // 4 - 1, count, depth + 1
            elif letter == b"v":
                self._add_variable(number, parent, depth)
            elif letter in (b"n", b"s", b"l"):
                terms += NUMBER, number, parent, depth
            else:
                raise ValueError("an expression is cut short")
            while not missing:
                if not waiting:
                    return top
                (parent, missing), depth = waiting.pop(), depth - 1

    def define(self, variable: float, linear: Iterable[bytes | float]) -> None:
        """Read a defined variable, which is these pairs of a variable and a factor, plus more."""
        if variable < self._size or variable in self._defined:
            raise ValueError("a defined variable has a number that is taken")
        top, numbers, self._stage = len(self.terms) // 4, map(float, linear), 0
        self.terms += SUM, 0, -1, 0
        for index, factor in zip(numbers, numbers, strict=True):
            product = len(self.terms) // 4
            self.terms += TIMES, 0, top, 1, NUMBER, factor, product, 2
            self._add_variable(index, product, 2)
        self.read(top, 1)
        self._defined[variable] = top, len(self.terms) // 4, self._stage

    def _operator(self, code: int) -> tuple[int, int]:
        if code not in OPERATORS:
            name = f"{MISSING[code]} (o{code})" if code in MISSING else f"the operator o{code}"
            raise fault(f"The model uses {name}, which goldeq does not have.")
        count = OPERATORS[code].arity or self._stream.whole()
        if count < 1:
            raise ValueError("a list of terms is empty")
        return SUM if OPERATORS[code].name == "add" else code, count

    def _add_variable(self, index: float, parent: int, depth: int) -> None:
        if 0 <= index < self._size and not index % 1:
            self.terms += VARIABLE, index, parent, depth
        elif index in self._defined:
            top, _, stage = self._defined[index]
            self._stage = max(self._stage, stage + 1)
            self.terms += DEFINED, top, parent, depth
        else:
            raise ValueError("a variable is not defined")

    def stages(self) -> Index:
        """Return the stage of each term."""
        stages = np.full(len(self.terms) // 4, len(self._defined))
        for top, end, stage in self._defined.values():
            stages[top:end] = stage
        return stages


class Graph:
    """The nodes that hold the terms."""

    def __init__(self, expressions: Expressions) -> None:
        codes, self.numbers, parents, depths = np.array(expressions.terms, float).reshape(-1, 4).T
        self.codes, parents = codes.astype(np.intp), parents.astype(np.intp)
        if not np.isfinite(self.numbers).all():
            raise ValueError("a number in an expression is not finite")
        self._children = np.argsort(parents, kind="stable")
        self._starts = np.searchsorted(parents[self._children], np.arange(len(codes) + 1))
        self._source = np.where(codes == DEFINED, self.numbers, np.arange(len(codes))).astype(int)
        self._nodes: list[Node] = []
        self._node_of, self._place = np.zeros((2, len(codes)), np.intp)
        self._varies = np.zeros(len(codes), bool)
        numbers, leaves = (np.flatnonzero(codes == code) for code in (NUMBER, VARIABLE))
        self._keep(numbers, constant(self.numbers[numbers]))
        self._keep(leaves, variables(self.numbers[leaves].astype(np.intp)))
        inner = np.flatnonzero(codes >= 0)
        layers = (expressions.stages() * len(codes) - depths)[inner]
        if len(np.unique(layers)) > _MOST_LAYERS:
            raise fault(f"The model's expressions are nested more than {_MOST_LAYERS:,} deep.")
        for layer in grouped(layers):
            self._build(inner[layer])

    def gather(self, terms: Index) -> Node:
        """Return a node with these terms, in this order."""
        holders, places = self._node_of[self._source[terms]], self._place[self._source[terms]]
        pieces = [(at, self._nodes[holders[at[0]]].take(places[at])) for at in grouped(holders)]
        return placed(pieces, len(terms))

    def _keep(self, terms: Index, node: Node) -> None:
        self._node_of[terms], self._place[terms] = len(self._nodes), np.arange(len(terms))
        self._varies[terms] = node.value is None
        self._nodes.append(node)

    def _build(self, terms: Index) -> None:
        """Keep constant arguments apart from the others, so that x^2 is not taken for x^y."""
        owners, positions, args = self._arguments(terms)
        varies = self._varies[self._source[args]]
        first, others = (
            any_by(owners, varies & each, len(terms)) for each in (positions == 0, positions > 0)
        )
        for group in grouped(4 * self.codes[terms] + 2 * first + others):
            self._keep(terms[group], self._applied(terms[group]))

    def _arguments(self, terms: Index) -> tuple[Index, Index, Index]:
        """For each argument of these terms, return its owner, its position there, and its term."""
        starts = self._starts[terms]
        owners, positions = runs(self._starts[terms + 1] - starts)
        return owners, positions, self._children[starts[owners] + positions]

    def _applied(self, terms: Index) -> Node:
        code, (owners, positions, args) = int(self.codes[terms[0]]), self._arguments(terms)
        name, count, build = OPERATORS[code]
        if code == SUM:
            return self.gather(args).sum_by(owners, len(terms))
        if not count:
            return reduce_by(name, self.gather(args), owners, len(terms), 0.0)
        tests = args[positions == 0] if code == IF else args if code in CONNECTIVES else args[:0]
        is_truth = (self.codes[tests] == NUMBER) & np.isin(self.numbers[tests], (0, 1))
        if not (is_truth | np.isin(self.codes[tests], TESTS)).all():
            raise fault(f"The model uses `{name}` on something that is no comparison.")
        operands = [self.gather(args[position::count]) for position in range(count)]
        node = build(*operands) if build else apply(name, *operands)
        node.term = node.term or {"divide": "a/b", "power": "a^b"}.get(name, f"{name}(a)")
        return node
