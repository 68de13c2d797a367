"""The one statement of a market's equilibrium conditions: F is marginal cost less marginal revenue.

An owner that sells one more unit gains the price after tax, and loses its markup: the fall in
price that it expects, on all that it sells there less its contracts, and on its stakes in what
rivals sell. Each condition counts by the hours of its period.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import TINY, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, accurate_sum_by
from solvers.markets.demand import Selling
from solvers.markets.layout import Layout, summing_matrix
from solvers.newton.sum_system import Evaluation, SumJacobian, SumSystem

# An exponent near 1 can put a plant's output far below the smallest float. Its marginal cost is
# therefore read at no less than this share of the smallest market, and such an output is 0.
_RESOLUTION = 1e-18
_SMALLEST_OUTPUT = 1e-200
_SLIGHT = 1e-6
# Stands in for an infinite price or output, and can still be squared.
HUGE = 1e150


@dataclass(frozen=True)
class Marginals(Evaluation):
    """F with the figures of one hour behind it. All but `output` are laid out as x is."""

    output: Vector  # by run
    total: Vector
    price: Vector
    slope: Vector
    markup: Vector  # negative for an owner that has sold more ahead than it makes
    floor: float  # the least output at which power costs are read


class Derivatives(NamedTuple):
    """What the Jacobian is made of, for one hour and laid out as x is. None is negative."""

    curvature: Vector  # of the plant's cost
    slope: Vector  # of demand
    markup_fall: Vector  # for each unit that the total grows, before contracts
    markup_rise: Vector  # likewise, through contracts


class Rivals(NamedTuple):
    """What an owner takes as given when it solves its own problem."""

    x: Vector
    supply: Vector  # by holding: the total it expects if it sells nothing there


class Game(SumSystem[Marginals]):
    """Each sale fetches a price that is set by a total.

    In the market itself that is its cell's. Given `rivals`, this is the owners' own problems, in
    which each holding has a total of its own: the one that its owner expects.
    """

    def __init__(
        self, market: Layout, feasible: FeasibleSet | None = None, rivals: Rivals | None = None
    ) -> None:
        self.market, self._rivals, self.net_cost = market, rivals, market.net_cost
        self._cell = market.holding if rivals else market.cell
        cells = market.holdings if rivals else market.cells
        runs = np.flatnonzero(market.rising.is_present & (market.markets > 1))
        self._parts = (
            market.run_sums[runs] if len(runs) else sparse.csr_array((0, market.size)),
            self._exposures(),
            summing_matrix(self._cell, cells),
        )
        sums = sparse.vstack(self._parts, format="csr")
        super().__init__(feasible or market.feasible, sums, len(runs), market.plant_rows)

    @cached_property
    def period_of(self) -> Index:
        """The period of each sale, and then the last one in each row."""
        of_rows = np.zeros(len(self.h), np.intp)
        np.maximum.at(of_rows, self.row_of, self.market.period[self.columns])
        return np.append(self.market.period, of_rows)

    def _exposures(self) -> sparse.csr_array:
        """Return the weight of each sale in each markup that depends on more than one."""
        market = self.market
        # The rivals' sales are constants in an owner's own problem.
        holder, target, weight = (
            each[: 0 if self._rivals else None] for each in market.staked_sales
        )
        self._is_pooled = (market.has_sibling | market.has_stakes) & (market.conduct > 0)
        own = np.flatnonzero(self._is_pooled)
        holdings, row = np.unique(market.holding[np.append(own, holder)], return_inverse=True)
        entries: Any = np.append(np.ones(len(own)), weight), (row, np.append(own, target))
        matrix = sparse.csr_array(entries, shape=(len(holdings), market.size))
        is_own = market.holding[matrix.indices] == np.repeat(holdings, np.diff(matrix.indptr))
        self._bearing = is_own * (market.conduct * market.duration)[matrix.indices]
        return matrix

    def evaluate(self, x: Vector, least_total: Vector | float = 0.0) -> Marginals:
        """Evaluate F, with prices taken at totals of at least `least_total`."""
        if self._rivals:
            totals = self._rivals.supply + accurate_sum_by(self._cell, self.market.conduct * x)
        else:
            totals = accurate_sum_by(self._cell, x)
        floor = max(_RESOLUTION * totals[totals > 0].min(initial=totals.max()), _SMALLEST_OUTPUT)
        return self.at_total(x, np.maximum(totals[self._cell], least_total), floor)

    def at_total(self, x: Vector, total: Vector, floor: float = 0.0) -> Marginals:
        """Evaluate F as if each sale's market had this total."""
        market, demand, retained = self.market, self.market.demand, self.market.retained
        output = accurate_sum_by(market.run, x) if market.markets > 1 else x
        price = demand.price(total)
        slope = demand.slope(total, price)
        on_sales, on_contracts = self._exposed(x, total, slope)
        markup = on_sales - on_contracts
        rising = market.by_sale(market.rising.marginal(output, floor))
        steepness = market.by_sale(market.rising.exponent - 1) * rising

        def sole_conduct() -> Vector:
            alone = (self._over_holding(x) == total) & (on_contracts == 0)
            return np.where(alone & ~market.is_mixed[market.holding], market.conduct, 0.0)

        # The intercept is already in the net cost.
        fall = retained * slope * total
        terms = fall + on_sales + on_contracts
        selling = Selling(retained * price, fall, markup, terms, sole_conduct)
        revenue, revenue_terms, reach = demand.marginal_revenue(selling)
        field = self.net_cost + rising - revenue
        terms = market.net_cost_terms + np.maximum(rising, steepness) + revenue_terms
        scale = np.minimum(reach + steepness, terms)
        for hourly in (field, terms, scale):
            hourly *= market.duration
        return Marginals(x, field, terms, scale, output, total, price, slope, markup, floor)

    def _exposed(
        self, x: Vector, total: Vector, rate: Vector, *, bent: bool = False
    ) -> tuple[Vector, Vector | float]:
        """Return what each owner expects to lose on sales, and to win on contracts.

        Prices fall at this `rate`, which is the slope or, if `bent`, the slope's own rate of fall.
        """
        market, (holder, target, weight) = self.market, self.market.staked_sales
        after_tax = market.retained * rate
        on_sales = self._over_holding(after_tax * x)
        if len(holder):
            demand, seen = market.demand[target], total[holder]
            theirs = demand.slope(seen, demand.price(seen))
            theirs = theirs * (demand.convexity(seen) if bent else 1.0)
            theirs *= weight * (market.retained * (self._rivals.x if self._rivals else x))[target]
            staked = accurate_sum_by(market.holding[holder], theirs, market.holdings)
            on_sales = on_sales + staked[market.holding]
        if not market.has_contracts:
            return market.conduct * on_sales, 0.0
        on_contracts = self._over_holding(after_tax * market.contract)
        return market.conduct * on_sales, market.conduct * on_contracts

    def derivatives(self, at: Marginals) -> Derivatives:
        """Differentiate marginal cost, the price and the markup."""
        market, demand = self.market, self.market.demand
        curvature = market.by_sale(market.rising.curvature(at.output, max(at.floor, TINY)))
        none = np.zeros(market.size)
        if not (convexity := demand.convexity(at.total)).any():
            return Derivatives(curvature, at.slope, none, none)
        fall, rise = self._exposed(at.x, at.total, convexity * at.slope, bent=True)
        return Derivatives(curvature, at.slope, fall, none + rise)

    def differentiate(self, evaluation: Marginals, *, safeguarded: bool = False) -> SumJacobian:
        """Return F's Jacobian."""
        market, parts = self.market, self.derivatives(evaluation)
        if safeguarded:
            # No more than at the share where marginal revenue turns negative.
            most = market.retained * parts.slope * (1 + market.demand.response) + parts.markup_rise
            parts = parts._replace(markup_fall=np.minimum(parts.markup_fall, most))
        return self.assemble(parts)

    def assemble(self, derivatives: Derivatives) -> SumJacobian:
        """Apply the chain rule through the plant's output, the holding and the cell's total."""
        market, (curvature, slope, markup_fall, markup_rise) = self.market, derivatives
        by_run, by_holding, by_cell = (part.indices for part in self._parts)
        slope, hours = market.retained * slope, market.duration
        own = np.where(self._is_pooled, 0.0, market.conduct * slope)
        on_total = hours * (slope - markup_fall + markup_rise)
        influence = market.conduct[by_cell] if self._rivals else np.ones(len(by_cell))
        left = hours[by_run] * curvature[by_run], self._bearing, on_total[by_cell]
        right = np.ones(len(by_run)), self._parts[1].data * slope[by_holding], influence
        diagonal = hours * (own + curvature * (market.markets == 1))
        stiffness = hours * (slope + curvature)
        return SumJacobian(self.pattern, diagonal, np.hstack(left), np.hstack(right), stiffness)

    def typical(self, evaluation: Marginals) -> Vector:
        """Return an even share of the cell, or less where costs would climb too steeply."""
        market, at = self.market, evaluation
        # A market that may be all but empty is sized by its margins.
        least = _SLIGHT * (at.terms / market.duration) / at.slope
        total = np.where(market.demand.has_price(0.0), np.maximum(at.total, least), at.total)
        total = np.where(total == 0, 1.0, total)
        share = total / np.bincount(self._cell)[self._cell]
        rising = market.rising[market.run]
        margin = rising.marginal(at.output[market.run]) + at.slope * total
        steep = rising.supply(margin) / market.markets
        steep = np.maximum(steep, _SLIGHT * share * (rising.exponent < 2))
        return np.minimum(np.minimum(share, steep), market.capacity[market.run])

    def _over_holding(self, values: Vector) -> Vector:
        """Add up the values over each sale's holding."""
        market = self.market
        if market.owners == market.plants:
            return values
        return accurate_sum_by(market.holding, values)[market.holding]
