"""The kinds of problem. Each is the module of its name here, whose `KIND` is a `ProblemKind`.

The API checks limits through these modules, so they import the solvers only when they solve.
"""

from importlib import import_module
from typing import Any

from app.kinds.base import Monitor, ProblemKind
from app.limits import RequestLimits
from app.reports.sections import Report
from app.reports.tables import Room
from schemas.request import SolveRequest
from schemas.result import Result, Trace


def kind_named(name: str) -> type[ProblemKind[Any]]:
    """Return the class of a kind."""
    kind: type[ProblemKind[Any]] = import_module(f"{__name__}.{name}").KIND
    return kind


def kind_of(request: SolveRequest, limits: RequestLimits | None = None) -> ProblemKind[Any]:
    """Return a request as its kind treats it. `limits` are the service's defaults unless given."""
    return kind_named(request.problem.kind)(request, limits or RequestLimits())


def check_limits(request: SolveRequest, limits: RequestLimits) -> None:
    """Raise ApiError, naming the limit, if the request asks for too much."""
    steps, seconds = request.solver.max_iterations or 0, request.solver.time_limit or 0
    limits.at_most("max_iterations", steps, "iterations", "solver.max_iterations")
    limits.at_most("max_time_limit", seconds, "seconds", "solver.time_limit")
    kind_of(request, limits).check()


def solve_request(
    request: SolveRequest, monitor: Monitor = None, limits: RequestLimits | None = None
) -> tuple[Result, Trace]:
    """Solve one request. Raises InvalidProblemError for a fault that validation cannot see."""
    from solvers import Settings

    options = request.solver.model_dump(exclude_none=True)
    settings = Settings(**options | {"max_iterations": request.solver.iteration_limit})
    solution, fields = kind_of(request, limits).solve(settings, monitor)
    trace, is_summary = Trace.model_validate(solution.trace), request.detail == "summary"
    converted = {
        "x": [] if is_summary else solution.x.tolist(),
        "multipliers": [] if is_summary else solution.multipliers.tolist(),
        "phases": trace.phases,
        "reference_step": trace.reference_step,
        "warnings": list(dict.fromkeys(request.warnings + fields.get("warnings", []))),
        "what_was_read": request.what_was_read,
    }
    return Result.model_validate(vars(solution) | fields | converted), trace


def report_of(request: SolveRequest, result: Result, room: Room) -> Report:
    """Lay out a request's result for the terminal, the page or a workbook."""
    return kind_of(request).report(result, room)
