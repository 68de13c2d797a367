"""What is the same in every equilibrium."""

from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage
from solvers.markets.proofs.enclosure import Enclosure
from solvers.markets.proofs.monotone import Constants

COVERS = coverage(
    "isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost min_output capacity "
    "owners transport_cost reach"
)

_TIED = "There are several equilibria, since tied plants can trade output. "


def uniqueness(
    market: Oligopoly, constants: Constants, enclosure: Enclosure
) -> tuple[bool | None, tuple[str, ...]]:
    """Return whether the enclosed equilibrium is the only one, with a note if it is not."""
    has_fixed_totals = constants.is_monotone or _has_falling_shares(market)
    if enclosure.is_tied and has_fixed_totals:
        return False, (
            f"{_TIED}Prices and each owner's total sales in each market are the same in all of "
            "them. How an owner splits its sales between its plants is not determined.",
        )
    if enclosure.is_tied:
        return False, (
            f"{_TIED}That leaves prices and each owner's total sales as they are, but the split "
            "between its plants is not determined. Other prices are not ruled out.",
        )
    # With the owners' totals fixed, the equilibria form a convex set.
    if has_fixed_totals and (enclosure.is_isolated or market.owners == market.plants):
        return True, ()
    return None, ("The bound is the distance to an equilibrium. Others are not ruled out.",)


def _has_falling_shares(market: Oligopoly) -> bool:
    """Whether each owner's share of an isoelastic market falls strictly as the total grows."""
    costly = (market.unit_cost > CONDITION_ROUNDING * market.net_cost_terms) | (
        (market.net_cost_terms == 0) & market.rising.is_present[market.plant]
    )
    return market.features <= COVERS and bool(costly[market.movable].all())
