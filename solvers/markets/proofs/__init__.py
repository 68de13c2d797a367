"""What can be proved about a market.

Each module lists in `COVERS` the features (see `Oligopoly.features`) that its argument allows for,
and claims nothing about a market with any other. A new feature is added to a list only when that
proof has been derived again and tested with it, and to the common one only when they all have.
"""

_COVERED_BY_ALL = (
    "tax ad_valorem quadratic_cost power_cost fixed_cost min_output capacity owners conduct "
    "forward forward_price periods"
)
_IN_WORDS = {
    "isoelastic_demand": "isoelastic demand",
    "own_demand": "a firm's own demand",
    "markets": "several markets",
    "transport_cost": "transport_costs",
    "reach": "a firm's own list of markets",
}


def in_words(features: frozenset[str]) -> str:
    """List features as a request's author knows them."""
    return ", ".join(_IN_WORDS.get(name, name) for name in sorted(features))


def coverage(others: str) -> frozenset[str]:
    """Return the features that every argument allows for, and these, separated by spaces."""
    return frozenset(f"{_COVERED_BY_ALL} {others}".split())
