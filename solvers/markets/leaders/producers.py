"""Some of a market's owners, each running its plants in merit order."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import EPS, TINY, Mask, Vector
from solvers.markets.costs import RisingCost
from solvers.markets.oligopoly import Oligopoly

# Stands in for the output of a plant that nothing holds back.
_ENDLESS = 1e100
_MOST_REFINEMENTS = 180
_FULL = 1e-9


class Dispatch(NamedTuple):
    """Outputs by case and plant, with each owner's total and marginal cost by case and owner."""

    x: Vector
    output: Vector
    marginal_cost: Vector


class Producers:
    """Works on many cases at once, one to a row.

    Money is counted before any ad valorem tax, and from the intercept of a linear demand, so
    that a thin margin keeps its precision.
    """

    def __init__(self, market: Oligopoly, owners: Mask) -> None:
        self.owners = np.flatnonzero(owners)
        plants = np.flatnonzero(owners[market.owner])
        self.plants = plants = plants[np.argsort(market.owner[plants], kind="stable")]
        self.owner = np.searchsorted(self.owners, market.owner[plants])
        counts = np.bincount(self.owner)
        self._starts = np.cumsum(counts) - counts
        self.conduct = market.by_owner("conduct", 1.0)[owners]
        self.forward = market.by_owner("forward", 0.0)[owners]

        rate, rising = market.ad_valorem[plants], market.rising[plants]
        self.kept = 1 - rate[self._starts]
        self._cost = market.unit_cost[plants] / (1 - rate) - market.demand.intercept()[plants]
        quadratic, power = rising.quadratic / (1 - rate), rising.power / (1 - rate)
        self._rising = RisingCost(quadratic, power, rising.exponent)
        self._lower = market.min_output[plants]
        self._upper = np.minimum(market.capacity[plants], _ENDLESS)
        self.least, self.most = self.by_owner(self._lower), self.by_owner(self._upper)

        # An owner's supply bends at the marginal costs where a plant starts, or is full.
        self._first = self._cost + self._rising.marginal(self._lower)
        self._last = self._cost + self._rising.marginal(self._upper)
        bends, fills = np.append(self._first, self._last), np.repeat([False, True], len(plants))
        order = np.lexsort((fills, bends, np.tile(self.owner, 2)))
        self._bends, self._fills = bends[order], fills[order]
        self._bend_range = 2 * self._starts, 2 * (self._starts + counts) - 1

    def by_owner(self, values: Vector) -> Vector:
        """Add up the last axis over each owner's plants."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def cost(self, x: Vector) -> Vector:
        """Return each owner's variable cost."""
        return self.by_owner(self._cost * x + self._rising.total(x))

    def least_cost(self, output: Vector) -> Vector:
        """Return a sole owner's variable cost at each of several outputs."""
        return self.cost(self.making(output[:, None]).x)[:, 0]

    def profit(self, price: Vector | float, output: Vector) -> Vector:
        """Return a sole owner's objective, less a constant, at each of several outputs."""
        return price * (output - self.forward) - self.least_cost(output)

    def facing(self, price: Vector, slope: Vector) -> Dispatch:
        """Return what each owner makes if it expects a further unit to cut the price by `slope`."""
        fall, price = slope[:, None] * self.conduct, price[:, None]
        ceiling = price + fall * np.maximum(self.forward, 0)
        return self._solve(price, 1.0, fall, self.forward, ceiling)

    def making(self, output: Vector) -> Dispatch:
        """Return the cheapest way for each owner to make its output."""
        ample = (2 * output[:, self.owner]).clip(self._lower, self._upper)
        ceiling = np.maximum.reduceat(self._cost + self._rising.marginal(ample), self._starts, 1)
        # A small output may raise the marginal cost by less than its rounding.
        return self._solve(0.0, 0.0, 1.0, output, ceiling + 4 * EPS * np.abs(ceiling) + TINY)

    def flexibility(self, least: Vector, most: Vector) -> tuple[Vector, Vector]:
        """Bound d(output)/d(marginal cost) for each owner, while x stays between these two."""
        surely = (self._lower < least) & (most < self._upper)
        maybe = (self._lower < most) & (least < self._upper)
        ends = [1 / self._rising.curvature(x, 1 / _ENDLESS) for x in (least, most)]
        stiff = self.by_owner(np.where(surely, np.minimum(*ends), 0.0))
        return stiff, self.by_owner(np.where(maybe, np.maximum(*ends), 0.0))

    def capacity_values(self, x: Vector, marginal_revenue: Vector) -> Vector:
        """Return what one more unit from each full plant earns, or saves at a dearer one."""
        cost = self._cost + self._rising.marginal(x)
        dearest = np.maximum.reduceat(np.where(x > self._lower, cost, -np.inf), self._starts)
        gain = np.maximum(marginal_revenue, dearest)[self.owner] - cost
        return np.where(x >= self._upper * (1 - _FULL), self.kept[self.owner] * gain.clip(0), 0.0)

    def _supply(self, marginal_cost: Vector, fills: Mask) -> Dispatch:
        """Run each plant up to its owner's marginal cost. `fills` settles a tie."""
        level, cases = marginal_cost[:, self.owner], len(marginal_cost)
        x = np.broadcast_to(self._lower, level.shape)
        if self._rising.is_present.any():
            rising = self._rising[np.tile(np.arange(len(self.plants)), cases)]
            between = rising.supply((level - self._cost).ravel()).reshape(level.shape)
            x = np.where(level > self._first, between.clip(self._lower, self._upper), x)
        is_full = np.where(fills[:, self.owner], level >= self._last, level > self._last)
        x = np.where(is_full, self._upper, x)
        return Dispatch(x, self.by_owner(x), marginal_cost)

    def _solve(
        self,
        price: Vector | float,
        weight: float,
        fall: Vector | float,
        aim: Vector,
        ceiling: Vector,
    ) -> Dispatch:
        """Solve weight·(marginal cost - price) + fall·(output - aim) = 0, below the ceiling."""

        def excess(at: Dispatch) -> Vector:
            return weight * (at.marginal_cost - price) + fall * (at.output - aim)

        def at_bend(index: Vector) -> Dispatch:
            bend = self._bends[index]
            return self._supply(np.minimum(bend, ceiling), self._fills[index] | (bend > ceiling))

        low, high = (np.broadcast_to(end, ceiling.shape) for end in self._bend_range)
        while (wide := high - low > 1).any():
            middle = (low + high) // 2
            short = excess(at_bend(middle)) < 0
            low, high = np.where(wide & short, middle, low), np.where(wide & ~short, middle, high)
        below, above = at_bend(low), at_bend(high)

        # Supply is straight between two bends, unless a power cost curves it.
        pulls, last_short = np.array([excess(below), excess(above)]), np.zeros(ceiling.shape, bool)
        for step in range(_MOST_REFINEMENTS * self._rising.power.any()):
            start, end = below.marginal_cost, above.marginal_cost
            terms = weight * (np.abs(start) + np.abs(price)) + fall * (below.output + np.abs(aim))
            is_open = np.minimum(-excess(below), excess(above)) > EPS * terms
            is_open &= end - start > 2 * EPS * np.maximum(np.abs(start), np.abs(end))
            if not is_open.any():
                break
            # The Illinois rule, with a bisection now and then in case the curve is extreme.
            share = _crossing(*pulls) if step % 3 < 2 else 0.5
            trial = self._supply(start + share * (end - start), np.ones_like(is_open))
            short = excess(trial) < 0
            pulls /= np.where(short == last_short, 2, 1)
            pulls, last_short = np.where([short, ~short], excess(trial), pulls), short
            below = self._mix(below, trial, is_open & short)
            above = self._mix(above, trial, is_open & ~short)
        return self._mix(below, above, _crossing(excess(below), excess(above)))

    def _mix(self, start: Dispatch, end: Dispatch, share: Vector | Mask) -> Dispatch:
        x = between(start.x, end.x, share[:, self.owner])
        return Dispatch(x, self.by_owner(x), between(start.marginal_cost, end.marginal_cost, share))


def between(start: Vector, end: Vector, share: Vector | Mask | float) -> Vector:
    """Interpolate, exactly at both ends and wherever they agree."""
    return np.where(share >= 1, end, start + share * (end - start))


def _crossing(start: Vector, end: Vector) -> Vector:
    """Return the share of the way at which a rising straight line reaches zero, within [0, 1]."""
    return np.where(start >= 0, 0.0, np.where(end <= 0, 1.0, start / (start - end)))
