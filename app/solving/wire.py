"""Columns of figures as the rows of an answer, with null for whatever is not finite."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel

from schemas.table import Table

_Model = TypeVar("_Model", bound=BaseModel)
# An array becomes Python numbers this many at a time.
_CHUNK = 4096
_validated: set[tuple[object, ...]] = set()

# An array of floats or flags, plain values such as names, or `Columns` or `Groups` to nest.
Column: TypeAlias = NDArray[Any] | Collection[Any]


def finite(values: ArrayLike) -> Any:
    """Return a number or a list of them, with None for whatever is not finite."""
    # Adding zero turns -0.0 into 0.0.
    array = np.asarray(values, dtype=float) + 0.0
    if np.isfinite(array).all():
        return array.tolist()
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


class Columns(Collection[dict[str, Any]]):
    """Named columns of equal length. Iterating makes one mapping for each row."""

    def __init__(self, **columns: Column) -> None:
        self._columns = columns
        [self._length] = set(map(len, columns.values()))

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[dict[str, Any]]:
        rows = zip(*map(_values, self._columns.values()), strict=True)
        return map(dict, map(zip, repeat(tuple(self._columns)), rows))

    def __contains__(self, row: object) -> bool:
        return any(row == each for each in self)


@dataclass(frozen=True)
class Groups(Collection[list[Any]]):
    """A column of lists: the entries of `flat`, taken `sizes` at a time."""

    flat: Column
    sizes: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[list[Any]]:
        return map(list, map(islice, repeat(_values(self.flat)), self.sizes.tolist()))

    def __contains__(self, group: object) -> bool:
        return any(group == each for each in self)


def table(model: type[_Model], **columns: Column) -> Table[_Model]:
    """Return a list of models that is written as JSON straight from its columns.

    Only the first row ever seen with these columns is validated, which finds a column that is
    missing or of the wrong type.
    """
    fields, layout = model.model_fields, (model, *columns)
    if unknown := columns.keys() - fields.keys():
        raise TypeError(f"{model.__name__} has no field {', '.join(sorted(unknown))}.")
    rows = Columns(**{name: columns[name] for name in fields if name in columns})
    if rows and layout not in _validated:
        model.model_validate(next(iter(rows)))
        _validated.add(layout)
    return Table.of(model, rows)


def _values(column: Column) -> Iterator[Any]:
    if not isinstance(column, np.ndarray):
        return iter(column)
    if len(column) <= _CHUNK:
        return iter(_plain(column))
    chunks = (column[start : start + _CHUNK] for start in range(0, len(column), _CHUNK))
    return chain.from_iterable(map(_plain, chunks))


def _plain(values: NDArray[Any]) -> Any:
    return finite(values) if values.dtype.kind == "f" else values.tolist()
