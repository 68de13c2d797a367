"""Turn a Cournot request into the solver's arrays."""

import numpy as np
from scipy import sparse

from schemas import cournot_parts as parts
from schemas.cournot import CournotProblem
from solvers.arrays import Vector
from solvers.markets import Demand, Limits, Oligopoly


def to_oligopoly(problem: CournotProblem) -> Oligopoly:
    """Return the base market. Raises InvalidProblemError if a range is empty."""
    markets = _market_names(problem)
    place = {name: index for index, name in enumerate(markets)}
    transport = np.zeros((len(problem.firms), len(markets)))
    reach = np.ones(transport.shape, dtype=bool)
    for row, costs in enumerate(problem.column("transport_costs")):
        if costs:
            transport[row, [place[name] for name in costs]] = list(costs.values())
    for row, reached in enumerate(problem.column("markets")):
        if reached:
            reach[row] = False
            reach[row, [place[name] for name in reached]] = True
    return Oligopoly(
        _demand(problem),
        _numbers(problem, "marginal_cost"),
        tax=_numbers(problem, "tax"),
        quadratic_cost=_numbers(problem, "quadratic_cost"),
        power_cost=_numbers(problem, "power_cost"),
        power_exponent=np.array([each or 1.0 for each in problem.column("power_exponent")]),
        fixed_cost=_numbers(problem, "fixed_cost"),
        min_output=_numbers(problem, "min_output"),
        capacity=_numbers(problem, "capacity", null=np.inf),
        owners=problem.owners(),
        markets=markets,
        transport_cost=transport,
        reach=reach,
        limits=to_limits(problem, problem.limits) if problem.limits else None,
    )


def _numbers(problem: CournotProblem, field: str, null: float = np.nan) -> Vector:
    """Return one number of every firm, with `null` where a firm has none."""
    return np.array([null if each is None else each for each in problem.column(field)], dtype=float)


def _demand(problem: CournotProblem) -> Demand:
    if problem.markets:
        table = np.array([[_row(market.demand) for market in problem.markets]])
    elif any(own := problem.column("demand")):
        table = np.array([[_row(demand or problem.demand)] for demand in own])
    else:
        table = np.array(_row(problem.demand))
    return Demand(table[..., 0] != 0, table[..., 1], table[..., 2])


def _row(demand: parts.Demand | None) -> tuple[float, float, float]:
    assert demand is not None
    if demand.kind == "linear":
        return 0.0, demand.intercept, demand.slope
    return 1.0, demand.scale, demand.elasticity


def to_limits(problem: CournotProblem, limits: list[parts.Limit]) -> Limits:
    """Return one or more limits on the problem's firms and markets."""
    number = {name: index for index, name in enumerate(problem.column("name"))}
    markets, rows = _market_names(problem), []
    for limit in limits:
        by_firm = np.full(len(number), float(limit.weights is None))
        if limit.weights:
            by_firm[[number[name] for name in limit.weights]] = list(limit.weights.values())
        counted = np.isin(markets, limit.markets or markets)
        rows.append(sparse.csr_array(np.outer(by_firm, counted).reshape(1, -1)))
    weights = sparse.csr_array(sparse.vstack(rows))
    return Limits(weights, [limit.max for limit in limits], [limit.name for limit in limits])


def _market_names(problem: CournotProblem) -> list[str]:
    return [market.name for market in problem.markets] if problem.markets else ["market"]
