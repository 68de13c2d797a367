"""A market's data as flat arrays, which is how the conditions and the proofs read them."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, Mask, Vector
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, any_by, max_by
from solvers.markets.costs import RisingCost
from solvers.markets.demand import Demand

_ARRAYS = (
    *("hours", "reach", "unit_cost", "net_cost", "net_cost_terms", "ad_valorem", "conduct"),
    *("contract", "min_output", "capacity", "markets_served", "maxima", "charged_hours"),
)


class Stakes(NamedTuple):
    """The `weight` that each holder gives to the takings of a target."""

    holder: Index
    target: Index
    weight: Vector


class Layout:
    """The sales x, listed by period, then by plant, then by market.

    Within one period, a *run* is a plant's sales in all markets, a *cell* is a market's sales,
    and a *holding* is an owner's sales in one market. `period`, `plant`, `market`, `run`, `cell`
    and `holding` give the number of each for every sale. Once the data below are set, `derive`
    must be called.
    """

    features: frozenset[str]
    owner: Index  # by plant
    owner_names: list[str]
    market_names: list[str]
    period_names: list[str]  # empty if none were given
    hours: Vector  # by period

    # By sale.
    demand: Demand
    reach: Mask
    unit_cost: Vector
    net_cost: Vector  # less what the seller keeps of a linear demand's intercept
    net_cost_terms: Vector
    cost_parts: tuple[Vector, ...]  # their exact sum is the unit cost
    ad_valorem: Vector
    conduct: Vector
    contract: Vector  # an even share of the owner's forward sales

    # By run.
    rising: RisingCost
    min_output: Vector
    capacity: Vector
    markets_served: Vector

    staked_sales: Stakes  # from one of the holder's sales to each of its target's in that cell

    # The limits: first a row a period for each that holds in each, and then those that span them.
    hourly_weights: sparse.csr_array
    spans_periods: Mask
    maxima: Vector
    charged_hours: Vector  # a row's multiplier over these is its part of the shadow price

    def __init__(self, periods: int, plants: int, markets: int, owner: Index) -> None:
        self.periods, self.plants, self.markets = periods, plants, markets
        self.owner, self.owners = owner, int(owner.max()) + 1
        self.runs, self.cells = periods * plants, periods * markets
        self.size, self.holdings = self.runs * markets, self.cells * self.owners
        self.run, self.market = np.divmod(np.arange(self.size), markets)
        self.period, self.plant = np.divmod(self.run, plants)
        self.cell = self.period * markets + self.market
        self.seller: Index = owner[self.plant]
        self.holding = (self.period * self.owners + self.seller) * markets + self.market
        self.holder = np.arange(self.holdings) // markets % self.owners  # the owner of each holding
        self.has_sibling = np.bincount(owner)[self.seller] > 1  # its owner has other plants

    def derive(self) -> None:
        """Set what follows from the data. What is dear to find waits until it is asked for."""
        for name, member in vars(Layout).items():
            if isinstance(member, cached_property):
                vars(self).pop(name, None)
        self.has_contracts = bool(self.contract.any())
        # By sale.
        self.duration = self.hours[self.period]
        self.retained = 1 - self.ad_valorem  # the share of the price that is left after that tax
        self.is_open = self.reach & (self.capacity > 0)[self.run]  # it can be positive
        stakes_held = np.bincount(self.staked_sales.holder, minlength=self.size)
        self.has_stakes = self.in_holding(stakes_held > 0)
        # With several markets, the ranges of these runs are rows of `feasible`, before the limits.
        several = self.markets > 1
        capped = np.flatnonzero(several & (self.capacity > 0) & np.isfinite(self.capacity))
        self.runs_with_rows = capped, np.flatnonzero(several & (self.min_output > 0))
        self.plant_rows = sum(map(len, self.runs_with_rows))
        self.spanning_rows = np.append(np.zeros(self.plant_rows, bool), self.spans_periods)

    def varied(self, **arrays: Vector | tuple[Vector, ...] | Demand) -> Self:
        """Return a copy with some arrays changed, and nothing checked."""
        changed = copy(self)
        vars(changed).update(arrays)
        changed.derive()
        return changed

    def by_sale(self, by_run: Vector) -> Vector:
        """Repeat each run's figure for its sales."""
        return by_run if self.markets == 1 else by_run[self.run]

    def over_hours(self, hourly: Vector) -> Vector:
        """Add up, by their hours, figures that are listed period by period."""
        if self.periods == 1:
            return np.asarray(self.hours * hourly.ravel())
        return np.asarray((self.hours[:, None] * hourly.reshape(self.periods, -1)).sum(axis=0))

    @property
    def rounding(self) -> float:
        """Bound the error of a condition as a share of its terms. More factors add to it."""
        factors = {"ad_valorem", "conduct", "forward", "stakes", "periods"}
        return CONDITION_ROUNDING * (2 if self.features & factors else 1)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """The limits' rows, in which those that span the periods count each by its hours."""
        if (self.hours == 1).all():
            return self.hourly_weights
        weights = self.hourly_weights.copy()
        spans = np.repeat(self.spans_periods, np.diff(weights.indptr))
        weights.data *= np.where(spans, self.duration[weights.indices], 1.0)
        return weights

    @cached_property
    def run_sums(self) -> sparse.csr_array:
        """The matrix that takes x to each run's output."""
        return summing_matrix(self.run, self.runs)

    @cached_property
    def feasible(self) -> FeasibleSet:
        """The bounds and the rows Ax ≤ h: first any plant ranges across markets, then limits."""
        lower, upper = self.min_output, np.where(self.reach, self.capacity[self.run], 0.0)
        A, h = self.weights, self.maxima
        if self.markets > 1:
            lower, upper = np.zeros(self.size), np.where(upper > 0, np.inf, 0.0)
            capped, floored = self.runs_with_rows
            A = sparse.vstack([self.run_sums[capped], -self.run_sums[floored], A], format="csr")
            h = np.concatenate([self.capacity[capped], -self.min_output[floored], h])
        return FeasibleSet(lower, upper, A, np.full(len(h), -np.inf), h)

    @cached_property
    def movable(self) -> Mask:
        """The sales whose bounds leave a choice."""
        return self.feasible.lower < self.feasible.upper

    def in_holding(self, flags: Mask) -> Mask:
        """Return the sales whose holding has a flagged sale."""
        return any_by(self.holding, flags, self.holdings)[self.holding]

    def is_weighted(self, sign: int) -> Mask:
        """Return the sales that have a weight of this sign in some limit."""
        return any_by(self.weights.indices.astype(np.intp), sign * self.weights.data > 0, self.size)

    @cached_property
    def is_unlimited(self) -> Mask:
        """The sales that can grow for ever at a constant cost."""
        endless = np.isinf(self.capacity) & ~self.rising.is_present
        return self.reach & endless[self.run] & ~self.is_weighted(1)

    @cached_property
    def is_mixed(self) -> Mask:
        """The holdings whose takings fall at different rates, so that profit may not be concave."""
        among, curves = self.is_open | (self.contract > 0), self.demand.without_intercept()
        differs = _varies(self.holding, self.holdings, among, *curves.parts)
        if self.ad_valorem.any():
            differs |= _varies(self.holding, self.holdings, self.is_open, self.ad_valorem)
        if self.has_stakes.any() and curves.convexity(np.ones(self.size)).any():
            # An owner may gain more on a rival's unit than on one of its own.
            holder, target, weight = self.staked_sales
            own = max_by(self.holding, self.ad_valorem, self.holdings)[self.holding[holder]]
            is_less = self.ad_valorem[target] >= own
            is_less |= weight * self.retained[target] * (1 + 4 * EPS) <= 1 - own
            differs[self.holding[holder[~(is_less & self.has_common_demand)]]] = True
        return differs & any_by(self.holding, self.conduct > 0, self.holdings)

    @property
    def has_mixed_demand(self) -> Mask:
        """The owners that have a mixed holding."""
        return any_by(self.holder, self.is_mixed, self.owners)

    @cached_property
    def has_common_demand(self) -> bool:
        """Whether all the plants in each cell face one curve."""
        return not _varies(self.cell, self.cells, self.is_open, *self.demand.parts).any()

    @cached_property
    def cell_sale(self) -> Index:
        """A sale that has each cell's curve: the first that is open, or else within reach."""
        rank = (1 * self.is_open + self.reach).reshape(self.periods, self.plants, self.markets)
        run = rank.argmax(axis=1) + self.plants * np.arange(self.periods)[:, None]
        return np.asarray(run * self.markets + np.arange(self.markets)).ravel()


