"""The statements that declare names: sets and params with their data, variables and lets."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from solvers.arrays import Vector
from solvers.formulas.language.data import Reading, check_labels, is_list, table_data
from solvers.formulas.language.formulas import Formulas
from solvers.formulas.language.loops import Loop
from solvers.formulas.language.scope import Scope, Symbol, Value
from solvers.formulas.language.sets import ONE_ROW, Keys, Members, Rows
from solvers.formulas.language.syntax import Syntax, Text, shortened, suggestion
from solvers.formulas.program import ModelError
from solvers.formulas.tape import Node, constant, variables
from solvers.linalg.groups import Index

Data = Mapping[str, Any]

_BOUNDS = {"lower": ("A bound", -np.inf), "upper": ("A bound", np.inf), "initial": ("A start", 1.0)}


def heads(statement: Syntax) -> list[Syntax]:
    """Return the parts of a statement that declare a name which formulas or answers use."""
    return [] if statement.kind == "player" else statement.all("head", "title")


class Declarations:
    """Fills a scope. `changes` lie over `data`, which were written for the sets of `base`."""

    def __init__(
        self, text: Text, scope: Scope, data: Data, changes: Data, base: Scope | None = None
    ) -> None:
        self.text, self.scope, self.base = text, scope, base or scope
        self.formulas = Formulas(scope)
        self.size = 0
        self.bounds: dict[str, list[Node]] = {kind: [] for kind in _BOUNDS}
        self.kinds: dict[str, str] = {}
        for statement in text.statements:
            for head in heads(statement):
                if (first := scope.places.setdefault(head.name, head)) is not head:
                    raise head.error(
                        f"{head.name} is already declared on line {first.first.line}. Rename one."
                    )
                self.kinds[head.name] = "constraint" if head.kind == "title" else statement.kind
        self.data = self._checked(data, "data", ("set", "param"))
        self.changes = self._checked(changes, "data", ("set", "param"))

    def declare(self, statement: Syntax) -> None:
        """Carry out a statement, if it declares or checks."""
        match statement.kind:
            case "set":
                self._set(statement)
            case "param":
                self._param(statement)
            case "var":
                for head in heads(statement):
                    self._var(head, statement)
            case "let":
                head, formula = statement.parts
                loop = self.domain(head)
                node = self.formulas.number(formula, loop.rows)
                self.scope.symbols[head.name] = Symbol("let", loop.members, node)
            case "check":
                self._check(statement)
            case "subject" | "shared" if title := statement.find("title"):
                self.scope.symbols[title.name] = Symbol("constraint", Members("", (), 0))
            case "report":
                for name in statement.parts:
                    self.scope.symbol(name, ["var or a let", "var", "let", "constraint"])

    def domain(self, head: Syntax) -> Loop:
        """Return the entries of a declared name."""
        return self.formulas.loops.expand(head.find("domain"), ONE_ROW)

    def starts(self, start: Data) -> Iterator[tuple[Index, Vector]]:
        """Yield the variables that a request starts, and their values."""
        for name, value in self._checked(start, "start", ("var", "let", "constraint")).items():
            symbol, field = self.scope.symbols[name], ("problem", "start", name)
            if symbol.kind == "var":
                head = self.scope.places[name]
                reading = self._reading(head, symbol.members, field)
                places, items = reading.entries(value)
                values = reading.keys(items).view(float)
                if not np.isfinite(values).all():
                    raise head.error(f"The start of {name} must hold finite numbers.", *field)
                yield symbol.first + places, values

    def _checked(self, given: Data, field: str, kinds: Sequence[str]) -> dict[str, Any]:
        """Refuse a name that the text lacks, or has in another role."""
        named = {unicodedata.normalize("NFC", str(name)): value for name, value in given.items()}
        for name in named:
            if (kind := self.kinds.get(name)) not in kinds:
                known = [each for each in self.kinds if self.kinds[each] in kinds[:2]]
                listed = f" It has {shortened(', '.join(known))}." if known else ""
                wanted = "set or param" if field == "data" else "variable"
                hint = f" {name} is a {kind}." if kind else suggestion(name, known) or listed
                message = f"The model has no {wanted} {shortened(name)}.{hint}"
                raise ModelError(message, "problem", field, name)
        return {name: value for name, value in named.items() if value is not None}

    def _set(self, statement: Syntax) -> None:
        head, *definition = statement.parts
        name, field = head.name, ("problem", "data", head.name)
        if head.find("domain"):
            raise head.error("A set has no indices. For pairs, list tuples: {(a, 1), (b, 2)}.")
        given: Any = self.changes.get(name, self.data.get(name))
        if given is None and definition:
            members = self.formulas.loops.members(definition[0])
        elif is_list(given):
            items = [item if is_list(item) else (item,) for item in given]
            check_labels(head, list(chain.from_iterable(items)), *field)
            members = self.formulas.loops.listed(head, items, *field)
        else:
            fault = "has no members" if given is None else "must be a list of labels"
            raise head.error(
                f"The set {name}{self.text.aside(head)} {fault}. List them in the data, or write "
                f"`set {name} = {{a, b}}`.",
                *field,
            )
        if not (members.size or members.origins):  # Only its loops tell how wide it would be.
            members = Members("", members.columns[:1] * self.text.widths.get(name, 1), 0)
        self.scope.symbols[name] = Symbol("set", replace(members, title=name))

    def _param(self, statement: Syntax) -> None:
        head = statement.parts[0]
        rows, _, members = self.domain(head)
        is_missing = np.ones(members.size, bool)
        pieces = []
        for places, value in self._sources(statement, rows, members, is_missing):
            fresh = np.flatnonzero(is_missing[places])
            pieces.append((places[fresh], value.take(fresh)))
            is_missing[places] = False
        if is_missing.any() and not statement.find("optional"):
            entry = self.scope.labels.entry(head.name, members.columns, int(is_missing.argmax()))
            raise head.error(
                f"{head.name if is_missing.all() else entry}{self.text.aside(head)} has no value. "
                "Give it in the data, or declare a `default`.",
                *("problem", "data", head.name),
            )
        value = self.formulas.merged(head, pieces, members.size)
        given = ~is_missing if is_missing.any() else None
        self.scope.symbols[head.name] = Symbol("param", members, value, given)

    def _sources(
        self, statement: Syntax, rows: Rows, members: Members, is_missing: Any
    ) -> Iterator[tuple[Index, Value]]:
        """Yield a param's entries from each source in turn, while the caller marks them off."""
        head = statement.parts[0]
        field = ("problem", "data", head.name)
        if head.name in self.changes:
            yield _read(Reading(self.scope, head, members, members, field), self.changes[head.name])
        if head.name in self.data:
            yield _read(self._reading(head, members, field), self.data[head.name])
        for source in [*statement.all("value"), *statement.all("default")]:
            [syntax] = source.parts
            if syntax.kind not in ("list", "table"):
                places = np.flatnonzero(is_missing)
                yield places, self.formulas.fixed(syntax, rows.take(places), "A param")
            elif is_missing.any():
                yield from self._written(syntax, self._reading(head, members, ()))

    def _written(self, syntax: Syntax, reading: Reading) -> Iterator[tuple[Index, Value]]:
        if syntax.kind == "table":
            yield _read(reading, table_data(syntax, len(reading.members.columns)))
            return
        places, items = reading.entries(self._nested(syntax))
        plain = [k for k, item in enumerate(items) if not isinstance(item, Syntax)]
        yield places[plain], reading.keys([items[k] for k in plain])
        for formula, at in _shared_places(items, places).items():
            value = self.formulas.fixed(formula, ONE_ROW, "A param")
            yield np.array(at), value.take(np.zeros(len(at), np.intp))

    def _nested(self, syntax: Syntax) -> Any:
        """Return a list as data. A name that is not declared is a label, and a formula stays."""
        if syntax.kind == "list":
            return [self._nested(part) for part in syntax.parts]
        if syntax.kind == "STRING" or (syntax.is_name and syntax.name not in self.kinds):
            return syntax.name
        return syntax if syntax.number is None else syntax.number

    def _reading(self, head: Syntax, members: Members, field: tuple[str, ...]) -> Reading:
        old = self.base.symbols.get(head.name)
        return Reading(self.scope, head, members, old.members if old else members, field)

    def _var(self, head: Syntax, statement: Syntax) -> None:
        rows, _, members = self.domain(head)
        self.scope.spend(head, self.size + members.size, 0)
        values = {}
        for kind, (role, plain) in _BOUNDS.items():
            node = constant(np.full(rows.size, plain))
            for attribute in statement.all(kind):
                if attribute is not statement.find(kind):
                    raise attribute.error(f"`{attribute.signs[0]}` is given twice. Keep one.")
                node = self.formulas.constant(attribute.parts[0], rows, role)[0]
            self.bounds[kind].append(node)
            values[kind] = node.value
        lower, upper, start = np.array(list(values.values()))
        is_empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if (is_bad := is_empty | np.isinf(np.clip(start, lower, upper))).any():
            row = int(is_bad.argmax())
            entry = self.scope.labels.entry(head.name, members.columns, row)
            fault = f"must lie between {lower[row]:g} and {upper[row]:g}, where no number does"
            raise head.error(f"{entry} {fault if is_empty[row] else 'needs a finite start'}.")
        node = variables(np.arange(self.size, self.size + members.size))
        self.scope.symbols[head.name] = Symbol("var", members, node, first=self.size)
        self.size += members.size

    def _check(self, statement: Syntax) -> None:
        test, message = statement.parts[0], statement.parts[-1].name
        rows = self.formulas.loops.expand(statement.find("loop"), ONE_ROW).rows
        holds = self.formulas.test(test, rows)
        if not holds.all():
            where = self.formulas.where(rows, int(holds.argmin()))
            message += f" This fails{where}." if where else ""
            raise statement.error(message, "problem", "data")


def _read(reading: Reading, value: Any) -> tuple[Index, Keys]:
    places, items = reading.entries(value)
    return places, reading.keys(items)


def _shared_places(items: list[Any], places: Index) -> dict[Syntax, list[int]]:
    """Return the entries of each formula in a list, of which one may stand for a whole row."""
    found: dict[Syntax, list[int]] = {}
    for item, place in zip(items, places.tolist(), strict=True):
        if isinstance(item, Syntax):
            found.setdefault(item, []).append(place)
    return found
