"""What is the same in every equilibrium."""

from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.markets.layout import Layout
from solvers.markets.proofs import coverage
from solvers.markets.proofs.enclosure import Enclosure
from solvers.markets.proofs.monotone import Monotonicity

COVERS = coverage(
    "isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost min_output capacity "
    "owners transport_cost reach ad_valorem conduct forward forward_price periods"
)

_TIED = "There are several equilibria, since tied plants can trade output. "


def uniqueness(
    market: Layout, monotonicity: Monotonicity, enclosure: Enclosure
) -> tuple[bool | None, tuple[str, ...]]:
    """Return whether the enclosed equilibrium is the only one, with a note if it is not."""
    has_fixed_totals = monotonicity.is_monotone or _has_falling_shares(market)
    if enclosure.is_tied.any():
        return False, (_TIED + _what_ties_leave(market, has_fixed_totals),)
    # With the owners' totals fixed, the equilibria form a convex set.
    has_no_split = market.owners == market.plants and market.conduct.all()
    if (has_fixed_totals and (enclosure.is_isolated.all() or has_no_split)) or monotonicity.mu > 0:
        return True, ()
    return None, ("The bound is the distance to an equilibrium. Others are not ruled out.",)


def _what_ties_leave(market: Layout, has_fixed_totals: bool) -> str:
    if has_fixed_totals and market.conduct.all():
        return (
            "Prices and each owner's total sales in each market are the same in all of them. How "
            "an owner splits its sales between its plants is not determined."
        )
    if has_fixed_totals:
        return (
            "Prices are the same in all of them, and so are the total sales of each owner that "
            "is not a price taker. How tied plants share the rest is not determined."
        )
    if market.conduct.all() and not market.has_stakes.any():
        return (
            "That leaves prices and each owner's total sales as they are, but the split between "
            "its plants is not determined. Other prices are not ruled out."
        )
    return "How they share it is not determined. Other prices are not ruled out."


def _has_falling_shares(market: Layout) -> bool:
    """Whether each owner's share of an isoelastic market falls strictly as the total grows."""
    costly = (market.unit_cost > CONDITION_ROUNDING * market.net_cost_terms) | (
        (market.net_cost_terms == 0) & market.rising.is_present[market.run]
    )
    return market.features <= COVERS and bool(costly[market.movable].all())
