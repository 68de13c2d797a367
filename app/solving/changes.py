"""Apply a what-if's changes to the base market."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from app.solving.oligopoly import to_limits
from schemas.cournot import CournotProblem
from schemas.cournot.parts import Limit
from schemas.cournot.what_ifs import OWNER_PARAMETERS, Change, CostShock, Exit, SetParameter, Tax
from solvers.arrays import Mask
from solvers.markets import Demand, Oligopoly, Outcome
from solvers.markets.merger import Inputs, after_merger, after_transfer, scaled_costs

_LEVELS, _RESPONSES = ("intercept", "scale"), ("slope", "elasticity")


def limits_after(problem: CournotProblem, changes: Sequence[Change]) -> list[Limit]:
    """Return the request's limits, then those that the changes add."""
    return [*problem.limits, *(change for change in changes if change.kind == "cap")]


def varied(base: Outcome, problem: CournotProblem, changes: Sequence[Change]) -> Oligopoly:
    """Return the market after all the changes. Only the last state has to be valid.

    Changes that come to nothing give the base market itself.
    """
    given, limits = base.market.inputs, limits_after(problem, changes)
    inputs = dict(given)
    if len(limits) > len(problem.limits):
        inputs["limits"] = to_limits(problem, limits)
    for change in changes:
        match change.kind:
            case "merger":
                outputs = base.figures.plants.output
                inputs |= after_merger(inputs, change.owners, change.merged_name, outputs)
            case "transfer":
                sold = _is_in(problem.column("name"), change.firms)
                inputs |= after_transfer(inputs, sold, change.owner)
            case "stake":
                held = {**inputs["stakes"].get(change.owner, {}), change.target: change.weight}
                inputs["stakes"] = {**inputs["stakes"], change.owner: held}
            case "set" if change.parameter == "max":
                key = "network" if change.line else "limits"
                rows = inputs[key]
                # A limit's name may be left out only while there is just one.
                is_named = _is_in(rows.names, [change.line or change.limit or rows.names[0]])
                inputs[key] = replace(rows, maxima=np.where(is_named, change.value, rows.maxima))
            case "set" if change.parameter in OWNER_PARAMETERS:
                chosen = dict.fromkeys(change.owners or inputs["owners"], change.value)
                inputs[change.parameter] = {**inputs[change.parameter], **chosen}
            case "tax" | "cost_shock" | "exit" | "set":
                inputs |= _change_firms(inputs, problem, change)
    changed = {key: new for key, new in inputs.items() if new is not given[key]}
    market = base.market.replace(**changed)
    return base.market if all(_is_same(market.inputs[k], given[k]) for k in changed) else market


def merged_names(changes: Sequence[Change]) -> dict[str, str]:
    """Return the name that each owner who merges goes by in the end."""
    names: dict[str, str] = {}
    for merger in (change for change in changes if change.kind == "merger"):
        parts, merged = dict.fromkeys(merger.owners, merger.merged_name), merger.merged_name
        names = parts | {old: merged if now in parts else now for old, now in names.items()}
    return names


def _is_same(new: Any, old: Any) -> bool:
    if is_dataclass(new) and is_dataclass(old):
        return all(map(_is_same, vars(new).values(), vars(old).values()))
    if isinstance(new, sparse.csr_array):
        return bool(new.shape == old.shape and not (new != old).nnz)
    return np.array_equal(new, old) if isinstance(new, np.ndarray) else bool(new == old)


def _is_in(names: Sequence[str], chosen: list[str] | None) -> Mask:
    """Mark the names that are chosen, or all of them if there is no choice."""
    if chosen is None:
        return np.ones(len(names), dtype=bool)
    return np.fromiter(map(set(chosen).__contains__, names), bool, len(names))


def _change_firms(
    inputs: Inputs, problem: CournotProblem, change: Tax | CostShock | Exit | SetParameter
) -> dict[str, Any]:
    """Return the inputs that a change to some firms replaces."""
    names = problem.column("name") if change.firms else inputs["owners"]
    firms = _is_in(names, change.firms or change.owners)
    match change:
        case Tax():
            new = {"tax": inputs["tax"] + change.amount}
        case CostShock(factor=None):
            new = {"marginal_cost": inputs["marginal_cost"] + change.amount}
        case CostShock():
            return scaled_costs(inputs, np.where(firms, change.factor or 0.0, 1.0))
        case Exit():
            new = dict.fromkeys(("capacity", "min_output", "fixed_cost"), 0.0)
        case SetParameter(parameter=name) if name in (*_LEVELS, *_RESPONSES, "transport_cost"):
            return _set_in_markets(inputs, firms, change)
        case SetParameter():
            new = {change.parameter: change.value}
    return {name: np.where(firms, values, inputs[name]) for name, values in new.items()}


def _set_in_markets(inputs: Inputs, firms: Mask, change: SetParameter) -> dict[str, Any]:
    name, periods = change.parameter, inputs["periods"]
    markets = np.array([change.market in (None, each) for each in inputs["markets"]])
    sales = np.outer(firms, markets)
    if name == "transport_cost":
        return {name: np.where(sales, change.value, inputs[name])}

    def changed(demand: Demand, where: Mask) -> Demand:
        if name in _LEVELS:
            return replace(demand, level=np.where(where, change.value, demand.level))
        return replace(demand, response=np.where(where, change.value, demand.response))

    if periods and periods.demand:
        return {"periods": replace(periods, demand=changed(periods.demand, markets))}
    return {"demand": changed(inputs["demand"], sales)}
