"""Turn a Cournot request into the solver's arrays."""

import numpy as np
from scipy import sparse

from schemas import cournot_parts as parts
from schemas.cournot import CournotProblem
from solvers.markets import Demand, Limits, Oligopoly


def to_oligopoly(problem: CournotProblem) -> Oligopoly:
    """Return the base market. Raises InvalidProblemError if a range is empty."""
    firms, markets = problem.firms, _market_names(problem)
    column = {name: index for index, name in enumerate(markets)}
    transport = np.zeros((len(firms), len(markets)))
    reach = np.ones(transport.shape, dtype=bool)
    for row, firm in enumerate(firms):
        if firm.transport_costs:
            columns = [column[name] for name in firm.transport_costs]
            transport[row, columns] = list(firm.transport_costs.values())
        if firm.markets:
            reach[row] = np.isin(markets, firm.markets)
    return Oligopoly(
        _demand(problem),
        [firm.marginal_cost for firm in firms],
        tax=[firm.tax for firm in firms],
        quadratic_cost=[firm.quadratic_cost for firm in firms],
        power_cost=[firm.power_cost for firm in firms],
        power_exponent=[firm.power_exponent or 1.0 for firm in firms],
        fixed_cost=[firm.fixed_cost for firm in firms],
        min_output=[firm.min_output for firm in firms],
        capacity=[np.inf if firm.capacity is None else firm.capacity for firm in firms],
        owners=[firm.owner or firm.name for firm in firms],
        markets=markets,
        transport_cost=transport,
        reach=reach,
        limits=to_limits(problem, problem.limits) if problem.limits else None,
    )


def _demand(problem: CournotProblem) -> Demand:
    if problem.markets:
        table = np.array([[_row(market.demand) for market in problem.markets]])
    elif any(firm.demand for firm in problem.firms):
        table = np.array([[_row(firm.demand or problem.demand)] for firm in problem.firms])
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
    number = {firm.name: index for index, firm in enumerate(problem.firms)}
    markets, rows = _market_names(problem), []
    for limit in limits:
        by_firm = np.full(len(number), float(limit.weights is None))
        if limit.weights:
            by_firm[[number[name] for name in limit.weights]] = list(limit.weights.values())
        counted = np.isin(markets, limit.markets or markets)
        rows.append(sparse.csr_array(np.outer(by_firm, counted).reshape(1, -1)))
    return Limits(sparse.csr_array(sparse.vstack(rows)), [limit.max for limit in limits])


def _market_names(problem: CournotProblem) -> list[str]:
    return [market.name for market in problem.markets] if problem.markets else ["market"]
