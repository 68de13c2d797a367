"""What a bound on the sales or on the totals means for the prices."""

from math import sqrt

import numpy as np

from solvers.arrays import EPS, Vector, largest, rounding
from solvers.markets.conditions import Marginals
from solvers.markets.layout import Layout


def price_bounds(market: Layout, state: Marginals, on_x: float, on_totals: float) -> Vector:
    """Carry bounds on ‖x - x*‖₂ and on the totals to each price; NaN if they say nothing.

    A market's bound holds for its price in every period, and for their averages.
    """
    demand, shape = market.demand, (market.runs, market.markets)
    spread = on_x * sqrt(market.plants) * (1 + 4 * EPS)
    shift = min(spread, on_totals) + 2 * EPS * state.total
    # Prices are convex in the total, so they are steepest at the low end.
    least = state.total - shift
    moves = demand.slope(least, demand.price(least)) * shift
    moves[~demand.has_price(least)] = np.nan
    terms = demand.price_terms(state.total, state.price)
    bounds = (moves * (1 + 1e-9) + EPS * terms).reshape(shape).max(axis=0)
    if market.periods > 1 or not market.has_common_demand:
        # An average of prices also moves with their weights.
        moved = shift if market.has_common_demand else np.full(market.size, spread)
        totals, moved = (
            market.over_hours(each.reshape(shape)[:: market.plants]) for each in (least, moved)
        )
        share = moved / np.where(totals > 0, totals, np.nan)
        if market.has_common_demand:
            share = np.fmin(share, 1.0)
        else:
            cells = least.reshape(shape)[:: market.plants].min(axis=0)
            share = np.maximum(share, spread / np.where(cells > 0, cells, np.nan))
        drift = np.ptp(state.price.reshape(shape), axis=0) * share
        bounds += drift * (1 + 1e-9) + rounding(market.periods - 1) * largest(state.price)
    return np.where(np.isfinite(bounds), bounds, np.nan)
