"""Set a what-if's figures against the base market's, as before, after and change."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.solving.economics import period_labels, totals
from app.solving.wire import Columns, table
from schemas.cournot import CournotProblem
from schemas.economics_what_ifs import PeriodComparison, ProducerComparison
from solvers.arrays import Vector
from solvers.linalg.groups import sum_by
from solvers.markets import Oligopoly, Outcome
from solvers.markets.analysis.figures import limit_use, surplus_gains

_PRODUCER_FIGURES = ("output", "share", "profit")


class Baseline:
    """The base market. If it has no equilibrium, there is nothing to compare with."""

    def __init__(self, problem: CournotProblem, base: Outcome, *, is_summary: bool) -> None:
        self._problem, self._base, self._is_summary = problem, base, is_summary
        self._known = 1.0 if base.solution.status == "converged" else np.nan

    def against(self, after: Outcome, merged_names: dict[str, str]) -> dict[str, Any]:
        """Return the figures of a what-if's answer."""
        long_lists: dict[str, Any] = {"firms": [], "owners": []}
        if not self._is_summary:
            long_lists = self._long_lists(after, merged_names)
        return {
            **self._markets_and_totals(after),
            **long_lists,
            "limits": list(self._limits(after)) if after.market.inputs["limits"] else [],
            "lines": list(self._lines(after)) if after.lines else [],
        }

    @cached_property
    def _firm_names(self) -> list[str]:
        return self._problem.column("name")

    def _markets_and_totals(self, after: Outcome) -> dict[str, Any]:
        base, figures = self._base, ["price", "total_output", "hhi"]
        old, new = base.figures, after.figures
        if base.market.inputs["stakes"] or after.market.inputs["stakes"]:
            figures.append("modified_hhi")
        if new.periods:
            figures.append("time_weighted_price")
        gains = surplus_gains(base.market, old, after.market, new)
        markets = Columns(
            name=after.market.market_names,
            consumer_surplus=self._compare(old.consumer_surplus, new.consumer_surplus, gains),
            **self._compare_fields(old, new, *figures),
        )
        before, now = totals(base), totals(after)
        changes = {name: now[name] - before[name] for name in now}
        changes["consumer_surplus"] = gains.sum()
        # Contracts only move money, so welfare counts the plants' profits and not the owners'.
        earned = new.plants.profit.sum() - old.plants.profit.sum() + changes["tax_revenue"]
        changes["welfare"] = gains.sum() + earned + changes.get("congestion_rent", 0.0)
        rows = self._compare(*(list(each.values()) for each in (before, now, changes)))
        return {"markets": list(markets), "totals": dict(zip(now, rows, strict=True))}

    def _long_lists(self, after: Outcome, merged_names: dict[str, str]) -> dict[str, Any]:
        old, new, owners = self._base.figures, after.figures, {}
        for name in _PRODUCER_FIGURES:
            regrouped = sum_by(after.market.owner, getattr(old.plants, name))
            if name == "profit":
                regrouped += self._contract_gains(after.market, merged_names)
            owners[name] = self._compare(regrouped, getattr(new.owners, name))
        firms = self._compare_fields(old.plants, new.plants, *_PRODUCER_FIGURES)
        lists: dict[str, Any] = {
            "firms": table(ProducerComparison, name=self._firm_names, **firms),
            "owners": table(ProducerComparison, name=after.market.owner_names, **owners),
        }
        if new.periods:
            figures = self._compare_fields(old.periods, new.periods, "price", "total_output")
            lists["periods"] = table(PeriodComparison, **period_labels(after.market), **figures)
        return lists

    def _contract_gains(self, after: Oligopoly, merged_names: dict[str, str]) -> Vector:
        """Give what each contract gained before to the owner that holds it now."""
        market, figures, held = self._base.market, self._base.figures, np.zeros(after.owners)
        if market.inputs["forward_price"]:
            place = {name: index for index, name in enumerate(after.owner_names)}
            gains = figures.owners.profit - sum_by(market.owner, figures.plants.profit)
            for owner, gain in zip(market.owner_names, gains, strict=True):
                if (holder := merged_names.get(owner, owner)) in place:
                    held[place[holder]] += gain
        return held

    def _limits(self, after: Outcome) -> Columns:
        base, market = self._base, after.market
        names = market.inputs["limits"].names
        known = len(self._problem.limits)
        new, used = np.full(len(names) - known, np.nan), base.figures.limit_use
        if len(new):
            used = np.append(used, limit_use(market, base.solution.x)[known:])
        return Columns(
            name=names,
            used=self._compare(used, after.figures.limit_use),
            shadow_price=self._compare(
                np.append(base.solution.multipliers, new), after.solution.multipliers
            ),
        )

    def _lines(self, after: Outcome) -> Columns:
        figures = self._compare_fields(self._base.lines, after.lines, "flow", "shadow_price")
        return Columns(name=after.market.inputs["network"].names, **figures)

    def _compare_fields(self, old: object, new: object, *names: str) -> dict[str, Columns]:
        return {name: self._compare(getattr(old, name), getattr(new, name)) for name in names}

    def _compare(
        self, before: ArrayLike, after: ArrayLike, change: ArrayLike | None = None
    ) -> Columns:
        change = np.subtract(after, before) if change is None else change
        return Columns(
            before=np.multiply(before, self._known).ravel(),
            after=np.asarray(after, dtype=float).ravel(),
            change=np.multiply(change, self._known).ravel(),
        )
