"""The data of a Cournot market."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, any_by, max_by, sum_by
from solvers.markets.costs import RisingCost
from solvers.markets.demand import Demand

_NO_CAPACITY = 1e20


@dataclass(frozen=True)
class Limits:
    """Shared limits weights·x ≤ maxima, one row each. `weights` may be sparse.

    Messages use the `names`, if given, in place of the rows' numbers.
    """

    weights: "ArrayLike | sparse.csr_array"
    maxima: ArrayLike
    names: Sequence[str] = ()


class Oligopoly:
    """Plants that sell in one or more markets, each owner maximising its plants' joint profit.

    `marginal_cost` has an entry for each plant, and the other plant data broadcast against it.
    `transport_cost` and `reach` broadcast against (plants, markets). Plants with equal `owners`
    entries share an owner. The unknown x lists each plant's sales in every market, plant by
    plant. `demand` and the attributes `plant`, `market`, `holding` and `unit_cost` are laid out
    as x is; a holding is one owner's sales in one market.
    """

    def __init__(
        self,
        demand: Demand,
        marginal_cost: ArrayLike,
        *,
        tax: ArrayLike = 0.0,
        quadratic_cost: ArrayLike = 0.0,
        power_cost: ArrayLike = 0.0,
        power_exponent: ArrayLike = 1.0,
        fixed_cost: ArrayLike = 0.0,
        min_output: ArrayLike = 0.0,
        capacity: ArrayLike = np.inf,
        owners: Sequence[str] | None = None,
        markets: Sequence[str] = ("market",),
        transport_cost: ArrayLike = 0.0,
        reach: ArrayLike = True,
        limits: Limits | None = None,
    ) -> None:
        # Every argument is recorded here, so that none can escape `replace` or `features`.
        # `_per_plant` and `_per_sale` read the arrays from this record, and put them back checked.
        self._inputs = {name: value for name, value in locals().items() if name != "self"}
        self._inputs["markets"], self.market_names = tuple(markets), list(markets)
        self.plants, self.markets = np.size(np.asarray(marginal_cost)), len(markets)
        self.size = self.plants * self.markets
        if not self.size:
            raise InvalidProblemError("Give at least one firm and one market.", "problem", "firms")
        self.plant, self.market = np.divmod(np.arange(self.size), self.markets)
        self._set_owners(owners)
        self._set_demand(demand)
        self.tax = self._per_plant("tax")
        self.fixed_cost = self._per_plant("fixed_cost")
        self._set_costs()
        self._set_ranges(capacity)
        self._set_limits(limits or Limits(sparse.csr_array((0, self.size)), []))

    @property
    def inputs(self) -> Mapping[str, Any]:
        """The constructor's arguments by name, as read-only copies at their full shapes."""
        return MappingProxyType(self._inputs)

    def replace(self, **changes: Any) -> Self:
        """Return a new market with some inputs changed, validated as the constructor does."""
        inputs = self._inputs | changes
        if np.ndim(inputs["marginal_cost"]) == 0:
            inputs["marginal_cost"] = np.full(self.plants, inputs["marginal_cost"])
        return type(self)(**inputs)

    @cached_property
    def features(self) -> frozenset[str]:
        """What the market uses: its kinds of demand, and each keyword input off its default.

        A proof declines a market that has a feature it does not cover.
        """
        special = {
            "linear_demand": not self.demand.is_isoelastic.all(),
            "isoelastic_demand": self.demand.is_isoelastic.any(),
            "own_demand": not self.has_common_demand,
            "owners": self.owners < self.plants,
            "markets": self.markets > 1,
            "power_exponent": False,  # part of power_cost
        }
        changed = {
            name: np.any(self._inputs[name] != parameter.default)
            for name, parameter in signature(Oligopoly).parameters.items()
            if parameter.kind is parameter.KEYWORD_ONLY and name not in special
        }
        return frozenset(name for name, is_used in (special | changed).items() if is_used)

    @cached_property
    def plant_sums(self) -> sparse.csr_array:
        """The matrix that takes x to each plant's output."""
        return summing_matrix(self.plant, np.arange(self.size), self.plants, self.size)

    @cached_property
    def feasible(self) -> FeasibleSet:
        """The bounds and the rows Ax ≤ h: first any plant ranges across markets, then limits."""
        lower, upper = self.min_output, np.where(self.reach, self.capacity[self.plant], 0.0)
        A, h = self.weights, self.maxima
        if self.markets > 1:
            lower, upper = np.zeros(self.size), np.where(upper > 0, np.inf, 0.0)
            capped, floored = self.plants_with_rows
            parts = [self.plant_sums[capped], -self.plant_sums[floored], A]
            A = sparse.csr_array(sparse.vstack(parts, format="csr"))
            h = np.concatenate([self.capacity[capped], -self.min_output[floored], h])
        return FeasibleSet(lower, upper, A, np.full(len(h), -np.inf), h)

    @cached_property
    def plants_with_rows(self) -> tuple[Index, Index]:
        """The plants whose capacity, and whose least output, is a row of `feasible`."""
        several = self.markets > 1
        capped = several & (self.capacity > 0) & np.isfinite(self.capacity)
        return np.flatnonzero(capped), np.flatnonzero(several & (self.min_output > 0))

    @property
    def plant_rows(self) -> int:
        """How many rows of `feasible` come before the limits."""
        return sum(map(len, self.plants_with_rows))

    @cached_property
    def movable(self) -> Mask:
        """The entries of x whose bounds leave a choice."""
        return self.feasible.lower < self.feasible.upper

    def is_weighted(self, sign: int) -> Mask:
        """Return the entries of x that have a weight of this sign in some limit."""
        columns = self.weights.indices.astype(np.intp)
        return any_by(columns, sign * self.weights.data > 0, self.size)

    @cached_property
    def has_sibling(self) -> Mask:
        """The entries of x whose owner has other plants."""
        return np.asarray(np.bincount(self.owner)[self.owner][self.plant] > 1)

    @cached_property
    def has_mixed_demand(self) -> Mask:
        """The owners whose plants' prices fall at different rates, so profit may not be concave."""
        differs = self._differs_within(self.holding, self.demand.level * self.demand.is_isoelastic)
        return any_by(self.owner[self.plant], differs[self.holding], self.owners)

    @cached_property
    def has_common_demand(self) -> bool:
        """Whether all the plants in each market face one curve."""
        return not self._differs_within(self.market, self.demand.level).any()

    def _differs_within(self, group: Index, level: Vector) -> Mask:
        count, members = int(group.max()) + 1, group[self.is_open]
        differs = np.zeros(count, dtype=bool)
        for values in (self.demand.is_isoelastic * 1.0, level, self.demand.response):
            values = values[self.is_open]
            differs |= max_by(members, values, count) > -max_by(members, -values, count)
        return differs

    def _set_owners(self, owners: Sequence[str] | None) -> None:
        if owners is None:
            owners = [str(plant) for plant in range(self.plants)]
        if len(owners) != self.plants:
            raise InvalidProblemError("Give one owner for each firm.", "problem", "firms")
        self._inputs["owners"] = tuple(owners)
        numbers: dict[str, int] = {}
        self.owner: Index = np.array([numbers.setdefault(name, len(numbers)) for name in owners])
        self.owner_names, self.owners = list(numbers), len(numbers)
        self.holding = self.owner[self.plant] * self.markets + self.market

    def _set_demand(self, demand: Demand) -> None:
        shape, curves = (self.plants, self.markets), (demand.level, demand.response)
        isoelastic = _read_only(_spread(demand.is_isoelastic, shape, "demand") != 0)
        level, response = (_spread(values, shape, "demand") for values in curves)
        if (response <= 0).any() or (level[isoelastic] <= 0).any():
            message = "Demand must slope down: slope, scale and elasticity must be positive."
            raise InvalidProblemError(message, "problem", "demand")
        self._inputs["demand"] = Demand(isoelastic, level, response)
        self.demand = Demand(isoelastic.flatten(), level.flatten(), response.flatten())

    def _set_costs(self) -> None:
        marginal = self._per_plant("marginal_cost")[self.plant]
        quadratic = self._per_plant("quadratic_cost")
        power = self._per_plant("power_cost")
        exponent = np.where(power == 0, 1.0, self._per_plant("power_exponent"))
        falls = "makes marginal cost fall as output rises, so the cost is not convex"
        _require(quadratic >= 0, f"A negative quadratic_cost {falls}.", "quadratic_cost")
        _require(power >= 0, f"A negative power_cost {falls}.", "power_cost")
        _require(exponent >= 1, f"An exponent below 1 {falls}.", "power_exponent")
        self.rising = RisingCost(
            quadratic + power * (exponent == 2),
            power * ~np.isin(exponent, (1, 2)),
            np.where(exponent == 1, 2.0, exponent),
        )
        extras = (
            (power * (exponent == 1))[self.plant],
            self.tax[self.plant],
            self._per_sale("transport_cost", "transport_costs"),
        )
        self.unit_cost: Vector = sum(extras, marginal)
        # The intercept comes off first, so that a thin margin keeps its precision.
        intercept = np.where(self.demand.is_isoelastic, 0.0, self.demand.level)
        net, self.net_cost_parts = marginal - intercept, (marginal, -intercept, *extras)
        self.net_cost: Vector = sum(extras, net)
        self.net_cost_terms: Vector = sum(map(np.abs, extras), np.abs(net))

    def _set_ranges(self, capacity: ArrayLike) -> None:
        self.min_output = self._per_plant("min_output")
        capacity = _spread(np.minimum(capacity, _NO_CAPACITY), (self.plants,), "capacity")
        self.capacity = np.where(capacity < _NO_CAPACITY, capacity, np.inf)
        self.reach = self._per_sale("reach", "markets") != 0
        self._inputs["capacity"] = _read_only(self.capacity.copy())
        self._inputs["reach"] = _read_only(self._inputs["reach"] != 0)
        self.is_open = self.reach & (self.capacity > 0)[self.plant]
        self.markets_served = sum_by(self.plant, self.reach)
        _require(self.min_output >= 0, "min_output must be 0 or more.", "min_output")
        _require(self.capacity >= self.min_output, "The capacity is below min_output.", "capacity")
        _require(self.markets_served > 0, "A plant must reach at least one market.", "markets")

    def _set_limits(self, limits: Limits) -> None:
        given = limits.weights
        matrix = given if isinstance(given, sparse.sparray) else np.atleast_2d(given)
        self.weights: sparse.csr_array = sparse.csr_array(matrix).astype(np.float64)
        self.maxima = np.atleast_1d(np.asarray(limits.maxima, dtype=float))
        finite = np.isfinite(self.weights.data).all() and np.isfinite(self.maxima).all()
        if self.weights.shape != (len(self.maxima), self.size) or not finite:
            message = f"Each limit needs a finite maximum and {self.size} finite weights."
            raise InvalidProblemError(message, "problem", "limits")
        if len(limits.names) not in (0, len(self.maxima)):
            raise InvalidProblemError("Name all of the limits, or none.", "problem", "limits")
        self.weights.sum_duplicates()
        self.weights.eliminate_zeros()
        weights, maxima = self.weights.copy(), self.maxima.copy()
        for part in (weights.data, weights.indices, weights.indptr, maxima):
            _read_only(part)
        self._inputs["limits"] = (
            Limits(weights, maxima, tuple(limits.names)) if len(maxima) else None
        )

    def _per_plant(self, name: str) -> Vector:
        self._inputs[name] = kept = _spread(self._inputs[name], (self.plants,), name)
        return kept.flatten()

    def _per_sale(self, name: str, label: str) -> Vector:
        self._inputs[name] = kept = _spread(self._inputs[name], (self.plants, self.markets), label)
        return kept.flatten()


def summing_matrix(group: Index, entries: Index, groups: int, size: int) -> sparse.csr_array:
    """Return the matrix that adds each listed entry of x into its group."""
    return sparse.csr_array((np.ones(len(entries)), (group, entries)), shape=(groups, size))


def _spread(values: ArrayLike, shape: tuple[int, ...], name: str) -> Vector:
    """Return a read-only copy at the full shape."""
    with suppress(TypeError, ValueError):
        spread = np.broadcast_to(np.array(values, dtype=float), shape)
        if np.isfinite(spread).all():
            return spread
    message = f"{name} must hold finite numbers that broadcast to the shape {shape}."
    raise InvalidProblemError(message, "problem", "firms")


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _require(holds: Mask, message: str, name: str) -> None:
    if not holds.all():
        raise InvalidProblemError(message, "problem", "firms", int(holds.argmin()), name)
