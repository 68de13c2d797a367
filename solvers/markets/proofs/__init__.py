"""What can be proved about a market.

Each module lists in `COVERS` the features (see `Oligopoly.features`) that its argument allows for,
and claims nothing about a market with any other. The lists are apart on purpose: a new feature is
added to one only when that proof has been derived again and tested with it.
"""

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


def coverage(features: str) -> frozenset[str]:
    """Return the features named, which are separated by spaces."""
    return frozenset(features.split())
