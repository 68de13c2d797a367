"""A year of hours in the `power_market` model, against HiGHS on the same linear programme."""

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from solvers.formulas import library
from solvers.formulas.study import solve_model

# Wind, nuclear, gas and a peaker: the cost of a MWh, and of a new MW for a year.
RUNNING, BUILDING = np.array([0.0, 10, 30, 60]), np.array([110e3, 400e3, 90e3, 55e3])
MARKETS: dict[str, dict[str, Any]] = {
    "one node, dispatch": {"invests": False},
    "one node, investment": {},
    "one node, investment and a store": {"stores": 1},
    "three nodes, dispatch": {"nodes": 3, "invests": False},
}


def main() -> None:
    """Print the table, on one thread. goldeq's time runs from the text to the labelled answer."""
    print("| Market | Variables | goldeq, s | HiGHS, s | Ratio |")
    print("|---" * 5 + "|")
    with threadpool_limits(1):
        for name, options in MARKETS.items():
            data = market(8760, **options)
            cost, theirs = least_cost(data)
            began = time.perf_counter()
            answer, _ = solve_model(library.text("power_market"), data)
            found = answer.values["total_cost"]
            ours = time.perf_counter() - began
            if answer.solution.status != "converged" or abs(found - cost) > 1e-6 * cost:
                raise RuntimeError(f"{name}: {answer.solution.message} Cost {found}, not {cost}.")
            cells = f"{answer.program.size:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f}"
            print(f"| {name} | {cells} |", flush=True)


def market(
    hours: int, nodes: int = 1, stores: int = 0, invests: bool = True, seed: int = 0
) -> dict[str, Any]:
    """Return the data of a ring of nodes, each with the four kinds of plant."""
    rng = np.random.default_rng(seed)
    clock, plants, lines = np.arange(hours), 4 * nodes, nodes if nodes > 2 else 0
    shape = 1 + 0.2 * np.sin(2 * np.pi * clock / 24) + 0.15 * np.cos(2 * np.pi * clock / 8760)
    availability = np.ones((plants, hours))
    availability[::4] = rng.beta(2, 3, (nodes, hours))
    data = {
        "Nodes": np.arange(nodes),
        "Hours": clock,
        "load": rng.uniform(1500, 3000, (nodes, 1)) * shape + rng.normal(0, 60, (nodes, hours)),
        "Plants": np.arange(plants),
        "node": np.arange(plants) // 4,
        "marginal_cost": np.tile(RUNNING, nodes) * rng.uniform(0.9, 1.1, plants),
        "capacity": rng.uniform(0, 300, plants) + (0 if invests else 800),
        "availability": availability,
        "Lines": np.arange(lines),
        "from_node": np.arange(lines),
        "to_node": (np.arange(lines) + 1) % nodes,
        "reactance": rng.uniform(1, 3, lines),
        "max_flow": rng.uniform(100, 400, lines),
        "Stores": np.arange(stores),
        "store_node": np.arange(stores) % nodes,
    }
    if invests:
        data["capacity_cost"] = np.tile(BUILDING, nodes) * hours / 8760
    scalars = {"value_of_lost_load": 9000, "store_power": 200, "store_energy": 800}
    return {name: value.tolist() for name, value in data.items()} | scalars | {"efficiency": 0.85}


def least_cost(data: dict[str, Any]) -> tuple[float, float]:
    """Return the least cost of such a market, and the seconds that HiGHS takes on its matrices."""
    load, available = np.array(data["load"]), np.array(data["availability"])
    (nodes, hours), plants = load.shape, len(available)

    def hourly(matrix: Any) -> Any:
        return sparse.kron(sparse.csr_array(matrix), sparse.eye_array(hours), format="csr")

    def at(name: str) -> Any:
        return np.eye(nodes)[:, data[name]]

    ends, each_store = at("to_node") - at("from_node"), np.eye(len(data["Stores"]))
    hour_before = sparse.eye_array(hours, k=-1) + sparse.eye_array(hours, k=hours - 1)
    rise = hourly(each_store) - sparse.kron(sparse.csr_array(each_store), hour_before)
    stored, in_place = len(each_store) * hours, (available.T * data["capacity"]).T.ravel()
    invests, limit = "capacity_cost" in data, np.repeat(data["max_flow"], hours)
    swing = np.repeat([0, *[np.inf if len(limit) else 0] * (nodes - 1)], hours)
    # The columns: output, lost load, flow, angle, charge, discharge, level and building.
    columns: list[Any] = [
        (np.repeat(data["marginal_cost"], hours), 0, np.inf if invests else in_place),
        (data["value_of_lost_load"], 0, load.ravel()),
        (0, -limit, limit),
        (0, -swing, swing),
        (np.zeros(stored), 0, data["store_power"]),
        (np.zeros(stored), 0, data["store_power"]),
        (np.zeros(stored), 0, data["store_energy"]),
        (data.get("capacity_cost", np.zeros(plants)), 0, np.inf),
    ]
    cost, *bounds = np.hstack([np.broadcast_arrays(*column) for column in columns])
    sites, built = hourly(at("store_node")), sparse.block_diag(list(available[:, :, None]))
    balance = [hourly(at("node")), hourly(np.eye(nodes)), hourly(ends), None, -sites, sites]
    store = [-data["efficiency"] * hourly(each_store), hourly(each_store), rise]
    blocks: Any = [
        [*balance, None, None],
        [None, None, hourly(np.diag(data["reactance"])), hourly(ends.T), *[None] * 4],
        [*[None] * 4, *store, None],
        [hourly(np.eye(plants)), *[None] * 6, -built],
    ]
    rows = sparse.block_array(blocks, format="csr")
    equal = np.concatenate([load.ravel(), np.zeros(len(limit) + stored)])
    programme: dict[str, Any] = {"A_eq": rows[: len(equal)], "b_eq": equal}
    if invests:
        programme |= {"A_ub": rows[len(equal) :], "b_ub": in_place}
    programme["bounds"] = np.transpose(bounds)
    began = time.perf_counter()
    found = linprog(cost, **programme)
    seconds = time.perf_counter() - began
    if found.fun is None:
        raise RuntimeError(found.message)
    return found.fun, seconds


if __name__ == "__main__":
    main()
