"""The data of a Cournot market."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from inspect import signature
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import Index, matches, sum_by
from solvers.linalg.matrices import row_indices
from solvers.markets.costs import RisingCost
from solvers.markets.demand import Demand
from solvers.markets.inputs import (
    Limits,
    Network,
    Periods,
    checked_conduct,
    checked_demand,
    read_only,
    require,
    require_each,
    spread,
)
from solvers.markets.layout import Layout, Stakes

_NO_CAPACITY = 1e20
_BY_PLANT = (
    *("marginal_cost", "tax", "ad_valorem", "quadratic_cost", "power_cost", "power_exponent"),
    *("fixed_cost", "min_output", "capacity"),
)
_BY_SALE = {"transport_cost": "transport_costs", "reach": "markets"}  # with their names in requests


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
        given = locals()
        self._inputs = inputs = _checked({name: given[name] for name in _PARAMETERS})
        self.market_names, self.has_demand = list(markets), inputs["has_demand"]
        self.period_names = list(periods.names) if periods else []
        numbers: dict[str, int] = {}
        owner = np.array([numbers.setdefault(name, len(numbers)) for name in inputs["owners"]])
        self.owner_names = list(numbers)
        inputs |= checked_conduct(inputs, numbers)
        super().__init__(max(len(self.period_names), 1), len(owner), len(markets), owner)
        self._set_periods(inputs["demand"], inputs["periods"])
        self._set_costs()
        self._set_ranges()
        self._set_conduct(numbers)
        self._set_limits(inputs["limits"])
        self.derive()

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

    def _tiled(self, name: str) -> Vector:
        """Return an input for each period: by run if it is a plant's, and otherwise by sale."""
        return np.asarray(self._inputs[name][None].repeat(self.periods, axis=0).ravel())

    def _set_periods(self, demand: Demand, periods: Periods | None) -> None:
        self.hours, self.availability = np.ones(1), np.ones(self.runs)
        if periods:
            self.hours, self.availability = np.array(periods.hours), np.ravel(periods.availability)
        if periods and periods.demand:
            demand = Demand(*(each[:, None] for each in periods.demand.parts))
        shape = (self.periods, self.plants, self.markets)
        self.demand = Demand(*(np.broadcast_to(each, shape).flatten() for each in demand.parts))

    def _set_costs(self) -> None:
        self.tax, self.fixed_cost = self._tiled("tax"), self._tiled("fixed_cost")
        marginal, rate = self._tiled("marginal_cost")[self.run], self._tiled("ad_valorem")
        quadratic, power = self._tiled("quadratic_cost"), self._tiled("power_cost")
        exponent = np.where(power == 0, 1.0, self._tiled("power_exponent"))
        falls = "makes marginal cost fall as output rises, so the cost is not convex"
        require_each(quadratic >= 0, f"A negative quadratic_cost {falls}.", "quadratic_cost")
        require_each(power >= 0, f"A negative power_cost {falls}.", "power_cost")
        require_each(exponent >= 1, f"An exponent below 1 {falls}.", "power_exponent")
        message = "ad_valorem is a fraction of the buyer's price, below 1."
        require_each(rate < 1, message, "ad_valorem")
        self.rising = RisingCost(
            quadratic + power * (exponent == 2),
            power * ((exponent != 1) & (exponent != 2)),
            np.where(exponent == 1, 2.0, exponent),
        )
        straight = power * (exponent == 1)
        extras = straight[self.run], self.tax[self.run], self._tiled("transport_cost")
        self.unit_cost, self.cost_parts = sum(extras, marginal), (marginal, *extras)
        self.ad_valorem = rate[self.run]
        # The intercept comes off first, so that a thin margin keeps its precision.
        intercept = self.demand.intercept()
        net, parts = marginal - intercept, (*extras, self.ad_valorem * intercept)
        self.net_cost, self.net_cost_terms = sum(parts, net), sum(map(np.abs, parts), np.abs(net))

    def _set_ranges(self) -> None:
        least, most, shares = self._tiled("min_output"), self._tiled("capacity"), self.availability
        self.reach = self._tiled("reach") != 0
        self.markets_served = sum_by(self.run, self.reach)
        require_each(least >= 0, "min_output must be 0 or more.", "min_output")
        require_each(most >= least, "The capacity is below min_output.", "capacity")
        require_each(self.markets_served > 0, "A plant must reach at least one market.", "markets")
        is_sized = np.isfinite(most) | (shares == 0) | (shares == 1)
        message = "availability is a fraction of capacity, so this firm needs a capacity."
        require_each(is_sized.reshape(self.periods, -1).all(axis=0), message, "capacity")
        self.capacity = np.where(shares > 0, most, 0.0) * shares
        self.min_output = np.minimum(least, self.capacity)

    def _set_conduct(self, number: dict[str, int]) -> None:
        self.conduct = self.by_owner("conduct", 1.0)[self.seller]
        shares = sum_by(self.seller, self.reach) / self.periods
        self.contract = (self.by_owner("forward", 0.0) / shares)[self.seller] * self.reach
        given = self._inputs["stakes"]
        listed = [(number[f], number[g], given[f][g]) for f in given for g in given[f]]
        *owners, weight = np.reshape(listed, (-1, 3)).T
        # The stakes go from holding to holding, in each cell.
        first = np.flatnonzero(self.holder == 0)[:, None]
        holder, target = ((first + each.astype(int) * self.markets).ravel() for each in owners)
        self.stakes = self.staked_sales = Stakes(holder, target, np.tile(weight, self.cells))
        if given:
            stake, sale = matches(target, self.holding)
            own = np.unique(self.holding, return_index=True)[1][holder[stake]]
            # A price taker's stakes cannot change what it does.
            ends = own, sale, self.stakes.weight[stake]
            self.staked_sales = Stakes(*(each[self.conduct[own] > 0] for each in ends))

    def _set_limits(self, limits: Any) -> None:
        """Give each limit one row, or one for each period. `limit` says whose a row is."""
        if limits is None:
            # A sweep builds a market for each point, and sparse matrices are slow to build.
            self.limit: Index = np.zeros(0, np.intp)
            self.maxima = self.charged_hours = np.zeros(0)
            self.spans_periods = np.zeros(0, bool)
            self.hourly_weights = sparse.csr_array((0, self.size))
            return
        weights, maxima, each = limits.weights, limits.maxima, limits.each_period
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


