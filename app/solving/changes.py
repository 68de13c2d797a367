"""Apply a what-if's changes to the base market."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.solving.oligopoly import to_limits
from schemas.cournot import CournotProblem
from schemas.cournot_parts import Limit
from schemas.cournot_what_ifs import Cap, Change, CostShock, Exit, Merger, SetParameter, Tax
from solvers.markets import Oligopoly

_SCALED_COSTS = ("marginal_cost", "quadratic_cost", "power_cost")
_DEMAND_FIELDS = {
    "intercept": "level",
    "scale": "level",
    "slope": "response",
    "elasticity": "response",
}


def limits_after(problem: CournotProblem, changes: Sequence[Change]) -> list[Limit]:
    """Return the request's limits, then those that the changes add."""
    return [*problem.limits, *(change for change in changes if isinstance(change, Cap))]


def varied(base: Oligopoly, problem: CournotProblem, changes: Sequence[Change]) -> Oligopoly:
    """Return the market after all the changes. Only the last state has to be valid."""
    inputs, limits = dict(base.inputs), limits_after(problem, changes)
    if len(limits) > len(problem.limits):
        inputs["limits"] = to_limits(problem, limits)
    for change in changes:
        if isinstance(change, Merger):
            owners, name = set(change.owners), change.merged_name
            inputs["owners"] = [name if owner in owners else owner for owner in inputs["owners"]]
        elif isinstance(change, SetParameter) and change.parameter == "max":
            # The name may be left out only while there is just one limit.
            chosen = [limit.name == (change.limit or limits[0].name) for limit in limits]
            maxima = np.where(chosen, change.value, inputs["limits"].maxima)
            inputs["limits"] = replace(inputs["limits"], maxima=maxima)
        elif not isinstance(change, Cap):
            inputs |= _change_firms(inputs, problem, change)
    return base.replace(**inputs)


def _change_firms(
    inputs: dict[str, Any], problem: CournotProblem, change: Tax | CostShock | Exit | SetParameter
) -> dict[str, Any]:
    """Return the inputs that a change to some firms replaces."""
    names = set(change.firms or ())
    firms = np.array([not names or name in names for name in problem.column("name")])
    match change:
        case Tax():
            new = {"tax": inputs["tax"] + change.amount}
        case CostShock(factor=None):
            new = {"marginal_cost": inputs["marginal_cost"] + change.amount}
        case CostShock():
            new = {name: inputs[name] * change.factor for name in _SCALED_COSTS}
        case Exit():
            new = dict.fromkeys(("capacity", "min_output", "fixed_cost"), 0.0)
        case SetParameter(parameter=name) if name in (*_DEMAND_FIELDS, "transport_cost"):
            sales = np.outer(firms, [change.market in (None, each) for each in inputs["markets"]])
            if name == "transport_cost":
                return {name: np.where(sales, change.value, inputs[name])}
            demand, field = inputs["demand"], _DEMAND_FIELDS[name]
            values = np.where(sales, change.value, getattr(demand, field))
            return {"demand": replace(demand, **{field: values})}
        case SetParameter():
            new = {change.parameter: change.value}
    return {name: np.where(firms, values, inputs[name]) for name, values in new.items()}
