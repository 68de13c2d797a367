"""Formulas and tests, evaluated for all the rows of a loop at once.

What a test or a zero rules out is evaluated on no rows, which checks its names and nothing else.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.atoms import FUNCTIONS
from solvers.formulas.language.loops import Loops, components
from solvers.formulas.language.scope import Scope, Symbol, Value
from solvers.formulas.language.sets import Keys, Rows, is_text, is_undefined, number_keys
from solvers.formulas.language.syntax import Syntax, suggestion
from solvers.formulas.tape import Node, Term, apply, concatenate, constant, enclosed, reduce_by
from solvers.linalg.groups import Index

_OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_REDUCTIONS = {"prod": ("multiply", 1.0), "min": ("min", np.inf), "max": ("max", -np.inf)}
_TESTS = ("either", "both", "negation", "membership", "comparison")
# A written sum with more terms is one node, so that its derivatives do not pile up term by term.
_SHORT_SUM = 8


def is_test(syntax: Syntax) -> bool:
    """Whether this is true or false, and not a number or a label."""
    syntax = _unbracketed(syntax)
    return syntax.kind in _TESTS or (syntax.kind == "call" and syntax.name == "given")


class Formulas:
    """Evaluates in a scope. Unless `is_strict`, a test of an undefined number is false."""

    def __init__(self, scope: Scope, is_strict: bool = True) -> None:
        self.scope, self.is_strict = scope, is_strict
        self.loops = Loops(self)

    def number(self, syntax: Syntax, rows: Rows) -> Node:
        """Evaluate a formula, which may have variables."""
        return self._as_node(syntax, self.value(syntax, rows))

    def fixed(self, syntax: Syntax, rows: Rows, role: str) -> Value:
        """Evaluate what may use only data and indices, in a role such as "A bound"."""
        value = self.value(syntax, rows)
        if isinstance(value, Node) and value.value is None:
            use = next(p for p in syntax.walk() if p.kind == "reference" and self._varies(p))
            raise use.error(
                f"{role} may use data and indices, and {use.name} depends on a variable. "
                "Use a condition or a constraint, or min and max, instead."
            )
        return value

    def constant(self, syntax: Syntax, rows: Rows, role: str) -> tuple[Node, Vector]:
        """Evaluate defined numbers that have no variables, as a node and as values."""
        node = self._as_node(syntax, self.fixed(syntax, rows, role))
        assert node.value is not None
        if self.is_strict and (is_nan := np.isnan(node.value)).any():
            where = self.where(rows, int(is_nan.argmax()))
            raise syntax.error(f"`{syntax.written}` is undefined{where}. Check the data in it.")
        return node, node.value

    def data(self, syntax: Syntax, rows: Rows, role: str) -> Vector:
        """Evaluate defined numbers that have no variables."""
        return self.constant(syntax, rows, role)[1]

    def keys(self, syntax: Syntax, rows: Rows, role: str = "A test") -> Keys:
        """Evaluate labels, which may be numbers."""
        if syntax.is_name and syntax.name in rows.columns:
            return rows.columns[syntax.name]
        value = self.fixed(syntax, rows, role)
        keys = _as_keys(value)
        if self.is_strict and is_undefined(keys).any():
            is_number = np.flatnonzero(~is_text(keys))
            self.constant(syntax, rows.take(is_number), role)
        return keys

    def places(self, reference: Syntax, symbol: Symbol, rows: Rows) -> Index:
        """Return the entry that a reference names in each row."""
        columns = [self.keys(part, rows, "An index") for part in reference.parts[1:]]
        return self.scope.find(reference, symbol.members, columns, rows.size)

    def where(self, rows: Rows, row: int) -> str:
        """Name a row for a message: " for i = 2"."""
        named = {name: keys for name, keys in rows.columns.items() if name[0] != "`"}
        labels = (self.scope.labels.entry("", [keys], row)[1:-1] for keys in named.values())
        return " for " + ", ".join(map("{} = {}".format, named, labels)) if named else ""

    def value(self, syntax: Syntax, rows: Rows) -> Value:
        """Evaluate a formula or a label. One that is the same in all rows is evaluated once."""
        syntax = _unbracketed(syntax)
        self.scope.spend(syntax, rows.size)
        if (number := syntax.number) is not None:
            return constant(np.full(rows.size, number))
        if rows.size > 1 and syntax.names.isdisjoint(rows.columns):
            return self.value(syntax, rows.take(np.arange(1))).take(np.zeros(rows.size, np.intp))
        return self._evaluate(syntax, rows)

    def _evaluate(self, syntax: Syntax, rows: Rows) -> Value:
        match syntax.kind:
            case "STRING":
                return self.scope.labels.keys([syntax.name]).repeat(rows.size)
            case "reference":
                return self._reference(syntax, rows)
            case "sum":
                return self._sum(syntax, rows)
            case "product":
                node, kept = self._product(syntax, rows)
                return _placed([(kept, node)], rows.size)
            case "signed":
                node = self.number(syntax.parts[0], rows)
                return -node if syntax.signs == ["-"] else node
            case "power":
                return _applied("power", [self.number(p, rows) for p in syntax.parts], syntax)
            case "choice":
                return self._choice(syntax, rows)
            case "reduction":
                return self._reduction(syntax, rows)
        return self._call(syntax, rows)

    def passing(self, tests: Sequence[Syntax], rows: Rows) -> Index:
        """Return the rows that pass all tests. Each sees only the rows that passed those before."""
        kept = np.arange(rows.size)
        for test in tests:
            kept = kept[self.test(test, rows.take(kept))]
        return kept

    def test(self, syntax: Syntax, rows: Rows) -> Mask:
        """Return where a test holds."""
        syntax = _unbracketed(syntax)
        self.scope.spend(syntax, rows.size)
        parts = syntax.parts
        if not is_test(syntax):
            raise syntax.error(f"A test belongs here, such as `{syntax.written} != 0`.")
        if syntax.kind in ("both", "either"):
            holds = np.full(rows.size, syntax.kind == "both")
            for part in parts:
                undecided = np.flatnonzero(holds == (syntax.kind == "both"))
                holds[undecided] = self.test(part, rows.take(undecided))
            return holds
        if syntax.kind == "negation":
            return ~self.test(parts[0], rows)
        if syntax.kind == "membership":
            is_member = self._positions(parts[0], parts[1], rows) >= 0
            return ~is_member if "not" in syntax.signs else is_member
        if syntax.kind == "comparison":
            pairs = zip(syntax.signs, pairwise(parts), strict=True)
            return np.asarray(np.all([self._compare(s, *pair, rows) for s, pair in pairs], axis=0))
        return self._given(syntax, rows)

    def merged(self, where: Syntax, pieces: Sequence[tuple[Index, Value]], size: int) -> Value:
        """Put values in their places, with 0 in any others."""
        if not any(not isinstance(value, Node) and is_text(value).any() for _, value in pieces):
            return _placed([(at, self._as_node(where, value)) for at, value in pieces], size)
        keys = np.zeros(size, np.int64)
        for at, value in pieces:
            # A key has no room for the rounding that a proof must allow for.
            if isinstance(value, Node) and (value.value is None or not _is_exact(value).all()):
                raise where.error("This mixes texts with computed numbers. Keep the two apart.")
            keys[at] = _as_keys(value)
        return keys

    def _as_node(self, where: Syntax, value: Value) -> Node:
        if isinstance(value, Node):
            return value
        self.scope.check_numbers(where, value)
        return constant(value.view(float))

    def _varies(self, syntax: Syntax) -> bool:
        symbols = (self.scope.symbols.get(name) for name in syntax.names)
        return any(s and isinstance(s.value, Node) and s.value.value is None for s in symbols)

    def _reference(self, syntax: Syntax, rows: Rows) -> Value:
        if syntax.is_name and syntax.name in rows.columns:
            return rows.columns[syntax.name]
        symbol = self.scope.symbol(syntax, ["number", "param", "var", "let"], rows.columns)
        places = self.places(syntax, symbol, rows)
        if symbol.given is not None and not (has := symbol.given[places]).all():
            entry = self.scope.labels.entry(syntax.name, symbol.members.columns, places[~has][0])
            raise syntax.error(
                f"{entry} is needed here, and is not given. Give it in the data, or test for it "
                f"with given({syntax.written})."
            )
        assert symbol.value is not None
        return symbol.value.take(places)

    def _sum(self, syntax: Syntax, rows: Rows) -> Node:
        total, *terms = (self.number(part, rows) for part in syntax.parts)
        signed = zip(syntax.signs, terms, strict=True)
        if len(terms) >= _SHORT_SUM:
            every = concatenate([total, *terms])
            signs = np.repeat([1.0, *(float(f"{sign}1") for sign in syntax.signs)], rows.size)
            return (every * signs).sum_by(np.tile(np.arange(rows.size), len(terms) + 1), rows.size)
        for sign, term in signed:
            total = apply(_OPERATORS[sign], total, term)
        return total

    def _product(self, syntax: Syntax, rows: Rows) -> tuple[Node, Index]:
        """Return the product in the rows where no factor is a zero of the data, and those rows."""
        signs, kept = ["*", *syntax.signs], np.arange(rows.size)
        factors: dict[Syntax, tuple[Node, Index]] = {}
        in_order = list(zip(signs, syntax.parts, strict=True))
        for sign, part in sorted(in_order, key=lambda p: (p[0] == "/", self._varies(p[1]))):
            node = self.number(part, rows)
            factors[part] = node, kept
            if sign == "*" and node.value is not None and not node.value.all():
                alive = np.flatnonzero((node.value != 0) | ~_is_exact(node))
                rows, kept = rows.take(alive), kept[alive]
        product = None
        for sign, part in in_order:
            node, own = factors[part]
            node = node if own is kept else node.take(own.searchsorted(kept))
            product = _applied(_OPERATORS[sign], [product, node], syntax) if product else node
        assert product is not None
        return product, kept

    def _choice(self, syntax: Syntax, rows: Rows) -> Value:
        chosen, test, other = syntax.parts
        holds = self.test(test, rows)
        branches = (np.flatnonzero(holds), chosen), (np.flatnonzero(~holds), other)
        pieces = [(at, self.value(part, rows.take(at))) for at, part in branches]
        return self.merged(syntax, pieces, rows.size)

    def _reduction(self, syntax: Syntax, rows: Rows) -> Node:
        name, body = syntax.name, _unbracketed(syntax.parts[1])
        if name != "sum" and name not in _REDUCTIONS:
            raise syntax.error(f"Only sum, prod, min and max take a loop. Write {name}(sum(...)).")
        loop, own = self.loops.expand_once(syntax, rows)
        size = int(own.max(initial=-1)) + 1
        if name != "sum":
            operation, empty = _REDUCTIONS[name]
            node = self.number(body, loop.rows)
            return reduce_by(operation, node, loop.outer, size, empty).take(own)
        if body.kind == "product":
            node, kept = self._product(body, loop.rows)
        else:
            node, kept = self.number(body, loop.rows), np.arange(loop.rows.size)
        total = node.sum_by(loop.outer[kept], size) if node.size else constant(np.zeros(size))
        return total.take(own)

    def _call(self, syntax: Syntax, rows: Rows) -> Node:
        name, arguments = syntax.name, syntax.parts[1:]
        if is_test(syntax):
            raise syntax.error(f"A test is not a number. Write (1 if {syntax.written} else 0).")
        if syntax.kind != "call":
            raise syntax.error("One number belongs here. Write decimals with a point, as in 1.5.")
        if name == "position" and len(arguments) == 2:
            places = self._positions(arguments[0], arguments[1], rows)
            if (places < 0).any():
                where = self.where(rows, int(places.argmin()))
                raise syntax.error(
                    f"{arguments[0].written} is not in {arguments[1].written}{where}."
                )
            return constant(places + 1.0)
        if name not in FUNCTIONS:
            raise syntax.error(self._not_a_function(name))
        first, *others = (self.number(part, rows) for part in arguments)
        if bool(others) != (FUNCTIONS[name] > 1):
            wanted = "one number" if others else "two or more numbers, or a loop"
            raise syntax.error(f"{name} takes {wanted}.")
        for other in others:
            first = apply(name, first, other)
        return first if others else _applied(name, [first], syntax)

    def _not_a_function(self, name: str) -> str:
        if name in ("sum", "prod"):
            return f"{name} needs a loop, as in {name}(x[i] for i in F)."
        if name == "position":
            return "position takes a member and its set, as in position(i, F)."
        if name in self.scope.symbols:
            return (
                f"{name} is not a function. Index it as {name}[...], or multiply as {name}*(...)."
            )
        near = suggestion({"ln": "log"}.get(name, name), [*FUNCTIONS, "sum", "prod", "position"])
        return f"There is no function {name}.{near or ' There are ' + ', '.join(FUNCTIONS) + '.'}"

    def _positions(self, member: Syntax, of: Syntax, rows: Rows) -> Index:
        members = self.loops.members(of, rows)
        columns = [self.keys(part, rows) for part in components(member)]
        if members.size and len(columns) != len(members.columns):
            raise member.error(f"A member of {of.written} has {len(members.columns)} labels.")
        return members.find(columns, rows.size)

    def _compare(self, sign: str, left: Syntax, right: Syntax, rows: Rows) -> Mask:
        first, second = self.keys(left, rows), self.keys(right, rows)
        if sign not in _ORDERS:
            return np.asarray(((first == second) & ~is_undefined(first)) != (sign == "!="))
        holds: Mask = _ORDERS[sign](first.view(float), second.view(float))
        if (texts := is_text(first) & is_text(second)).any():
            names = (np.array(self.scope.labels.names(k[texts]), object) for k in (first, second))
            holds[texts] = _ORDERS[sign](*names)
        for part, keys, others in ((left, first, second), (right, second, first)):
            self.scope.check_numbers(part, keys[~np.isnan(others.view(float))])
        return holds

    def _given(self, syntax: Syntax, rows: Rows) -> Mask:
        use = syntax.parts[1]
        if len(syntax.parts) != 2 or use.kind != "reference":
            raise syntax.error("given takes one entry of a param, as in given(limit[i]).")
        if use.is_name and use.name in rows.columns:
            return ~is_undefined(rows.columns[use.name])
        symbol = self.scope.symbol(use, ["param"], rows.columns)
        places = self.places(use, symbol, rows)
        return np.ones(rows.size, bool) if symbol.given is None else symbol.given[places]


def _unbracketed(syntax: Syntax) -> Syntax:
    while syntax.kind == "brackets" and len(syntax.parts) == 1:
        syntax = syntax.parts[0]
    return syntax


def _as_keys(value: Value) -> Keys:
    if not isinstance(value, Node):
        return value
    assert value.value is not None
    return number_keys(value.value)


def _is_exact(node: Node) -> Mask:
    """Return where a constant is what it is computed to be. A rounded zero may hide a term."""
    lower, upper = enclosed(node)
    return np.asarray(lower == upper)


def _applied(name: str, operands: list[Node], syntax: Syntax) -> Node:
    """Apply a function, and note its text where it may be undefined."""
    node = apply(name, *operands)
    if name != "multiply" and node.operation is not None and node not in operands:
        node.term = Term(syntax.written, syntax.first.line)
    return node


def _placed(pieces: Sequence[tuple[Index, Node]], size: int) -> Node:
    """Put nodes in their places, with 0 in any others."""
    places = np.concatenate([np.arange(0), *(at for at, _ in pieces)])
    index = np.full(size, len(places))
    index[places] = np.arange(len(places))
    nodes = [node for _, node in pieces] + [constant(0.0)] * (len(places) < size)
    return concatenate(nodes).take(index)
