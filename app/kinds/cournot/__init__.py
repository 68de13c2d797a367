"""A Cournot market."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from app.errors import Kind, over_limit
from app.kinds import Monitor, ProblemKind, Settings, Solved, X, find_table
from app.kinds.cournot import calibration, inputs, what_ifs
from app.kinds.cournot.figures import economics_of
from app.kinds.cournot.tables import TABLES
from app.limits import MIB
from app.reports.claims import claims
from app.reports.sections import Section
from app.reports.tables import Room, counted
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.result import Result
from schemas.table import column
from solvers.wording import closeness, rounded_up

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


class Cournot(ProblemKind[CournotProblem]):
    """The kind `cournot`."""

    tables = *TABLES, *calibration.TABLES, *what_ifs.TABLES, replace(X, room=Room.CSV)
    rehearsals = (
        {
            "kind": "cournot",
            "demand": {"kind": "linear", "intercept": 10, "slope": 1},
            "firms": [{"name": "A", "marginal_cost": 1}, {"name": "B", "marginal_cost": 2}],
        },
    )

    def check(self) -> None:
        problem, at_most = self.problem, self.limits.at_most
        at_most("max_firms", len(problem.firms), "firms", "problem.firms")
        at_most("max_markets", len(problem.markets or ()), "markets", "problem.markets")
        at_most("max_shared_limits", len(problem.limits), "shared limits", "problem.limits")
        field = "problem.sweep.values" if problem.sweep else "problem.scenarios"
        at_most("max_what_ifs", problem.what_ifs, "scenarios and sweep values", field)
        rows, weights = problem.size * (1 + problem.what_ifs), self._variables * len(problem.limits)
        field, counts = field if problem.what_ifs else "problem.firms", "firms × markets × periods"
        at_most("max_market_rows", rows, "rows (firms × markets × (1 + what-ifs))", field)
        if problem.periods:
            at_most("max_variables", self._variables, f"sales ({counts})", "problem.periods")
        at_most("max_values", weights, f"weights ({counts} × limits)", "problem.limits")
        if (size := self._result_bytes()) > self.limits.max_result_bytes:
            fact = f"The result would take about {size:,} bytes (a summary takes less)"
            raise over_limit(fact, "max_result_bytes", self.limits.max_result_bytes, "detail")

    def memory_bytes(self, length: int) -> int:
        problem = self.problem
        caps = (sum(change.kind == "cap" for change in each.changes) for each in problem.scenarios)
        limits = len(problem.limits) + max(caps, default=0)
        each = _MEMORY_PER_NETWORK_VARIABLE if problem.network else _MEMORY_PER_VARIABLE
        solving = self._variables * (each + _MEMORY_PER_WEIGHT * limits)
        # Writing the result takes a second copy of it.
        writing = 2 * self._result_bytes()
        return _RESTING_BYTES + _MEMORY_PER_REQUEST_BYTE * length + solving + writing

    @property
    def _variables(self) -> int:
        return self.problem.size * max(1, len(self.problem.periods or ()))

    def _result_bytes(self) -> int:
        problem, firms = self.problem, len(self.problem.firms)
        # A row is one market or line, in the whole or in one period.
        rows = (problem.size // firms + len(problem.lines)) * (1 + len(problem.periods or ()))
        each, once = _RESULT_BYTES_PER_ROW * rows, 0
        if not self.is_summary:
            names = _NAMES_PER_FIRM * len("".join(problem.column("name")).encode())
            each += names + _RESULT_BYTES_PER_FIRM * firms + _RESULT_BYTES_PER_ROW * problem.size
            once += _RESULT_BYTES_PER_VARIABLE * self._variables
        if problem.has_observations:
            once += _RESULT_BYTES_PER_CALIBRATED_FIRM * firms
        return once + each * (1 + problem.what_ifs)

    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        from app.solving.cournot import solve_cournot

        return solve_cournot(self.problem, settings, monitor, self.is_summary)

    def check_table(self, name: str) -> None:
        table = find_table(self.tables, name, self.is_summary, Kind.INVALID_REQUEST)
        if table.refusal and not self.problem.has_observations:
            raise Kind.INVALID_REQUEST.error(f"{table.refusal}, so there is no table {name}.")

    def subject(self) -> str:
        problem = self.problem
        counts = {
            "firm": len(problem.firms),
            "owner": len(set(problem.firm_owners())),
            "market": len(problem.markets or ()),
            "period": len(problem.periods or ()),
            "line": len(problem.lines),
            "shared limit": len(problem.limits),
            "what-if": problem.what_ifs,
        }
        parts = (counted(count, noun) for noun, count in counts.items() if count)
        return f"A Cournot market: {', '.join(parts)}."

    def claims(self, result: Result) -> Iterable[str]:
        subject = "The outputs in each hour are" if self.problem.periods else "The outputs are"
        proviso = what_ifs.ONE_PRICE * bool(self.problem.limits)
        return claims(result, subject, proviso, self._evidence(economics_of(result)))

    def _evidence(self, economics: Economics) -> Iterator[str]:
        bounds = [market.price_error_bound for market in economics.markets]
        if None not in bounds:
            largest = max(filter(None, bounds), default=0)
            yield f"Each price is {closeness(largest, 'its exact value')}."
        if economics.pass_through_check == "agrees":
            yield "Finite differences confirm the pass-through."
        gaps = column(economics.owners, "best_response_gap")
        if None in gaps:
            yield "What an owner could gain by acting alone has no bound, or was not found."
        elif gaps:  # A summary has the largest in its notes.
            gain = f"at most {rounded_up(max(gaps)):.1e}" if max(gaps) else "nothing"
            yield f"An owner that changed its outputs alone would gain {gain}." + (
                " Its conduct, contracts and stakes count, a leader foresees its followers' "
                "reply, and a grid's charges are taken as given."
                if self.problem.owners or self.problem.network
                else ""
            )

    def notes(self, result: Result) -> Iterator[str]:
        economics = economics_of(result)
        if result.status != "no_equilibrium":
            if economics.periods:
                yield (
                    "Quantities and money are sums over the periods' hours, and a market's price "
                    "is its average, weighted by output."
                )
            if economics.periods and any(limit.each_period for limit in self.problem.limits):
                yield "A limit in each period shows its highest use and its average shadow price."
            notes = (market.consumer_surplus_note for market in economics.markets)
            yield from (f"Consumer surplus is not given. {note}" for note in notes if note)
            yield from (note for note in economics.notes if note not in result.warnings)
        if economics.calibration:
            yield "These figures are for the market that was inferred from the observations."
            yield from economics.calibration.notes

    def what_if_sections(self, result: Result, room: Room) -> Iterable[Section]:
        return what_ifs.sections(self.problem, result, room)

    def input_sections(self) -> Iterable[Section]:
        problem, stated = self.problem, dict[str, Any]()
        if problem.has_observations:
            stated["cost_shape"] = problem.cost_shape
        if problem.network:
            stated["arbitrage"] = problem.network.arbitrage
        return inputs.sections(problem, self.settings_section(**stated))


KIND = Cournot
