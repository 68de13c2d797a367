"""Solve a market's scenarios and its sweep, and set their figures against the base market's."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.solving.changes import limits_after, merged_names, varied
from app.solving.wire import Columns, finite, table
from schemas import economics_what_ifs as answer
from schemas.cournot import CournotProblem
from schemas.cournot.what_ifs import Change, SetParameter, Sweep
from schemas.table import column
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import sum_by
from solvers.markets import Oligopoly, Outcome, break_even_saving, screened_hhi, solve_many
from solvers.markets.analysis.figures import limit_use, surplus_gains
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
_OF_PRODUCERS = ("output", "share", "profit")


def totals(outcome: Outcome) -> dict[str, float]:
    """Return welfare and its parts."""
    figures, lines = outcome.figures, outcome.lines
    return {
        "consumer_surplus": float(figures.consumer_surplus.sum()),
        "profit": figures.profit,
        "tax_revenue": figures.tax_revenue,
        "welfare": figures.welfare,
        **({"congestion_rent": float(lines.congestion_rent.sum())} if lines else {}),
    }


def period_labels(market: Oligopoly) -> dict[str, Any]:
    """Name the period and the market of each row of a table by period."""
    names = np.repeat(np.array(market.period_names, dtype=object), market.markets)
    return {"name": names, "market": market.market_names * market.periods}


@dataclass
class WhatIfs:
    """Each runs with the default method, under the `given` tolerance and limits."""

    problem: CournotProblem
    base: Outcome
    given: Settings
    clock: Clock
    is_summary: bool

    def __post_init__(self) -> None:
        self._has_base = self.base.solution.status == "converged"
        self._firms = self.problem.column("name")
        kept = "tolerance", "max_iterations", "time_limit"
        self._settings = Settings(**{name: getattr(self.given, name) for name in kept})

    def answers(self) -> dict[str, Any]:
        """Answer each scenario, and each value of the sweep."""
        asked = self.problem.scenarios
        scenarios = [
            answer.ScenarioAnswer(name=each.name, **next(self._solve([each.changes])))
            for each in asked
        ]
        sweep = self.problem.sweep and self._sweep(self.problem.sweep)
        # A screen takes several solves, so it waits until every what-if has had its turn.
        for scenario, answered in zip(asked, scenarios, strict=True):
            with suppress(InvalidProblemError):  # The scenario's own message says why.
                answered.screen = self._screen(scenario.changes)
        return {"scenarios": scenarios, "sweep": sweep}

    def _sweep(self, sweep: Sweep) -> answer.SweepAnswer:
        choice, points = sweep.model_dump(exclude={"values"}), list[answer.SweepPoint]()
        most = min(max(_SALES_AT_ONCE // self.base.market.size, 1), _POINTS_AT_ONCE)
        while (done := len(points)) < len(sweep.values):
            # The first groups are small, so that an early stop still leaves some answers.
            values = sweep.values[done : done + min(max(2 * done, _FIRST_POINTS), most)]
            changes = [[SetParameter(kind="set", value=value, **choice)] for value in values]
            pairs = zip(values, self._solve(changes), strict=True)
            points += (answer.SweepPoint(value=value, **fields) for value, fields in pairs)
        return answer.SweepAnswer(parameter=sweep.parameter, points=points)

    def _solve(self, what_ifs: Sequence[Sequence[Change]]) -> Iterator[dict[str, Any]]:
        """Solve some variants of the base market together."""
        if interruption := self.clock.interruption():
            yield from [_without_figures(interruption, _NOT_STARTED[interruption])] * len(what_ifs)
            return
        posed = list(map(self._posed, what_ifs))
        markets = [each for each in posed if isinstance(each, Oligopoly)]
        solved = iter(solve_many(markets, self._settings, self.clock))
        for changes, market in zip(what_ifs, posed, strict=True):
            self.clock.interruption()  # Reports progress, and notices a cancel.
            after = next(solved) if isinstance(market, Oligopoly) else market
            if isinstance(after, InvalidProblemError):
                yield _without_figures("invalid", _locate(after, self.problem, changes))
                continue
            fields = _without_figures(after.solution.status, after.solution.message)
            if after.solution.status == "converged":
                fields["unique"] = after.solution.certificate.unique
                fields["error_bound"] = after.solution.certificate.error_bound
                fields["best_response_gap"] = finite(after.best_response_gaps.max())
                fields |= self._short_lists(after)
                fields |= {} if self.is_summary else self._long_lists(after, changes)
            yield fields

    def _posed(self, changes: Sequence[Change]) -> Oligopoly | Outcome | InvalidProblemError:
        try:
            market = varied(self.base, self.problem, changes)
        except InvalidProblemError as error:
            return error
        # Solved again, a market with several equilibria might show a change that is none.
        return self.base if market is self.base.market and self._has_base else market

    def _screen(self, changes: Sequence[Change]) -> answer.Screen | None:
        base, merged = self.base, set(merged_names(changes).values())
        if not (merged and self._has_base):
            return None
        deal = [change for change in changes if change.kind in ("merger", "transfer", "stake")]
        after = varied(base, self.problem, deal)
        old, new = screened_hhi(base, base.market), screened_hhi(base, after)
        saving, reason = break_even_saving(base, after, merged, self._settings, self.clock)
        return answer.Screen(
            delta_hhi=finite(np.fmax.reduce(new - old)),
            markets=Columns(name=after.market_names, hhi=self._compare(old, new)),
            break_even_saving=finite(saving),
            break_even_saving_note=reason,
        )

    def _short_lists(self, after: Outcome) -> dict[str, Any]:
        """Compare the markets, the totals, the limits and the lines."""
        base, market, old, new = self.base, after.market, self.base.figures, after.figures
        figures = ["price", "total_output", "hhi"]
        if base.market.inputs["stakes"] or market.inputs["stakes"]:
            figures.append("modified_hhi")
        if new.periods:
            figures.append("time_weighted_price")
        gains = surplus_gains(base.market, old, market, new)
        markets = self._compare_fields(old, new, *figures)
        surpluses = old.consumer_surplus, new.consumer_surplus
        markets["consumer_surplus"] = self._compare(*surpluses, gains)
        before, now = totals(base), totals(after)
        changes = {name: now[name] - before[name] for name in now}
        changes["consumer_surplus"] = gains.sum()
        # Contracts only move money, so welfare counts the plants' profits and not the owners'.
        earned = new.plants.profit.sum() - old.plants.profit.sum() + changes["tax_revenue"]
        changes["welfare"] = gains.sum() + earned + changes.get("congestion_rent", 0.0)
        rows = self._compare(*(list(each.values()) for each in (before, now, changes)))
        lists: dict[str, Any] = {"totals": dict(zip(now, rows, strict=True))}
        lists["markets"] = Columns(name=market.market_names, **markets)
        if limits := market.inputs["limits"]:
            known, used = len(self.problem.limits), old.limit_use
            if caps := len(limits.names) - known:
                used = np.append(used, limit_use(market, base.solution.x)[known:])
            prices = np.append(base.solution.multipliers, [np.nan] * caps)
            lists["limits"] = Columns(
                name=limits.names,
                used=self._compare(used, new.limit_use),
                shadow_price=self._compare(prices, after.solution.multipliers),
            )
        if after.lines:
            lines = self._compare_fields(base.lines, after.lines, "flow", "shadow_price")
            lists["lines"] = Columns(name=market.inputs["network"].names, **lines)
        return lists

    def _long_lists(self, after: Outcome, changes: Sequence[Change]) -> dict[str, Any]:
        """Compare the firms, the owners and the periods."""
        base, market, old, new = self.base, after.market, self.base.figures, after.figures
        held = {name: sum_by(market.owner, getattr(old.plants, name)) for name in _OF_PRODUCERS}
        if base.market.inputs["forward_price"]:
            # What each contract gained before goes to the owner that holds it now.
            place = {name: at for at, name in enumerate(market.owner_names)}
            merged = merged_names(changes)
            gains = old.owners.profit - sum_by(base.market.owner, old.plants.profit)
            for owner, gain in zip(base.market.owner_names, gains, strict=True):
                if (holder := merged.get(owner, owner)) in place:
                    held["profit"][place[holder]] += gain
        owners = {name: self._compare(held[name], getattr(new.owners, name)) for name in held}
        firms = self._compare_fields(old.plants, new.plants, *_OF_PRODUCERS)
        lists: dict[str, Any] = {
            "firms": table(answer.ProducerComparison, name=self._firms, **firms),
            "owners": table(answer.ProducerComparison, name=market.owner_names, **owners),
        }
        if new.periods:
            figures = self._compare_fields(old.periods, new.periods, "price", "total_output")
            lists["periods"] = table(answer.PeriodComparison, **period_labels(market), **figures)
        return lists

    def _compare_fields(self, old: object, new: object, *names: str) -> dict[str, Columns]:
        return {name: self._compare(getattr(old, name), getattr(new, name)) for name in names}

    def _compare(self, old: ArrayLike, new: ArrayLike, change: ArrayLike | None = None) -> Columns:
        """If the base market has no equilibrium, there is nothing to compare with."""
        known = 1.0 if self._has_base else np.nan
        return Columns(
            before=np.multiply(old, known),
            after=np.asarray(new, dtype=float),
            change=np.multiply(np.subtract(new, old) if change is None else change, known),
        )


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