_PARAMETERS = signature(Oligopoly).parameters


def _checked(inputs: dict[str, Any]) -> dict[str, Any]:
    """Put read-only copies at their full shapes in place of all inputs but those by owner."""
    plants, markets = np.size(inputs["marginal_cost"]), len(inputs["markets"])
    require(plants * markets, "Give at least one firm and one market.", "firms")
    owners = map(str, range(plants)) if inputs["owners"] is None else inputs["owners"]
    inputs |= {"owners": tuple(owners), "markets": tuple(inputs["markets"])}
    require(len(inputs["owners"]) == plants, "Give one owner for each firm.", "firms")

    has_demand = spread(inputs["has_demand"], (markets,), "has_demand", ("markets",)) != 0
    network, node, periods, limits = map(inputs.get, ("network", "node", "periods", "limits"))
    if network is None:
        message = "A firm's node, or a market with no demand, needs a network."
        require(node is None and has_demand.all(), message, "network")
    else:
        inputs["network"] = network.checked(markets)
        require(has_demand.any(), "At least one market must have a demand.", "markets")
        node = spread(-1 if node is None else node, (plants,), "node")
        message = "In a network, each firm needs one of the markets as its node."
        require_each(np.isin(node, np.arange(markets)), message, "node")
        inputs["node"] = read_only(node.astype(np.intp))
    inputs["has_demand"] = read_only(has_demand)
    inputs["demand"] = checked_demand(inputs["demand"], plants, has_demand, ("demand",))
    inputs["periods"] = periods and periods.checked(plants, has_demand)

    for name in _BY_PLANT:
        inputs[name] = spread(inputs[name], (plants,), name, may_be_infinite=name == "capacity")
    for name, label in _BY_SALE.items():
        inputs[name] = spread(inputs[name], (plants, markets), label)
    capacity = inputs["capacity"]
    inputs["capacity"] = read_only(np.where(capacity < _NO_CAPACITY, capacity, np.inf))
    inputs["reach"] = read_only(inputs["reach"] != 0)
    inputs["limits"] = limits and limits.checked(plants * markets)
    return inputs


def pinned(market: Oligopoly, plants: Index, outputs: Vector, **changes: Any) -> Oligopoly:
    """Return a market of these plants, which may repeat, held at `outputs` where not NaN.

    The market has no periods and no network.
    """
    inputs = {name: market.inputs[name][plants] for name in (*_BY_PLANT, *_BY_SALE, "demand")}
    for name in ("min_output", "capacity"):
        inputs[name] = np.where(np.isnan(outputs), inputs[name], outputs)
    inputs["owners"] = [market.owner_names[owner] for owner in market.owner[plants]]
    if limits := market.inputs["limits"]:
        sales = np.add.outer(plants * market.markets, np.arange(market.markets)).ravel()
        inputs["limits"] = replace(limits, weights=limits.weights[:, sales])
    return market.replace(**inputs | changes)
