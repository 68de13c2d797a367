"""Prove that an owner's first-order conditions mark its highest profit."""

import numpy as np

from solvers.arrays import Mask, Vector, rounding
from solvers.certify.tolerances import CONDITION_ROUNDING, SOLVED_RESIDUAL
from solvers.linalg.groups import accurate_sum_by, any_by, sum_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import Layout
from solvers.markets.proofs import coverage

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand markets transport_cost reach limits stakes"
)


def suspects(market: Layout, state: Marginals) -> Mask:
    """Return the holdings in which the first-order conditions may not mark the highest profit."""
    if not market.features <= COVERS:
        return np.ones(market.holdings, dtype=bool)
    demand, holding, run = market.demand, market.holding, market.run
    # Elastic revenue is concave.
    if not (is_inelastic := demand.highest_elasticity() < 1).any():
        return market.is_mixed
    # An owner that is not mixed keeps one share of the price, so this is before tax.
    markup = state.markup / market.retained
    marginal_revenue = state.price - markup
    # Inelastic revenue is concave while it rises, and falls from then on.
    falling = is_inelastic & market.movable & (marginal_revenue < -SOLVED_RESIDUAL * state.price)
    if not falling.any():
        return market.is_mixed

    def held(values: Vector) -> Vector:
        return accurate_sum_by(holding, np.where(market.is_open, values, 0.0))[holding]

    own, forced = held(state.x), held(market.min_output[run])
    least = held((market.min_output * (market.markets_served == 1))[run])
    gains_by_excess = market.movable & ((market.unit_cost < 0) | market.is_weighted(-1))
    costly = ~market.in_holding(gains_by_excess)
    # Where revenue falls and output costs, nobody sells more than it is forced to make.
    most = np.where(costly, np.maximum(own, forced), sum_by(holding, market.capacity[run])[holding])
    exposed, more = markup / (market.conduct * state.slope), most - own
    concave_here = markup / state.price * (1 + demand.response) <= 2
    tangent = state.price * exposed * (1 + SOLVED_RESIDUAL) + marginal_revenue * more
    revenue = demand.price(state.total + market.conduct * more) * (exposed + more)
    under_tangent = concave_here & (revenue <= tangent)
    doubtful = falling & ~under_tangent & (most > least * (1 + SOLVED_RESIDUAL))
    return market.is_mixed | any_by(holding, doubtful, market.holdings)


def has_one_peak(market: Layout) -> bool:
    """Whether rising costs make the profit on each mixed holding concave all the same.

    With linear demand its Hessian is minus D + v1ᵀ + 1vᵀ, where v is conduct times the slope after
    tax. For G = D⁻¹ that is definite if √(vᵀGv·1ᵀG1) - vᵀG1 < 1.
    """
    sales = market.is_mixed[market.holding] & market.movable
    if not market.is_mixed.any():
        return True
    if market.markets > 1 or market.demand.convexity(np.ones(market.size)).any():
        return False
    holding, inverse = market.holding[sales], 0.5 / market.rising.quadratic[sales]
    fall = (market.conduct * market.retained * market.demand.response)[sales]
    ones, mixed, squares = (sum_by(holding, inverse * fall**power) for power in range(3))
    margin = 4 * rounding(market.plants)
    return bool((np.sqrt(ones * squares) * (1 + margin) - mixed * (1 - margin) < 1).all())


def conditions_suffice(game: Game, at: Marginals, doubt: Vector) -> bool:
    """Whether any exact solution near `at` is a best response, with no tolerance.

    Marginal revenue there is within `doubt` of its value at `at`, and `has_one_peak` holds.
    """
    market = game.market
    # An owner that gains nothing from excess output has a marginal revenue below zero only where
    # it sells the least it may. Selling more then only lowers its revenue.
    is_costly = market.unit_cost >= CONDITION_ROUNDING * market.net_cost_terms
    is_floored = any_by(game.columns, game.A.data < 0, market.size)
    is_safe = ~market.in_holding(market.movable & (~is_costly | is_floored))
    is_safe |= (market.demand.highest_elasticity() >= 1) | (market.conduct == 0)
    is_safe |= market.duration * (market.retained * at.price - at.markup) > doubt
    return market.features <= COVERS and bool(is_safe[market.movable].all())
