"""How large a market is: against the limits, in memory and as a result."""

from app.errors import over_limit
from app.limits import MIB, RequestLimits
from schemas.cournot import CournotProblem
from schemas.cournot.what_ifs import Cap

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


def check(problem: CournotProblem, is_summary: bool, limits: RequestLimits) -> None:
    """Raise ApiError, naming the limit, if the market asks for too much."""
    what_ifs = "problem.sweep.values" if problem.sweep else "problem.scenarios"
    shared = len(problem.limits)
    limits.at_most("max_firms", len(problem.firms), "firms", "problem.firms")
    limits.at_most("max_markets", len(problem.markets or ()), "markets", "problem.markets")
    limits.at_most("max_shared_limits", shared, "shared limits", "problem.limits")
    limits.at_most("max_what_ifs", problem.what_ifs, "scenarios and sweep values", what_ifs)
    variables, counted = _variables(problem), "firms × markets × periods"
    rows, weights = problem.size * (1 + problem.what_ifs), variables * shared
    field = what_ifs if problem.what_ifs else "problem.firms"
    limits.at_most("max_market_rows", rows, "rows (firms × markets × (1 + what-ifs))", field)
    if problem.periods:
        limits.at_most("max_variables", variables, f"sales ({counted})", "problem.periods")
    limits.at_most("max_values", weights, f"weights ({counted} × limits)", "problem.limits")
    if (size := _result_bytes(problem, is_summary)) > limits.max_result_bytes:
        fact = f"The result would take about {size:,} bytes (a summary takes less)"
        raise over_limit(fact, "max_result_bytes", limits.max_result_bytes, "detail")


def memory_bytes(problem: CournotProblem, is_summary: bool, length: int) -> int:
    """Estimate what solving a market takes, from a request of this length."""
    caps = (sum(isinstance(change, Cap) for change in each.changes) for each in problem.scenarios)
    limits = len(problem.limits) + max(caps, default=0)
    each = _MEMORY_PER_NETWORK_VARIABLE if problem.network else _MEMORY_PER_VARIABLE
    solving = _variables(problem) * (each + _MEMORY_PER_WEIGHT * limits)
    # Writing the result takes a second copy of it.
    writing = 2 * _result_bytes(problem, is_summary)
    return _RESTING_BYTES + _MEMORY_PER_REQUEST_BYTE * length + solving + writing


def _variables(problem: CournotProblem) -> int:
    return problem.size * max(1, len(problem.periods or ()))


def _result_bytes(problem: CournotProblem, is_summary: bool) -> int:
    firms, lines = len(problem.firms), len(problem.network.lines) if problem.network else 0
    # A row is one market or line, in the whole or in one period.
    rows = (problem.size // firms + lines) * (1 + len(problem.periods or ()))
    each, once = _RESULT_BYTES_PER_ROW * rows, 0
    if not is_summary:
        names = _NAMES_PER_FIRM * len("".join(problem.column("name")).encode())
        each += names + _RESULT_BYTES_PER_FIRM * firms + _RESULT_BYTES_PER_ROW * problem.size
        once += _RESULT_BYTES_PER_VARIABLE * _variables(problem)
    if problem.has_observations:
        once += _RESULT_BYTES_PER_CALIBRATED_FIRM * firms
    return once + each * (1 + problem.what_ifs)
