"""Which markets with leaders can be solved."""

from solvers.errors import InvalidProblemError
from solvers.linalg.groups import any_by, max_by
from solvers.markets.inputs import require_each
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage, in_words

COVERS = coverage(
    "linear_demand isoelastic_demand tax ad_valorem quadratic_cost power_cost fixed_cost "
    "min_output capacity owners conduct forward forward_price leaders transport_cost periods"
)


def require_covered(market: Oligopoly) -> None:
    """Refuse, by name, the features that the followers' reply does not account for."""
    if others := market.features - COVERS:
        named = in_words(others & {"network"} or others & {"markets"} or others)
        raise InvalidProblemError(f"Leaders cannot be combined with {named}.", "problem", "owners")
    leads, rate = market.leads, market.ad_valorem
    is_uneven = max_by(market.seller, rate, market.owners)[market.seller] > rate
    for faulty, message in (
        (leads[market.seller] & (market.conduct < 1), "a leader's conduct must be 1, or else 0"),
        (is_uneven, "an owner's firms must all have the same ad_valorem"),
    ):
        if faulty.any():
            name = market.owner_names[market.seller[faulty.argmax()]]
            message = f"With leaders, {message}. That is not so for {name!r}."
            raise InvalidProblemError(message, "problem", "owners")


def require_costly(market: Oligopoly) -> None:
    """Refuse the costs under which an isoelastic reply may be endless, or not unique."""
    follows, floor = ~market.leads[market.seller], market.demand.lowest_price()
    is_endless = market.is_unlimited & (market.unit_cost <= floor)
    is_paid = follows & market.movable & (market.unit_cost < floor)
    for faulty, message in (
        (is_endless, "a firm whose output costs nothing needs a capacity"),
        (is_paid, "a follower's cost cannot be negative"),
    ):
        plants = any_by(market.plant, faulty, market.plants)
        require_each(~plants, f"With leaders and isoelastic demand, {message}.", "marginal_cost")
