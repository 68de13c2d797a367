"""What one request may ask for."""

from typing import Annotated

from pydantic import BaseModel, Field, PositiveInt

from app.errors import over_limit
from schemas.affine import AffineProblem, RandomProblem, row_count
from schemas.cournot import CournotProblem
from schemas.cournot_what_ifs import Cap
from schemas.request import SolveRequest

MIB = 2**20

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]

# Fitted to measured markets, a little above them. docs/configuration.md has the figures.
_RESULT_BYTES_PER_FIRM = 600
_RESULT_BYTES_PER_CALIBRATED_FIRM = 400
_RESULT_BYTES_PER_ROW = 130
_RESULT_BYTES_PER_VARIABLE = 20
_NAMES_PER_FIRM = 4
_RESTING_BYTES = 100 * MIB
_MEMORY_PER_REQUEST_BYTE = 6
_MEMORY_PER_VARIABLE = 1300
_MEMORY_PER_NETWORK_VARIABLE = 3600
_MEMORY_PER_WEIGHT = 400


class RequestLimits(BaseModel):
    """The limits on one request. A job carries those it was accepted under to its worker."""

    max_body_bytes: PositiveInt = 384 * MIB
    max_values: PositiveInt = 40_000_000
    max_depth: Annotated[int, Field(gt=0, le=100)] = 16
    max_variables: PositiveInt = 2_000_000
    max_constraints: PositiveInt = 2_000_000
    max_random_size: PositiveInt = 4_000
    max_firms: PositiveInt = 1_000_000
    max_markets: PositiveInt = 2_000
    max_shared_limits: PositiveInt = 200
    max_what_ifs: PositiveInt = 1_000
    max_market_rows: PositiveInt = 1_000_000
    max_batch_size: PositiveInt = 10_000
    max_iterations: PositiveInt = 1_000_000_000
    max_time_limit: Seconds = 3600
    default_time_limit: Seconds = 300
    max_result_bytes: PositiveInt = 1024 * MIB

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
                if (size := _result_bytes(request)) > self.max_result_bytes:
                    fact = f"The result would take about {size:,} bytes (a summary takes less)"
                    raise over_limit(fact, "max_result_bytes", self.max_result_bytes, "detail")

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
        variables, counted = _variables(problem), "firms × markets × periods"
        rows, weights = problem.size * (1 + problem.what_ifs), variables * shared
        field = what_ifs if problem.what_ifs else "problem.firms"
        self._at_most("max_market_rows", rows, "rows (firms × markets × (1 + what-ifs))", field)
        if problem.periods:
            self._at_most("max_variables", variables, f"sales ({counted})", "problem.periods")
        self._at_most("max_values", weights, f"weights ({counted} × limits)", "problem.limits")

    def _at_most(self, setting: str, amount: float, unit: str, field: str) -> None:
        if amount > (allowed := getattr(self, setting)):
            shown = f"{amount:,.15g}" if amount < 1e15 else "more than 10^15"
            raise over_limit(f"This asks for {shown} {unit}", setting, allowed, *field.split("."))


def memory_bytes(request: SolveRequest, length: int) -> int:
    """Estimate what solving a market takes, from a request of this length.

    Any other problem counts as 0: what it takes depends on its numbers, and not only on its size.
    """
    if not isinstance(problem := request.problem, CournotProblem):
        return 0
    caps = (sum(isinstance(change, Cap) for change in each.changes) for each in problem.scenarios)
    limits = len(problem.limits) + max(caps, default=0)
    each = _MEMORY_PER_NETWORK_VARIABLE if problem.network else _MEMORY_PER_VARIABLE
    solving = _variables(problem) * (each + _MEMORY_PER_WEIGHT * limits)
    # Writing the result takes a second copy of it.
    return _RESTING_BYTES + _MEMORY_PER_REQUEST_BYTE * length + solving + 2 * _result_bytes(request)


def _variables(problem: CournotProblem) -> int:
    return problem.size * max(1, len(problem.periods or ()))


def _result_bytes(request: SolveRequest) -> int:
    problem = request.problem
    if not isinstance(problem, CournotProblem):
        return 0
    firms, lines = len(problem.firms), len(problem.network.lines) if problem.network else 0
    # A row is one market or line, in the whole or in one period.
    rows = (problem.size // firms + lines) * (1 + len(problem.periods or ()))
    each, once = _RESULT_BYTES_PER_ROW * rows, 0
    if request.detail == "full":
        names = _NAMES_PER_FIRM * len("".join(problem.column("name")).encode())
        each += names + _RESULT_BYTES_PER_FIRM * firms + _RESULT_BYTES_PER_ROW * problem.size
        once += _RESULT_BYTES_PER_VARIABLE * _variables(problem)
    if problem.has_observations:
        once += _RESULT_BYTES_PER_CALIBRATED_FIRM * firms
    return once + each * (1 + problem.what_ifs)
