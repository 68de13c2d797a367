"""Sets and loops, as tables. A loop that tests for equality is a join, and never a product."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from solvers.arrays import Vector
from solvers.formulas.language.limits import INDICES, LimitError
from solvers.formulas.language.scope import Scope
from solvers.formulas.language.sets import (
    ONE_ROW,
    Groups,
    Keys,
    Members,
    Rows,
    number_keys,
)
from solvers.formulas.language.syntax import Syntax
from solvers.formulas.program import ModelError
from solvers.linalg.groups import Index, runs

_Result = TypeVar("_Result")


class Evaluator(Protocol):
    """What a loop needs of `Formulas`: its tests and ranges are formulas, which have loops."""

    scope: Scope

    def data(self, syntax: Syntax, rows: Rows, role: str) -> Vector:
        """Evaluate numbers."""

    def keys(self, syntax: Syntax, rows: Rows) -> Keys:
        """Evaluate labels."""

    def passing(self, tests: Sequence[Syntax], rows: Rows) -> Index:
        """Return the rows that pass."""


class Loop(NamedTuple):
    """The rows of a loop, the outer row of each, and the loop's own indices as `members`."""

    rows: Rows
    outer: Index
    members: Members


def axes_of(loop: Syntax | None) -> list[tuple[Syntax | None, Syntax]]:
    """Return each set of a loop or a declaration, after the indices that run over it, if any."""
    parts = [part for part in loop.parts if part.kind != "guard"] if loop else []
    return [(p.parts[0], p.parts[1]) if p.kind == "binder" else (None, p) for p in parts]


def components(syntax: Syntax) -> list[Syntax]:
    """Return the parts of a tuple, or the one part of anything else."""
    return syntax.parts if syntax.kind == "brackets" else [syntax]


