"""The statements that declare names: sets and params with their data, variables and lets."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.language.data import Reading, check_labels, is_list, table_data
from solvers.formulas.language.formulas import Formulas, merged
from solvers.formulas.language.loops import Loop
from solvers.formulas.language.scope import Scope, Symbol
from solvers.formulas.language.sets import Labels, Members, Rows
from solvers.formulas.language.syntax import Syntax, Text, shortened, suggestion
from solvers.formulas.program import ModelError, TextLimits
from solvers.formulas.tape import Node, concatenate, constant, variables
from solvers.linalg.groups import Index

Data = Mapping[str, Any]

_BOUNDS = {"lower": ("A bound", -np.inf), "upper": ("A bound", np.inf), "initial": ("A start", 1.0)}


class Declarations(Formulas):
    """The whole scope of a text. `changes` lie over `data`, which were written for `base`."""

    def __init__(
        self, text: Text, data: Data, changes: Data, limits: TextLimits, base: Scope | None = None
    ) -> None:
        super().__init__(limits, base.labels if base else Labels())
        self._text, self._old = text, (base or self).symbols
        self._kinds: dict[str, str] = {}
        for kind, head, _ in text.heads():
            if (first := self.heads.setdefault(head.name, head)) is not head:
                line = first.first.line
                raise head.error(f"{head.name} is already declared on line {line}. Rename one.")
            self._kinds[head.name] = kind
        self._data = self._checked(data, "data", ("set", "param"))
        self._changes = self._checked(changes, "data", ("set", "param"))
        self._bounds: list[list[Node]] = []
        self.size = 0  # the number of variables
        for statement in text.tree.parts:
            self._declare(statement)
        if not self.size:
            remedy = "Declare one with `var`, over sets with members."
            raise ModelError(f"The model has no variable. {remedy}")
        self.lower, self.upper, self._initial = map(concatenate, zip(*self._bounds, strict=True))

    def start(self, given: Data) -> Vector:
        """Return the starts of the text, under those of a request."""
        point = self._initial.numbers.copy()
        for name, value in self._checked(given, "start", ("var", "let", "constraint")).items():
            head, symbol, field = self.heads[name], self.symbols[name], ("problem", "start", name)
            if symbol.kind == "var":
                places, node = self._reading(head, symbol.members, field).read(value)
                if not np.isfinite(node.numbers).all():
                    raise head.error(f"The start of {name} must hold finite numbers.", *field)
                point[symbol.first + places] = node.numbers
        return point

    def _checked(self, given: Data, field: str, kinds: Sequence[str]) -> dict[str, Any]:
        """Refuse a name that the text lacks, or has in another role."""
        named = {unicodedata.normalize("NFC", str(name)): value for name, value in given.items()}
        for name in named:
            if (kind := self._kinds.get(name)) not in kinds:
                known = [each for each in self._kinds if self._kinds[each] in kinds[:2]]
                listed = f" It has {shortened(', '.join(known))}." if known else ""
                wanted = "set or param" if field == "data" else "variable"
                hint = f" {name} is a {kind}." if kind else suggestion(name, known) or listed
                message = f"The model has no {wanted} {shortened(name)}.{hint}"
                raise ModelError(message, "problem", field, name)
        return {name: value for name, value in named.items() if value is not None}

    def _declare(self, statement: Syntax) -> None:
        head = statement.parts[0]
        match statement.kind:
            case "set":
                self.symbols[head.name] = self._set(*statement.parts)
            case "param":
                self.symbols[head.name] = self._param(head, statement)
            case "var":
                for head in statement.all("head"):
                    self.symbols[head.name] = self._var(head, statement)
            case "let":
                loop = self.loop(head.find("domain"))
                node = self.number(statement.parts[1], loop)
                self.symbols[head.name] = Symbol("let", loop.members, node)
            case "subject" | "shared" if head.kind == "title":
                self.symbols[head.name] = Symbol("constraint", Members("", (), 0))
            case "check":
                self._check(statement)
            case "report":
                for name in statement.parts:
                    self.symbol(name, ["var or a let", "var", "let", "constraint"])

    def _set(self, head: Syntax, definition: Syntax | None = None) -> Symbol:
        name, field = head.name, ("problem", "data", head.name)
        if head.find("domain"):
            raise head.error("A set has no indices. For pairs, list tuples: {(a, 1), (b, 2)}.")
        given: Any = self._changes.get(name, self._data.get(name))
        if given is None and definition:
            members = self.members(definition)
        elif is_list(given):
            items = [item if is_list(item) else (item,) for item in given]
            check_labels(head, list(chain.from_iterable(items)), *field)
            members = self.listed(head, items, *field)
        else:
            fault = "has no members" if given is None else "must be a list of labels"
            remedy = f"List them in the data, or write `set {name} = {{a, b}}`."
            raise head.error(f"The set {name}{self._text.aside(head)} {fault}. {remedy}", *field)
        if not (members.size or members.origins):  # Only its loops tell how wide it would be.
            members = Members("", [members.columns[0]] * self._text.widths.get(name, 1), 0)
        return Symbol("set", replace(members, title=name))

    def _param(self, head: Syntax, statement: Syntax) -> Symbol:
        loop = self.loop(head.find("domain"))
        is_missing, pieces = np.ones(loop.size, bool), []
        for places, node in self._sources(statement, loop, is_missing):
            fresh = np.flatnonzero(is_missing[places])
            pieces.append((places[fresh], node.take(fresh)))
            is_missing[places] = False
        if is_missing.any() and not statement.find("optional"):
            entry = self.labels.entry(head.name, loop.members.columns, int(is_missing.argmax()))
            raise head.error(
                f"{head.name if is_missing.all() else entry}{self._text.aside(head)} has no value. "
                "Give it in the data, or declare a `default`.",
                *("problem", "data", head.name),
            )
        given = ~is_missing if is_missing.any() else None
        return Symbol("param", loop.members, merged(head, pieces, loop.size), given)

    def _sources(self, param: Syntax, loop: Loop, is_missing: Mask) -> Iterator[tuple[Index, Node]]:
        """Yield a param's entries from each source in turn, while the caller marks them off."""
        head, members = param.parts[0], loop.members
        field = ("problem", "data", head.name)
        if head.name in self._changes:
            yield Reading(self, head, members, members, field).read(self._changes[head.name])
        if head.name in self._data:
            yield self._reading(head, members, field).read(self._data[head.name])
        for source in [*param.all("value"), *param.all("default")]:
            [syntax], places = source.parts, np.flatnonzero(is_missing)
            if syntax.kind not in ("list", "table"):
                yield places, self.fixed(syntax, loop.take(places), "A param")
            elif syntax.kind == "table" and len(places):
                yield self._reading(head, members).read(table_data(syntax, len(members.columns)))
            elif len(places):
                yield from self._list(syntax, self._reading(head, members))

    def _list(self, syntax: Syntax, reading: Reading) -> Iterator[tuple[Index, Node]]:
        """Yield the plain items of a list, and then each formula, which may fill a whole row."""
        places, items = reading.entries(self._nested(syntax))
        rows_of = defaultdict(list)
        for row, item in enumerate(items):
            rows_of[item if isinstance(item, Syntax) else None].append(row)
        plain = rows_of.pop(None, [])
        yield places[plain], constant(reading.keys([items[row] for row in plain]).view(float))
        for formula, rows in rows_of.items():
            assert formula
            yield places[rows], self.fixed(formula, Rows(len(rows), {}), "A param")

    def _nested(self, syntax: Syntax) -> Any:
        """Return a list as data. A name that is not declared is a label, and a formula stays."""
        if syntax.kind == "list":
            return [self._nested(part) for part in syntax.parts]
        if syntax.kind == "STRING" or (syntax.is_name and syntax.name not in self.heads):
            return syntax.name
        return syntax if syntax.number is None else syntax.number

    def _reading(self, head: Syntax, members: Members, field: tuple[str, ...] = ()) -> Reading:
        old = self._old.get(head.name)
        return Reading(self, head, members, old.members if old else members, field)

    def _var(self, head: Syntax, statement: Syntax) -> Symbol:
        loop, first, nodes = self.loop(head.find("domain")), self.size, []
        self.size += loop.size
        self.spend(head, self.size, 0)
        for kind, (role, plain) in _BOUNDS.items():
            node = constant(np.full(loop.size, plain))
            for attribute in statement.all(kind):
                if attribute is not statement.find(kind):
                    raise attribute.error(f"`{attribute.signs[0]}` is given twice. Keep one.")
                node = self.constant(attribute.parts[0], loop, role)
            nodes.append(node)
        self._bounds.append(nodes)
        lower, upper, start = (node.numbers for node in nodes)
        is_empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if (is_bad := is_empty | np.isinf(np.clip(start, lower, upper))).any():
            row = int(is_bad.argmax())
            entry = self.labels.entry(head.name, loop.members.columns, row)
            fault = f"must lie between {lower[row]:g} and {upper[row]:g}, where no number does"
            raise head.error(f"{entry} {fault if is_empty[row] else 'needs a finite start'}.")
        return Symbol("var", loop.members, variables(np.arange(first, self.size)), first=first)

    def _check(self, statement: Syntax) -> None:
        loop, message = self.loop(statement.find("loop")), statement.parts[-1].name
        holds = self.test(statement.parts[0], loop)
        if not holds.all():
            where = self.where(loop, int(holds.argmin()))
            message += f" This fails{where}." if where else ""
            raise statement.error(message, "problem", "data")
