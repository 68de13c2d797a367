"""A market's request as tables under its own field names, and its changes in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from app.reports.sections import Section
from app.reports.tables import Table, as_given, of_records
from schemas.cournot import CournotProblem
from schemas.cournot.parts import Demand, Firm, Limit, Period
from schemas.cournot.what_ifs import Change, CostShock, Exit, ParameterChoice, Tax
from schemas.spelling import KEYED_HEADINGS
from schemas.table import Record, records
from solvers.wording import joined


def sections(problem: CournotProblem, settings: Section) -> Iterator[Section]:
    """Give every part of the problem. The short ones go before the `settings`, on their sheet."""
    yield replace(settings, blocks=[*_short_parts(problem), *settings.blocks])
    about = "The plants, under the headings that an upload takes."
    yield Section("Input firms", about, [firms_table(problem.firms, problem.limits)], is_bare=True)
    if problem.periods:
        periods = of_records("", list(map(_flat_period, problem.periods)))
        about = "Each period's hours, demand and availability."
        yield Section("Input periods", about, [periods], is_bare=True)
    if problem.network:
        rows = [(x.name, *x.between, x.reactance, x.max) for x in problem.network.lines]
        lines = as_given("", ["line", "from", "to", "reactance", "max"], rows)
        yield Section("Input lines", "The lines of the network.", [lines], is_bare=True)
    if problem.what_ifs:
        about = "What each scenario changes, and what the sweep varies."
        yield Section("Input what-ifs", about, list(_what_ifs(problem)))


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


def _what_ifs(problem: CournotProblem) -> Iterator[Table]:
    """Give every field of every change, and of the sweep."""
    changes = [
        {"scenario": scenario.name, "kind": change.kind} | change.model_dump(exclude_defaults=True)
        for scenario in problem.scenarios
        for change in scenario.changes
    ]
    weights = [
        {"scenario": change["scenario"], "cap": change["name"], "firm": firm, "weight": weight}
        for change in changes
        for firm, weight in change.pop("weights", {}).items()
    ]
    yield of_records("Scenarios, with their changes in order", changes)
    yield of_records("Weights of the new caps", weights)
    if sweep := problem.sweep:
        yield of_records("Sweep", [sweep.model_dump(exclude={"values"})])
        yield of_records("Its values", [{"values": value} for value in sweep.values])


def _flat_period(period: Period) -> dict[str, Any]:
    flat = {"period": period.name, "hours": period.hours} | _curve(period.demand)
    for market, demand in (period.demands or {}).items():
        flat |= {f"{field} {market}": value for field, value in _curve(demand).items()}
    return flat | {f"availability {firm}": x for firm, x in (period.availability or {}).items()}


def _curve(demand: Demand | None) -> dict[str, Any]:
    """The names of a demand's fields tell its kind."""
    return demand.model_dump(exclude={"kind"}) if demand else {}


def firms_table(firms: Sequence[Firm], limits: Sequence[Limit] = ()) -> Table:
    """Give a row for each firm, with only the columns in use, headed as an upload takes them."""
    flat = list(map(flat_firm, records(firms)))
    defaults = {name: field.default for name, field in Firm.model_fields.items()}
    used = {
        name
        for firm in flat
        for name, value in firm.items()
        if name not in defaults or value != defaults[name]
    }
    fields = [*filter(used.__contains__, defaults), *sorted(used.difference(defaults))]
    weight = KEYED_HEADINGS["weights"]
    weights = {f"{weight} {limit.name}": limit.weights for limit in limits if limit.weights}
    rows = (
        [*map(firm.get, fields), *(each.get(firm["name"]) for each in weights.values())]
        for firm in flat
    )
    return as_given("Firms", [*fields, *weights], rows)


def flat_firm(firm: Record) -> dict[str, Any]:
    """Spread a firm's demand, and what it has by market, over an upload's columns."""
    flat = dict(firm)
    flat.update(flat.pop("demand") or {})
    flat.pop("kind", None)
    for field in ("transport_costs", "observed_sales"):
        heading = KEYED_HEADINGS[field]
        flat |= {f"{heading} {name}": value for name, value in (flat.pop(field) or {}).items()}
    return flat


def describe(change: Change) -> str:
    """Put a change in a sentence."""
    match change.kind:
        case "merger":
            return f"{joined(change.owners)} merge{f' as {change.name}' if change.name else ''}."
        case "transfer":
            return f"{change.owner} takes over {joined(change.firms)}."
        case "stake":
            weight = f"a weight of {change.weight:,.15g}"
            return f"{change.owner} gives the profit of {change.target} {weight}."
        case "tax":
            return f"The tax on each unit changes by {change.amount:+,.15g} for {_whom(change)}."
        case "cost_shock" if change.factor is None:
            return f"Marginal cost changes by {change.amount or 0:+,.15g} for {_whom(change)}."
        case "cost_shock":
            return f"Production costs are multiplied by {change.factor:,.15g} for {_whom(change)}."
        case "exit":
            return f"Production ends at {_whom(change)}."
        case "cap":
            return f"A new limit, {change.name}, has a max of {change.max:,.15g}."
        case "set":
            return f"{parameter(change)} is set to {change.value:,.15g}."


def parameter(choice: ParameterChoice) -> str:
    """Name a parameter, to begin a sentence."""
    names = choice.firms or choice.owners or list(filter(None, (choice.limit, choice.line)))
    whose = f" of {joined(names)}" if names else ""
    where = f" in {choice.market}" if choice.market else ""
    return f"The parameter {choice.parameter}{whose}{where}"


def _whom(change: Tax | CostShock | Exit) -> str:
    if change.owners:
        return f"the plants of {joined(change.owners)}"
    return joined(change.firms) if change.firms else "every firm"
