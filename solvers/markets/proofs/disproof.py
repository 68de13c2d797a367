"""Proofs that a market has no equilibrium, in economic words.

Only isoelastic demand can lack one in these ways. An owner's marginal revenue is zero at a share of
elasticity/conduct. Both are read as the decimals they print as, so five owners at 0.2 are exactly
on the edge.
"""

from collections import Counter
from fractions import Fraction
from math import fsum

import numpy as np

from solvers.arrays import Mask, Vector, largest
from solvers.certify.tolerances import CONDITION_ROUNDING, SOLVED_RESIDUAL
from solvers.linalg.groups import Index, any_by, max_by
from solvers.linalg.matrices import row_indices
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import Layout
from solvers.markets.proofs import coverage

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand markets transport_cost reach limits stakes"
)

_NEAR = 1e-6


def disprove(market: Layout) -> str | None:
    """Return a sentence saying why there is no equilibrium, if that can be proved."""
    if not (market.features <= COVERS and "isoelastic_demand" in market.features):
        return None
    # A limit of zero, with no negative weight, keeps its sales at zero.
    weights, row = market.weights, row_indices(market.weights)
    is_ban = (market.maxima <= 0) & ~any_by(row, weights.data < 0, len(market.maxima))
    can_sell = market.is_open & ~any_by(weights.indices.astype(np.intp), is_ban[row], market.size)
    # A contract can make it pay to sell where the revenue from sales falls.
    can_shrink = (market.min_output == 0)[market.run] & ~market.is_weighted(-1)
    can_shrink &= ~_is_hedged(market)
    expands = expands_freely(market) & can_sell
    doubtful = any_by(market.cell, expands, market.cells) | (_room(market, can_sell) < 1 + _NEAR)
    sales = np.arange(market.size).reshape(market.periods, market.plants, market.markets)
    for cell in np.flatnonzero(doubtful):
        period, index = divmod(cell, market.markets)
        here = sales[period, :, index]
        sellers = here[can_sell[here]]
        is_isoelastic = market.demand.is_isoelastic[sellers if len(sellers) else here].all()
        reason = _endless_expansion(market, here[expands[here]])
        if not reason and is_isoelastic and can_shrink[sellers].all():
            reason = _too_few_owners(market, sellers)
        if reason:
            place = f" in {market.market_names[index]!r}" if market.markets > 1 else ""
            time = f" in period {market.period_names[period]!r}" if market.period_names else ""
            return f"There is no equilibrium{place}{time}: {reason}."
    return None


def hides_its_costs(game: Game, state: Marginals, multipliers: Vector) -> Mask:
    """Return the cells that only seem balanced, because a soaring price has dwarfed the costs.

    Sellers that pay for each unit keep their shares below elasticity/conduct, so too few of them
    cannot fill a market. Where they are exactly too few, the residual shrinks with the total.
    """
    market, sells = game.market, state.x > 0

    def some(sales: Mask) -> Mask:
        return any_by(market.cell, sells & sales, market.cells)

    if not market.demand.is_isoelastic.any():
        return np.zeros(market.cells, dtype=bool)
    cost = market.unit_cost + game.charges(multipliers)[0] / market.duration
    cost += market.rising.marginal(state.output)[market.run]
    exempt = (state.x <= game.feasible.lower) | (cost < 0) | ~market.demand.is_isoelastic
    too_few = _room(market, sells) <= 1 + CONDITION_ROUNDING
    # Stakes and unequal taxes lower those shares by no simple rule, so the costs must show.
    is_uneven = some(market.has_stakes | market.is_mixed[market.holding] & (market.ad_valorem != 0))
    too_few |= is_uneven & ~some(cost > SOLVED_RESIDUAL * state.price)
    return too_few & some(cost > 0) & ~some(exempt | _is_hedged(market))


def expands_freely(market: Layout) -> Mask:
    """Return the sales under isoelastic demand that can grow for ever at no cost."""
    free = market.is_unlimited & (market.unit_cost <= 0) & ~market.is_mixed[market.holding]
    return np.asarray(market.demand.is_isoelastic & free)


