"""Prove that an owner's first-order conditions mark its highest profit."""

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import CONDITION_ROUNDING, SOLVED_RESIDUAL
from solvers.linalg.groups import accurate_sum_by, any_by, sum_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost "
    "min_output capacity owners markets transport_cost reach limits"
)


def suspects(market: Oligopoly, state: Marginals) -> Mask:
    """Return the owners for whom the first-order conditions may not mark the highest profit."""
    if not market.features <= COVERS:
        return np.ones(market.owners, dtype=bool)
    demand, holding, plant = market.demand, market.holding, market.plant
    marginal_revenue = state.price - state.markup
    # Inelastic revenue is concave while it rises, and falls from then on.
    falling = (
        demand.is_isoelastic & market.movable & (marginal_revenue < -SOLVED_RESIDUAL * state.price)
    )
    if not falling.any():
        return market.has_mixed_demand

    def held(values: Vector) -> Vector:
        return accurate_sum_by(holding, np.where(market.is_open, values, 0.0))[holding]

    own, forced = held(state.x), held(market.min_output[plant])
    least = held((market.min_output * (market.markets_served == 1))[plant])
    gains_by_excess = market.movable & ((market.unit_cost < 0) | market.is_weighted(-1))
    costly = ~any_by(holding, gains_by_excess, len(holding))[holding]
    # Where revenue falls and output costs, nobody sells more than it is forced to make.
    most = np.where(
        costly, np.maximum(own, forced), sum_by(holding, market.capacity[plant])[holding]
    )
    concave_here = own / state.total * (1 + 1 / demand.response) <= 2
    tangent = state.price * own * (1 + SOLVED_RESIDUAL) + marginal_revenue * (most - own)
    under_tangent = concave_here & (demand.price(state.total - own + most) * most <= tangent)
    doubtful = falling & ~under_tangent & (most > least * (1 + SOLVED_RESIDUAL))
    return market.has_mixed_demand | any_by(market.owner[plant], doubtful, market.owners)


def conditions_suffice(game: Game, at: Marginals, doubt: Vector) -> bool:
    """Whether any exact solution near `at` is a best response, with no tolerance.

    Marginal revenue there is within `doubt` of its value at `at`, and no owner has mixed demand.
    """
    market = game.market
    # An owner that gains nothing from excess output has a marginal revenue below zero only where
    # it sells the least it may. Selling more then only lowers its revenue.
    is_costly = market.unit_cost >= CONDITION_ROUNDING * market.net_cost_terms
    is_floored = any_by(game.columns, game.A.data < 0, market.size)
    gains_by_excess = market.movable & (~is_costly | is_floored)
    is_safe = ~any_by(market.holding, gains_by_excess, market.size)[market.holding]
    is_safe |= ~market.demand.is_isoelastic | (market.demand.response >= 1)
    is_safe |= at.price - at.markup > doubt
    return market.features <= COVERS and bool(is_safe[market.movable].all())
