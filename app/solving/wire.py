"""Columns of figures as the rows of an answer, with null for whatever is not finite."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel

from schemas.table import Table

_Model = TypeVar("_Model", bound=BaseModel)
# An array becomes Python numbers this many at a time.
_CHUNK = 4096


def finite(values: ArrayLike) -> Any:
    """Return a number or a list of them, with None for whatever is not finite."""
    # Adding zero turns -0.0 into 0.0.
    array = np.asarray(values, dtype=float) + 0.0
    if np.isfinite(array).all():
        return array.tolist()
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


class Columns(Collection[dict[str, Any]]):
    """Named columns of equal length. Iterating makes one mapping for each row.

    A column is an array of any shape, plain values such as names, or `Columns` or `Groups` to nest.
    """

    def __init__(self, **columns: Any) -> None:
        self._columns = columns

    def __len__(self) -> int:
        first = next(iter(self._columns.values()))
        return first.size if isinstance(first, np.ndarray) else len(first)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        rows = zip(*map(_values, self._columns.values()), strict=True)
        return map(dict, map(zip, repeat(tuple(self._columns)), rows))

    def __contains__(self, row: object) -> bool:
        return any(row == each for each in self)


@dataclass(frozen=True)
class Groups:
    """A column of lists: the entries of `flat`, taken `sizes` at a time."""

    flat: Iterable[Any]
    sizes: NDArray[np.intp]

    def __iter__(self) -> Iterator[list[Any]]:
        return map(list, map(islice, repeat(_values(self.flat)), self.sizes.tolist()))


def table(model: type[_Model], **columns: Any) -> Table[_Model]:
    """Return a list of models that is written as JSON straight from the columns of their fields."""
    return Table.of(model, Columns(**{name: columns[name] for name in model.model_fields}))


def _values(column: Iterable[Any]) -> Iterator[Any]:
    if not isinstance(column, np.ndarray):
        return iter(column)
    flat = column.ravel()
    if flat.size <= _CHUNK:
        return iter(finite(flat) if flat.dtype.kind == "f" else flat.tolist())
    return chain.from_iterable(map(_values, np.split(flat, range(_CHUNK, flat.size, _CHUNK))))
