"""Values as a request or a text gives them: one for all, nested lists, objects, or a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from solvers.formulas.language.scanner import NUMBER, SPELLINGS, unquoted
from solvers.formulas.language.scope import Scope
from solvers.formulas.language.sets import Keys, Members
from solvers.formulas.language.syntax import Syntax, shortened
from solvers.formulas.program import ModelError
from solvers.formulas.tape import Node, constant
from solvers.linalg.groups import Index, runs

_LABEL = r"""\s*+(?>"[^"]*"\s*|'[^']*'\s*|[^,\[\]]+)"""


def is_list(value: Any) -> bool:
    """Whether a value is a list, as JSON or a Python program gives one."""
    return isinstance(value, (list, tuple, range, np.ndarray)) and getattr(value, "ndim", 1) > 0


def check_labels(where: Syntax, items: Sequence[Any], *field: str) -> None:
    """Refuse whatever is neither a text nor a number that a double can hold."""
    kinds = set(map(type, items))
    if not all(issubclass(kind, (str, Real, np.bool_)) for kind in kinds):
        raise where.error(
            f"{where.name} has a list, an object or a null where one number or label belongs. "
            "Give one level of lists or objects for each of its sets.",
            *field,
        )
    numbers = [item for item in items if not isinstance(item, str)] if kinds - {str} else []
    try:
        is_valid = not np.isnan(np.array(numbers, dtype=float)).any()
    except OverflowError:
        is_valid = False
    if not is_valid:
        raise where.error(f"{where.name} has NaN, or a number that is too large.", *field)


def data_for_entry(entry: str, value: Any) -> dict[str, Any]:
    """Return the data that set one param or one entry, named as `tax` or `c[2]`."""
    name, bracket, rest = entry.partition("[")
    is_whole = len(rest) < 1000 and re.fullmatch(rf"(?:{_LABEL},)*{_LABEL}\]\s*", rest)
    if bracket and not is_whole:
        message = f"`{shortened(entry)}` names no param. Write it as tax or c[2]."
        raise ModelError(message, "problem", "sweep", "parameter")
    for label in reversed(re.findall(_LABEL, rest)):
        value = {unquoted(label.strip()): value}
    return {name.strip(): value}


def table_data(table: Syntax, width: int) -> dict[str, Any]:
    """Return a table as nested objects. Its last index runs across, and the others down."""
    data: dict[str, Any] = {}
    if not table.parts:
        return data
    header, *rows = table.parts
    for row in rows:
        if not width or len(row.parts) != width - 1 + len(header.parts):
            raise row.error(
                f"This row has {len(row.parts)} cells. It needs {max(width - 1, 0)} for its labels "
                f"and {len(header.parts)} for the columns, with a dot for an entry left out."
            )
        inner = data
        for cell in row.parts[: width - 1]:
            inner = inner.setdefault(cell.name, {})
        for heading, cell in zip(header.parts, row.parts[width - 1 :], strict=True):
            if heading.name in inner:
                raise cell.error("The table gives this entry twice. Remove a row or a column.")
            text = SPELLINGS.get(cell.first.text[0], cell.first.text[0]) + cell.first.text[1:]
            is_number = re.fullmatch(f"[+-]?{NUMBER}", text)
            inner[heading.name] = float(text) if is_number else None if text == "." else cell.name
    return data


