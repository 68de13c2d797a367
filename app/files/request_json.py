"""Read and add to a request that is not yet checked, and so may have any shape."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.files.faults import reject


def as_dict(value: Any) -> dict[str, Any]:
    """Take a part of a request for an object. Validation reports one that is none."""
    return value if isinstance(value, dict) else {}


def objects_in(holder: Mapping[str, Any], field: str) -> list[dict[str, Any]]:
    """Return the objects in a list. Validation reports anything else."""
    items = holder.get(field)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def named(problem: Mapping[str, Any], field: str) -> dict[str, dict[str, Any]]:
    """Return a problem's markets, limits or the like by name."""
    items = objects_in(problem, field)
    return {item["name"]: item for item in items if isinstance(item.get("name"), str)}


def lines_in(problem: Mapping[str, Any]) -> Any:
    """Return the lines of a problem's network, if it has any."""
    return as_dict(problem.get("network")).get("lines") or ()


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


def list_in(problem: dict[str, Any], field: str) -> list[Any]:
    """Return one of a problem's lists, or a new one if it is absent."""
    items = problem.get(field) or []
    if not isinstance(items, list):
        reject(f"{field} must be a list.", field="request")
    return items


def market(request: dict[str, Any], option: str) -> dict[str, Any]:
    """Return the problem, to which an option applies only if it is a market."""
    problem = section(request, "problem")
    if problem.get("kind") != "cournot":
        reject("This applies only to a market, and the file is none.", field=option)
    return problem
