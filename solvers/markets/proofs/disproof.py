"""Proofs that a market has no equilibrium, in economic words.

Only isoelastic demand can lack one in these ways. Elasticities are read as the decimals they
print as, so five owners at 0.2 are exactly on the edge.
"""

from fractions import Fraction

import numpy as np

from solvers.arrays import Mask, Vector, largest
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.linalg.groups import any_by, max_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost "
    "min_output capacity owners markets transport_cost reach limits"
)


def disprove(market: Oligopoly) -> str | None:
    """Return a sentence saying why there is no equilibrium, if that can be proved."""
    if not (market.features <= COVERS and "isoelastic_demand" in market.features):
        return None
    can_sell = market.is_open & ~_is_banned(market)
    can_shrink = (market.min_output == 0)[market.plant] & ~market.is_weighted(-1)
    expands = expands_freely(market) & can_sell
    for index, name in enumerate(market.market_names):
        here = market.market == index
        sellers = here & can_sell
        reason = (
            _no_seller(market, here, sellers)
            or _endless_expansion(market, sellers, expands)
            or (can_shrink[sellers].all() and _too_few_owners(market, sellers))
        )
        if reason:
            place = f" in {name!r}" if market.markets > 1 else ""
            return f"There is no equilibrium{place}: {reason}."
    return None


def hides_its_costs(game: Game, state: Marginals, multipliers: Vector) -> bool:
    """Whether x only seems balanced, because a soaring price has dwarfed the costs.

    Sellers that pay for each unit keep their shares below the elasticity, so too few of them
    cannot fill a market. Where they are exactly too few, the residual shrinks with the total.
    """
    market, sells = game.market, state.x > 0
    cost = market.unit_cost + game.charges(multipliers)[0]
    cost += market.rising.marginal(state.output)[market.plant]
    exempt = (state.x <= game.feasible.lower) | (cost < 0) | ~market.demand.is_isoelastic
    holdings = market.owners * market.markets
    elasticity = max_by(market.holding, market.demand.response * sells, holdings)
    too_few = elasticity.reshape(-1, market.markets).sum(axis=0) <= 1 + CONDITION_ROUNDING
    is_exempt, pays = (
        any_by(market.market, sells & each, market.markets) for each in (exempt, cost > 0)
    )
    return bool((too_few & pays & ~is_exempt).any())


def expands_freely(market: Oligopoly) -> Mask:
    """Return the entries under isoelastic demand that can grow for ever at no cost."""
    unlimited = np.isinf(market.capacity) & ~market.rising.is_present
    unlimited &= ~market.has_mixed_demand[market.owner]
    free = market.reach & (market.unit_cost <= 0) & ~market.is_weighted(1)
    return np.asarray(market.demand.is_isoelastic & unlimited[market.plant] & free)


def _no_seller(market: Oligopoly, here: Mask, sellers: Mask) -> str | None:
    if sellers.any() or not market.demand.is_isoelastic[here].all():
        return None
    return "no firm can sell, and isoelastic demand has no price at zero output"


def _endless_expansion(market: Oligopoly, sellers: Mask, expands: Mask) -> str | None:
    """An owner with free output stops only once its share has reached the elasticity."""
    entries = sellers & expands
    if not entries.any():
        return None
    owner = market.owner[market.plant]
    remedy = "give it a capacity or a cost"
    subsidised = entries & (market.unit_cost < -CONDITION_ROUNDING * market.net_cost_terms)
    if subsidised.any():
        name = market.owner_names[owner[subsidised.argmax()]]
        return (
            f"{name!r} is paid for every unit and the price never falls below zero, so its profit "
            f"has no bound; {remedy}"
        )
    elasticities = max_by(owner[entries], market.demand.response[entries], market.owners)
    if _excess_over_one(elasticities[elasticities > 0]) > 0:
        name = market.owner_names[owner[entries.argmax()]]
        return (
            f"{name!r} can expand at no cost, and at this elasticity some such owner always earns "
            f"more by selling more; {remedy}"
        )
    return None


def _too_few_owners(market: Oligopoly, sellers: Mask) -> str | None:
    """An owner with costs sells only while its share is below the elasticity."""
    if not sellers.any() or not market.demand.is_isoelastic[sellers].all():
        return None
    owner, cost = market.owner[market.plant][sellers], market.unit_cost[sellers]
    elasticities = max_by(owner, market.demand.response[sellers], market.owners)
    elasticities = elasticities[elasticities > 0]
    excess, count = _excess_over_one(elasticities), len(elasticities)
    costless = (cost == 0) & ~market.rising.is_present[market.plant][sellers]
    some_owner_pays = len(np.unique(owner[costless])) < count
    # Whatever its costs, a monopolist's revenue has no bound when demand is inelastic.
    doomed = (count == 1 and excess < 0) or (
        (cost >= 0).all() and (excess < 0 or (excess == 0 and some_owner_pays))
    )
    if not doomed:
        return None
    if count == 1:
        return (
            "a monopolist facing an elasticity of 1 or less always earns more by selling less, "
            "and the price rises without bound; use an elasticity above 1, add a rival, or set a "
            "min_output"
        )
    return (
        f"demand is too inelastic for {count} owners, so one of them always earns more by selling "
        f"less; the elasticity ({largest(elasticities):g}) must be above 1/{count}, or there must "
        "be more owners or a min_output"
    )


def _excess_over_one(elasticities: Vector) -> Fraction:
    total = float(elasticities.sum())
    if abs(total - 1) > 1e-6:
        return Fraction(1 if total > 1 else -1)
    values, counts = np.unique(elasticities, return_counts=True)
    pairs = zip(values.tolist(), counts.tolist(), strict=True)
    return sum((Fraction(repr(value)) * count for value, count in pairs), Fraction(-1))


def _is_banned(market: Oligopoly) -> Mask:
    """Return the entries that a limit of zero keeps at zero."""
    weights = market.weights
    row = np.repeat(np.arange(len(market.maxima)), np.diff(weights.indptr))
    bans = (market.maxima <= 0) & ~any_by(row, weights.data < 0, len(market.maxima))
    return any_by(weights.indices.astype(np.intp), bans[row], market.size)
