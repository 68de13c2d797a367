"""What one request may ask for."""

from typing import Annotated

from pydantic import BaseModel, Field, PositiveInt

from app.errors import over_limit
from schemas.affine import AffineProblem, RandomProblem, row_count
from schemas.cournot import CournotProblem
from schemas.request import SolveRequest

MIB = 2**20

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
# Redis holds at most 512 MiB in one string.
_StoredBytes = Annotated[int, Field(gt=0, le=500 * MIB)]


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
        solver, problem = request.solver, request.problem
        steps, seconds = solver.max_iterations or 0, solver.time_limit or 0
        self._at_most("max_iterations", steps, "iterations", "solver.max_iterations")
        self._at_most("max_time_limit", seconds, "seconds", "solver.time_limit")
        match problem:
            case RandomProblem():
                self._at_most("max_random_size", problem.size, "variables", "problem.size")
            case AffineProblem():
                self._at_most("max_variables", len(problem.q), "variables", "problem.q")
                # A sparse A can claim any number of rows in a few bytes.
                rows = row_count(problem.constraints.A) if problem.constraints else 0
                self._at_most("max_constraints", rows, "constraints", "problem.constraints.A")
            case CournotProblem():
                self._check_market(problem)

    def fill_defaults(self, request: SolveRequest) -> None:
        """Give the request the iteration and time limits that it left open."""
        solver = request.solver
        if solver.max_iterations is None:
            solver.max_iterations = min(solver.iteration_limit, self.max_iterations)
        if solver.time_limit is None:
            solver.time_limit = min(self.default_time_limit, self.max_time_limit)

    def _check_market(self, problem: CournotProblem) -> None:
        what_ifs = "problem.sweep.values" if problem.sweep else "problem.scenarios"
        shared = len(problem.limits)
        self._at_most("max_firms", len(problem.firms), "firms", "problem.firms")
        self._at_most("max_markets", len(problem.markets or ()), "markets", "problem.markets")
        self._at_most("max_shared_limits", shared, "shared limits", "problem.limits")
        self._at_most("max_what_ifs", problem.what_ifs, "scenarios and sweep values", what_ifs)
        rows, weights = problem.size * (1 + problem.what_ifs), problem.size * shared
        field = what_ifs if problem.what_ifs else "problem.firms"
        self._at_most("max_market_rows", rows, "rows (firms × markets × (1 + what-ifs))", field)
        self._at_most("max_values", weights, "weights (firms × markets × limits)", "problem.limits")

    def _at_most(self, setting: str, amount: float, unit: str, field: str) -> None:
        if amount > (allowed := getattr(self, setting)):
            shown = f"{amount:,.15g}" if amount < 1e15 else "more than 10^15"
            raise over_limit(f"This asks for {shown} {unit}", setting, allowed, *field.split("."))
