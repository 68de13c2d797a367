"""Build one request from what a file holds and from the options sent with it."""

from collections.abc import Sequence
from typing import Any

from app.files.amounts import amount_for, names_in
from app.files.faults import choice, fault, reject, shown
from app.files.grid import as_text
from app.files.market.conduct import owners_in_options
from app.files.market.demand import DEMAND_FIELDS, ONE_KIND, demand_from
from app.files.market.entries import Parts
from app.files.reading import Reading
from app.files.tables import named
from schemas.uploads import FileFault, UploadOptions

_LONGEST_NAME = 200
_SOLVER_SHORTCUTS = {"method", "tolerance", "time_limit", "max_iterations"}
_DEMAND_OPTIONS = {name: "demand_shape" if name == "shape" else name for name in DEMAND_FIELDS}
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


def _demand_options(options: UploadOptions) -> dict[str, Any]:
    values = {name: getattr(options, option) for name, option in _DEMAND_OPTIONS.items()}
    return {name: value for name, value in values.items() if value is not None}


def demand_beside(request: dict[str, Any], options: UploadOptions) -> dict[str, Any]:
    """Return the fields of demand that the request and the options give, whole or not."""
    stated = section(request, "problem").get("demand")
    fields = (stated if isinstance(stated, dict) else {}) | _demand_options(options)
    return {name: value for name, value in fields.items() if name in DEMAND_FIELDS}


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
        others = [
            each for each in _list(problem, "owners") if not any(each is stated.get(n) for n in own)
        ]
        problem["owners"] = [owner | stated.get(name, {}) for name, owner in own.items()] + others
    if "scenarios" in given:
        problem["scenarios"] = _list(problem, "scenarios") + given["scenarios"]
    if "demand" in given:
        stated = section(problem, "demand")
        if stated.get("kind", "observed") == "observed":
            problem["demand"] = given["demand"] | stated
    _add_weights(problem, parts, reading)


def _list(problem: dict[str, Any], field: str) -> list[Any]:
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


def add_shortcuts(request: dict[str, Any], options: UploadOptions) -> dict[str, str]:
    """Add the solver settings, the demand, the owners and the scenarios that have options.

    Returns those options by the JSON Pointer of what each has set.
    """
    solver = options.model_dump(include=_SOLVER_SHORTCUTS, exclude_none=True)
    if solver:
        section(request, "solver").update(solver)
    origins = {f"/solver/{name}": name for name in solver}
    if fields := _demand_options(options):
        option = _DEMAND_OPTIONS[min(fields)]
        problem = market(request, option)
        problem["demand"] = demand_from(fields, section(problem, "demand"))
        if problem["demand"] is None:
            reject(ONE_KIND, field=option)
        origins |= {f"/problem/demand/{name}": option for name, option in _DEMAND_OPTIONS.items()}
    if options.cost_shape:
        market(request, "cost_shape")["cost_shape"] = options.cost_shape
    if options.arbitrage is not None:
        if not market(request, "arbitrage").get("network"):
            reject("This applies only to a network: give its lines.", field="arbitrage")
        section(request, "problem", "network")["arbitrage"] = options.arbitrage
    for option, make in (("merge", _merger), ("tax", _tax)):
        for text in getattr(options, option):
            scenarios = market(request, option).setdefault("scenarios", [])
            if isinstance(scenarios, list):
                origins[f"/problem/scenarios/{len(scenarios)}"] = option
                scenarios.append(make(text))
    return origins | _add_owners(request, options)


def _add_owners(request: dict[str, Any], options: UploadOptions) -> dict[str, str]:
    option = next(
        (name for name in ("conduct", "forward", "leader") if getattr(options, name)), None
    )
    if option is None:
        return {}
    problem, origins = market(request, option), {}
    owners = problem["owners"] = _list(problem, "owners")
    places = {name: owners.index(owner) for name, owner in named(problem, "owners").items()}
    everyone = (firm.get("owner") or name for name, firm in named(problem, "firms").items())
    for field, name, value in owners_in_options(options, list(dict.fromkeys(map(str, everyone)))):
        if name not in places:
            places[name] = len(owners)
            owners.append({"name": name})
            origins[f"/problem/owners/{places[name]}/name"] = field
        owners[places[name]][field] = value
        origins[f"/problem/owners/{places[name]}/{field}"] = field
    return origins


def settle_demand(problem: dict[str, Any], parts: Parts, reading: Reading) -> None:
    """Drop a demand that only filled the gaps of further tables, and ask for a missing one."""
    demand, periods = problem.get("demand"), parts.problem.get("periods", [])
    kind = demand.get("kind") if isinstance(demand, dict) else None
    if "demand" in parts.problem and kind != "observed":
        reading.warn("The table's price is not used, since the options state another demand.")
    if "markets" in parts.problem or (
        periods and (problem.get("markets") or all("demand" in each for each in periods))
    ):
        problem.pop("demand", None)
        if kind and not _lends_to(demand, parts):
            reading.warn("The demand in the options is not used, since the tables give their own.")
    elif not (demand or problem.get("markets") or problem.get("periods")):
        if not any("demand" in firm for firm in parts.firms):
            reading.add(_at_demand(_NO_DEMAND))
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


def _lends_to(demand: Any, parts: Parts) -> bool:
    """Say whether some row of a further table has no cell of its own for a field of this demand."""
    origins = [parts.source_map.origins.get(f"/problem/{name}") for name in ("markets", "periods")]
    own = {column.field for origin in filter(None, origins) for column in origin.columns}
    return bool(demand.keys() - own - {"kind"})


def _at_demand(message: str) -> FileFault:
    return fault(message).model_copy(
        update={"field": "problem.demand", "pointer": "/problem/demand"}
    )


def market(request: dict[str, Any], option: str) -> dict[str, Any]:
    """Return the problem, to which an option applies only if it is a market."""
    problem = section(request, "problem")
    if problem.get("kind") != "cournot":
        reject("This applies only to a market, and the file is none.", field=option)
    return problem


def _merger(text: str) -> dict[str, Any]:
    owners = names_in(text)
    if len(owners) < 2:
        reject(f"Name two or more owners, as in A,B, not {shown(text)}.", field="merge")
    name = f"Merger of {' and '.join(owners)}"[:_LONGEST_NAME]
    return {"name": name, "changes": [{"kind": "merger", "owners": owners}]}


def _tax(text: str) -> dict[str, Any]:
    payers, amount = amount_for(text, "tax", "an amount on each unit, as in 2.5 or A,B=2.5")
    firms = names_in(payers)
    name = f"Tax of {as_text(amount)}" + (f" on {' and '.join(firms)}" if firms else "")
    change = {"kind": "tax", "amount": amount, "firms": firms or None}
    return {"name": name[:_LONGEST_NAME], "changes": [change]}
