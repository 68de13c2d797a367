"""Sets and loops, as tables. A loop that tests for equality is a join, and never a product."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Mask
from solvers.formulas.language.scope import Scope
from solvers.formulas.language.sets import ONE_ROW, Groups, Keys, Members, Rows, number_keys
from solvers.formulas.language.syntax import Syntax
from solvers.formulas.program import LimitError, ModelError
from solvers.formulas.tape import Node
from solvers.linalg.groups import Index, matches, runs

# More indices than these on one entry, or in loops within loops, are of no use.
_INDICES = 32


@dataclass(frozen=True)
class Loop(Rows):
    """The rows of a loop within some outer rows, of which any that give the same sum count once."""

    members: Members  # the loop's own indices
    outer: Index  # for each row, which of the distinct outer rows it is in
    distinct: Index  # for each outer row, which of those it is


def axes_of(loop: Syntax | None) -> list[tuple[Syntax | None, Syntax]]:
    """Return each set of a loop or a declaration, after the indices that run over it, if any."""
    parts = [part for part in loop.parts if part.kind != "guard"] if loop else []
    return [(p.parts[0], p.parts[1]) if p.kind == "binder" else (None, p) for p in parts]


class Loops(Scope, ABC):
    """Expands sets and loops. Their ranges and tests are formulas, which have loops in turn."""

    _keeps_order = False

    @abstractmethod
    def constant(self, syntax: Syntax, rows: Rows, role: str) -> Node:
        """Evaluate defined numbers that have no variables."""

    @abstractmethod
    def keys(self, syntax: Syntax, rows: Rows) -> Keys:
        """Evaluate labels, which may be numbers."""

    @abstractmethod
    def test(self, syntax: Syntax, rows: Rows) -> Mask:
        """Return where a test holds."""

    def members(self, syntax: Syntax, rows: Rows = ONE_ROW) -> Members:
        """Evaluate a set, which is the same in all these rows."""
        if syntax.is_name:
            return self.symbol(syntax, ["set"]).members
        if used := syntax.names & rows.columns.keys():
            raise syntax.error(f"This set cannot depend on {min(used)}. Use a test with `if`.")
        if syntax.kind == "range":
            keys = self._ranges(syntax, Rows(min(rows.size, 1), {}))[1]
            return Members(syntax.written, (keys,), len(keys))
        if syntax.kind == "members":
            return self.listed(syntax, [list(map(_label, p.components)) for p in syntax.parts])
        if syntax.kind != "collection":
            raise syntax.error("A set belongs here: its name, a range 1..n, or labels {a, b}.")
        parts, loop = syntax.parts[0].components, self.loop(syntax.parts[1])
        headings = dict(zip(loop.columns, loop.members.headings, strict=True))
        origins = tuple(headings.get(part.name) if part.is_name else None for part in parts)
        columns = [self.keys(part, loop) for part in parts]
        first = np.sort(Groups(columns, loop.size).first)
        return Members(syntax.written, [c[first] for c in columns], len(first), origins=origins)

    def listed(self, where: Syntax, items: Sequence[Sequence[object]], *field: str) -> Members:
        """Return the set of these rows of labels."""
        width, *other_widths = set(map(len, items)) or {1}
        if other_widths or not 0 < width <= _INDICES:
            message = f"All members need the same number of labels, 1 to {_INDICES}."
            raise where.error(message, *field)
        self.spend(where, len(items), width)
        columns = [self.labels.keys([row[k] for row in items]) for k in range(width)]
        members = Members(where.written, columns, len(items))
        if len(members.groups.first) < members.size:
            row = np.setdiff1d(np.arange(members.size), members.groups.first)[0]
            label = self.labels.row(columns, row)
            raise where.error(f"{members.title} lists {label} twice. Keep one.", *field)
        return members

    def loop(self, syntax: Syntax | None, rows: Rows = ONE_ROW, of: Syntax | None = None) -> Loop:
        """Return the rows of a declaration, a statement or a loop `of` a sum, for each outer row.

        Tests are moved to where they cut most. If one then loses its guard, their order is kept.
        """
        try:
            return self._expand(syntax, *self._distinct(rows, of))
        except ModelError as error:
            if self._keeps_order or isinstance(error, LimitError):
                raise
            self._keeps_order = True
            try:
                return self.loop(syntax, rows, of)
            except LimitError:
                raise error from None
            finally:
                self._keeps_order = False

    def _distinct(self, rows: Rows, reduction: Syntax | None) -> tuple[Rows, Index]:
        """Return one of each group of outer rows that give the same sum, and each row's group."""
        if reduction and rows.size > 1:
            _, body, loop = reduction.parts
            axes = axes_of(loop)
            own = {name for pattern, _ in axes if pattern for name in pattern.names}
            sides, direct = [], body.names.union(*(members.names for _, members in axes))
            for test in _conjuncts(loop):
                if not self._keeps_order and (pair := _sides(test, own)):
                    sides.append(pair[1])
                    test = pair[0]
                direct |= test.names
            used = [rows.columns[n] for n in sorted(direct & reduction.names & rows.columns.keys())]
            if len(used) < len(rows.columns):
                same = Groups(used + [self.keys(side, rows) for side in sides], rows.size)
                if len(same.first) < rows.size:
                    return rows.take(same.first), same.of_row
        return rows, np.arange(rows.size)

    def _expand(self, loop: Syntax | None, rows: Rows, distinct: Index) -> Loop:
        axes, tests = axes_of(loop), _conjuncts(loop)
        waiting = _indices([pattern for pattern, _ in axes if pattern], rows)
        outer = np.arange(rows.size)
        names: list[str] = []
        sets: list[Members] = []

        def ready() -> list[Syntax]:
            """Hand over the tests whose indices are all bound."""
            found = [test for test in tests if not (test.names & waiting or self._keeps_order)]
            tests[:] = [test for test in tests if test.names & waiting or self._keeps_order]
            return found

        for pattern, members in axes:
            rows, kept = self._passing(ready(), rows)
            waiting -= pattern.names if pattern else set()
            axis, own, rest, parents = self._bind(pattern, members, rows, ready())
            if len(rows.columns) + len(own.columns) > _INDICES:
                raise members.error(f"At most {_INDICES} indices may be in use at once.")
            rows = Rows(own.size, rows.take(parents).columns | own.columns)
            outer, tests[:0] = outer[kept][parents], rest
            names += own.columns
            sets.append(axis)
        rows, kept = self._passing(tests, rows)
        entries = Members("", [rows.columns[name] for name in names], rows.size, tuple(sets))
        return Loop(rows.size, rows.columns, entries, outer[kept], distinct)

    def _passing(self, tests: Sequence[Syntax], rows: Rows) -> tuple[Rows, Index]:
        """Return the rows that pass, and their places. Each test sees what the last one left."""
        kept = np.arange(rows.size)
        for test in tests:
            passes = np.flatnonzero(self.test(test, rows))
            rows, kept = rows.take(passes), kept[passes]
        return rows, kept

    def _bind(
        self, pattern: Syntax | None, syntax: Syntax, rows: Rows, tests: list[Syntax]
    ) -> tuple[Members, Rows, list[Syntax], Index]:
        """Pair rows with a set. Return it, the members, the tests left, and each one's row."""
        if syntax.kind == "range" and syntax.names & rows.columns.keys():
            parents, keys = self._ranges(syntax, rows)
            every = number_keys(np.unique(keys.view(float)))
            axis = Members(syntax.written, (every,), len(every))
            return axis, _named(pattern, syntax, (keys,), rows), tests, parents
        axis = self.members(syntax, rows)
        own = _named(pattern, syntax, axis.columns, rows)
        others = rows.columns.keys() - own.columns.keys()
        alone = [test for test in tests if not test.names & others]
        own = self._passing(alone, own if rows.size else own.take(np.arange(0)))[0]
        pairs = {test: _sides(test, set(own.columns)) for test in tests if test.names & others}
        joins = {t: p for t, p in pairs.items() if p and own.size and not p[0].names & others}
        width = len(others) + len(own.columns)
        if joins:
            same = Groups([self.keys(inner, own) for inner, _ in joins.values()], own.size)
            found = same.find([self.keys(outer, rows) for _, outer in joins.values()], rows.size)
            self.spend(syntax, np.bincount(same.of_row)[found[found >= 0]].sum(), width)
            parents, chosen = matches(found, same.of_row)
        else:
            self.spend(syntax, rows.size * own.size, width)
            parents, chosen = np.divmod(np.arange(rows.size * own.size), max(own.size, 1))
        return axis, own.take(chosen), [test for test in pairs if test not in joins], parents

    def _ranges(self, syntax: Syntax, rows: Rows) -> tuple[Index, Keys]:
        """Return the numbers of each row's range, after the row of each."""
        first, last = (self.constant(part, rows, "A range").numbers for part in syntax.parts)
        for ends, part in zip((first, last), syntax.parts, strict=True):
            if (is_bad := (ends != np.round(ends)) | (np.abs(ends) > 2**52)).any():
                raise part.error(f"A range needs whole numbers, and this is {ends[is_bad][0]}.")
        counts = np.maximum(last - first + 1, 0)
        self.spend(syntax, counts.sum(), len(rows.columns) + 1)
        parents, places = runs(counts.astype(np.intp))
        return parents, number_keys(first[parents] + places)


