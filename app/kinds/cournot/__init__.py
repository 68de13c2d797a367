"""A Cournot market."""

from collections.abc import Iterable, Iterator
from typing import Any

from app.kinds.base import Monitor, ProblemKind, Settings, Solved
from app.kinds.cournot import inputs, sizes, what_ifs
from app.kinds.cournot.tables import TABLES
from app.reports.claims import at_most, claims
from app.reports.sections import Declared, Section
from app.reports.tables import Room, counted
from app.reports.what_ifs import WhatIf
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.result import Result
from schemas.table import column
from solvers.wording import closeness


class Cournot(ProblemKind[CournotProblem]):
    """The kind `cournot`."""

    tables = TABLES
    rehearsals = (
        {
            "kind": "cournot",
            "demand": {"kind": "linear", "intercept": 10, "slope": 1},
            "firms": [{"name": "A", "marginal_cost": 1}, {"name": "B", "marginal_cost": 2}],
        },
    )

    def check(self) -> None:
        sizes.check(self.problem, self.is_summary, self.limits)

    def memory_bytes(self, length: int) -> int:
        return sizes.memory_bytes(self.problem, self.is_summary, length)

    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        from app.solving.cournot import solve_cournot

        return solve_cournot(self.problem, settings, monitor, self.is_summary)

    def will_have(self, table: Declared) -> bool:
        return not table.refusal or self.problem.has_observations

    def subject(self) -> str:
        problem = self.problem
        counts = {
            "firm": len(problem.firms),
            "owner": len(set(problem.firm_owners())),
            "market": len(problem.markets or ()),
            "period": len(problem.periods or ()),
            "line": len(problem.network.lines if problem.network else ()),
            "shared limit": len(problem.limits),
            "what-if": problem.what_ifs,
        }
        parts = (counted(count, noun) for noun, count in counts.items() if count)
        return f"A Cournot market: {', '.join(parts)}."

    def claims(self, result: Result) -> Iterable[str]:
        assert result.economics is not None
        subject = "The outputs in each hour are" if self.problem.periods else "The outputs are"
        proviso = what_ifs.ONE_PRICE * bool(self.problem.limits)
        return claims(result, subject, proviso, self._evidence(result.economics))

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
            gain = f"at most {at_most(max(gaps))}" if max(gaps) else "nothing"
            yield f"An owner that changed its outputs alone would gain {gain}." + (
                " Its conduct, contracts and stakes count, a leader foresees its followers' "
                "reply, and a grid's charges are taken as given."
                if self.problem.owners or self.problem.network
                else ""
            )

    def notes(self, result: Result) -> Iterator[str]:
        economics = result.economics
        assert economics is not None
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

    def what_ifs(self, result: Result) -> list[WhatIf]:
        assert result.economics is not None
        return [what_if for what_if, _ in what_ifs.answers(result.economics)]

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
