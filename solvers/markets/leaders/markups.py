"""The leaders' first-order condition, for inferring their costs from what they are seen to sell."""

import numpy as np

from solvers.arrays import Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.errors import InvalidProblemError
from solvers.markets.leaders.coverage import require_covered
from solvers.markets.leaders.reply import Reply
from solvers.markets.oligopoly import Oligopoly


def leader_markups(market: Oligopoly, x: Vector) -> Vector:
    """Return, by sale, the price less the marginal cost at which a leader's profit is level at x.

    The cost includes any tax per unit, and a follower's entry is NaN. Only the followers' costs
    are read, and a plant of theirs on a bound is taken to stay there. A level point need not be
    the highest peak, so solve the market to see whether it returns x.
    """
    require_covered(market)
    if market.periods > 1:
        message = "A leader's costs cannot be inferred in a market with several periods."
        raise InvalidProblemError(message, "problem", "periods")
    total = np.array([x.sum()])
    for bound in (market.feasible.lower, market.feasible.upper):
        x = np.where(np.abs(x - bound) <= SOLVED_RESIDUAL * total, bound, x)
    with np.errstate(all="ignore"):
        reply = Reply(market, market.leads)
        here = reply.at(total, x[None, reply.followers.plants])
        slope = reply.slopes(here, here)[0]
        tax = market.ad_valorem * market.demand.price(total)
    exposure = (np.bincount(market.owner, x) - market.by_owner("forward", 0.0))[market.owner]
    leads = market.leads[market.owner]
    return np.where(leads, tax + (1 - market.ad_valorem) * slope * exposure, np.nan)
