"""Find every point of the followers' reply at which some leaders' profits can peak.

On a stretch of the reply, the price and its slope are bounded, and so is what the leaders would
like to sell there. If that is all above, or all below, what they do sell, the stretch holds no
peak. The other stretches are divided until their ends differ only by rounding.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from solvers.arrays import EPS, Mask, Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.errors import SolverError
from solvers.markets.inputs import require
from solvers.markets.leaders.producers import Producers, between
from solvers.markets.leaders.reply import Points, Reply
from solvers.run.clock import Stop

_PIECES = 16
_ENTRIES_AT_ONCE = 100_000
_MOST_STRETCHES, _MORE_FOR_EACH_PLANT = 20_000, 100
_GROWTH, _MOST_GROWTHS = 4.0, 240
_HIGHEST_PRICE = 1e90
# A total or an output below this share of its scale is as good as none.
_NO_TOTAL, _NO_SHARE = 1e-30, 1e-12
_TOO_FLAT = "a leader's profit is too flat for its peaks to be told apart"
_ENDLESS = "a leader earns more the less it sells, so it has no best output; check the elasticity"
_OUT_OF_RANGE = "This market's outputs are too large or too small to compute with. Use other units."


class UnfinishedError(SolverError):
    """The search did not cover the whole reply. The message says why, if the clock did not."""


@dataclass(frozen=True)
class Candidate:
    """A point of the reply, and the outputs at which each leader could be content with it."""

    price: float
    led: float
    x: Vector  # the followers' plants
    least: Vector
    most: Vector


Choice: TypeAlias = tuple[Candidate, float]  # a leader's best point, and its profit there


class Search:
    """For these `leaders`, while any other leaders sell `others` between them."""

    def __init__(self, reply: Reply, leaders: Producers, others: float = 0.0) -> None:
        self._reply, self._leaders, self._others = reply, leaders, others
        self._top = self._highest_total()
        self._bottom, self._is_bottomless = self._lowest_total()

    def candidates(self, stop: Stop) -> Iterator[Candidate]:
        """Yield the points that meet all the leaders' first-order conditions, dearest first."""
        # The stretches are divided depth first, in batches that bound the memory.
        plants = len(self._reply.followers.plants) + len(self._leaders.plants)
        batch = max(_ENTRIES_AT_ONCE // (_PIECES * plants), 1)
        budget = _MOST_STRETCHES + _MORE_FOR_EACH_PLANT * plants
        pending = np.array([[self._bottom, self._top]])
        while len(pending):
            budget -= len(pending[:batch])
            if budget < 0 or stop():
                raise UnfinishedError(_TOO_FLAT)
            start, end = self._divide(pending[:batch])
            promising = self._may_be_highest(start, end)
            start, end = start.rows(promising), end.rows(promising)
            gentle, steep = self._reply.slopes(start, end)
            eager, wary = self._wishes(start, end, gentle), self._wishes(start, end, steep)
            least, most = np.minimum(eager[0], wary[0]), np.maximum(eager[1], wary[1])
            alive = self._meets(start, end, least, most)

            width = end.total - start.total
            floor = _NO_TOTAL * self._top * (self._bottom == 0)
            is_point = width <= np.maximum(4 * EPS * end.total, floor)
            # Where the price stays level over a range of outputs, only the gentle slope applies.
            inside = self._meets(start, end, *eager) & (end.led - start.led > _NO_SHARE * end.total)
            for row in np.flatnonzero(alive & is_point):
                budget -= 1
                wishes = (eager[0][row], eager[1][row]) if inside[row] else (least[row], most[row])
                yield self._candidate(start.rows(row), end.rows(row), eager[1][row], *wishes)
            divisible = np.column_stack([start.total, end.total])[alive & ~is_point]
            pending = np.concatenate([divisible, pending[batch:]])

    def _divide(self, stretches: Vector) -> tuple[Points, Points]:
        low, high = stretches.T
        totals = np.linspace(low, high, _PIECES + 1, axis=1)
        wide = (high > _GROWTH * low) & (self._bottom > 0)
        if wide.any():
            totals[wide] = np.geomspace(low[wide], high[wide], _PIECES + 1, axis=1)
        points = self._reply.at(totals.ravel())
        first = np.arange(totals.size).reshape(totals.shape)[:, :-1][np.diff(totals) > 0]
        return points.rows(first), points.rows(first + 1)

    def _may_be_highest(self, start: Points, end: Points) -> Mask:
        return self._meets(start, end, self._leaders.least, self._leaders.most)

    def _wishes(self, start: Points, end: Points, slope: Vector) -> tuple[Vector, Vector]:
        """Return what each leader would sell at this slope, at the lowest and the highest price."""
        prices = np.append(end.price, start.price)
        least, most = np.split(self._leaders.facing(prices, np.tile(slope, 2)).output, 2)
        return least, most

    def _meets(self, start: Points, end: Points, least: Vector, most: Vector) -> Mask:
        """Whether outputs in these ranges can add up to what the leaders sell on each stretch."""
        slack = 16 * EPS * end.total
        too_much = self._others + least.sum(axis=-1) > np.maximum(start.led, end.led) + slack
        too_little = self._others + most.sum(axis=-1) < np.minimum(start.led, end.led) - slack
        return np.asarray(~too_much & ~too_little)

    def _candidate(
        self, start: Points, end: Points, wished: Vector, least: Vector, most: Vector
    ) -> Candidate:
        """Pick the point of a stretch without width. Price takers may give way all along it.

        Leaders that are indifferent there sell the most, which tempts the others least to cut back.
        """
        led = float(np.clip(self._others + wished.sum(), start.led, end.led))
        share = (end.led - led) / (end.led - start.led) if end.led > start.led else 0.0
        price, x = between(end.price, start.price, share), between(end.x, start.x, share)
        return Candidate(float(price), led, x, least, np.maximum(np.minimum(most, led), least))

    def _highest_total(self) -> float:
        """Return a total beyond which even price takers would not fill the market."""
        reply, total = self._reply, np.ones(1)

        def is_beyond(total: Vector) -> bool:
            price = reply.demand.price(total)
            supply = sum(
                np.maximum(side.facing(price, np.zeros(1)).output, side.forward).sum()
                for side in (reply.followers, self._leaders)
            )
            return bool(supply + self._others < total[0])

        was_beyond = is_beyond(total)
        for _ in range(_MOST_GROWTHS):
            following = total / _GROWTH if was_beyond else total * _GROWTH
            if is_beyond(following) != was_beyond:
                return float(_GROWTH * max(total[0], following[0]))
            total = following
        require(was_beyond and reply.demand.has_price(0.0).all(), _OUT_OF_RANGE)
        return float(total[0])

    def _lowest_total(self) -> tuple[float, bool]:
        """Return a total at which the leaders cannot sell less, or else flag that there is none."""
        if self._reply.demand.has_price(0.0).all():
            return 0.0, False
        totals = np.asarray(self._top / _GROWTH ** np.arange(-np.log(_NO_TOTAL) / np.log(_GROWTH)))
        totals = totals[(self._reply.demand.price(totals) < _HIGHEST_PRICE) | (totals == self._top)]
        for part in np.array_split(totals, len(totals) // _PIECES + 1):
            spare = self._reply.at(part).led - self._others - self._leaders.least.sum()
            if (spare <= _NO_SHARE * part).any():
                return float(part[(spare <= _NO_SHARE * part).argmax()] / _GROWTH), False
        return float(totals[-1]), True


class BestResponse(Search):
    """For one leader, stretches that cannot match the best profit seen are dropped as well."""

    def __init__(self, reply: Reply, leader: Producers, others: float) -> None:
        super().__init__(reply, leader, others)
        self._highest = -np.inf
        if self._is_bottomless:
            point = reply.at(np.array([self._bottom]))
            wished = leader.facing(point.price, reply.slopes(point, point)[0]).output
            if not wished.sum() + others > point.led[0] * (1 + _NO_SHARE):
                raise UnfinishedError(_ENDLESS)

    def choice(self, stop: Stop) -> Choice:
        """Return the leader's global best choice."""
        leader, found = self._leaders, list(self.candidates(stop))
        if not found:
            raise UnfinishedError("rounding hides the peak of a leader's profit; try other units")
        price, led = np.array([(point.price, point.led) for point in found]).T
        earned = leader.profit(price, (led - self._others).clip(leader.least, leader.most))
        return found[earned.argmax()], float(earned.max())

    def _may_be_highest(self, start: Points, end: Points) -> Mask:
        leader = self._leaders
        led = np.array([start.led, end.led])
        first, last = (led - self._others).clip(leader.least, leader.most)
        made = leader.making(first[:, None])
        cost, exposure = leader.cost(made.x)[:, 0], first - leader.forward
        earned = start.price * exposure - cost
        terms = np.abs(start.price) * (start.total + np.abs(leader.forward)) + np.abs(cost)
        reached = (earned - SOLVED_RESIDUAL * terms)[first == start.led - self._others]
        self._highest = max(self._highest, reached.max(initial=-np.inf))
        # Costs lie above their tangent, and the price between its values at the ends.
        growth = np.maximum(start.price - made.marginal_cost[:, 0], 0) * np.abs(last - first)
        bound = earned + growth + (start.price - end.price) * np.maximum(-exposure, 0)
        beaten = bound + SOLVED_RESIDUAL * terms < self._highest
        return np.asarray(super()._may_be_highest(start, end) & ~beaten)
