"""Turn a Cournot request into the solver's arrays."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
from scipy import sparse

from schemas.cournot import CournotProblem, parts
from solvers.arrays import Vector
from solvers.markets import Demand, Limits, Network, ObservedDemand, Periods

_COSTS = ("marginal_cost", "tax", "ad_valorem", "quadratic_cost", "power_cost", "fixed_cost")
_OF_OWNERS = ("conduct", "forward", "forward_price", "stakes")
# Stands in where a market has no demand, or has one only in each period.
_NO_DEMAND = parts.LinearDemand(kind="linear", intercept=0, slope=1)


def to_inputs(problem: CournotProblem) -> dict[str, Any]:
    """Return the arguments of the base `Oligopoly`, other than its demand."""
    markets = market_names(problem)
    reached = (each and dict.fromkeys(each, 1.0) for each in problem.column("markets"))
    return {
        **{name: np.array(problem.column(name), dtype=float) for name in (*_COSTS, "min_output")},
        "power_exponent": np.array([each or 1.0 for each in problem.column("power_exponent")]),
        "capacity": numbers(problem, "capacity", null=np.inf),
        "owners": problem.firm_owners(),
        "markets": markets,
        "transport_cost": by_name(problem.column("transport_costs"), markets, absent=0.0),
        "reach": by_name(list(reached), markets, absent=1.0),
        "limits": to_limits(problem, problem.limits) if problem.limits else None,
        "periods": _periods(problem),
        **{name: _by_owner(problem.owners, name) for name in _OF_OWNERS},
        "leaders": [owner.name for owner in problem.owners if owner.leader],
        **_network(problem),
    }


def to_demand(problem: CournotProblem) -> ObservedDemand:
    """Return the demand of each market or each firm, whether observed or stated."""
    if problem.markets:
        return _curves([[market.demand for market in problem.markets]])
    if any(own := problem.column("demand")):
        return _curves([[demand or problem.demand] for demand in own])
    return _curves([[problem.demand]])


def to_limits(problem: CournotProblem, limits: list[parts.Limit]) -> Limits:
    """Return one or more limits on the problem's firms and markets."""
    number = {name: index for index, name in enumerate(problem.column("name"))}
    markets, rows = market_names(problem), []
    for limit in limits:
        by_firm = np.full(len(number), float(limit.weights is None))
        if limit.weights:
            by_firm[[number[name] for name in limit.weights]] = list(limit.weights.values())
        counted = np.isin(markets, limit.markets or markets)
        rows.append(sparse.csr_array(np.outer(by_firm, counted).reshape(1, -1)))
    return Limits(
        sparse.csr_array(sparse.vstack(rows)),
        [limit.max for limit in limits],
        [limit.name for limit in limits],
        [limit.each_period for limit in limits],
    )


def market_names(problem: CournotProblem) -> list[str]:
    """Return the markets' names. A single demand's is "market"."""
    return [market.name for market in problem.markets] if problem.markets else ["market"]


def numbers(problem: CournotProblem, field: str, null: float = nan) -> Vector:
    """Return one number of every firm, with `null` where a firm has none."""
    return np.array([null if each is None else each for each in problem.column(field)], dtype=float)


def by_name(
    rows: Sequence[dict[str, float] | None], names: list[str], absent: float, unlisted: float = 0.0
) -> Vector:
    """Return mappings as the rows of a matrix with a column for each name."""
    place = {name: index for index, name in enumerate(names)}
    matrix = np.full((len(rows), len(names)), absent)
    for row, values in enumerate(rows):
        if values is not None:
            matrix[row] = unlisted
            matrix[row, [place[name] for name in values]] = list(values.values())
    return matrix


def _curves(demands: list[list[parts.Demand | None]]) -> ObservedDemand:
    table = np.array([[_row(demand or _NO_DEMAND) for demand in row] for row in demands])
    bends, level, response, price, elasticity, quantity = np.moveaxis(table, -1, 0)
    curves = Demand(bends != 0, level, response)
    return ObservedDemand(price, elasticity, quantity, bends != 0, curves)


def _row(demand: parts.Demand) -> tuple[float, ...]:
    if demand.kind == "linear":
        return 0.0, demand.intercept, demand.slope, nan, nan, nan
    if demand.kind == "isoelastic":
        return 1.0, demand.scale, demand.elasticity, nan, nan, nan
    observed = demand.price, demand.elasticity or nan, demand.quantity or nan
    return demand.shape == "isoelastic", nan, nan, *observed


def _by_owner(owners: list[parts.Owner], field: str) -> dict[str, Any]:
    return {each.name: getattr(each, field) for each in owners if getattr(each, field) is not None}


def _periods(problem: CournotProblem) -> Periods | None:
    periods, demand = problem.periods, None
    if periods is None:
        return None
    if any(period.demand or period.demands for period in periods):
        demand = _curves([problem.demands_in(period) for period in periods]).curves()
    shares = [period.availability for period in periods]
    return Periods(
        [period.name for period in periods],
        [period.hours for period in periods],
        demand,
        by_name(shares, problem.column("name"), absent=1.0, unlisted=1.0),
    )


def _network(problem: CournotProblem) -> dict[str, Any]:
    if problem.network is None:
        return {}
    place = {name: index for index, name in enumerate(market_names(problem))}
    lines = problem.network.lines
    network = Network(
        [line.name for line in lines],
        [[place[name] for name in line.between] for line in lines],
        [line.reactance for line in lines],
        [np.inf if line.max is None else line.max for line in lines],
        problem.network.arbitrage,
    )
    demands = problem.demands_in(problem.periods[0] if problem.periods else None)
    return {
        "network": network,
        "node": [place[name] for name in problem.column("node")],
        "has_demand": [demand is not None for demand in demands],
    }
