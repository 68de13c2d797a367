"""Markets in which some plants' sales are held fixed."""

from dataclasses import replace
from typing import Any

import numpy as np

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import Index
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings

_BY_PLANT = (
    *("marginal_cost", "tax", "ad_valorem", "quadratic_cost", "power_cost", "power_exponent"),
    *("fixed_cost", "min_output", "capacity", "transport_cost", "reach"),
)


def pinned_inputs(market: Oligopoly, plants: Index, outputs: Vector) -> dict[str, Any]:
    """Return the inputs for these plants, which may repeat, held at `outputs` where not NaN.

    The market has no periods and no network.
    """
    inputs = dict(market.inputs)
    inputs |= {name: inputs[name][plants] for name in _BY_PLANT}
    for name in ("min_output", "capacity"):
        inputs[name] = np.where(np.isnan(outputs), inputs[name], outputs)
    inputs["demand"] = inputs["demand"][plants]
    inputs["owners"] = [inputs["owners"][plant] for plant in plants]
    if limits := inputs["limits"]:
        sales = np.add.outer(plants * market.markets, np.arange(market.markets)).ravel()
        inputs["limits"] = replace(limits, weights=limits.weights[:, sales])
    return inputs


def sales_around(market: Oligopoly, sales: Vector, clock: Clock) -> tuple[Vector, Vector]:
    """Replace the rows of NaN in `sales` by those plants' equilibrium, given the other rows.

    Also return the limits' shadow prices there.
    """
    [free] = np.nonzero(np.isnan(sales[:, 0]))
    # Each fixed sale becomes a plant of its own, which reaches only that market.
    fixed, place = np.nonzero(~np.isnan(sales) & market.inputs["reach"])
    outputs = np.append(np.full(len(free), np.nan), sales[fixed, place])
    inputs = pinned_inputs(market, np.append(free, fixed), outputs)
    inputs["reach"][len(free) :] = place[:, None] == np.arange(market.markets)
    solution = solve_on_clock(Oligopoly(**inputs), Settings(), clock, differentiate=False).solution
    if solution.status != "converged":
        message = "No equilibrium was found for the firms whose output is not observed."
        raise InvalidProblemError(f"{message} {solution.message}", "problem", "firms")
    filled = sales.copy()
    filled[free] = solution.x.reshape(-1, market.markets)[: len(free)]
    return filled, solution.multipliers
