"""Build one request from what a file holds and from the option `request`."""

from collections.abc import Sequence
from typing import Any

from app.files.faults import choice, fault, reject, shown
from app.files.market.entries import Parts
from app.files.reading import Reading
from app.files.tables import as_dict, named
from schemas.file_errors import FileFault

_NO_DEMAND = (
    "Give the demand beside the table: intercept and slope, scale and elasticity, or the observed "
    "price with the elasticity (unless margins imply it) and the quantity (unless outputs do)."
)


def section(request: dict[str, Any], *path: str) -> dict[str, Any]:
    """Return the object at a path, making it if it is absent."""
    for step in path:
        if request.get(step) is None:
            request[step] = {}
        request = request[step]
        if not isinstance(request, dict):
            reject(f"{step} must be a JSON object.", field="request")
    return request


def put(request: dict[str, Any], path: Sequence[str], value: Any) -> None:
    """Put a part of the file into the request, which must not give it too."""
    if section(request, *path[:-1]).setdefault(path[-1], value) != value:
        reject(f"The file settles {'.'.join(path)}: leave it out of the request.", field="request")


def overlay(request: dict[str, Any], extra: dict[str, Any]) -> None:
    """Let each field of `problem` and `solver` in the option `request` replace a JSON file's."""
    for name, value in extra.items():
        if isinstance(value, dict):
            section(request, name).update(value)
        else:
            request[name] = value


def add_parts(request: dict[str, Any], parts: Parts, reading: Reading) -> None:
    """Add what the tables give, other than the firms."""
    problem, given = section(request, "problem"), parts.problem
    for field in given.keys() & {"markets", "periods"}:
        put(request, ("problem", field), given[field])
    if "network" in given:
        put(request, ("problem", "network", "lines"), given["network"]["lines"])
    if "owners" in given:
        # The table's come first, so that each keeps the place by which its row is found.
        stated, own = named(problem, "owners"), named(given, "owners")
        merged = {id(stated[name]) for name in own.keys() & stated.keys()}
        others = [each for each in list_in(problem, "owners") if id(each) not in merged]
        problem["owners"] = [owner | stated.get(name, {}) for name, owner in own.items()] + others
    if "scenarios" in given:
        problem["scenarios"] = list_in(problem, "scenarios") + given["scenarios"]
    if "demand" in given:
        stated = section(problem, "demand")
        if stated.get("kind", "observed") == "observed":
            problem["demand"] = given["demand"] | stated
    _add_weights(problem, parts, reading)


def list_in(problem: dict[str, Any], field: str) -> list[Any]:
    """Return one of a problem's lists, or a new one if it is absent."""
    items = problem.get(field) or []
    if not isinstance(items, list):
        reject(f"{field} must be a list.", field="request")
    return items


def _add_weights(problem: dict[str, Any], parts: Parts, reading: Reading) -> None:
    limits, origin = named(problem, "limits"), parts.source_map.origins.get("/problem/firms")
    for name, weights in parts.weights.items():
        if name in limits and limits[name].get("weights") is None:
            limits[name]["weights"] = weights
        elif origin and (column := origin.column(["weights", name])):
            reading.add(
                fault(
                    f"The request needs a limit named {shown(name)}, with a max and no weights.",
                    sheet=origin.sheet,
                    column=column.number,
                    heading=column.heading,
                    choices=[choice("ignore", column.heading, "Solve without this column")],
                )
            )


def settle_demand(problem: dict[str, Any], parts: Parts, reading: Reading) -> None:
    """Drop a demand that only filled the gaps of further tables, and ask for a missing one."""
    demand, periods = problem.get("demand"), parts.problem.get("periods", [])
    kind = demand.get("kind") if isinstance(demand, dict) else None
    for field in ("price", "elasticity"):
        if (own := parts.problem.get("demand", {}).get(field)) and as_dict(demand).get(
            field
        ) != own:
            reading.warn(f"The table's {field} is not used, since the options state another.")
    if "markets" in parts.problem or (
        periods and (problem.get("markets") or all("demand" in each for each in periods))
    ):
        problem.pop("demand", None)
    elif not (demand or problem.get("markets") or problem.get("periods")):
        if not any("demand" in firm for firm in parts.firms):
            reading.add(
                FileFault(
                    field="problem.demand",
                    pointer="/problem/demand",
                    detail=_NO_DEMAND,
                    code="missing_demand",
                )
            )
    elif kind == "observed" and isinstance(demand, dict) and not problem.get("markets"):
        if "elasticity" not in demand and not any("margin" in firm for firm in parts.firms):
            reading.add(
                fault(
                    "Give the elasticity, or a column with at least one firm's margin.",
                    "elasticity",
                )
            )
        if "quantity" not in demand and not any("observed_output" in f for f in parts.firms):
            reading.add(fault("Give the quantity sold, or a column of outputs.", "quantity"))
        if demand.get("shape") == "linear":
            reading.note("Took the observed demand to be linear.")


def market(request: dict[str, Any], option: str) -> dict[str, Any]:
    """Return the problem, to which an option applies only if it is a market."""
    problem = section(request, "problem")
    if problem.get("kind") != "cournot":
        reject("This applies only to a market, and the file is none.", field=option)
    return problem
