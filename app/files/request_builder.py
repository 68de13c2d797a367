"""Build one request from what a file holds and from the options sent with it."""

import csv
import math
from collections.abc import Sequence
from typing import Any

from app.files.faults import choice, reject, shown
from app.files.grid import as_text
from app.files.table import Table
from schemas.cournot_what_ifs import DEMAND_KINDS
from schemas.spelling import tidy
from schemas.uploads import UploadOptions

_LONGEST_NAME = 200
_SOLVER_SHORTCUTS = {"method", "tolerance", "time_limit", "max_iterations"}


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


def named(request: dict[str, Any], field: str) -> dict[str, dict[str, Any]]:
    """Return the problem's markets or limits by name. Validation reports any malformed ones."""
    items = section(request, "problem").get(field)
    return {
        item["name"]: item
        for item in (items if isinstance(items, list) else [])
        if isinstance(item, dict) and isinstance(item.get("name"), str)
    }


def add_table(request: dict[str, Any], table: Table) -> None:
    """Make the request a market of the table's firms."""
    put(request, ("problem", "kind"), "cournot")
    put(request, ("problem", "firms"), table.firms)
    limits = named(request, "limits")
    for column in table.source_map.columns:
        if column.field != "weights":
            continue
        name = str(column.key)
        if name not in limits or limits[name].get("weights") is not None:
            reject(
                f"The request needs a limit named {shown(name)}, with a max and no weights.",
                sheet=table.source_map.sheet,
                column=column.number,
                heading=column.heading,
                choices=[choice("ignore", column.heading, "Solve without this column")],
            )
        limits[name]["weights"] = table.weights[name]


def add_shortcuts(request: dict[str, Any], options: UploadOptions) -> dict[str, str]:
    """Add the solver settings, the demand and the scenarios that have options of their own.

    Returns those options by the JSON Pointer of what each has set.
    """
    solver = options.model_dump(include=_SOLVER_SHORTCUTS, exclude_none=True)
    if solver:
        section(request, "solver").update(solver)
    origins = {f"/solver/{name}": name for name in solver}
    if demand := options.model_dump(include=set(DEMAND_KINDS), exclude_none=True):
        problem = _market(request, min(demand))
        kind, *others = {DEMAND_KINDS[name] for name in demand}
        if others:
            reject("Give either intercept and slope, or scale and elasticity.", field=min(demand))
        given = section(problem, "demand")
        problem["demand"] = (given if given.get("kind") == kind else {"kind": kind}) | demand
        origins |= {f"/problem/demand/{name}": name for name in DEMAND_KINDS}
    for option, make in (("merge", _merger), ("tax", _tax)):
        for text in getattr(options, option):
            scenarios = _market(request, option).setdefault("scenarios", [])
            if isinstance(scenarios, list):
                origins[f"/problem/scenarios/{len(scenarios)}"] = option
                scenarios.append(make(text))
    return origins


def _market(request: dict[str, Any], option: str) -> dict[str, Any]:
    problem = section(request, "problem")
    if problem.get("kind") != "cournot":
        reject("This applies only to a market, and the file is none.", field=option)
    return problem


def _names(text: str) -> list[str]:
    """Split at commas. A name with a comma goes in double quotes, as in a CSV file."""
    fields = next(csv.reader([tidy(text)], skipinitialspace=True), [])
    return [name.strip() for name in fields]


def _merger(text: str) -> dict[str, Any]:
    owners = _names(text)
    if len(owners) < 2:
        reject(f"Name two or more owners, as in A,B, not {shown(text)}.", field="merge")
    name = f"Merger of {' and '.join(owners)}"[:_LONGEST_NAME]
    return {"name": name, "changes": [{"kind": "merger", "owners": owners}]}


def _tax(text: str) -> dict[str, Any]:
    payers, _, number = text.rpartition("=")
    try:
        amount = float(number)
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        reject(
            f"Give an amount on each unit, as in 2.5 or A,B=2.5, not {shown(text)}.",
            field="tax",
        )
    firms = _names(payers)
    name = f"Tax of {as_text(amount)}" + (f" on {' and '.join(firms)}" if firms else "")
    change = {"kind": "tax", "amount": amount, "firms": firms or None}
    return {"name": name[:_LONGEST_NAME], "changes": [change]}
