"""Merger analysis: the merged market, the HHI screen, and the saving at which buyers break even."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from math import inf, nan
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from solvers.arrays import TINY, Mask, Vector
from solvers.errors import SolverError
from solvers.linalg.groups import sum_by
from solvers.markets.analysis.figures import Outcome, hhi_of
from solvers.markets.inputs import require
from solvers.markets.oligopoly import Oligopoly, pinned
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings

Inputs: TypeAlias = Mapping[str, Any]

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


def merge(market: Oligopoly, owners: Collection[str], name: str | None = None) -> Oligopoly:
    """Return the market in which these owners are one, named "A + B" by default."""
    name, known = name or " + ".join(owners), set(market.owner_names)
    is_valid = len(set(owners)) > 1 and known >= set(owners) and name not in known - set(owners)
    require(is_valid, "Merge two or more of the owners, under a name that no other has.", "owners")
    return market.replace(**after_merger(market.inputs, owners, name))


def after_merger(
    inputs: Inputs, parts: Collection[str], name: str, outputs: Vector | None = None
) -> dict[str, Any]:
    """Put the plants of the owners `parts` under one name.

    The merged owner has the highest conduct of its parts, the sum of their contracts and stakes,
    and leads if one did. A rival's stakes in the parts are averaged by the plants' `outputs`.
    """
    parts = dict.fromkeys(parts)
    owners = [name if owner in parts else owner for owner in inputs["owners"]]
    merged = _only_of(inputs, lambda owner: owner not in parts) | {"owners": owners}
    merged["conduct"][name] = max(inputs["conduct"].get(part, 1.0) for part in parts)
    contracts = {part: sold for part in parts if (sold := inputs["forward"].get(part, 0.0))}
    merged["forward"][name] = total = sum(contracts.values())
    if priced := contracts.keys() & inputs["forward_price"].keys():
        message = "Give a forward_price to each merging owner that has a contract, or to none."
        require(len(priced) == len(contracts), message, "owners")
        value = sum(sold * inputs["forward_price"][part] for part, sold in contracts.items())
        merged["forward_price"][name] = value / total
    if parts.keys() & inputs["leaders"]:
        merged["leaders"].append(name)
    if stakes := inputs["stakes"]:
        was = np.array(inputs["owners"], dtype=object)
        made = {part: 0.0 if outputs is None else outputs[was == part].sum() for part in parts}
        sizes = made if sum(made.values()) > 0 else dict.fromkeys(parts, 1.0)
        for owner, targets in merged["stakes"].items():
            diluted = sum(size * stakes[owner].get(part, 0.0) for part, size in sizes.items())
            targets[name] = min(diluted / sum(sizes.values()), 1.0)
        held = merged["stakes"].setdefault(name, {})
        for part in parts:
            for target, weight in stakes.get(part, {}).items():
                if target not in parts:
                    held[target] = min(held.get(target, 0.0) + weight, 1.0)
    return merged


def after_transfer(inputs: Inputs, plants: Mask, buyer: str) -> dict[str, Any]:
    """Hand plants to an owner, old or new. One left with none goes, with all that is said of it."""
    pairs = zip(inputs["owners"], plants.tolist(), strict=True)
    owners = [buyer if is_sold else owner for owner, is_sold in pairs]
    return _only_of(inputs, set(owners).__contains__) | {"owners": owners}


def _only_of(inputs: Inputs, stays: Callable[[str], bool]) -> dict[str, Any]:
    """Copy what is said of the owners that stay."""

    def kept(values: Mapping[str, Any]) -> dict[str, Any]:
        return {owner: value for owner, value in values.items() if stays(owner)}

    return {
        **{name: kept(inputs[name]) for name in ("conduct", "forward", "forward_price")},
        "stakes": {owner: kept(targets) for owner, targets in kept(inputs["stakes"]).items()},
        "leaders": list(filter(stays, inputs["leaders"])),
    }


def scaled_costs(inputs: Inputs, factor: Vector) -> dict[str, Vector]:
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
            raise SolverError("The time limit, or a cancel, came before it was found.")
        market = after.replace(**scaled_costs(after.inputs, np.where(saves, 1 - saving, 1.0)))
        outcome = solve_on_clock(market, settings, clock, differentiate=False)
        if outcome.solution.status != "converged":
            found = f"With a saving of {saving:.1%}, the merged market has no answer."
            raise SolverError(f"{found} {outcome.solution.message}")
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
                least = scipy.optimize.brentq(rise, too_little, saving) if saving else 0.0
                return BreakEven(float(least))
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
    figures = outcome.figures.periods or outcome.figures
    return figures.price[..., outcome.market.has_demand].ravel()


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
    others = np.where(is_concerned, 0.0, before.solution.x)
    if not others.any():
        return after
    # The largest stands for them all: a plant that cannot sell may have a curve of its own.
    plants = np.append(np.flatnonzero(is_concerned), others.argmax())
    outputs = np.append(np.full(len(plants) - 1, nan), others.sum())
    return pinned(after, plants, outputs)
