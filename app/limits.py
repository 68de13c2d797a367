"""What one request may ask for."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field, PositiveInt

from app.errors import over_limit
from schemas.affine import AffineProblem, RandomProblem, row_count
from schemas.cournot import CournotProblem
from schemas.request import SolveRequest

MIB = 2**20

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
# Redis holds at most 512 MiB in one string.
_StoredBytes = Annotated[int, Field(gt=0, le=500 * MIB)]


class _Demand(NamedTuple):
    amount: float
    unit: str
    setting: str
    path: tuple[str, ...]


class RequestLimits(BaseModel):
    """The limits on one request. A job carries those it was accepted under to its worker."""

    max_body_bytes: _StoredBytes = 384 * MIB
    max_values: PositiveInt = 40_000_000
    max_depth: Annotated[int, Field(gt=0, le=100)] = 16
    max_variables: PositiveInt = 2_000_000
    max_constraints: PositiveInt = 2_000_000
    max_random_size: PositiveInt = 4_000
    max_firms: PositiveInt = 1_000_000
    max_markets: PositiveInt = 200
    max_shared_limits: PositiveInt = 200
    max_what_ifs: PositiveInt = 1_000
    max_market_rows: PositiveInt = 1_000_000
    max_batch_size: PositiveInt = 10_000
    max_iterations: PositiveInt = 1_000_000_000
    max_time_limit: Seconds = 3600
    default_time_limit: Seconds = 300
    max_result_bytes: _StoredBytes = 480 * MIB

    def check(self, request: SolveRequest) -> None:
        """Raise ApiError, naming the limit, if the request asks for too much."""
        for amount, unit, setting, path in _demands(request):
            if amount > (allowed := getattr(self, setting)):
                shown = f"{amount:,.15g}" if amount < 1e15 else "more than 10^15"
                raise over_limit(f"This asks for {shown} {unit}", setting, allowed, *path)

    def fill_defaults(self, request: SolveRequest) -> None:
        """Give the request the iteration and time limits that it left open."""
        solver = request.solver
        if solver.max_iterations is None:
            solver.max_iterations = min(solver.iteration_limit, self.max_iterations)
        if solver.time_limit is None:
            solver.time_limit = min(self.default_time_limit, self.max_time_limit)


def _demands(request: SolveRequest) -> Iterator[_Demand]:
    solver, problem = request.solver, request.problem
    steps, seconds = solver.max_iterations or 0, solver.time_limit or 0
    yield _Demand(steps, "iterations", "max_iterations", ("solver", "max_iterations"))
    yield _Demand(seconds, "seconds", "max_time_limit", ("solver", "time_limit"))
    match problem:
        case RandomProblem():
            yield _Demand(problem.size, "variables", "max_random_size", ("problem", "size"))
        case AffineProblem():
            yield _Demand(len(problem.q), "variables", "max_variables", ("problem", "q"))
            # A sparse A can claim any number of rows in a few bytes.
            rows = row_count(problem.constraints.A) if problem.constraints else 0
            yield _Demand(rows, "constraints", "max_constraints", ("problem", "constraints", "A"))
        case CournotProblem():
            yield from _market_demands(problem)


def _market_demands(problem: CournotProblem) -> Iterator[_Demand]:
    firms, markets, limits = ("problem", "firms"), ("problem", "markets"), ("problem", "limits")
    what_ifs = ("problem", "sweep", "values") if problem.sweep else ("problem", "scenarios")
    shared = len(problem.limits)
    yield _Demand(len(problem.firms), "firms", "max_firms", firms)
    yield _Demand(len(problem.markets or ()), "markets", "max_markets", markets)
    yield _Demand(shared, "shared limits", "max_shared_limits", limits)
    yield _Demand(problem.what_ifs, "scenarios and sweep values", "max_what_ifs", what_ifs)
    yield _Demand(
        problem.size * (1 + problem.what_ifs),
        "rows (firms × markets × (1 + what-ifs))",
        "max_market_rows",
        what_ifs if problem.what_ifs else firms,
    )
    yield _Demand(problem.size * shared, "weights (firms × markets × limits)", "max_values", limits)
