"""Solve scenarios and sweeps, and set each against the base market."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.solving.changes import limits_after, varied
from app.solving.economics import totals
from app.solving.wire import Columns, finite, table
from schemas.cournot import CournotProblem
from schemas.cournot_parts import Limit
from schemas.cournot_what_ifs import Change, SetParameter
from schemas.economics_what_ifs import ProducerComparison, ScenarioAnswer, SweepAnswer, SweepPoint
from schemas.table import column
from solvers.errors import InvalidProblemError
from solvers.markets import Outcome
from solvers.markets.analysis.figures import surplus_gains
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings

_NOT_STARTED = {
    "cancelled": "This was not solved: the job was cancelled first.",
    "time_limit": "This was not solved: the time limit came first; raise time_limit.",
}
_PRODUCER_FIGURES = ("output", "share", "profit")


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
        self._is_summary = is_summary
        self._settings = Settings(
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            time_limit=settings.time_limit,
        )

    def scenarios(self) -> list[ScenarioAnswer]:
        """Answer each scenario."""
        return [
            ScenarioAnswer(name=scenario.name, **self._answer(scenario.changes))
            for scenario in self._problem.scenarios
        ]

    def sweep(self) -> SweepAnswer | None:
        """Answer each value of the sweep."""
        sweep = self._problem.sweep
        if sweep is None:
            return None
        choice = sweep.model_dump(exclude={"values"})
        changes = (SetParameter(kind="set", value=value, **choice) for value in sweep.values)
        points = [SweepPoint(value=change.value, **self._answer([change])) for change in changes]
        return SweepAnswer(parameter=sweep.parameter, points=points)

    def _answer(self, changes: Sequence[Change]) -> dict[str, Any]:
        clock = self._clock
        if interruption := clock.interruption():
            return _without_figures(interruption, _NOT_STARTED[interruption])
        limits = limits_after(self._problem, changes)
        try:
            market = varied(self._base.market, self._problem, changes)
            after = solve_on_clock(market, self._settings, clock, differentiate=False)
        except InvalidProblemError as error:
            return _without_figures("invalid", _locate(error, self._problem, limits))
        solution = after.solution
        if solution.status != "converged":
            return _without_figures(solution.status, solution.message)
        return {
            "status": solution.status,
            "message": solution.message,
            "unique": solution.certificate.unique,
            "error_bound": solution.certificate.error_bound,
            "best_response_gap": finite(after.best_response_gaps.max()),
            **self._markets_and_totals(after),
            **self._producers(after),
            "limits": list(self._limits(limits, after)),
        }

    def _markets_and_totals(self, after: Outcome) -> dict[str, Any]:
        base = self._base
        old, new = base.figures, after.figures
        gains = surplus_gains(base.market, old, after.market, new)
        markets = Columns(
            name=after.market.market_names,
            price=self._compare(old.price, new.price),
            total_output=self._compare(old.total_output, new.total_output),
            hhi=self._compare(old.hhi, new.hhi),
            consumer_surplus=self._compare(old.consumer_surplus, new.consumer_surplus, gains),
        )
        before, now = totals(base), totals(after)
        changes = {name: now[name] - before[name] for name in ("profit", "tax_revenue")}
        surplus = changes["consumer_surplus"] = gains.sum()
        changes["welfare"] = surplus + changes["profit"] + changes["tax_revenue"]
        compared = {
            name: self._compare([before[name]], [now[name]], [changes[name]]) for name in now
        }
        return {"markets": list(markets), "totals": next(iter(Columns(**compared)))}

    def _producers(self, after: Outcome) -> dict[str, Any]:
        if self._is_summary:
            return {"firms": [], "owners": []}
        firms, owners = {}, {}
        for name in _PRODUCER_FIGURES:
            before = getattr(self._base.figures.plants, name)
            firms[name] = self._compare(before, getattr(after.figures.plants, name))
            regrouped = np.bincount(after.market.owner, before)
            owners[name] = self._compare(regrouped, getattr(after.figures.owners, name))
        return {
            "firms": table(ProducerComparison, name=self._problem.column("name"), **firms),
            "owners": table(ProducerComparison, name=after.market.owner_names, **owners),
        }

    def _limits(self, limits: list[Limit], after: Outcome) -> Columns:
        base, new = self._base, np.full(len(limits) - len(self._problem.limits), np.nan)
        return Columns(
            name=[limit.name for limit in limits],
            used=self._compare(after.market.weights @ base.solution.x, after.figures.limit_use),
            shadow_price=self._compare(
                np.append(base.solution.multipliers, new), after.solution.multipliers
            ),
        )

    def _compare(
        self, before: ArrayLike, after: ArrayLike, change: ArrayLike | None = None
    ) -> Columns:
        """Pair the figures up. A base market with no equilibrium has nothing to compare with."""
        known = 1.0 if self._base.solution.status == "converged" else np.nan
        change = np.subtract(after, before) if change is None else change
        return Columns(
            before=np.multiply(before, known),
            after=np.asarray(after, dtype=float),
            change=np.multiply(change, known),
        )


def _without_figures(status: str, message: str) -> dict[str, Any]:
    unknown = dict.fromkeys(("unique", "error_bound", "best_response_gap", "totals"))
    lists: dict[str, Any] = {name: [] for name in ("markets", "firms", "owners", "limits")}
    return {"status": status, "message": message, **unknown, **lists}


def _locate(error: InvalidProblemError, problem: CournotProblem, limits: list[Limit]) -> str:
    """Name the firm or the limit at fault, since the path points into a changed request."""
    match error.field:
        case ("problem", "firms" | "limits" as kind, int(index), *_):
            names = column(problem.firms if kind == "firms" else limits, "name")
            return f"{names[index]}: {error}"
    return str(error)
