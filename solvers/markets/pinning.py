"""Markets in which some plants' sales are held fixed."""

import numpy as np

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.markets.oligopoly import Oligopoly, pinned
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings


def sales_around(market: Oligopoly, sales: Vector, clock: Clock) -> tuple[Vector, Vector]:
    """Replace the rows of NaN in `sales` by those plants' equilibrium, given the other rows.

    Also return the limits' shadow prices there.
    """
    [free] = np.nonzero(np.isnan(sales[:, 0]))
    # Each fixed sale becomes a plant of its own, which reaches only that market.
    fixed, place = np.nonzero(~np.isnan(sales) & market.inputs["reach"])
    outputs = np.append(np.full(len(free), np.nan), sales[fixed, place])
    reach = np.vstack([market.inputs["reach"][free], place[:, None] == np.arange(market.markets)])
    around = pinned(market, np.append(free, fixed), outputs, reach=reach)
    solution = solve_on_clock(around, Settings(), clock, differentiate=False).solution
    if solution.status != "converged":
        message = "No equilibrium was found for the firms whose output is not observed."
        raise InvalidProblemError(f"{message} {solution.message}", "problem", "firms")
    filled = sales.copy()
    filled[free] = solution.x.reshape(-1, market.markets)[: len(free)]
    return filled, solution.multipliers