def _varies(group: Index, count: int, among: Mask, *columns: Vector | Mask) -> Mask:
    """Return the groups in which the chosen values of some column are not all equal."""
    differs, last = np.zeros(count, dtype=bool), np.zeros(count)
    for values in columns:
        if (values != values[0]).any():
            members, chosen = group[among], values[among]
            last[members] = chosen
            differs |= any_by(members, chosen != last[members], count)
    return differs


def summing_matrix(group: Index, groups: int) -> sparse.csr_array:
    """Return the matrix that adds each entry of a vector into its group."""
    size = len(group)
    return sparse.csr_array((np.ones(size), (group, np.arange(size))), shape=(groups, size))


def stacked(parts: Sequence[Layout]) -> Layout:
    """Return markets of one shape and ownership as the periods of one, with nothing shared."""
    first = parts[0]

    def joined(groups: Iterable[Iterable[Any]]) -> list[Any]:
        return [np.concatenate(arrays) for arrays in zip(*groups, strict=True)]

    whole = Layout(len(parts) * first.periods, first.plants, first.markets, first.owner)
    whole.features = frozenset().union(*(part.features for part in parts))
    whole.owner_names, whole.market_names = first.owner_names, first.market_names
    whole.period_names = []
    for name in _ARRAYS:
        setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    whole.demand = Demand(*joined(part.demand.parts for part in parts))
    whole.rising = RisingCost(*joined(vars(part.rising).values() for part in parts))
    whole.cost_parts = tuple(joined(part.cost_parts for part in parts))
    holder, target, weight = joined(part.staked_sales for part in parts)
    counts = [len(part.staked_sales.holder) for part in parts]
    offset = np.repeat(np.arange(len(parts)) * first.size, counts)
    whole.staked_sales = Stakes(holder + offset, target + offset, weight)
    # A market with no periods has one hour, so its limits can be said to hold in each.
    spans = [part.spans_periods & bool(part.period_names) for part in parts]
    whole.spans_periods = np.concatenate(spans)
    whole.hourly_weights = sparse.csr_array((0, whole.size))
    if len(whole.maxima):
        whole.hourly_weights = sparse.block_diag([part.hourly_weights for part in parts], "csr")
    whole.derive()
    return whole
