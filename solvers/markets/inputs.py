"""The records that state parts of a market, and the checks that make read-only copies of inputs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError
from solvers.markets.demand import Demand

FIRMS, LINES = ("firms",), ("network", "lines")
# The least and the most of each number of an owner's, its default, and that range in words.
_RULES = {
    "conduct": (0.0, 1.0, 1.0, "between 0, a price taker, and 1, Cournot"),
    "forward": (0.0, inf, 0.0, "a finite quantity, 0 or more"),
    "forward_price": (-inf, inf, None, "a finite number"),
    "stakes": (0.0, 1.0, 0.0, "between 0 and 1"),
}

V = TypeVar("V")


@dataclass(frozen=True)
class Limits:
    """Shared limits weights·x ≤ maxima, one row each. `weights` may be sparse.

    A row has a weight for each plant and market. It counts all the periods by their hours, unless
    `each_period` flags it. Messages use the `names`, if given, in place of the rows' numbers.
    """

    weights: "ArrayLike | sparse.csr_array"
    maxima: ArrayLike
    names: Sequence[str] = ()
    each_period: ArrayLike = False

    def checked(self, width: int) -> "Limits | None":
        """Return a read-only copy with sparse weights, or None if there are no rows."""
        given: Any = self.weights if sparse.issparse(self.weights) else np.atleast_2d(self.weights)
        weights = sparse.csr_array(given).astype(np.float64)
        maxima = np.array(self.maxima, dtype=float, ndmin=1)
        is_finite = np.isfinite(weights.data).all() and np.isfinite(maxima).all()
        message = f"Each limit needs a finite maximum and {width} finite weights."
        require(is_finite and weights.shape == (len(maxima), width), message, "limits")
        require(len(self.names) in (0, len(maxima)), "Name all of the limits, or none.", "limits")
        each = spread(self.each_period, maxima.shape, "each_period", ("limits",)) != 0
        weights.sum_duplicates()
        weights.eliminate_zeros()
        for part in (weights.data, weights.indices, weights.indptr, maxima, each):
            read_only(part)
        return Limits(weights, maxima, tuple(self.names), each) if len(maxima) else None


@dataclass(frozen=True)
class Periods:
    """Stretches of time, in each of which a plant has its `availability` times its capacity.

    `demand` broadcasts against (periods, markets), and None keeps the market's own.
    `availability` broadcasts against (periods, plants).
    """

    names: Sequence[str]
    hours: ArrayLike = 1.0
    demand: Demand | None = None
    availability: ArrayLike = 1.0

    def checked(self, plants: int, has_demand: Mask) -> "Periods":
        """Return a read-only copy with a row for each period."""
        count, field = len(self.names), ("periods",)
        message = "Give at least one period, each with its own name."
        require(0 < count == len(set(self.names)), message, *field)
        hours = spread(self.hours, (count,), "hours", field)
        shares = spread(self.availability, (count, plants), "availability", field)
        require_each(hours > 0, "A period's hours must be positive.", "hours", field)
        is_share = ((shares >= 0) & (shares <= 1)).all(axis=1)
        require_each(is_share, "availability must be between 0 and 1.", "availability", field)
        demand = self.demand and checked_demand(self.demand, count, has_demand, field)
        return Periods(tuple(self.names), hours, demand, shares)


@dataclass(frozen=True)
class Network:
    """Lines `between` pairs of market indices, under a DC load flow. A maximum may be inf."""

    names: Sequence[str]
    between: ArrayLike
    reactance: ArrayLike
    maxima: ArrayLike
    arbitrage: bool = False

    def checked(self, markets: int) -> "Network":
        """Return a read-only copy with an entry for each line."""
        count = len(self.names)
        message = "Give at least one line, each with its own name."
        require(0 < count == len(set(self.names)), message, *LINES)
        ends = spread(self.between, (count, 2), "between", LINES)
        reactance = spread(self.reactance, (count,), "reactance", LINES)
        maxima = spread(self.maxima, (count,), "max", LINES, may_be_infinite=True)
        joins = np.isin(ends, np.arange(markets)).all(axis=1) & (ends[:, 0] != ends[:, 1])
        require_each(joins, "A line must join two different markets.", "between", LINES)
        require_each(maxima >= 0, "A line's max must be 0 or more.", "max", LINES)
        between = read_only(ends.astype(np.intp))
        return Network(tuple(self.names), between, reactance, maxima, bool(self.arbitrage))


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


def checked_demand(demand: Demand, rows: int, has_demand: Mask, field: tuple[str, ...]) -> Demand:
    """Return a read-only copy. A market with no demand gets a line that meets the axis at zero."""
    parts = (spread(values, (rows, len(has_demand)), "demand", field) for values in demand.parts)
    kinds, level, response = (
        read_only(np.where(has_demand, values, stand_in))
        for values, stand_in in zip(parts, (0.0, 0.0, 1.0), strict=True)
    )
    demand = Demand(read_only(kinds != 0), level, response)
    message = "Demand must slope down: slope, scale and elasticity must be positive."
    require(((response > 0) & (level > demand.lowest_price())).all(), message, *field)
    return demand


def checked_conduct(inputs: Mapping[str, Any], owners: Collection[str]) -> dict[str, Any]:
    """Return the inputs about owners as read-only copies, without entries at their defaults."""
    checked = {name: _numbers(inputs[name], name, owners) for name in _RULES if name != "stakes"}
    stakes = {}
    for owner, targets in _by_owner(inputs["stakes"], "stakes", owners).items():
        if weights := _numbers(targets, "stakes", owners):
            stakes[owner] = weights
        message = f"{owner!r} cannot hold a stake in itself: its own profit counts in full."
        require(owner not in (targets or ()), message, "owners")
    leaders = _by_owner(dict.fromkeys(inputs["leaders"]), "leaders", owners)
    return {**checked, "stakes": FrozenMapping(stakes), "leaders": tuple(leaders)}


def _numbers(given: object, name: str, owners: Collection[str]) -> FrozenMapping[float]:
    least, most, default, wanted = _RULES[name]
    numbers = {}
    for owner, value in _by_owner(given, name, owners).items():
        number = inf
        with suppress(TypeError, ValueError):
            number = float(value)
        if not (isfinite(number) and least <= number <= most):
            raise refusal(f"{name} must be {wanted}, but is {value!r} for {owner!r}.", "owners")
        if number != default:
            numbers[owner] = number
    return FrozenMapping(numbers)


def _by_owner(given: Any, name: str, owners: Collection[str]) -> Mapping[str, Any]:
    require(isinstance(given, Mapping | None), f"{name} must be a mapping by owner.", "owners")
    if unknown := [owner for owner in given or () if owner not in owners]:
        raise refusal(f"{name} names {unknown[0]!r}, which owns no firm.", "owners")
    return given or {}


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
    raise refusal(f"{name} must hold finite numbers that broadcast to the shape {shape}.", *field)


def refusal(message: str, *field: str | int) -> InvalidProblemError:
    """Return the error for this field of a request's problem."""
    return InvalidProblemError(message, "problem", *field)


def require(holds: object, message: str, *field: str | int) -> None:
    """Refuse the field unless the condition holds."""
    if not holds:
        raise refusal(message, *field)


def require_each(holds: Any, message: str, name: str, rows: tuple[str, ...] = FIRMS) -> None:
    """Refuse the field `name` in the first of the `rows` for which the condition fails."""
    require(holds.all(), message, *rows, int(holds.argmin()), name)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array, and return it."""
    array.flags.writeable = False
    return array
