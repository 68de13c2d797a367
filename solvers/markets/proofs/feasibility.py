"""Refuse a market in which no outputs meet the plants' ranges and the limits together."""

from typing import TYPE_CHECKING

import numpy as np

from solvers.arrays import Vector
from solvers.certify.budget import Budget
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index
from solvers.markets.inputs import refusal
from solvers.markets.oligopoly import Oligopoly
from solvers.wording import listed

# The exact proofs are imported on first use: python-flint is slow to load, and a box needs none.
if TYPE_CHECKING:
    from solvers.certify.feasibility import Conflict

_LEAST_AVAILABILITY = 1e-11


def feasible_market(market: Oligopoly, seconds: float) -> tuple[Oligopoly, tuple[str, ...]]:
    """Return the market, eased and with a note if its data conflict only by their rounding.

    Raises InvalidProblemError for a real conflict, which exact arithmetic has confirmed.
    """
    market, noise = _without_noise(market)
    if market.feasible.is_box:
        return market, noise
    from solvers.certify.feasibility import conflict_in_empty_rows, find_conflict

    market, on_empty_rows = _eased(market, conflict_in_empty_rows(market.feasible))
    conflict = find_conflict(market.feasible, seconds, _least(market)) if _binds(market) else None
    market, easing = _eased(market, conflict)
    return market, (*noise, *on_empty_rows, *easing)


def seems_infeasible(market: Oligopoly, seconds: float) -> bool:
    """Whether a refusal is likely. This takes less time than its proof."""
    from solvers.certify.farkas import seems_empty

    return _binds(market) and seems_empty(market.feasible, Budget(seconds), _least(market))


def named_limits(market: Oligopoly, rows: Index | list[int]) -> str:
    """List the limits that these rows belong to, for a message."""
    limits, names = np.unique(market.limit.take(rows)), market.inputs["limits"].names
    return listed("limit", [repr(names[each]) if names else each for each in limits])


def _least(market: Oligopoly) -> Vector:
    return np.asarray(market.reach * (market.min_output / market.markets_served)[market.run])


def _binds(market: Oligopoly) -> bool:
    """Whether the least outputs may break a limit."""
    if not len(market.maxima):
        return False
    least = _least(market)
    use = market.weights @ least + CONDITION_ROUNDING * (abs(market.weights) @ least)
    return not (use <= market.maxima).all()


def _without_noise(market: Oligopoly) -> tuple[Oligopoly, tuple[str, ...]]:
    """With several markets a capacity is a row, and one that is all but zero cannot be resolved."""
    is_noise = (market.availability < _LEAST_AVAILABILITY) & (market.capacity > 0)
    if market.markets == 1 or not is_noise.any():
        return market, ()
    least, most = (np.where(is_noise, 0.0, each) for each in (market.min_output, market.capacity))
    return market.varied(min_output=least, capacity=most), (
        f"An availability below {_LEAST_AVAILABILITY:g} was taken for rounding in the data and "
        "read as 0. The answer and its certificate refer to that market.",
    )


def _eased(market: Oligopoly, conflict: "Conflict | None") -> tuple[Oligopoly, tuple[str, ...]]:
    if conflict is None:
        return market, ()
    laid_out = [row - market.plant_rows for row in conflict.rows if row >= market.plant_rows]
    limits = named_limits(market, laid_out)
    if conflict.relaxed is not None:
        return _within(market, conflict.relaxed), (
            f"No outputs meet {limits} exactly, but only because of rounding in the data. Maxima "
            f"or ranges were eased by at most {conflict.change:.1e}, and the answer and its "
            "certificate refer to that market.",
        )
    if len(laid_out) == 1 and market.markets == 1 and (market.weights[laid_out].data >= 0).all():
        use = market.weights @ _least(market)
        message = (
            f"The least that the firms can use of {limits} is {use[laid_out[0]]:.15g}, more than "
            f"its max of {market.maxima[laid_out[0]]:.15g}. Raise the max, or lower a min_output."
        )
        raise refusal(message, "limits", int(market.limit[laid_out[0]]), "max")
    has_bounds = conflict.upper_bounds or market.feasible.lower[list(conflict.lower_bounds)].any()
    has_ranges = has_bounds or min(conflict.rows) < market.plant_rows
    where = "within the firms' ranges" if has_ranges else "together"
    raise refusal(f"No outputs meet {limits} {where}. Loosen one of them.", "limits")


def _within(market: Oligopoly, eased: FeasibleSet) -> Oligopoly:
    """Return the market whose feasible set this is."""
    least, most, (capped, floored) = eased.lower, eased.upper, market.runs_with_rows
    capacities, floors, maxima = np.split(eased.row_upper, [len(capped), market.plant_rows])
    if market.markets > 1:
        least, most = market.min_output.copy(), market.capacity.copy()
        most[capped], least[floored] = capacities, -floors
    return market.varied(min_output=least.clip(0), capacity=most, maxima=maxima)
