"""IPOPT, through CasADi, on the product form of a model's conditions."""

import operator
from typing import Any

import casadi
import numpy as np

from solvers.arrays import Vector
from solvers.formulas.atoms import ATOMS, Join, Sum, Take
from solvers.formulas.conditions import Conditions
from solvers.formulas.tape import Node, ancestors

_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0},
}
_FUNCTIONS = {
    ATOMS[name]: function
    for name, function in {
        "add": operator.add,
        "subtract": operator.sub,
        "negate": operator.neg,
        "multiply": operator.mul,
        "divide": operator.truediv,
        "power": operator.pow,
        "abs": casadi.fabs,
        "max": casadi.fmax,
        "min": casadi.fmin,
        "log_slope": lambda a: 1 / a,
        **{name: getattr(casadi, name) for name in ("exp", "log", "sqrt", "sin", "cos", "atan")},
    }.items()
}


def with_ipopt(conditions: Conditions, start: Vector) -> Vector:
    """Minimise Σ (w - lower)·s + (upper - w)·t, where F(w) = s - t and s, t ≥ 0. Return w."""
    lower, upper = conditions.lower, conditions.upper
    w = casadi.MX.sym("w", conditions.size)
    field, gap, unknowns = _translated(conditions.field, w), casadi.MX(0), [w]
    for bound, sign in ((lower, 1), (upper, -1)):
        if held := np.flatnonzero(np.isfinite(bound) & conditions.movable).tolist():
            unknowns.append(push := casadi.MX.sym("push", len(held)))
            field[held] -= sign * push
            gap += sign * casadi.dot(w[held] - bound[held], push)
    rows = field[np.flatnonzero(conditions.movable).tolist()]
    problem = {"x": casadi.vertcat(*unknowns), "f": gap, "g": rows}
    pushes = np.ones(problem["x"].numel() - conditions.size)
    found = casadi.nlpsol("solver", "ipopt", problem, _OPTIONS)(
        x0=np.append(start, pushes),
        lbx=np.append(lower, 0 * pushes),
        ubx=np.append(upper, np.inf * pushes),
        lbg=0,
        ubg=0,
    )
    return np.asarray(found["x"]).ravel()[: conditions.size]


def _translated(root: Node, w: Any) -> Any:
    built: dict[Node, Any] = {}
    for node in ancestors([root]):
        operation = node.operation
        if node.value is not None:
            built[node] = casadi.MX(casadi.DM(node.value))
            continue
        args = [built[each] for each in node.args] or [w]
        if isinstance(operation, Take):
            built[node] = casadi.vec(args[0][operation.index.tolist()])
        elif isinstance(operation, Sum):
            count = len(operation.groups)
            places = casadi.Sparsity.triplet(node.size, count, operation.groups, range(count))
            built[node] = casadi.densify(casadi.DM(places, 1) @ args[0])
        elif isinstance(operation, Join):
            built[node] = casadi.vertcat(*args)
        else:
            built[node] = _FUNCTIONS[operation](*args)  # type: ignore[index]
    return built[root]
