"""The followers' equilibrium, as a curve along which the market's total grows.

At a given total each follower's output follows from its own condition. What is left is what the
leaders must have sold, and wherever that is not negative it grows with the total.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import Index
from solvers.markets.analysis.figures import market_demand
from solvers.markets.conditions import HUGE
from solvers.markets.leaders.producers import Producers
from solvers.markets.oligopoly import Oligopoly

# If so small a rise in the total leaves the leaders this much more, price takers are giving way.
_NUDGE, _JUMP = 1e-13, 1e-7


class Points(NamedTuple):
    """Points of the curve, one to a row. The price is counted as in `Producers`."""

    total: Vector
    price: Vector
    slope: Vector  # of demand
    led: Vector  # the leaders' joint output
    x: Vector  # the followers' plants

    def rows(self, which: Index | Mask | np.intp) -> "Points":
        """Return some of the points."""
        return Points(*(values[which] for values in self))


class Reply:
    """How the owners that do not lead answer those that do."""

    def __init__(self, market: Oligopoly, leads: Mask) -> None:
        self.followers = Producers(market, ~leads)
        self.demand = market_demand(market).without_intercept()

    def at(self, total: Vector, x: Vector | None = None) -> Points:
        """Return the points with these totals. The followers' outputs may be known already."""
        price = self.demand.price(total)
        slope = np.broadcast_to(self.demand.slope(total, price), total.shape)
        x = self.followers.facing(price, slope).x if x is None else x
        return Points(total, price, slope, total - x.sum(axis=1), x)

    def slope_ahead(self, total: float, led: float) -> float:
        """Return the fall in price for a further unit from the leaders, also at a kink."""
        ahead = self.at(np.array([total * (1 + _NUDGE)]))
        gives_way = ahead.led[0] - led > _JUMP * total
        return 0.0 if gives_way else float(self.slopes(ahead, ahead)[0][0])

    def slopes(self, start: Points, end: Points) -> tuple[Vector, Vector]:
        """Bound the fall in price for each further unit from the leaders, between two points."""
        followers, corners = self.followers, [start.x, end.x]
        if not np.array_equal(start.slope, end.slope):
            # A follower's output is monotone in the price, and in the slope, but not in both.
            corners.append(followers.facing(start.price, end.slope).x)
            corners.append(followers.facing(end.price, start.slope).x)
        least, most = np.min(corners, axis=0), np.max(corners, axis=0)
        stiff, supple = followers.flexibility(least, most)

        # For each unit that the total grows, a follower gives up retreat·bend.
        conduct = followers.conduct
        retreats = [
            np.minimum(1 / (1 / (point.slope[:, None] * flexibility) + conduct), HUGE)
            for point, flexibility in ((end, stiff), (start, supple))
        ]
        bends = [
            1 - conduct * self.demand.convexity(point.total)[:, None] * exposure
            for point in (start, end)
            for exposure in (followers.by_owner(x) - followers.forward for x in (least, most))
        ]
        given_up = [retreat * bend for retreat in retreats for bend in bends]
        slowest, fastest = (1 + pick(given_up, axis=0).sum(axis=1) for pick in (np.min, np.max))
        return (
            np.where((fastest > 0) & (fastest < HUGE), end.slope / fastest, 0.0),
            np.where(slowest > 0, np.minimum(start.slope / slowest, HUGE), HUGE),
        )