class Loops:
    """Expands sets and loops."""

    def __init__(self, formulas: Evaluator) -> None:
        self.formulas, self.scope = formulas, formulas.scope
        self._keeps_order = False

    def members(self, syntax: Syntax, rows: Rows = ONE_ROW) -> Members:
        """Evaluate a set, which is the same in all these rows."""
        if syntax.is_name:
            return self.scope.symbol(syntax, ["set"]).members
        if used := syntax.names & rows.columns.keys():
            raise syntax.error(f"This set cannot depend on {min(used)}. Use a test with `if`.")
        if syntax.kind == "range":
            keys = self._ranges(syntax, Rows(min(rows.size, 1), {}))[1]
            return Members(syntax.written, (keys,), len(keys))
        if syntax.kind == "members":
            return self.listed(syntax, [list(map(_label, components(p))) for p in syntax.parts])
        if syntax.kind != "collection":
            raise syntax.error("A set belongs here: its name, a range 1..n, or labels {a, b}.")
        inner, _, over = self.expand(syntax.parts[1], ONE_ROW)
        parts, headings = (
            components(syntax.parts[0]),
            dict(zip(inner.columns, over.headings, strict=True)),
        )
        columns = [self.formulas.keys(part, inner) for part in parts]
        first = np.sort(Groups(columns, inner.size).first)
        origins = tuple(headings.get(part.name) if part.is_name else None for part in parts)
        return Members(
            syntax.written, tuple(c[first] for c in columns), len(first), origins=origins
        )

    def listed(self, where: Syntax, items: Sequence[Sequence[object]], *field: str) -> Members:
        """Return the set of these rows of labels."""
        widths = set(map(len, items)) or {1}
        if len(widths) > 1 or not 0 < min(widths) <= INDICES:
            raise where.error(
                f"All members need the same number of labels, 1 to {INDICES}.", *field
            )
        self.scope.spend(where, len(items), *widths)
        columns = [self.scope.labels.keys([row[k] for row in items]) for k in range(*widths)]
        members = Members(where.written, tuple(columns), len(items))
        if len(members.groups.first) < members.size:
            row = np.setdiff1d(np.arange(members.size), members.groups.first)[0]
            label = self.scope.labels.entry("", columns, row)[1:-1]
            raise where.error(f"{members.title} lists {label} twice. Keep one.", *field)
        return members

    def expand(self, loop: Syntax | None, rows: Rows) -> Loop:
        """Return the rows of a loop or a declaration, for each outer row in turn."""
        return self._planned(lambda: self._expand(loop, rows))

    def expand_once(self, reduction: Syntax, rows: Rows) -> tuple[Loop, Index]:
        """Expand a sum's loop for only one of the outer rows that give the same sum.

        Also return, for each outer row, which of the distinct sums is its own.
        """

        def attempt() -> tuple[Loop, Index]:
            loop = reduction.parts[2]
            columns = self._dependence(reduction, rows) if rows.size > 1 else None
            if columns is not None and len((same := Groups(columns, rows.size)).first) < rows.size:
                return self._expand(loop, rows.take(same.first)), same.of_row
            return self._expand(loop, rows), np.arange(rows.size)

        return self._planned(attempt)

    def _planned(self, attempt: Callable[[], _Result]) -> _Result:
        """Tests are moved to where they cut most. If one then loses its guard, keep their order."""
        try:
            return attempt()
        except ModelError as error:
            if self._keeps_order or isinstance(error, LimitError):
                raise
            self._keeps_order = True
            try:
                return attempt()
            except LimitError:
                raise error from None
            finally:
                self._keeps_order = False

    def _dependence(self, reduction: Syntax, rows: Rows) -> list[Keys] | None:
        """Return what a sum depends on in the outer rows, or None if that is every index."""
        _, body, loop = reduction.parts
        axes = axes_of(loop)
        own = {name for pattern, _ in axes if pattern for name in pattern.names}
        sides, direct = [], body.names.union(*(members.names for _, members in axes))
        for test in _conjuncts(loop):
            if not self._keeps_order and (pair := _sides(test, own)):
                sides.append(pair[1])
                test = pair[0]
            direct |= test.names
        used = sorted(direct & reduction.names & rows.columns.keys())
        if len(used) == len(rows.columns):
            return None
        return [rows.columns[name] for name in used] + [self.formulas.keys(s, rows) for s in sides]

    def _expand(self, loop: Syntax | None, rows: Rows) -> Loop:
        axes, tests = axes_of(loop), _conjuncts(loop)
        waiting = _indices([pattern for pattern, _ in axes if pattern], rows)
        outer = np.arange(rows.size)
        names: list[str] = []
        sets: list[Members] = []

        def ready() -> list[Syntax]:
            if self._keeps_order and len(sets) < len(axes):
                return []
            found = [test for test in tests if not test.names & waiting]
            tests[:] = [test for test in tests if test.names & waiting]
            return found

        for pattern, members in axes:
            kept = self.formulas.passing(ready(), rows)
            rows, outer = rows.take(kept), outer[kept]
            waiting -= pattern.names if pattern else set()
            axis, own, rest, parents = self._bind(pattern, members, rows, ready())
            if len(rows.columns) + len(own.columns) > INDICES:
                raise members.error(f"At most {INDICES} indices may be in use at once.")
            rows = Rows(own.size, rows.take(parents).columns | own.columns)
            outer, tests[:0] = outer[parents], rest
            names += own.columns
            sets.append(axis)
        kept = self.formulas.passing(tests, rows)
        rows = rows.take(kept)
        columns = tuple(rows.columns[name] for name in names)
        return Loop(rows, outer[kept], Members("", columns, rows.size, tuple(sets)))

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
        own = own if rows.size else own.take(np.arange(0))
        own = own.take(self.formulas.passing(alone, own))
        pairs = {test: _sides(test, set(own.columns)) for test in tests if test not in alone}
        joins = {test: pair for test, pair in pairs.items() if pair and not pair[0].names & others}
        if joins and own.size:
            same = Groups([self.formulas.keys(pair[0], own) for pair in joins.values()], own.size)
            found = same.find([self.formulas.keys(p[1], rows) for p in joins.values()], rows.size)
            sizes = np.bincount(same.of_row)
            counts = np.where(found < 0, 0, sizes[found])
            self.scope.spend(syntax, counts.sum(), len(others) + len(own.columns))
            parents, places = runs(counts)
            starts = np.cumsum(sizes) - sizes
            chosen = np.argsort(same.of_row, kind="stable")[starts[found[parents]] + places]
        else:
            self.scope.spend(syntax, rows.size * own.size, len(others) + len(own.columns))
            parents, chosen = np.divmod(np.arange(rows.size * own.size), max(own.size, 1))
        rest = [test for test in pairs if test not in joins or not own.size]
        return axis, own.take(chosen), rest, parents

    def _ranges(self, syntax: Syntax, rows: Rows) -> tuple[Index, Keys]:
        """Return the numbers of each row's range, after the row of each."""
        first, last = (self.formulas.data(part, rows, "A range") for part in syntax.parts)
        for ends, part in zip((first, last), syntax.parts, strict=True):
            if (is_bad := (ends != np.round(ends)) | (np.abs(ends) > 2**52)).any():
                raise part.error(f"A range needs whole numbers, and this is {ends[is_bad][0]}.")
        counts = np.maximum(last - first + 1, 0)
        self.scope.spend(syntax, counts.sum(), len(rows.columns) + 1)
        parents, places = runs(counts.astype(np.intp))
        return parents, number_keys(first[parents] + places)


def _label(syntax: Syntax) -> str | float:
    """Read a listed member. A name there is a label, whatever else it names."""
    if syntax.is_name or syntax.kind == "STRING":
        return syntax.name
    if (number := syntax.number) is None:
        raise syntax.error(f'A member is a name, a number or a text. Write "{syntax.written}".')
    return number


def _conjuncts(loop: Syntax | None) -> list[Syntax]:
    guard = loop.find("guard") if loop else None
    waiting, tests = list(guard.parts) if guard else [], []
    while waiting:
        test = waiting.pop()
        if test.kind == "both" or (test.kind == "brackets" and len(test.parts) == 1):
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
        for part in components(pattern):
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
        names = [part.name for part in components(pattern)]
        if len(names) != len(columns):
            example = f"({','.join('ijklmnop'[: len(columns)])})" if columns[1:] else "i"
            raise pattern.error(
                f"Each member of {syntax.written} has {len(columns)} of these labels, not "
                f"{len(names)}. Write `{example} in {syntax.written}`."
            )
    return Rows(len(columns[0]), dict(zip(names, columns, strict=True)))