def _label(syntax: Syntax) -> str | float:
    """Read a listed member. A name there is a label, whatever else it names."""
    if syntax.is_name or syntax.kind == "STRING":
        return syntax.name
    if (number := syntax.number) is None:
        raise syntax.error(f'A member is a name, a number or a text. Write "{syntax.written}".')
    return number


def _conjuncts(syntax: Syntax | None) -> list[Syntax]:
    """Return the tests that the guard of a loop joins with `and`."""
    guard = syntax and syntax.find("guard")
    waiting, tests = list(guard.parts) if guard else [], []
    while waiting:
        if (test := waiting.pop().unbracketed).kind == "both":
            waiting += reversed(test.parts)
        else:
            tests.append(test)
    return tests


def _sides(test: Syntax, own: set[str]) -> tuple[Syntax, Syntax] | None:
    """Split an equality into the side that has these indices and the side that has none."""
    if test.kind == "comparison" and test.signs in (["=="], ["="]):
        for inner, outer in (test.parts, test.parts[::-1]):
            if inner.names & own and not outer.names & own:
                return inner, outer
    return None


def _indices(patterns: list[Syntax], rows: Rows) -> set[str]:
    """Check and return the indices of a loop."""
    names: set[str] = set()
    for pattern in patterns:
        for part in pattern.components:
            if not part.is_name:
                raise part.error("An index is a plain name, as in `i in F` or `(i,j) in Links`.")
            if part.name in names:
                raise part.error(f"This loop already has an index {part.name}. Rename one.")
            names.add(part.name)
        # In AMPL this picks the members that match, so hiding the outer index would mislead.
        if (old := pattern.names & rows.columns.keys()) and old != pattern.names:
            raise pattern.error(
                f"{min(old)} is already an index. Give this one a new name, and compare the two "
                f"with `if ... == {min(old)}`."
            )
    return names


def _named(pattern: Syntax | None, syntax: Syntax, columns: Sequence[Keys], rows: Rows) -> Rows:
    """Put the names of the indices on a set's columns. Those without one get one no text has."""
    names = [f"`{len(rows.columns) + k}" for k in range(len(columns))]
    if pattern:
        names = [part.name for part in pattern.components]
        if len(names) != len(columns):
            example = f"({','.join('ijklmnop'[: len(columns)])})" if columns[1:] else "i"
            raise pattern.error(
                f"Each member of {syntax.written} has {len(columns)} of these labels, not "
                f"{len(names)}. Write `{example} in {syntax.written}`."
            )
    return Rows(len(columns[0]), dict(zip(names, columns, strict=True)))
