"""A market's request as tables, under its own field names."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from app.kinds.cournot.changes import what_if_inputs
from app.kinds.cournot.firms import firms_table
from app.reports.sections import Section, bare
from app.reports.tables import Table, as_given, of_records
from schemas.cournot import CournotProblem
from schemas.cournot.parts import Demand, Period


def sections(problem: CournotProblem, settings: Section) -> Iterator[Section]:
    """Give every part of the problem. The short ones go before the `settings`, on their sheet."""
    yield replace(settings, blocks=[*_short_parts(problem), *settings.blocks])
    firms = replace(firms_table(problem.firms, problem.limits), title="Input firms")
    yield bare(firms, "The plants, under the headings that an upload takes.")
    if problem.periods:
        periods = of_records("Input periods", list(map(_flat_period, problem.periods)))
        yield bare(periods, "Each period's hours, demand and availability.")
    if problem.network:
        rows = [(x.name, *x.between, x.reactance, x.max) for x in problem.network.lines]
        lines = as_given("Input lines", ["line", "from", "to", "reactance", "max"], rows)
        yield bare(lines, "The lines of the network.")
    if problem.what_ifs:
        about = "What each scenario changes, and what the sweep varies."
        yield Section("Input what-ifs", about, list(what_if_inputs(problem)))


def _short_parts(problem: CournotProblem) -> Iterator[Table]:
    demands = [{"market": each.name, **dict(each.demand or ())} for each in problem.markets or ()]
    yield of_records("Demand", [dict(problem.demand)] if problem.demand else demands)
    owners = [owner.model_dump(exclude={"stakes"}) for owner in problem.owners]
    yield of_records("Owners that differ from plain Cournot", owners)
    stakes = [
        {"owner": owner.name, "target": target, "weight": weight}
        for owner in problem.owners
        for target, weight in (owner.stakes or {}).items()
    ]
    yield of_records("Stakes", stakes)
    limits = [
        limit.model_dump(exclude={"weights"} if problem.periods else {"weights", "each_period"})
        | {"weights": "see Input firms" if limit.weights else "1 for every firm"}
        for limit in problem.limits
    ]
    yield of_records("Shared limits", limits)


def _flat_period(period: Period) -> dict[str, Any]:
    flat = {"period": period.name, "hours": period.hours} | _curve(period.demand)
    for market, demand in (period.demands or {}).items():
        flat |= {f"{field} {market}": value for field, value in _curve(demand).items()}
    return flat | {f"availability {firm}": x for firm, x in (period.availability or {}).items()}


def _curve(demand: Demand | None) -> dict[str, Any]:
    """The names of a demand's fields tell its kind."""
    return demand.model_dump(exclude={"kind"}) if demand else {}
