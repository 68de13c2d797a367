"""The data of a power grid, and what flows on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.markets.checks import refuse_first, spread

_LINES = ("problem", "network", "lines")


@dataclass(frozen=True)
class Network:
    """Lines `between` pairs of market indices, under a DC load flow. A maximum may be inf."""

    names: Sequence[str]
    between: ArrayLike
    reactance: ArrayLike
    maxima: ArrayLike
    arbitrage: bool = False

    def checked(self, markets: int) -> "Network":
        """Return a read-only copy with an entry for each line."""
        count = len(self.names)
        if not count or len(set(self.names)) < count:
            raise InvalidProblemError("Give at least one line, each with its own name.", *_LINES)
        ends = spread(self.between, (count, 2), "between", _LINES)
        reactance = spread(self.reactance, (count,), "reactance", _LINES)
        maxima = spread(self.maxima, (count,), "max", _LINES, may_be_infinite=True)
        joins = np.isin(ends, np.arange(markets)).all(axis=1) & (ends[:, 0] != ends[:, 1])
        refuse_first(~joins, "A line must join two different markets.", _LINES, "between")
        refuse_first(maxima < 0, "A line's max must be 0 or more.", _LINES, "max")
        between = np.broadcast_to(ends.astype(np.intp), ends.shape)
        return Network(tuple(self.names), between, reactance, maxima, bool(self.arbitrage))


@dataclass(frozen=True, kw_only=True)
class Lines:
    """The figures of each line. A flow is positive from its first market to its second."""

    flow: Vector
    shadow_price: Vector
    congestion_rent: Vector
