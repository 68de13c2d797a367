"""Merger analysis: the merged market, the HHI screen, and the saving at which buyers break even."""

from collections.abc import Collection, Mapping
from functools import cache
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import scipy

from solvers.arrays import TINY, Vector
from solvers.errors import InvalidProblemError, SolverError
from solvers.linalg.groups import sum_by
from solvers.markets.analysis.figures import hhi_of
from solvers.markets.nash import Outcome
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.ownership import after_merger
from solvers.markets.pinning import pinned_inputs
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings

_PRODUCTION_COSTS = ("marginal_cost", "quadratic_cost", "power_cost")
# The first of these that is enough brackets the answer. Free output may have no equilibrium.
_SAVINGS = (0.0, 0.2, 0.5, 0.8, 0.99, 1.0)
# A rise below this share of the highest price is rounding.
_NO_RISE = 1e-11
# With only these features, an owner's output depends on its rivals through the total alone.
_AGGREGATIVE = {
    *("linear_demand", "isoelastic_demand", "owners", "tax", "ad_valorem", "quadratic_cost"),
    *("power_cost", "fixed_cost", "min_output", "capacity"),
}


class BreakEven(NamedTuple):
    """A saving as a fraction of production costs, or NaN and the reason."""

    saving: float
    reason: str | None = None


class _UnsolvedError(SolverError):
    """A market on the way to the break-even saving has no answer."""


def merge(market: Oligopoly, owners: Collection[str], name: str | None = None) -> Oligopoly:
    """Return the market in which these owners are one, named "A + B" by default."""
    name, known = name or " + ".join(owners), set(market.owner_names)
    if len(set(owners)) < 2 or not known.issuperset(owners) or name in known.difference(owners):
        message = "Merge two or more of the owners, under a name that no other has."
        raise InvalidProblemError(message, "problem", "owners")
    return market.replace(**after_merger(market.inputs, owners, name))


def scaled_costs(inputs: Mapping[str, Any], factor: Vector) -> dict[str, Vector]:
    """Multiply each plant's production costs, which leave out tax and transport."""
    return {name: inputs[name] * factor for name in _PRODUCTION_COSTS}


def screened_hhi(before: Outcome, after: Oligopoly) -> Vector:
    """Return each market's HHI under the owners `after`, with every plant's sales as `before`."""
    sold = before.solution.x * after.duration
    held = sum_by(after.seller * after.markets + after.market, sold).reshape(-1, after.markets)
    if (network := after.inputs["network"]) and network.arbitrage:
        # A pool is one market, wherever its plants stand.
        held = held.sum(axis=1, keepdims=True) * after.has_demand
    with np.errstate(all="ignore"):
        return hhi_of(100 * held / held.sum(axis=0))


def break_even_saving(
    before: Outcome,
    after: Oligopoly,
    merged: Collection[str],
    settings: Settings | None = None,
    clock: Clock | None = None,
) -> BreakEven:
    """Find the least uniform cut in the `merged` owners' production costs that lets no price rise.

    `before` is an equilibrium, and `after` its market under other ownership.
    """
    settings, clock = settings or Settings(), clock or Clock(inf)
    after = _without_bystanders(before, after, merged)
    saves, old = after.owners_among(merged)[after.owner], _prices(before)
    has_risen = np.zeros(len(old), dtype=bool)
    too_small: dict[float, float] = {}

    @cache
    def rise(saving: float) -> float:
        if clock.is_over():
            raise _UnsolvedError("The time limit, or a cancel, came before it was found.")
        market = after.replace(**scaled_costs(after.inputs, np.where(saves, 1 - saving, 1.0)))
        outcome = solve_on_clock(market, settings, clock, differentiate=False)
        if outcome.solution.status != "converged":
            found = f"With a saving of {saving:.1%}, the merged market has no answer."
            raise _UnsolvedError(f"{found} {outcome.solution.message}")
        rises = np.nan_to_num(_prices(outcome) - old) / (np.nanmax(np.abs(old)) or 1) - _NO_RISE
        # A price that the merger never moves would flatten the function, and slow the search.
        has_risen[rises > 0] = True
        highest = float(rises[has_risen].max(initial=-1.0))
        if highest > 0:
            too_small[saving] = highest
        elif highest > -2 * _NO_RISE:
            # A price that is back where it was may stay there, as when the merged plants are full.
            # Only the sign is known then, and a flat function would leave the search to bisect.
            return min(_extrapolated(too_small, saving), -TINY)
        return highest

    try:
        for too_little, saving in zip((nan, *_SAVINGS), _SAVINGS, strict=False):
            if rise(saving) <= 0:
                return BreakEven(
                    float(scipy.optimize.brentq(rise, too_little, saving)) if saving else 0.0
                )
    except SolverError as error:
        return BreakEven(nan, str(error))
    return BreakEven(nan, "A price would rise even if the merged plants produced at no cost.")


def _extrapolated(rises: dict[float, float], saving: float) -> float:
    """Continue the line through the last two rises. A single one is mirrored."""
    *earlier, (last, at_last) = sorted(rises.items())
    if not earlier:
        return -at_last
    before, at_before = earlier[-1]
    return at_last + (saving - last) * (at_last - at_before) / (last - before)


def _prices(outcome: Outcome) -> Vector:
    """Return the prices that buyers pay, in each period."""
    return (
        (outcome.figures.periods or outcome.figures).price[..., outcome.market.has_demand].ravel()
    )


def _without_bystanders(before: Outcome, after: Oligopoly, merged: Collection[str]) -> Oligopoly:
    """Hold fixed, as one plant, the rivals that would sell as before at the price before.

    The answer is the same. The search is then as quick and as precise among 100,000 firms as
    among five.
    """
    if (before.market.features | after.features) - _AGGREGATIVE:
        return after
    pairs = zip(before.market.inputs["owners"], after.inputs["owners"], strict=True)
    concerned = {name for old, new in pairs if old != new for name in (old, new)}
    is_concerned = after.owners_among(concerned.union(merged))[after.owner]
    others = before.solution.x[~is_concerned].sum()
    if not others > 0:
        return after
    plants = np.append(np.flatnonzero(is_concerned), is_concerned.argmin())
    outputs = np.append(np.full(len(plants) - 1, nan), others)
    return Oligopoly(**pinned_inputs(after, plants, outputs))
