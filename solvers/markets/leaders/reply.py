"""The followers' equilibrium, as a curve along which the market's total grows.

At a given total each follower's output follows from its own condition. What is left is what the
leaders must have sold, and wherever that is not negative it grows with the total.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import Index, max_by
from solvers.markets.conditions import HUGE
from solvers.markets.inputs import require
from solvers.markets.leaders.producers import Producers
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage, in_words

COVERS = coverage("linear_demand isoelastic_demand transport_cost leaders")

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

    def __init__(self, market: Oligopoly) -> None:
        self.followers = Producers(market, ~market.leads)
        self.demand = market.demand[market.cell_sale].without_intercept()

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
        gentle = np.where((fastest > 0) & (fastest < HUGE), end.slope / fastest, 0.0)
        return gentle, np.where(slowest > 0, np.minimum(start.slope / slowest, HUGE), HUGE)


def require_covered(market: Oligopoly) -> None:
    """Refuse, by name, the features that the followers' reply does not account for."""
    others = market.features - COVERS
    named = in_words(others & {"network"} or others & {"markets"} or others)
    require(not others, f"Leaders cannot be combined with {named}.", "owners")
    seller, rate = market.seller, market.ad_valorem
    is_uneven = max_by(seller, rate, market.owners)[seller] > rate
    for faulty, rule in (
        (market.leads[seller] & (market.conduct < 1), "a leader's conduct must be 1, or else 0"),
        (is_uneven, "an owner's firms must all have the same ad_valorem"),
    ):
        name = market.owner_names[seller[faulty.argmax()]]
        require(not faulty.any(), f"With leaders, {rule}. That is not so for {name!r}.", "owners")


def leader_markups(market: Oligopoly, x: Vector) -> Vector:
    """Return, by sale, the price less the marginal cost at which a leader's profit is level at x.

    The cost includes any tax per unit, and a follower's entry is NaN. Only the followers' costs
    are read, and a plant of theirs on a bound is taken to stay there. A level point need not be
    the highest peak, so solve the market to see whether it returns x.
    """
    require_covered(market)
    message = "A leader's costs cannot be inferred in a market with several periods."
    require(market.periods == 1, message, "periods")
    total = np.array([x.sum()])
    for bound in (market.feasible.lower, market.feasible.upper):
        x = np.where(np.abs(x - bound) <= SOLVED_RESIDUAL * total, bound, x)
    with np.errstate(all="ignore"):
        reply = Reply(market)
        here = reply.at(total, x[None, reply.followers.plants])
        slope = reply.slopes(here, here)[0]
        tax = market.ad_valorem * market.demand.price(total)
    exposure = (np.bincount(market.owner, x) - market.by_owner("forward", 0.0))[market.owner]
    leads = market.leads[market.owner]
    return np.where(leads, tax + (1 - market.ad_valorem) * slope * exposure, np.nan)
