"""Formulas and tests, evaluated for all the rows of a loop at once.

What a test or a zero rules out is evaluated on no rows, which checks its names and nothing else.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from solvers.arrays import Mask
from solvers.formulas.atoms import FUNCTIONS
from solvers.formulas.language.loops import Loops
from solvers.formulas.language.sets import Keys, Members, Rows, is_text, is_undefined, number_keys
from solvers.formulas.language.syntax import Syntax, suggestion
from solvers.formulas.tape import Node, apply, concatenate, constant, enclosed, placed, reduce_by
from solvers.linalg.groups import Index

_OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_REDUCTIONS = {"prod": ("multiply", 1.0), "min": ("min", np.inf), "max": ("max", -np.inf)}
_TESTS = ("either", "both", "negation", "membership", "comparison")
# A written sum with more terms is one node, so that its derivatives do not pile up term by term.
_SHORT_SUM = 8


def is_test(syntax: Syntax) -> bool:
    """Whether this is true or false, and not a number or a label."""
    return syntax.kind in _TESTS or (syntax.kind == "call" and syntax.name == "given")


class Formulas(Loops):
    """Evaluates formulas to nodes. Labels travel in plain constants, as the bits of their keys."""

    is_strict = True  # Otherwise a test of an undefined number is false.

    def number(self, syntax: Syntax, rows: Rows) -> Node:
        """Evaluate a formula, which may have variables."""
        node = self._value(syntax, rows)
        self._check_numbers(syntax, _labels_in(node))
        return node

    def fixed(self, syntax: Syntax, rows: Rows, role: str) -> Node:
        """Evaluate what may use only data and indices, in a role such as "A bound"."""
        node = self._value(syntax, rows)
        if node.value is None:
            use = next(p for p in syntax.walk() if p.kind == "reference" and self._varies(p))
            raise use.error(
                f"{role} may use data and indices, and {use.name} depends on a variable. "
                "Use a condition or a constraint, or min and max, instead."
            )
        return node

    def constant(self, syntax: Syntax, rows: Rows, role: str) -> Node:
        """Evaluate defined numbers that have no variables."""
        node = self.fixed(syntax, rows, role)
        self._check_numbers(syntax, _labels_in(node))
        self._check_defined(syntax, rows, np.isnan(node.numbers))
        return node

    def keys(self, syntax: Syntax, rows: Rows, role: str = "A test") -> Keys:
        """Evaluate labels, which may be numbers."""
        if syntax.is_name and syntax.name in rows.columns:
            return rows.columns[syntax.name]
        node = self.fixed(syntax, rows, role)
        keys = number_keys(node.numbers)
        if is_text(labels := _labels_in(node)).any():
            keys = np.where(is_text(labels), labels, keys)
        self._check_defined(syntax, rows, is_undefined(keys))
        return keys

    def places(self, use: Syntax, members: Members, rows: Rows) -> Index:
        """Return the entry that a reference names in each row. They must all exist."""
        columns = [self.keys(part, rows, "An index") for part in use.parts[1:]]
        if len(columns) != (count := len(members.columns)):
            sets = ", ".join(axis.title for axis in members.axes) or "nothing"
            raise use.error(
                f"{use.name} is indexed by {sets}, so it takes {count} "
                f"{'index' if count == 1 else 'indices'} in [ ], not {len(columns)}."
            )
        places = members.find(columns, rows.size)
        if rows.size and places.min() < 0:
            row = int(places.argmin())
            reason, rest = "", columns
            for axis in members.axes:
                own, rest = rest[: len(axis.columns)], rest[len(axis.columns) :]
                if not reason and axis.find(own, rows.size)[row] < 0:
                    reason = axis.lacks(self.labels, own, row)
            reason = reason or "Its declaration leaves that entry out."
            hint = "" if reason.endswith("?") else " Correct the index, or skip it with `if`."
            entry = self.labels.entry(use.name, columns, row)
            raise use.error(f"There is no {entry}. {reason}{hint}")
        return places

    def where(self, rows: Rows, row: int) -> str:
        """Name a row for a message: " for i = 2"."""
        named = ((name, keys) for name, keys in rows.columns.items() if name[0] != "`")
        indices = ", ".join(f"{name} = {self.labels.row([keys], row)}" for name, keys in named)
        return indices and f" for {indices}"

    def test(self, syntax: Syntax, rows: Rows) -> Mask:
        """Return where a test holds."""
        syntax = syntax.unbracketed
        self.spend(syntax, rows.size)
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

    def _check_numbers(self, syntax: Syntax, keys: Keys) -> None:
        if (texts := is_text(keys)).any():
            text = self.labels.row([keys], int(texts.argmax()))
            raise syntax.error(
                f'`{syntax.written}` is the text "{text}", where a number is needed.'
            )

    def _check_defined(self, syntax: Syntax, rows: Rows, is_nan: Mask) -> None:
        if self.is_strict and is_nan.any():
            where = self.where(rows, int(is_nan.argmax()))
            raise syntax.error(f"`{syntax.written}` is undefined{where}. Check the data in it.")

    def _varies(self, syntax: Syntax) -> bool:
        symbols = (self.symbols.get(name) for name in syntax.names)
        return any(each and each.value and each.value.value is None for each in symbols)

    def _value(self, syntax: Syntax, rows: Rows) -> Node:
        """Evaluate a formula or a label. One that is the same in all rows is evaluated once."""
        syntax = syntax.unbracketed
        self.spend(syntax, rows.size)
        if (number := syntax.number) is not None:
            return constant(np.full(rows.size, number))
        if rows.size > 1 and syntax.names.isdisjoint(rows.columns):
            return self._value(syntax, rows.take(np.arange(1))).take(np.zeros(rows.size, np.intp))
        return self._evaluate(syntax, rows)

    def _evaluate(self, syntax: Syntax, rows: Rows) -> Node:
        match syntax.kind:
            case "STRING":
                return constant(self.labels.keys([syntax.name]).repeat(rows.size).view(float))
            case "reference":
                return self._reference(syntax, rows)
            case "sum":
                return self._sum(syntax, rows)
            case "product":
                return placed([self._product(syntax, rows)], rows.size)
            case "signed":
                node = self.number(syntax.parts[0], rows)
                return -node if syntax.signs == ["-"] else node
            case "power":
                return _applied("power", [self.number(p, rows) for p in syntax.parts], syntax)
            case "choice":
                chosen, test, other = syntax.parts
                holds = self.test(test, rows)
                branches = (np.flatnonzero(holds), chosen), (np.flatnonzero(~holds), other)
                pieces = [(at, self._value(part, rows.take(at))) for at, part in branches]
                return merged(syntax, pieces, rows.size)
            case "reduction":
                return self._reduction(syntax, rows)
        return self._call(syntax, rows)

    def _reference(self, syntax: Syntax, rows: Rows) -> Node:
        if syntax.is_name and syntax.name in rows.columns:
            return constant(rows.columns[syntax.name].view(float))
        symbol = self.symbol(syntax, ["number", "param", "var", "let"], rows.columns)
        places = self.places(syntax, symbol.members, rows)
        if symbol.given is not None and not (has := symbol.given[places]).all():
            entry = self.labels.entry(syntax.name, symbol.members.columns, places[~has][0])
            raise syntax.error(
                f"{entry} is needed here, and is not given. Give it in the data, or test for it "
                f"with given({syntax.written})."
            )
        assert symbol.value
        return symbol.value.take(places)

    def _sum(self, syntax: Syntax, rows: Rows) -> Node:
        total, *terms = (self.number(part, rows) for part in syntax.parts)
        if len(terms) >= _SHORT_SUM:
            every = concatenate([total, *terms])
            signs = np.repeat([1.0, *(float(f"{sign}1") for sign in syntax.signs)], rows.size)
            return (every * signs).sum_by(np.tile(np.arange(rows.size), len(terms) + 1), rows.size)
        for sign, term in zip(syntax.signs, terms, strict=True):
            total = apply(_OPERATORS[sign], total, term)
        return total

    def _product(self, syntax: Syntax, rows: Rows) -> tuple[Index, Node]:
        """Return the rows where no factor is a zero of the data, and the product there."""
        signs = dict(zip(syntax.parts, ["*", *syntax.signs], strict=True))
        kept, found = np.arange(rows.size), {}
        for part in sorted(signs, key=lambda part: (signs[part] == "/", self._varies(part))):
            node = self.number(part, rows)
            found[part] = kept, node
            if signs[part] == "*" and node.value is not None and not node.value.all():
                alive = np.flatnonzero((node.value != 0) | ~_is_exact(node))
                rows, kept = rows.take(alive), kept[alive]
        factors = (
            node if own is kept else node.take(own.searchsorted(kept))
            for own, node in (found[part] for part in syntax.parts)
        )
        product = next(factors)
        for sign, factor in zip(syntax.signs, factors, strict=True):
            product = _applied(_OPERATORS[sign], [product, factor], syntax)
        return kept, product

    def _reduction(self, syntax: Syntax, rows: Rows) -> Node:
        name, body = syntax.name, syntax.parts[1].unbracketed
        if name != "sum" and name not in _REDUCTIONS:
            raise syntax.error(f"Only sum, prod, min and max take a loop. Write {name}(sum(...)).")
        loop = self.loop(syntax.parts[2], rows, of=syntax)
        size = int(loop.distinct.max(initial=-1)) + 1
        if name == "sum" and body.kind == "product":
            kept, node = self._product(body, loop)
        else:
            kept, node = np.arange(loop.size), self.number(body, loop)
        if name in _REDUCTIONS:
            operation, empty = _REDUCTIONS[name]
            return reduce_by(operation, node, loop.outer, size, empty).take(loop.distinct)
        total = node.sum_by(loop.outer[kept], size) if node.size else constant(np.zeros(size))
        return total.take(loop.distinct)

    def _call(self, syntax: Syntax, rows: Rows) -> Node:
        name, arguments = syntax.name, syntax.parts[1:]
        if is_test(syntax):
            raise syntax.error(f"A test is not a number. Write (1 if {syntax.written} else 0).")
        if syntax.kind != "call":
            raise syntax.error("One number belongs here. Write decimals with a point, as in 1.5.")
        if name == "position" and len(arguments) == 2:
            member, members = arguments
            places = self._positions(member, members, rows)
            if (places < 0).any():
                where = self.where(rows, int(places.argmin()))
                raise syntax.error(f"{member.written} is not in {members.written}{where}.")
            return constant(places + 1.0)
        if name not in FUNCTIONS:
            raise syntax.error(self._not_a_function(name))
        nodes = [self.number(part, rows) for part in arguments]
        if min(len(nodes), 2) != FUNCTIONS[name]:
            wanted = "one number" if nodes[1:] else "two or more numbers, or a loop"
            raise syntax.error(f"{name} takes {wanted}.")
        return reduce(partial(apply, name), nodes) if nodes[1:] else _applied(name, nodes, syntax)

    def _not_a_function(self, name: str) -> str:
        if name in ("sum", "prod"):
            return f"{name} needs a loop, as in {name}(x[i] for i in F)."
        if name == "position":
            return "position takes a member and its set, as in position(i, F)."
        if name in self.symbols:
            remedy = f"Index it as {name}[...], or multiply as {name}*(...)."
            return f"{name} is not a function. {remedy}"
        near = suggestion({"ln": "log"}.get(name, name), [*FUNCTIONS, "sum", "prod", "position"])
        return f"There is no function {name}.{near or ' There are ' + ', '.join(FUNCTIONS) + '.'}"

    def _positions(self, member: Syntax, of: Syntax, rows: Rows) -> Index:
        members = self.members(of, rows)
        columns = [self.keys(part, rows) for part in member.components]
        if members.size and len(columns) != len(members.columns):
            raise member.error(f"A member of {of.written} has {len(members.columns)} labels.")
        return members.find(columns, rows.size)

    def _compare(self, sign: str, left: Syntax, right: Syntax, rows: Rows) -> Mask:
        first, second = self.keys(left, rows), self.keys(right, rows)
        if sign not in _ORDERS:
            return np.asarray(((first == second) & ~is_undefined(first)) != (sign == "!="))
        holds: Mask = _ORDERS[sign](first.view(float), second.view(float))
        if (texts := is_text(first) & is_text(second)).any():
            names = (np.array(self.labels.names(k[texts]), object) for k in (first, second))
            holds[texts] = _ORDERS[sign](*names)
        for part, keys, others in ((left, first, second), (right, second, first)):
            self._check_numbers(part, keys[~np.isnan(others.view(float))])
        return holds

    def _given(self, syntax: Syntax, rows: Rows) -> Mask:
        use = syntax.parts[1]
        if len(syntax.parts) != 2 or use.kind != "reference":
            raise syntax.error("given takes one entry of a param, as in given(limit[i]).")
        if use.is_name and use.name in rows.columns:
            return ~is_undefined(rows.columns[use.name])
        symbol = self.symbol(use, ["param"], rows.columns)
        places = self.places(use, symbol.members, rows)
        return np.ones(rows.size, bool) if symbol.given is None else symbol.given[places]


def merged(where: Syntax, pieces: Sequence[tuple[Index, Node]], size: int) -> Node:
    """Put numbers or labels in their places, with 0 in any others."""
    whole = placed(pieces, size)
    if not any(is_text(_labels_in(node)).any() for _, node in pieces):
        return whole
    # A plain constant has no room for the rounding that a proof must allow for.
    if whole.value is None or any(n.operation and not _is_exact(n).all() for _, n in pieces):
        raise where.error("This mixes texts with computed numbers. Keep the two apart.")
    return constant(whole.value)


def _labels_in(node: Node) -> Keys:
    """Return the entries as keys, if some could be texts: those are never computed."""
    return np.zeros(0, np.int64) if node.operation else node.numbers.view(np.int64)


def _is_exact(node: Node) -> Mask:
    """Return where a constant is what it is computed to be. A rounded zero may hide a term."""
    lower, upper = enclosed(node)
    return np.asarray(lower == upper)


def _applied(name: str, operands: list[Node], syntax: Syntax) -> Node:
    """Apply a function, and note its text where it may be undefined."""
    node = apply(name, *operands)
    if name != "multiply" and node.operation is not None and node not in operands:
        node.term = f"{syntax.written} on line {syntax.first.line}"
    return node
