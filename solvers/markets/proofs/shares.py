"""The error bound of an isoelastic market, from the firms' shares at two nearby totals."""

import numpy as np

from solvers.arrays import EPS, TINY, Vector, norm, rounding
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.linalg.groups import accurate_sum_by
from solvers.markets.conditions import Game, plant_reply
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage

COVERS = coverage(
    "isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost min_output "
    "capacity transport_cost reach"
)

_WIDEST_BRACKET = 0.5
_BRACKET_GROWTH = 8


def has_falling_shares(market: Oligopoly) -> bool:
    """Whether each firm's share of an isoelastic market falls strictly as the total grows."""
    costly = (market.unit_cost > CONDITION_ROUNDING * market.net_cost_terms) | (
        (market.net_cost_terms == 0) & market.rising.is_present[market.plant]
    )
    return market.features <= COVERS and bool(costly[market.movable].all())


def share_bound(game: Game, x: Vector) -> float | None:
    """Bracket the total between one where the shares exceed 1 and one where they fall short."""
    total, width = _sum(x), 64 * EPS
    while width < _WIDEST_BRACKET:
        below, above = total * (1 - width), total * (1 + width)
        (least_below, most_below), (least_above, most_above) = (
            _enclose_answers(game, each) for each in (below, above)
        )
        if _sum(least_below) > below * (1 + 4 * EPS) and _sum(most_above) < above * (1 - 4 * EPS):
            stretch = above / below * (1 + 4 * EPS)
            distance = np.maximum(most_below * stretch - x, x - least_above / stretch)
            return norm(distance) * (1 + rounding(len(x)))
        width *= _BRACKET_GROWTH
    return None


def _enclose_answers(game: Game, total: float) -> tuple[Vector, Vector]:
    """Enclose the output at which each firm's condition holds, given the market's total."""
    market, lower, upper = game.market, game.lower, game.upper
    totals = np.full(market.size, total)
    guess = plant_reply(market, totals, market.unit_cost).clip(1e-290 * total + TINY)
    at = game.at_total(guess.clip(lower, upper), totals)
    margin = CONDITION_ROUNDING + EPS * market.demand.price_terms(totals, at.price) / at.price
    error = margin * at.terms
    # The condition rises at least as fast as the slope of demand.
    least = at.x - np.maximum(at.field + error, 0) / at.slope * (1 + margin)
    most = at.x + np.maximum(error - at.field, 0) / at.slope * (1 + margin)
    return (least * (1 - EPS)).clip(lower, upper), (most * (1 + EPS)).clip(lower, upper)


def _sum(values: Vector) -> float:
    return float(accurate_sum_by(np.zeros(len(values), dtype=np.intp), values)[0])
