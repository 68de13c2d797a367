"""Requests whose answers or running times are known."""

from typing import Any


def small(target: float = 1) -> dict[str, Any]:
    """Make a problem of five variables whose equilibrium is `small_answer(target)`."""
    matrix = [[{0: 4, 1: 1, -1: -1}.get(j - i, 0) for j in range(5)] for i in range(5)]
    x = small_answer(target)
    q = [-sum(entry * value for entry, value in zip(row, x, strict=True)) for row in matrix]
    q[0] += 1  # The first variable is pressed against its bound.
    return {"problem": {"kind": "affine", "P": matrix, "q": q, "lower": 0}}


def small_answer(target: float = 1) -> list[float]:
    """Give the equilibrium of `small(target)`."""
    return [0, target, 2, 3, 4]


def diagonal(size: int) -> dict[str, Any]:
    """Make a sparse problem whose equilibrium is 0, 1, 2, ..."""
    indices = list(range(size))
    matrix = {"shape": [size, size], "rows": indices, "cols": indices, "values": [1.0] * size}
    return {"problem": {"kind": "affine", "P": matrix, "q": [-float(i) for i in indices]}}


def triangular(size: int = 200) -> dict[str, Any]:
    """Make a dense problem whose equilibrium is 0, 1, 2, ... At this size it is stored packed."""
    matrix = [[{0: 4.0, 1: 1.0}.get(j - i, 0.0) for j in range(size)] for i in range(size)]
    q = [-sum(entry * j for j, entry in enumerate(row)) for row in matrix]
    return {"problem": {"kind": "affine", "P": matrix, "q": q}}


def indefinite() -> dict[str, Any]:
    """Make a problem that is admitted, and fails when a worker finds that its Q is negative."""
    return {"problem": {"kind": "affine", "P": [[1]], "Q": [[-1]], "q": [0]}}


def long_answer(firms: int) -> dict[str, Any]:
    """Make a market that is quick to solve, and whose result takes about 1 kB a firm."""
    sellers = [{"name": f"{n:0200}", "marginal_cost": 10} for n in range(firms)]
    demand = {"kind": "linear", "intercept": 100, "slope": 1}
    return {"problem": {"kind": "cournot", "demand": demand, "firms": sellers}}


def lasting(seconds: float = 600) -> dict[str, Any]:
    """Make a small problem that runs until its time limit: its steps are far too short."""
    return small() | {
        "solver": {"method": "gra", "step": 1e-9, "max_iterations": 10**9, "time_limit": seconds}
    }
