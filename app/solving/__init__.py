"""Turn a request into a solver's problem, and its solution into the wire format."""

from time import perf_counter

import solvers
from app.solving.affine import to_affine
from app.solving.cournot import solve_cournot
from schemas.affine import AffineProblem, RandomProblem
from schemas.request import SolveRequest
from schemas.result import Result, Trace
from solvers.solution import Monitor


def solve_request(request: SolveRequest, monitor: Monitor | None = None) -> tuple[Result, Trace]:
    """Solve one request. Raises InvalidProblemError for a fault that validation cannot see."""
    options = request.solver.model_dump(exclude_none=True)
    settings = solvers.Settings(**options | {"max_iterations": request.solver.iteration_limit})
    problem, economics, is_summary = request.problem, None, request.detail == "summary"
    found: list[str] = []
    if isinstance(problem, AffineProblem):
        solution = solvers.solve(to_affine(problem), settings, monitor)
    elif isinstance(problem, RandomProblem):
        solve, started = solvers.solve, perf_counter()  # The first use imports it.
        generated = solvers.random_problem(problem.size, problem.seed)
        solution = solve(generated, settings, monitor, started=started)
    else:
        solved = solve_cournot(problem, settings, monitor, is_summary=is_summary)
        solution, economics, found = solved
    trace = Trace.model_validate(solution.trace)
    converted = {
        "x": [] if is_summary else solution.x.tolist(),
        "multipliers": [] if is_summary else solution.multipliers.tolist(),
        "phases": trace.phases,
        "reference_step": trace.reference_step,
        "economics": economics,
        "warnings": list(dict.fromkeys(request.warnings + found)),
    }
    return Result.model_validate(vars(solution) | converted), trace
