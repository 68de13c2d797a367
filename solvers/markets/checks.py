"""Turn a caller's inputs into checked, read-only copies."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError

FIRMS = ("problem", "firms")

V = TypeVar("V")


class FrozenMapping(Mapping[str, V]):
    """A read-only mapping that, unlike a mapping proxy, can be sent to another process."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> V:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def spread(
    values: ArrayLike,
    shape: tuple[int, ...],
    name: str,
    field: tuple[str, ...] = FIRMS,
    *,
    may_be_infinite: bool = False,
) -> Vector:
    """Return a read-only copy at the full shape."""
    with suppress(TypeError, ValueError):
        copy = np.array(values, dtype=float)
        if (np.isfinite(copy) | (may_be_infinite & (copy == np.inf))).all():
            return read_only(copy) if copy.shape == shape else np.broadcast_to(copy, shape)
    message = f"{name} must hold finite numbers that broadcast to the shape {shape}."
    raise InvalidProblemError(message, *field)


def refuse_first(is_wrong: Mask, message: str, rows: tuple[str, ...], name: str) -> None:
    """Refuse the first of the `rows` that is wrong, at its field `name`."""
    if is_wrong.any():
        raise InvalidProblemError(message, *rows, int(is_wrong.argmax()), name)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array, and return it."""
    array.flags.writeable = False
    return array
