"""Short ways to write Cournot requests and solve them as a worker does."""

import json
from pathlib import Path
from string import ascii_uppercase

from app.kinds import solve_request
from schemas.request import SolveRequest

EXAMPLES = Path(__file__).parents[2] / "examples"


def linear(intercept=100, slope=1):
    return {"kind": "linear", "intercept": intercept, "slope": slope}


def isoelastic(scale, elasticity):
    return {"kind": "isoelastic", "scale": scale, "elasticity": elasticity}


def firm(marginal_cost, **fields):
    return {"marginal_cost": marginal_cost, **fields}


def market(demand, *firms, **fields):
    """Firms are named A, B, C... and a bare number is a marginal cost."""
    rows = [each if isinstance(each, dict) else firm(each) for each in firms]
    named = [{"name": name, **row} for name, row in zip(ascii_uppercase, rows, strict=False)]
    return {"kind": "cournot", "demand": demand, "firms": named, **fields}


def observed(price=100, shape="linear", **fields):
    return {"kind": "observed", "shape": shape, "price": price, **fields}


def seen(output, **fields):
    """A firm with an observed output, or with observed sales by market."""
    return {"observed_sales" if isinstance(output, dict) else "observed_output": output, **fields}


def owners(**fields):
    return [{"name": name, **each} for name, each in fields.items()]


def merger(*owners, **fields):
    return {"kind": "merger", "owners": list(owners), **fields}


def regions(**demands):
    return [{"name": name, "demand": demand} for name, demand in demands.items()]


def two_nodes(most=10, **fields):
    """A monopolist at `a`, where nobody buys, sells along one line to `b`."""
    line = {"name": "ab", "between": ["a", "b"], "reactance": 1, "max": most}
    grid = {"markets": regions(a=None, b=linear()), "network": {"lines": [line]}}
    return market(None, firm(10, node="a"), **grid | fields)


def day_and_night(**fields):
    """A duopoly for two hours by day, and a monopoly for one hour by night."""
    periods = [
        {"name": "day", "hours": 2, "demand": linear(130)},
        {"name": "night", "availability": {"B": 0}},
    ]
    return market(linear(), 10, firm(10, capacity=50), periods=periods, **fields)


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text(encoding="utf-8"))["problem"]


def answer(problem, monitor=None, **solver):
    """Return the result, which must hold finite numbers only."""
    request = SolveRequest.model_validate_json(json.dumps({"problem": problem, "solver": solver}))
    result, trace = solve_request(request, monitor)
    from_columns = result.model_dump_json()
    json.dumps([result.model_dump(), trace.model_dump()], allow_nan=False)
    assert result.model_dump_json() == from_columns, "the models must give the columns' JSON"
    return result


def equilibrium(problem, **solver):
    result = answer(problem, **solver)
    assert result.status == "converged", result.message
    return result


def scenario(problem, *changes):
    request = problem | {"scenarios": [{"name": "it", "changes": list(changes)}]}
    return answer(request).economics.scenarios[0]


def three(comparison):
    return comparison.before, comparison.after, comparison.change


def column(rows, name):
    return [getattr(row, name) for row in rows]