@dataclass(frozen=True)
class Reading:
    """Reads the value of one name, a level of nesting at a time.

    `written_for` has the sets as they were when the value was written. A scenario may have changed
    them since: lists then keep their labels, and entries that have left the set are passed over.
    """

    scope: Scope
    where: Syntax
    members: Members
    written_for: Members
    field: tuple[str, ...] = ()

    def read(self, value: Any) -> tuple[Index, Node]:
        """Return the entries that a value gives, and their numbers or labels."""
        places, items = self.entries(value)
        return places, constant(self.keys(items).view(float))

    def entries(self, value: Any) -> tuple[Index, list[Any]]:
        """Return the entries that a value gives, and the item for each. A null gives none."""
        if value is not None and not is_list(value) and not isinstance(value, Mapping):
            return np.arange(self.members.size), [value] * self.members.size
        items = [value]
        columns: list[Keys] = []
        for axis, old in zip(self.members.axes, self.written_for.axes, strict=True):
            parents, labels, inner = zip(*self._level(items, columns, axis, old), strict=True)
            rows = np.concatenate(parents)
            columns = [column[rows] for column in columns]
            columns += map(np.concatenate, zip(*labels, strict=True))
            items = list(chain(*inner))
        places = self.members.find(columns, len(items))
        kept = np.flatnonzero((places >= 0) & np.array([i is not None for i in items], bool))
        if len(twice := np.flatnonzero(np.bincount(places[kept]) > 1)):
            entry = self.scope.labels.entry(self.where.name, self.members.columns, twice[0])
            raise self._error(f"{entry} is given twice, under two spellings. Keep one.")
        return places[kept], items if len(kept) == len(items) else [items[k] for k in kept]

    def keys(self, items: Sequence[Any]) -> Keys:
        """Return items as numbers or labels."""
        check_labels(self.where, items, *self.field)
        return self.scope.labels.keys(items)

    def _level(
        self, items: list[Any], above: list[Keys], axis: Members, old: Members
    ) -> Iterator[tuple[Index, list[Keys], list[Any]]]:
        """Open the lists, single values and objects. Yield the parents, labels and contents."""
        lists, singles, objects = [], [], []
        for row, item in enumerate(items):
            if isinstance(item, Mapping):
                objects.append(row)
            elif is_list(item):
                lists.append(row)
                if len(item) != old.size:
                    entry = self.scope.labels.entry(self.where.name, above, row)
                    raise self._error(
                        f"{entry} lists {len(item)} values, and {old.title} has {old.size} "
                        "members. Give one for each, or an object keyed by label."
                    )
            elif item is not None:
                singles.append(row)
        if len(old.columns) != len(axis.columns):
            raise self._error(f"The members of {axis.title} must keep their number of labels.")
        self.scope.spend(self.where, len(lists) * old.size + len(singles) * axis.size)
        listed = list(chain.from_iterable(items[row] for row in lists))
        repeated = list(chain.from_iterable([items[row]] * axis.size for row in singles))
        for rows, over, inner in ((lists, old, listed), (singles, axis, repeated)):
            labels = [np.tile(column, len(rows)) for column in over.columns]
            yield np.array(rows, np.intp).repeat(over.size), labels, inner
        if objects:
            yield self._objects(np.array(objects), [items[row] for row in objects], axis, old)

    def _objects(
        self, parents: Index, items: list[Any], axis: Members, old: Members
    ) -> tuple[Index, list[Keys], list[Any]]:
        columns: list[Keys] = []
        for _ in axis.columns:
            if not all(item is None or isinstance(item, Mapping) for item in items):
                raise self._error(
                    f"A member of {axis.title} has {len(axis.columns)} labels, so "
                    f"{self.where.name} needs a level of objects for each."
                )
            items = [item or {} for item in items]
            rows = runs(np.array(list(map(len, items)), np.intp))[0]
            parents = parents[rows]
            columns = [column[rows] for column in columns] + [self.keys(list(chain(*items)))]
            items = list(chain.from_iterable(item.values() for item in items))
        is_stray = (axis.find(columns, len(items)) < 0) & (old.find(columns, len(items)) < 0)
        if is_stray.any():
            reason = axis.lacks(self.scope.labels, columns, int(is_stray.argmax()))
            raise self._error(f"{self.where.name} has an entry too many: {reason}")
        return parents, columns, items

    def _error(self, message: str) -> ModelError:
        return self.where.error(message, *self.field)
