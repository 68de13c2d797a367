"""Word lists, and proved bounds so that they still hold. This needs neither NumPy nor SciPy."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context

# A smaller bound is only the margin that a proof leaves for underflow.
_LEAST_PRINTED = 1e-99


def rounded_up(bound: float) -> float:
    """Round a bound to two digits, upward."""
    return float(Context(2, ROUND_CEILING).create_decimal(bound))


def closeness(bound: float, target: str = "the exact one") -> str:
    """Say how near a point is to its target, to follow the word "is".

    >>> [closeness(bound) for bound in (2.21e-12, 2.3e-308, 0.0)]
    ['within 2.3e-12 of the exact one', 'exact to 99 decimal places', 'exact']
    """
    if bound < _LEAST_PRINTED:
        return "exact to 99 decimal places" if bound else "exact"
    return f"within {rounded_up(bound):.1e} of {target}"


def joined(items: Iterable[object], most: int = 8) -> str:
    """Join items as "a, b and c", counting those past `most`."""
    words = list(map(str, items))
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if words[1:] else "".join(words)


def listed(noun: str, names: Sequence[object]) -> str:
    """Return "row 3" or "rows 0, 1 and 4", cut short if there are many."""
    return f"{noun}{'s' * (len(names) > 1)} {joined(names)}"
