"""Solve scenarios and sweeps, and screen the mergers among them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from app.solving.changes import limits_after, merged_names, varied
from app.solving.comparison import Baseline
from app.solving.wire import Columns, finite
from schemas.cournot import CournotProblem
from schemas.cournot.what_ifs import Change, Merger, SetParameter, Stake, Transfer
from schemas.economics_what_ifs import ScenarioAnswer, Screen, SweepAnswer, SweepPoint
from schemas.table import column
from solvers.errors import InvalidProblemError
from solvers.markets import Oligopoly, Outcome, break_even_saving, screened_hhi, solve_many
from solvers.run.clock import Clock
from solvers.settings import Settings

_NOT_STARTED = {
    "cancelled": "This was not solved: the job was cancelled first.",
    "time_limit": "This was not solved: the time limit came first; raise time_limit.",
}
# A sweep is solved this many points at a time, or fewer if they have this many sales in all.
_POINTS_AT_ONCE = 250
_SALES_AT_ONCE = 100_000
_FIRST_POINTS = 16


class WhatIfs:
    """Each runs with the default method, under the request's tolerance and limits."""

    def __init__(
        self,
        problem: CournotProblem,
        base: Outcome,
        settings: Settings,
        clock: Clock,
        *,
        is_summary: bool,
    ) -> None:
        self._problem, self._base, self._clock = problem, base, clock
        self._baseline = Baseline(problem, base, is_summary=is_summary)
        self._settings = Settings(
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            time_limit=settings.time_limit,
        )

    def answers(self) -> tuple[list[ScenarioAnswer], SweepAnswer | None]:
        """Answer each scenario, and each value of the sweep."""
        asked = self._problem.scenarios
        scenarios = [
            ScenarioAnswer(name=scenario.name, **answer)
            for scenario in asked
            for answer in self._answer([scenario.changes])
        ]
        sweep = self._sweep()
        # A screen takes several solves, so it waits until every what-if has had its turn.
        for scenario, answer in zip(asked, scenarios, strict=True):
            with suppress(InvalidProblemError):  # The scenario's own message says why.
                answer.screen = self._screen(scenario.changes)
        return scenarios, sweep

    def _sweep(self) -> SweepAnswer | None:
        sweep = self._problem.sweep
        if sweep is None:
            return None
        choice, points = sweep.model_dump(exclude={"values"}), list[SweepPoint]()
        most = min(max(_SALES_AT_ONCE // self._base.market.size, 1), _POINTS_AT_ONCE)
        while (done := len(points)) < len(sweep.values):
            # The first groups are small, so that an early stop still leaves some answers.
            values = sweep.values[done : done + min(max(2 * done, _FIRST_POINTS), most)]
            changes = [[SetParameter(kind="set", value=value, **choice)] for value in values]
            pairs = zip(values, self._answer(changes), strict=True)
            points += (SweepPoint(value=value, **answer) for value, answer in pairs)
        return SweepAnswer(parameter=sweep.parameter, points=points)

    def _answer(self, what_ifs: Sequence[Sequence[Change]]) -> Iterator[dict[str, Any]]:
        """Solve some variants of the base market together."""
        if interruption := self._clock.interruption():
            yield from [_without_figures(interruption, _NOT_STARTED[interruption])] * len(what_ifs)
            return
        posed = list(map(self._posed, what_ifs))
        markets = [each for each in posed if isinstance(each, Oligopoly)]
        solved = iter(solve_many(markets, self._settings, self._clock))
        for changes, market in zip(what_ifs, posed, strict=True):
            self._clock.interruption()  # Reports progress, and notices a cancel.
            after = next(solved) if isinstance(market, Oligopoly) else market
            if isinstance(after, InvalidProblemError):
                yield _without_figures("invalid", _locate(after, self._problem, changes))
            elif after.solution.status != "converged":
                yield _without_figures(after.solution.status, after.solution.message)
            else:
                yield _evidence(after) | self._baseline.against(after, merged_names(changes))

    def _posed(self, changes: Sequence[Change]) -> Oligopoly | Outcome | InvalidProblemError:
        base = self._base
        try:
            market = varied(base, self._problem, changes)
        except InvalidProblemError as error:
            return error
        # Solved again, a market with several equilibria might show a change that is none.
        return base if market is base.market and base.solution.status == "converged" else market

    def _screen(self, changes: Sequence[Change]) -> Screen | None:
        base, merged = self._base, set(merged_names(changes).values())
        if not merged or base.solution.status != "converged":
            return None
        deal = [change for change in changes if isinstance(change, Merger | Transfer | Stake)]
        after = varied(base, self._problem, deal)
        old, new = screened_hhi(base, base.market), screened_hhi(base, after)
        saving, reason = break_even_saving(base, after, merged, self._settings, self._clock)
        hhi = Columns(before=old, after=new, change=new - old)
        return Screen.model_validate(
            {
                "delta_hhi": finite(np.fmax.reduce(new - old)),
                "markets": list(Columns(name=after.market_names, hhi=hhi)),
                "break_even_saving": finite(saving),
                "break_even_saving_note": reason,
            }
        )


def _evidence(after: Outcome) -> dict[str, Any]:
    solution = after.solution
    return {
        "status": solution.status,
        "message": solution.message,
        "unique": solution.certificate.unique,
        "error_bound": solution.certificate.error_bound,
        "best_response_gap": finite(after.best_response_gaps.max()),
    }


def _without_figures(status: str, message: str) -> dict[str, Any]:
    unknown = dict.fromkeys(("unique", "error_bound", "best_response_gap", "totals"))
    lists: dict[str, Any] = {name: [] for name in ("markets", "firms", "owners", "limits")}
    return {"status": status, "message": message, **unknown, **lists}


def _locate(error: InvalidProblemError, problem: CournotProblem, changes: Sequence[Change]) -> str:
    """Name the firm or the limit at fault, since the path points into a changed request."""
    match error.field:
        case ("problem", "firms" | "limits" as kind, int(index), *_):
            rows = problem.firms if kind == "firms" else limits_after(problem, changes)
            return f"{column(rows, 'name')[index]}: {error}"
    return str(error)
