"""The data of a Cournot market."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import Index, any_by, sum_by
from solvers.linalg.matrices import row_indices
from solvers.markets.checks import FIRMS, read_only, refuse_first, spread
from solvers.markets.conduct import checked_conduct
from solvers.markets.costs import RisingCost
from solvers.markets.demand import Demand
from solvers.markets.grid import Network
from solvers.markets.layout import Layout, Stakes

_NO_CAPACITY = 1e20
_PERIODS = ("problem", "periods")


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


class Oligopoly(Layout):
    """Plants that sell in one or more markets, each owner maximising its plants' joint profit.

    `marginal_cost` has an entry for each plant, and the other plant data broadcast against it.
    `transport_cost` and `reach` broadcast against (plants, markets). Plants with equal `owners`
    entries share an owner. `conduct`, `forward`, `forward_price` and `stakes` go by owners' names.
    The unknown x lists each plant's sales in every market, plant by plant and period by period.
    """

    def __init__(
        self,
        demand: Demand,
        marginal_cost: ArrayLike,
        *,
        tax: ArrayLike = 0.0,
        ad_valorem: ArrayLike = 0.0,
        quadratic_cost: ArrayLike = 0.0,
        power_cost: ArrayLike = 0.0,
        power_exponent: ArrayLike = 1.0,
        fixed_cost: ArrayLike = 0.0,
        min_output: ArrayLike = 0.0,
        capacity: ArrayLike = np.inf,
        owners: Sequence[str] | None = None,
        conduct: Mapping[str, float] | None = None,
        forward: Mapping[str, float] | None = None,
        forward_price: Mapping[str, float] | None = None,
        stakes: Mapping[str, Mapping[str, float]] | None = None,
        leaders: Sequence[str] = (),
        markets: Sequence[str] = ("market",),
        transport_cost: ArrayLike = 0.0,
        reach: ArrayLike = True,
        limits: Limits | None = None,
        periods: Periods | None = None,
        network: Network | None = None,
        node: ArrayLike | None = None,
        has_demand: ArrayLike = True,
    ) -> None:
        # Every argument is recorded here, so that none can escape `replace` or `features`.
        # `_per_run` and `_per_sale` read the arrays from this record, and put them back checked.
        given = locals()
        self._inputs = {name: given[name] for name in _PARAMETERS}
        self._inputs["markets"], self.market_names = tuple(markets), list(markets)
        plants = np.size(np.asarray(marginal_cost))
        if not plants * len(markets):
            raise InvalidProblemError("Give at least one firm and one market.", "problem", "firms")
        self.period_names = list(periods.names) if periods else []
        owner = self._number_owners(owners, plants)
        super().__init__(max(len(self.period_names), 1), plants, len(markets), owner)
        self._set_network(network)
        self._set_periods(demand, periods)
        self.tax, self.fixed_cost = self._per_run("tax"), self._per_run("fixed_cost")
        self._set_costs()
        self._set_ranges(capacity)
        self._set_conduct()
        self._set_limits(limits)

    @property
    def inputs(self) -> Mapping[str, Any]:
        """The constructor's arguments by name, as read-only copies at their full shapes."""
        return MappingProxyType(self._inputs)

    def replace(self, **changes: Any) -> Self:
        """Return a new market with some inputs changed, validated as the constructor does."""
        inputs = self._inputs | changes
        if np.ndim(inputs["marginal_cost"]) == 0:
            inputs["marginal_cost"] = np.full(self.plants, inputs["marginal_cost"])
        if "has_demand" not in changes and self.has_demand.all():
            inputs["has_demand"] = True
        return type(self)(**inputs)

    @cached_property
    def features(self) -> frozenset[str]:  # type: ignore[override]
        """What the market uses: its kinds of demand, and each keyword input off its default.

        A proof declines a market that has a feature it does not cover.
        """
        special = {
            **self.demand.features,
            "own_demand": not self.has_common_demand,
            "owners": self.owners < self.plants,
            "markets": self.markets > 1,
            "power_exponent": False,  # part of power_cost
        }
        changed = {
            name: (value != parameter.default).any() if isinstance(value, np.ndarray) else value
            for name, parameter in _PARAMETERS.items()
            if parameter.kind is parameter.KEYWORD_ONLY and name not in special
            for value in [self._inputs[name]]
        }
        return frozenset(name for name, is_used in (special | changed).items() if is_used)

    def _number_owners(self, owners: Sequence[str] | None, plants: int) -> Index:
        if owners is None:
            owners = [str(plant) for plant in range(plants)]
        if len(owners) != plants:
            raise InvalidProblemError("Give one owner for each firm.", "problem", "firms")
        self._inputs["owners"] = tuple(owners)
        numbers: dict[str, int] = {}
        owner = np.array([numbers.setdefault(name, len(numbers)) for name in owners])
        self.owner_names = list(numbers)
        self._inputs |= checked_conduct(self._inputs, numbers)
        return owner

    def _set_network(self, network: Network | None) -> None:
        field, node = ("problem", "markets"), self._inputs["node"]
        flags = spread(self._inputs["has_demand"], (self.markets,), "has_demand", field)
        self._inputs["has_demand"] = self.has_demand = read_only(flags != 0)
        if network is None:
            if node is not None or not self.has_demand.all():
                message = "A firm's node, or a market with no demand, needs a network."
                raise InvalidProblemError(message, "problem", "network")
            return
        self._inputs["network"] = network.checked(self.markets)
        if not self.has_demand.any():
            raise InvalidProblemError("At least one market must have a demand.", *field)
        node = spread(-1 if node is None else node, (self.plants,), "node")
        message = "In a network, each firm needs one of the markets as its node."
        _require(np.isin(node, np.arange(self.markets)), message, "node")
        self._inputs["node"] = read_only(node.astype(np.intp))

    def _set_periods(self, demand: Demand, periods: Periods | None) -> None:
        count, field = self.periods, ("problem", "demand")
        self._inputs["demand"] = demand = self._checked_demand(demand, self.plants, field)
        shape = (count, self.plants, self.markets)
        self.hours, self.availability = np.ones(1), np.ones(self.runs)
        if periods is not None:
            if len(set(periods.names)) != count:
                message = "Give at least one period, each with its own name."
                raise InvalidProblemError(message, *_PERIODS)
            hours = spread(periods.hours, (count,), "hours", _PERIODS)
            shares = spread(periods.availability, shape[:2], "availability", _PERIODS)
            _require(hours > 0, "A period's hours must be positive.", "hours", _PERIODS)
            is_share = np.asarray(((shares >= 0) & (shares <= 1)).all(axis=1))
            _require(is_share, "availability must be between 0 and 1.", "availability", _PERIODS)
            own = periods.demand and self._checked_demand(periods.demand, count, _PERIODS)
            self._inputs["periods"] = Periods(tuple(periods.names), hours, own, shares)
            self.hours, self.availability = hours.flatten(), shares.flatten()
            if own:
                demand = Demand(*(each[:, None] for each in own.parts))
        parts = (np.broadcast_to(each, shape).flatten() for each in demand.parts)
        self.demand = Demand(*parts)

    def _checked_demand(self, demand: Demand, rows: int, field: tuple[str, ...]) -> Demand:
        """A market with no demand gets a line that meets the axis at zero."""
        shape = (rows, self.markets)
        parts = (spread(values, shape, "demand", field) for values in demand.parts)
        kinds, level, response = (
            read_only(np.where(self.has_demand, values, stand_in))
            for values, stand_in in zip(parts, (0.0, 0.0, 1.0), strict=True)
        )
        demand = Demand(read_only(kinds != 0), level, response)
        if not demand.slopes_down().all():
            message = "Demand must slope down: slope, scale and elasticity must be positive."
            raise InvalidProblemError(message, *field)
        return demand

    def _set_costs(self) -> None:
        marginal = self._per_run("marginal_cost")[self.run]
        quadratic = self._per_run("quadratic_cost")
        power = self._per_run("power_cost")
        exponent = np.where(power == 0, 1.0, self._per_run("power_exponent"))
        rate = self._per_run("ad_valorem")
        falls = "makes marginal cost fall as output rises, so the cost is not convex"
        _require(quadratic >= 0, f"A negative quadratic_cost {falls}.", "quadratic_cost")
        _require(power >= 0, f"A negative power_cost {falls}.", "power_cost")
        _require(exponent >= 1, f"An exponent below 1 {falls}.", "power_exponent")
        _require(rate < 1, "ad_valorem is a fraction of the buyer's price, below 1.", "ad_valorem")
        self.rising = RisingCost(
            quadratic + power * (exponent == 2),
            power * ((exponent != 1) & (exponent != 2)),
            np.where(exponent == 1, 2.0, exponent),
        )
        extras = (
            (power * (exponent == 1))[self.run],
            self.tax[self.run],
            self._per_sale("transport_cost", "transport_costs"),
        )
        self.unit_cost, self.cost_parts = sum(extras, marginal), (marginal, *extras)
        self.ad_valorem = rate[self.run]
        # The intercept comes off first, so that a thin margin keeps its precision.
        intercept = self.demand.intercept()
        net, parts = marginal - intercept, (*extras, self.ad_valorem * intercept)
        self.net_cost, self.net_cost_terms = sum(parts, net), sum(map(np.abs, parts), np.abs(net))

    def _set_ranges(self, capacity: ArrayLike) -> None:
        least, shares = self._per_run("min_output"), self.availability
        capacity = spread(np.minimum(capacity, _NO_CAPACITY), (self.plants,), "capacity")
        self._inputs["capacity"] = read_only(np.where(capacity < _NO_CAPACITY, capacity, np.inf))
        most = np.tile(self._inputs["capacity"], self.periods)
        self.reach = self._per_sale("reach", "markets") != 0
        self._inputs["reach"] = read_only(self._inputs["reach"] != 0)
        _require(least >= 0, "min_output must be 0 or more.", "min_output")
        _require(most >= least, "The capacity is below min_output.", "capacity")
        _require(self.markets_served > 0, "A plant must reach at least one market.", "markets")
        unsized = np.isinf(most) & (shares > 0) & (shares < 1)
        message = "availability is a fraction of capacity, so this firm needs a capacity."
        _require(~any_by(np.arange(self.runs) % self.plants, unsized, 1), message, "capacity")
        self.capacity = np.where(shares > 0, most, 0.0) * shares
        self.min_output = np.minimum(least, self.capacity)

    def by_owner(self, name: str, default: float) -> Vector:
        """Return `conduct`, `forward` or `forward_price` with an entry for each owner."""
        given = self._inputs[name]
        if not given:
            return np.full(self.owners, default)
        return np.array([given.get(owner, default) for owner in self.owner_names])

    def owners_among(self, names: Iterable[str]) -> Mask:
        """Return the owners that have one of these names."""
        return np.fromiter(map(set(names).__contains__, self.owner_names), bool, self.owners)

    @property
    def leads(self) -> Mask:
        """The leading owners, but for price takers, which have no use for moving first."""
        return self.owners_among(self._inputs["leaders"]) & (self.by_owner("conduct", 1.0) > 0)

    def _set_conduct(self) -> None:
        self.conduct = self.by_owner("conduct", 1.0)[self.seller]
        shares = sum_by(self.seller, self.reach) / self.periods
        self.contract = (self.by_owner("forward", 0.0) / shares)[self.seller] * self.reach
        stakes = self._inputs["stakes"]
        number = {name: index for index, name in enumerate(self.owner_names)} if stakes else {}
        listed = [(number[f], number[g], stakes[f][g]) for f in stakes for g in stakes[f]]
        holder, target, weight = np.reshape(listed, (-1, 3)).T
        period, market = np.divmod(np.arange(self.cells), self.markets)
        first = (period * self.owners * self.markets + market)[:, None]
        ends = ((first + each.astype(np.intp) * self.markets).ravel() for each in (holder, target))
        self.stakes = Stakes(next(ends), next(ends), np.tile(weight, self.cells))

    def _set_limits(self, limits: Limits | None) -> None:
        if limits is None:
            # A sweep builds a market for each point, and sparse matrices are slow to build.
            self.limit: Index = np.zeros(0, np.intp)
            self.maxima = self.charged_hours = np.zeros(0)
            self.spans_periods = np.zeros(0, bool)
            self.hourly_weights = sparse.csr_array((0, self.size))
            return
        given, width, field = limits.weights, self.plants * self.markets, ("problem", "limits")
        matrix = given if isinstance(given, sparse.sparray) else np.atleast_2d(given)
        weights: sparse.csr_array = sparse.csr_array(matrix).astype(np.float64)
        maxima = np.array(limits.maxima, dtype=float, ndmin=1)
        finite = np.isfinite(weights.data).all() and np.isfinite(maxima).all()
        if weights.shape != (len(maxima), width) or not finite:
            message = f"Each limit needs a finite maximum and {width} finite weights."
            raise InvalidProblemError(message, *field)
        if len(limits.names) not in (0, len(maxima)):
            raise InvalidProblemError("Name all of the limits, or none.", *field)
        each = read_only(spread(limits.each_period, maxima.shape, "each_period", field) != 0)
        weights.sum_duplicates()
        weights.eliminate_zeros()
        self._lay_out_limits(weights, maxima, each)
        for part in (weights.data, weights.indices, weights.indptr, maxima):
            read_only(part)
        kept = Limits(weights, maxima, tuple(limits.names), each)
        self._inputs["limits"] = kept if len(maxima) else None

    def _lay_out_limits(self, weights: sparse.csr_array, maxima: Vector, each: Mask) -> None:
        """Give each limit one row, or one for each period. `limit` says whose a row is."""
        copies = np.where(each, self.periods, 1)
        # Rows that span the periods come last, which keeps the factors sparse.
        order = np.argsort(-copies, kind="stable")
        self.limit = np.repeat(order, copies[order])
        self.maxima, self.spans_periods = maxima[self.limit], ~each[self.limit]
        self.charged_hours = np.where(self.spans_periods, 1.0, self.hours.sum())
        if self.periods == 1:
            self.hourly_weights = weights.copy()
            return
        source = row_indices(weights)
        period = np.arange(self.periods)[:, None]
        rows = np.unique(self.limit, return_index=True)[1][source] + period * each[source]
        columns = weights.indices + period * weights.shape[1]
        entries = np.tile(weights.data, self.periods), (rows.ravel(), columns.ravel())
        self.hourly_weights = sparse.csr_array(entries, shape=(len(self.limit), self.size))

    def _per_run(self, name: str) -> Vector:
        self._inputs[name] = kept = spread(self._inputs[name], (self.plants,), name)
        return kept[None].repeat(self.periods, axis=0).ravel()

    def _per_sale(self, name: str, label: str) -> Vector:
        self._inputs[name] = kept = spread(self._inputs[name], (self.plants, self.markets), label)
        return kept[None].repeat(self.periods, axis=0).ravel()


_PARAMETERS = signature(Oligopoly).parameters


def _require(holds: Mask, message: str, name: str, rows: tuple[str, ...] = FIRMS) -> None:
    refuse_first(~holds, message, rows, name)
