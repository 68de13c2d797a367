"""What the scenarios and sweeps of every kind share: their standing, and before against after."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from app.reports.claims import UNIQUE, verdict
from app.reports.sections import Block, Section, Text
from app.reports.tables import NOISE, Column, Table, by_figure, figure, filled
from schemas.result import Result
from solvers.wording import closeness, joined

WHAT_IF = Column("what_if", "What-if", "text")
VALUE = Column("value", "Value", "exact")
STATUS = Column("status", "Status", "text")
COMPARED = (
    Column("before", "Before", scale="row"),
    Column("after", "After", scale="row"),
    Column("change", "Change", scale="row", is_change=True),
)
_RELATIVE = Column("", "Change (%)", "percent", is_change=True, is_optional=True, missing="")
# A long sweep multiplies its tables, and must not put the rest of a workbook out of reach.
MOST_ROWS = 100_000
_NO_BASE = "The base is not shown to be an equilibrium, so nothing is compared with it."
_MOST_NAMED = 5


class WhatIf(NamedTuple):
    """How a scenario ended, or a sweep at one `value` of the parameter that is its `name`."""

    name: str
    value: float | None
    status: str
    message: str
    unique: bool | None
    error_bound: float | None
    answer: Any
    """As the result has it."""

    @property
    def is_solved(self) -> bool:
        """Whether it has figures to show."""
        return self.status == "converged"

    @property
    def standing(self) -> str:
        """Its status in a few words."""
        if self.status == "invalid":
            return "Invalid"
        return verdict(self.status) + (" (one of several)" if self.unique is False else "")


def what_ifs_of(result: Result) -> list[WhatIf]:
    """List a result's scenarios by name, then the points of its sweep."""
    answer: Any = result.economics or result.model
    if answer is None:
        return []
    listed = [(scenario.name, None, scenario) for scenario in answer.scenarios]
    if answer.sweep:
        listed += [(answer.sweep.parameter, point.value, point) for point in answer.sweep.points]
    return [
        WhatIf(name, value, x.status, x.message, proof.unique, proof.error_bound, x)
        for name, value, x in listed
        for proof in [getattr(x, "certificate", x)]
    ]


def relative(before: float | None, change: float | None) -> float | None:
    """Give a change as a fraction of the figure before, unless that is next to nothing."""
    if not before or change is None or abs(before) < NOISE * abs(change):
        return None
    return change / abs(before)


def before_and_after(figures: Iterable[tuple[Any, ...]]) -> Table:
    """Give a row to each label, format, before, after and change."""
    rows = [
        (label, form, before, after, change, relative(before, change))
        for label, form, before, after, change in figures
        if (before, after, change) != (None, None, None)
    ]
    return by_figure("Before and after", rows, *COMPARED, _RELATIVE)


def section(
    result: Result, what_ifs: Sequence[WhatIf], blocks: Iterable[Block], proviso: str = ""
) -> Section:
    """Put the figures of one scenario, or of a sweep, with what is proved and what is missing."""
    name, alarm = what_ifs[0].name, base_alarm(result)
    content = [*blocks, *_evidence(what_ifs, proviso)]
    if what_ifs[0].value is None:
        about = "Each scenario against the base."
        return Section("What-ifs", about, content, "scenario", name, alarm)
    about = f"The answer at each value of {name}. Changes are from the base."
    return Section("Sweep", about, content, "sweep", name, alarm)


def base_alarm(result: Result) -> str:
    """Say why nothing is compared, if that is so."""
    return "" if result.status == "converged" else _NO_BASE


def failure_count(what_ifs: Sequence[WhatIf]) -> list[Block]:
    """Warn the reader of a summary of the what-ifs that failed."""
    failed = sum(not each.is_solved for each in what_ifs)
    text = f"What-ifs that reached no equilibrium: {failed:,} of {len(what_ifs):,}."
    return [Text(text, "alarm")] if failed else []


def evidence_table(result: Result) -> Table:
    """Give each what-if's certificate."""
    columns = (
        *(WHAT_IF, VALUE, STATUS),
        Column("unique", "Unique", "text"),
        Column("error_bound", "Error bound", "bound", missing="not proved"),
        Column("best_response_gap", "Best-response gap", "bound"),
    )
    rows = (
        (x.name, x.value, x.standing, UNIQUE[x.unique], x.error_bound, gap)
        for x in what_ifs_of(result)
        for gap in [getattr(x.answer, "best_response_gap", None)]
    )
    return Table("What-ifs", filled(columns, rows))


def _evidence(what_ifs: Sequence[WhatIf], proviso: str) -> Iterator[Text]:
    solved = [each for each in what_ifs if each.is_solved]
    if several := [each for each in solved if each.unique is False]:
        yield Text(f"There are several equilibria{_at(several)}, and one is shown.", "warning")
    if solved:
        which = "Each" if solved[1:] else "The"
        unique = "" if several else f"{which} new equilibrium{proviso} is proved unique. "
        if unknown := [each for each in solved if each.unique is None]:
            unique = f"Uniqueness is not proved{_at(unknown)}. "
        near = closeness(max(each.error_bound or 0 for each in solved), "an equilibrium")
        accuracy = f"{which} answer is {near}."
        if unbounded := [each for each in solved if each.error_bound is None]:
            accuracy = f"No error bound is proved{_at(unbounded)}."
        yield Text(unique + accuracy, "note")
    failed = [each for each in what_ifs if not each.is_solved]
    for each in failed[:_MOST_NAMED]:
        yield Text(f"{each.standing}{_at([each])}. {each.message}", "alarm")
    if others := failed[_MOST_NAMED:]:
        yield Text(f"Also not solved{_at(others)}.", "alarm")


def _at(what_ifs: Sequence[WhatIf]) -> str:
    """Name some values of a sweep. A scenario has none."""
    values = [figure(each.value) for each in what_ifs if each.value is not None]
    return f" at {joined(values, _MOST_NAMED)}" if values else ""
