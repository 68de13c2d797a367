"""Labels, and tables of them: the members of a set, and the rows of a loop."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Mask, Vector
from solvers.formulas.language.syntax import suggestion
from solvers.linalg.groups import Index

# A number or a text in 64 bits, so that either can be compared and joined as a whole array.
# A number is its own bits, and a text is a NaN that carries its place in `Labels`.
Keys: TypeAlias = NDArray[np.int64]

_NAN = 0x7FF8_0000_0000_0000


def number_keys(values: Vector) -> Keys:
    """Return the keys of numbers. -0 is 0, and no NaN passes for a text."""
    return np.where(np.isnan(values), _NAN, (values + 0.0).view(np.int64))


def is_text(keys: Keys) -> Mask:
    """Return which keys are texts."""
    return keys > _NAN


def is_undefined(keys: Keys) -> Mask:
    """Return which keys are neither a text nor a number."""
    return np.asarray(keys == _NAN)


def number_name(value: float) -> str:
    """Write a number as a label: 2 and not 2.0."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value)


class Labels:
    """The texts met so far. One that spells a number, as a JSON key must, is that number."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._keys: dict[str, int] = {}

    def keys(self, items: Sequence[Any]) -> Keys:
        """Return the keys of numbers and texts."""
        if not any(issubclass(kind, str) for kind in set(map(type, items))):
            return number_keys(np.array(items, dtype=float))
        keys = number_keys(np.array([0 if isinstance(i, str) else i for i in items], dtype=float))
        rows = [row for row, item in enumerate(items) if isinstance(item, str)]
        keys[rows] = [self._keys.get(items[row]) or self._new(items[row]) for row in rows]
        return keys

    def names(self, keys: Keys) -> list[str]:
        """Return the labels as an answer writes them."""
        values = keys.view(float)
        if (np.abs(values) < 2**53).all() and (values == np.floor(values)).all():
            return list(map(str, values.astype(np.int64).tolist()))
        return [
            self.texts[key - _NAN - 1] if key > _NAN else number_name(value)
            for key, value in zip(keys.tolist(), values.tolist(), strict=True)
        ]

    def row(self, columns: Sequence[Keys], row: int) -> str:
        """Write the labels of one row for a message, as in a,2."""
        return ",".join(self.names(column[row : row + 1])[0][:80] for column in columns)

    def entry(self, name: str, columns: Sequence[Keys], row: int) -> str:
        """Write one entry for a message, as in flow[a,2]."""
        return f"{name}[{self.row(columns, row)}]" if columns else name

    def _new(self, text: str) -> int:
        plain = unicodedata.normalize("NFC", text)
        if plain not in self._keys:
            try:
                value = float(plain)
            except ValueError:
                value = np.nan
            if value == value and number_name(value) == plain:
                self._keys[plain] = int(np.float64(value).view(np.int64))
            else:
                self.texts.append(plain)
                self._keys[plain] = _NAN + len(self.texts)
        self._keys[text] = self._keys[plain]
        return self._keys[text]


class Groups:
    """The rows of a table, grouped where they are equal. `first` has one row of each group."""

    def __init__(self, columns: Sequence[Keys], size: int) -> None:
        self.of_row: Index = np.zeros(size, np.intp)
        self.first: Index = np.arange(min(size, 1))
        self._steps: list[tuple[Keys, Index]] = []
        for column in columns:  # Renumbering after each column keeps the codes from overflowing.
            labels = np.unique(column, return_counts=True)[0]  # The counts make NumPy sort.
            codes = self.of_row * len(labels) + np.searchsorted(labels, column)
            known, self.first, self.of_row = np.unique(
                codes, return_index=True, return_inverse=True
            )
            self._steps.append((labels, known))

    def find(self, columns: Sequence[Keys], size: int) -> Index:
        """Return the group that each of these rows equals, or -1."""
        if not len(self.first):
            return np.full(size, -1)
        groups, is_found = np.zeros(size, np.intp), np.ones(size, bool)
        for column, (labels, known) in zip(columns, self._steps, strict=True):
            places = np.minimum(labels.searchsorted(column), len(labels) - 1)
            codes = groups * len(labels) + places
            groups = np.minimum(known.searchsorted(codes), len(known) - 1)
            is_found &= (labels[places] == column) & (known[groups] == codes)
        return np.where(is_found, groups, -1)


@dataclass(frozen=True, eq=False)
class Members:
    """Distinct rows of labels: a set, or the entries of a name over the sets in `axes`."""

    title: str
    columns: Sequence[Keys]
    size: int
    axes: "tuple[Members, ...]" = ()
    origins: tuple[str | None, ...] = ()  # for each column, the set that it is a part of

    @property
    def headings(self) -> list[str]:
        """For each column, the set under whose name an answer lists it."""
        if self.axes:
            return [heading for axis in self.axes for heading in axis.headings]
        return [origin or self.title for origin in self.origins or [None] * len(self.columns)]

    @cached_property
    def groups(self) -> Groups:
        """The index by which rows are found."""
        return Groups(self.columns, self.size)

    def find(self, columns: Sequence[Keys], size: int) -> Index:
        """Return the place of each of these rows, or -1."""
        if not self.size:
            return np.full(size, -1)
        if not columns:
            return np.zeros(size, np.intp)
        if size == self.size and all(map(np.array_equal, columns, self.columns)):
            return np.arange(size)
        found = self.groups.find(columns, size)
        return np.where(found < 0, -1, self.groups.first[found])

    def lacks(self, labels: Labels, columns: Sequence[Keys], row: int) -> str:
        """Say that a row is not a member, and offer the nearest that is."""
        label, near = labels.row(columns, row), ""
        if len(columns) == 1 and is_text(columns[0])[row]:
            near = suggestion(label, labels.names(self.columns[0][:2000]))
        return f"{label if len(columns) == 1 else f'({label})'} is not in {self.title}.{near}"


@dataclass(frozen=True)
class Rows:
    """The rows of a loop, with a column for each index. Outside any loop there is one row."""

    size: int
    columns: dict[str, Keys]

    def take(self, index: Index) -> "Rows":
        """Return these rows."""
        return Rows(len(index), {name: keys[index] for name, keys in self.columns.items()})


ONE_ROW = Rows(1, {})
