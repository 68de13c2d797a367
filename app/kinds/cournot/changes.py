"""What each what-if asked for, in words and as a table."""

from collections.abc import Iterator

from app.reports.tables import Table, of_records
from schemas.cournot import CournotProblem
from schemas.cournot.what_ifs import (
    Cap,
    Change,
    CostShock,
    Exit,
    Merger,
    ParameterChoice,
    SetParameter,
    Stake,
    Sweep,
    Tax,
    Transfer,
)

_MOST_NAMES = 10


def describe(change: Change | Sweep) -> str:
    """Put a change, or what a sweep varies, in a sentence."""
    match change:
        case Merger():
            return f"{_listed(change.owners)} merge" + (
                f" as {change.name}." if change.name else "."
            )
        case Transfer():
            return f"{change.owner} takes over {_listed(change.firms)}."
        case Stake():
            weight = _plain(change.weight)
            return f"{change.owner} gives the profit of {change.target} a weight of {weight}."
        case Tax():
            return (
                f"The tax on each unit changes by {_plain(change.amount, '+')} for {_whom(change)}."
            )
        case CostShock():
            return f"{_shock(change)} for {_whom(change)}."
        case Exit():
            return f"Production ends at {_whom(change)}."
        case Cap():
            return f"A new limit, {change.name}, has a max of {_plain(change.max)}."
        case SetParameter():
            return f"{_parameter(change)} is set to {_plain(change.value)}."
        case Sweep():
            return f"{_parameter(change)} is varied."


def what_if_inputs(problem: CournotProblem) -> Iterator[Table]:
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


def _plain(number: float, sign: str = "") -> str:
    return f"{number:{sign},.15g}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1:,} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _whom(change: Tax | CostShock | Exit) -> str:
    if change.owners:
        return f"the plants of {_listed(change.owners)}"
    return _listed(change.firms) if change.firms else "every firm"


def _shock(change: CostShock) -> str:
    if change.factor is not None:
        return f"Production costs are multiplied by {_plain(change.factor)}"
    return f"Marginal cost changes by {_plain(change.amount or 0, '+')}"


def _parameter(choice: ParameterChoice) -> str:
    names = choice.firms or choice.owners or list(filter(None, (choice.limit, choice.line)))
    whose = f" of {_listed(names)}" if names else ""
    where = f" in {choice.market}" if choice.market else ""
    return f"The parameter {choice.parameter}{whose}{where}"
