"""What can be proved about a market.

Each module lists in `COVERS` the features (see `Oligopoly.features`) that its argument allows for,
and claims nothing about a market with any other. The lists are apart on purpose: a new feature is
added to one only when that proof has been derived again and tested with it.
"""


def coverage(features: str) -> frozenset[str]:
    """Return the features named, which are separated by spaces."""
    return frozenset(features.split())
