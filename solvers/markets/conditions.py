"""The one statement of a market's equilibrium conditions: F is marginal cost less marginal revenue.

An owner that sells one more unit gains the price, and loses its markup: the fall in price on all
that it sells there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import TINY, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, accurate_sum_by
from solvers.markets.layout import summing_matrix
from solvers.markets.oligopoly import Oligopoly
from solvers.newton.sum_jacobian import SumJacobian
from solvers.newton.sum_system import Evaluation, SumSystem

# An exponent near 1 can put a plant's output far below the smallest float. Its marginal cost is
# therefore read at no less than this share of the smallest market, and such an output is 0.
_RESOLUTION = 1e-18
_SMALLEST_OUTPUT = 1e-200
_SLIGHT = 1e-6
# Stands in for an infinite price or output, and can still be squared.
HUGE = 1e150


@dataclass(frozen=True)
class Marginals(Evaluation):
    """F with the figures behind it. All but `output` are laid out as x is."""

    output: Vector  # by plant
    total: Vector
    price: Vector
    slope: Vector
    markup: Vector
    floor: float  # the least output at which power costs are read


class Derivatives(NamedTuple):
    """What the Jacobian is made of, laid out as x is. None is negative."""

    curvature: Vector  # of the plant's cost
    slope: Vector  # of demand
    markup_fall: Vector  # for each unit that the total grows


class Game(SumSystem[Marginals]):
    """Each entry of x is sold in a cell, at a price set by the cell's total.

    In the market itself the cells are the markets. In the owners' own problems they are the
    holdings, with the rivals' sales as a fixed `outside` supply.
    """

    def __init__(
        self,
        market: Oligopoly,
        feasible: FeasibleSet | None = None,
        cell: Index | None = None,
        outside: Vector | float = 0.0,
    ) -> None:
        self.market, self._outside = market, outside
        self._cell = market.market if cell is None else cell
        self.net_cost = market.net_cost
        entries, size = np.arange(market.size), market.size
        plants = np.flatnonzero(market.rising.is_present & (market.markets > 1))
        shared = entries[market.has_sibling]
        holdings, holding = np.unique(market.holding[shared], return_inverse=True)
        self._parts = (
            market.run_sums[plants],
            summing_matrix(holding, shared, len(holdings), size),
            summing_matrix(self._cell, entries, int(self._cell.max()) + 1, size),
        )
        sums = sparse.csr_array(sparse.vstack(self._parts, format="csr"))
        super().__init__(feasible or market.feasible, sums, len(plants), market.plant_rows)

    def evaluate(self, x: Vector, least_total: Vector | float = 0.0) -> Marginals:
        """Evaluate F, with prices taken at totals of at least `least_total`."""
        totals = self._outside + accurate_sum_by(self._cell, x)
        floor = max(_RESOLUTION * totals[totals > 0].min(initial=totals.max()), _SMALLEST_OUTPUT)
        return self.at_total(x, np.maximum(totals[self._cell], least_total), floor)

    def at_total(self, x: Vector, total: Vector, floor: float = 0.0) -> Marginals:
        """Evaluate F as if each entry's market had this total."""
        market, demand = self.market, self.market.demand
        output = accurate_sum_by(market.plant, x) if market.markets > 1 else x
        price = demand.price(total)
        slope = demand.slope(total, price)
        markup = self.over_holding(slope * x)
        rising = market.rising.marginal(output, floor)[market.plant]
        steepness = (market.rising.exponent - 1)[market.plant] * rising

        # Linear demand's intercept is already in the net cost.
        isoelastic, fall = demand.is_isoelastic, slope * total
        revenue = np.where(isoelastic, price, -fall) - markup
        revenue_terms = np.where(isoelastic, price, 0.0) + fall + markup
        if isoelastic.any():
            # A sole seller's price and markup can cancel exactly, and must hide no cost.
            alone = isoelastic & (self.over_holding(x) == total)
            alone &= ~market.has_mixed_demand[market.owner][market.plant]
            revenue[alone] = (price * (demand.response - 1) / demand.response)[alone]
            revenue_terms[alone] = (np.abs(revenue) * (1 + 1 / demand.response))[alone]
        field = self.net_cost + rising - revenue
        terms = market.net_cost_terms + np.maximum(rising, steepness) + revenue_terms
        scale = np.minimum(np.where(isoelastic, np.minimum(fall, price), fall) + steepness, terms)
        return Marginals(x, field, terms, scale, output, total, price, slope, markup, floor)

    def derivatives(self, at: Marginals) -> Derivatives:
        """Differentiate marginal cost, the price and the markup."""
        market = self.market
        curvature = market.rising.curvature(at.output, max(at.floor, TINY))[market.plant]
        markup_fall = self.over_holding(market.demand.convexity(at.total) * at.x * at.slope)
        return Derivatives(curvature, at.slope, markup_fall)

    def differentiate(self, evaluation: Marginals, *, safeguarded: bool = False) -> SumJacobian:
        """Return F's Jacobian."""
        curvature, slope, markup_fall = self.derivatives(evaluation)
        if safeguarded:
            # No more than at the share where marginal revenue turns negative.
            markup_fall = np.minimum(markup_fall, slope * (1 + self.market.demand.response))
        return self.assemble(Derivatives(curvature, slope, markup_fall))

    def assemble(self, derivatives: Derivatives) -> SumJacobian:
        """Apply the chain rule through the plant's output, the holding and the cell's total."""
        market, (curvature, slope, markup_fall) = self.market, derivatives
        by_plant, by_holding, by_cell = (part.indices for part in self._parts)
        return SumJacobian(
            self.pattern,
            diagonal=np.where(market.has_sibling, 0.0, slope) + curvature * (market.markets == 1),
            left=np.concatenate(
                [curvature[by_plant], np.ones(len(by_holding)), (slope - markup_fall)[by_cell]]
            ),
            right=np.concatenate(
                [np.ones(len(by_plant)), slope[by_holding], np.ones(len(by_cell))]
            ),
            stiffness=slope + curvature,
        )

    def typical(self, evaluation: Marginals) -> Vector:
        """Return an even share of the cell, or less where costs would climb too steeply."""
        market, at = self.market, evaluation
        # A linear market may be all but empty, and is then sized by its margins.
        total = np.maximum(at.total, _SLIGHT * at.terms / at.slope * ~market.demand.is_isoelastic)
        total[total == 0] = 1.0
        share = total / np.bincount(self._cell)[self._cell]
        rising = market.rising[market.plant]
        margin = rising.marginal(at.output[market.plant]) + at.slope * total
        steep = rising.supply(margin) / market.markets
        steep = np.maximum(steep, _SLIGHT * share * (rising.exponent < 2))
        return np.minimum(np.minimum(share, steep), market.capacity[market.plant])

    def over_holding(self, values: Vector) -> Vector:
        """Add up the values over each entry's holding."""
        market = self.market
        if market.owners == market.plants:
            return values
        return accurate_sum_by(market.holding, values)[market.holding]


def plant_reply(
    market: Oligopoly, total: Vector, cost: Vector, plants: Vector | float = 1.0
) -> Vector:
    """Solve F = 0 for each sale at a given total, as if its owner had that many equal plants."""
    price = market.demand.price(total).clip(max=HUGE)
    slope = market.demand.slope(total, price).clip(HUGE**-2, HUGE**2)
    rising = market.rising if market.markets == 1 else market.rising[market.plant]
    return rising.supply(price - cost, plants * slope)
