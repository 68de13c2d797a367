"""A market's data as flat arrays, which is how the conditions and the proofs read them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, any_by, max_by, sum_by
from solvers.markets.costs import RisingCost
from solvers.markets.demand import Demand


class Stakes(NamedTuple):
    """The `weight` that the owner of one holding gives to the profit on another."""

    holder: Index
    target: Index
    weight: Vector


class Layout:
    """The sales x, listed by period, then by plant, then by market.

    Within one period, a *run* is a plant's sales in all markets, a *cell* is a market's sales,
    and a *holding* is an owner's sales in one market. `period`, `plant`, `market`, `run`, `cell`
    and `holding` give the number of each for every sale.
    """

    features: frozenset[str]
    owner: Index  # by plant
    owner_names: list[str]
    market_names: list[str]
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

    stakes: Stakes

    # The limits, with a row for each period where they hold in each.
    hourly_weights: sparse.csr_array
    spans_periods: Mask
    maxima: Vector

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

    @cached_property
    def duration(self) -> Vector:
        """The hours of each sale's period."""
        return self.hours[self.period]

    @cached_property
    def retained(self) -> Vector:
        """The share of the price that each sale keeps after the ad valorem tax."""
        return 1 - self.ad_valorem

    @cached_property
    def is_open(self) -> Mask:
        """The sales that can be positive."""
        return self.reach & (self.capacity > 0)[self.run]

    @cached_property
    def markets_served(self) -> Vector:
        """How many markets each run reaches."""
        return sum_by(self.run, self.reach)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """The limits' rows, in which those that span the periods count each by its hours."""
        weights = self.hourly_weights.copy()
        spans = np.repeat(self.spans_periods, np.diff(weights.indptr))
        weights.data *= np.where(spans, self.duration[weights.indices], 1.0)
        return weights

    @cached_property
    def run_sums(self) -> sparse.csr_array:
        """The matrix that takes x to each run's output."""
        return summing_matrix(self.run, np.arange(self.size), self.runs, self.size)

    @cached_property
    def feasible(self) -> FeasibleSet:
        """The bounds and the rows Ax ≤ h: first any plant ranges across markets, then limits."""
        lower, upper = self.min_output, np.where(self.reach, self.capacity[self.run], 0.0)
        A, h = self.weights, self.maxima
        if self.markets > 1:
            lower, upper = np.zeros(self.size), np.where(upper > 0, np.inf, 0.0)
            capped, floored = self.runs_with_rows
            parts = [self.run_sums[capped], -self.run_sums[floored], A]
            A = sparse.csr_array(sparse.vstack(parts, format="csr"))
            h = np.concatenate([self.capacity[capped], -self.min_output[floored], h])
        return FeasibleSet(lower, upper, A, np.full(len(h), -np.inf), h)

    @cached_property
    def runs_with_rows(self) -> tuple[Index, Index]:
        """The runs whose capacity, and whose least output, is a row of `feasible`."""
        several = self.markets > 1
        capped = several & (self.capacity > 0) & np.isfinite(self.capacity)
        return np.flatnonzero(capped), np.flatnonzero(several & (self.min_output > 0))

    @property
    def plant_rows(self) -> int:
        """How many rows of `feasible` come before the limits."""
        return sum(map(len, self.runs_with_rows))

    @cached_property
    def movable(self) -> Mask:
        """The sales whose bounds leave a choice."""
        return self.feasible.lower < self.feasible.upper

    def is_weighted(self, sign: int) -> Mask:
        """Return the sales that have a weight of this sign in some limit."""
        columns = self.weights.indices.astype(np.intp)
        return any_by(columns, sign * self.weights.data > 0, self.size)

    @cached_property
    def has_sibling(self) -> Mask:
        """The sales whose owner has other plants."""
        return np.asarray(np.bincount(self.owner)[self.seller] > 1)

    @cached_property
    def has_stakes(self) -> Mask:
        """The sales whose owner gives weight to a rival's profit."""
        return np.asarray(np.bincount(self.stakes.holder, minlength=self.holdings) > 0)[
            self.holding
        ]

    @cached_property
    def is_mixed(self) -> Mask:
        """The holdings whose takings fall at different rates, so that profit may not be concave."""
        bends = self.demand.level * self.demand.is_isoelastic
        differs = self._differs_within(self.holding, self.holdings, bends, self.ad_valorem)
        return differs & any_by(self.holding, self.conduct > 0, self.holdings)

    @cached_property
    def has_mixed_demand(self) -> Mask:
        """The owners that have a mixed holding."""
        return any_by(self.seller, self.is_mixed[self.holding], self.owners)

    @cached_property
    def has_common_demand(self) -> bool:
        """Whether all the plants in each cell face one curve."""
        return not self._differs_within(self.cell, self.cells, self.demand.level).any()

    def _differs_within(self, group: Index, count: int, *others: Vector) -> Mask:
        members, differs = group[self.is_open], np.zeros(count, dtype=bool)
        for values in (self.demand.is_isoelastic.astype(np.float64), self.demand.response, *others):
            if (values != values[0]).any():
                values = values[self.is_open]
                differs |= max_by(members, values, count) > -max_by(members, -values, count)
        return differs


def summing_matrix(group: Index, entries: Index, groups: int, size: int) -> sparse.csr_array:
    """Return the matrix that adds each listed entry of x into its group."""
    return sparse.csr_array((np.ones(len(entries)), (group, entries)), shape=(groups, size))