def _is_hedged(market: Layout) -> Mask:
    return market.in_holding((market.contract > 0) & (market.conduct > 0))


def _room(market: Layout, sells: Mask) -> Vector:
    """Add up, by cell, the shares at which these sellers' marginal revenue is zero."""
    shares = np.where(sells, market.demand.response / market.conduct, 0.0)
    by_holding = max_by(market.holding, shares, market.holdings)
    return np.asarray(by_holding.reshape(market.periods, -1, market.markets).sum(axis=1).ravel())


def _endless_expansion(market: Layout, sales: Index) -> str | None:
    """An owner with free output stops only once its marginal revenue is zero."""
    remedy = "give it a capacity or a cost"
    subsidised = sales[market.unit_cost[sales] < -CONDITION_ROUNDING * market.net_cost_terms[sales]]
    if len(subsidised):
        name = market.owner_names[market.seller[subsidised[0]]]
        return (
            f"{name!r} is paid for every unit and the price never falls below zero, so its profit "
            f"has no bound; {remedy}"
        )
    # Stakes make an owner stop sooner.
    sales = sales[~market.has_stakes[sales] & _pays(market, sales, -1)]
    if len(sales) and _excess_over_one(market, sales) > 0:
        name = market.owner_names[market.seller[sales[market.conduct[sales].argmin()]]]
        return (
            f"{name!r} can expand at no cost, and at this elasticity some such owner always earns "
            f"more by selling more; {remedy}"
        )
    return None


def _too_few_owners(market: Layout, sellers: Index) -> str | None:
    """An owner with costs sells only while its marginal revenue is positive."""
    if not len(sellers):
        return "no firm can sell, and isoelastic demand has no price at zero output"
    owner, is_cournot = market.seller[sellers], (market.conduct[sellers] == 1).all()
    excess, count = _excess_over_one(market, sellers), len(np.unique(owner))
    costless = (market.unit_cost[sellers] == 0) & ~market.rising.is_present[market.run[sellers]]
    some_owner_pays = len(np.unique(owner[costless])) < count
    # Whatever its costs, a monopolist's revenue has no bound when demand is inelastic.
    doomed = (count == 1 and is_cournot and excess < 0) or (
        _pays(market, sellers, 1).all() and (excess < 0 or (excess == 0 and some_owner_pays))
    )
    if not doomed:
        return None
    if not is_cournot:
        return (
            "demand is too inelastic for the owners' conduct, so one of them always earns more by "
            "selling less; elasticity/conduct, added up over the owners, must be above 1"
        )
    if count == 1:
        return (
            "a monopolist facing an elasticity of 1 or less always earns more by selling less, "
            "and the price rises without bound; use an elasticity above 1, add a rival, or set a "
            "min_output"
        )
    return (
        f"demand is too inelastic for {count} owners, so one of them always earns more by selling "
        f"less; the elasticity ({largest(market.demand.response[sellers]):g}) must be above "
        f"1/{count}, or there must be more owners or a min_output"
    )


def _pays(market: Layout, sales: Index, sign: int) -> Mask:
    """Return where the exact unit cost is zero or has this sign, whatever its sum rounded to."""
    parts = np.column_stack([part[sales] for part in market.cost_parts])
    return np.array([sign * fsum(each) >= 0 for each in parts.tolist()], dtype=bool)


def _excess_over_one(market: Layout, sales: Index) -> Fraction:
    """Add up elasticity/conduct over the owners of these sales, and take away 1."""
    owners, owner = np.unique(market.seller[sales], return_inverse=True)
    elasticity, conduct = (
        max_by(owner, each[sales], len(owners)) for each in (market.demand.response, market.conduct)
    )
    total = float((elasticity / conduct).sum())
    if abs(total - 1) > _NEAR:
        return Fraction(1 if total > 1 else -1)
    pairs = Counter(zip(elasticity.tolist(), conduct.tolist(), strict=True))
    shares = (count * Fraction(repr(e)) / Fraction(repr(c)) for (e, c), count in pairs.items())
    return sum(shares, Fraction(-1))
