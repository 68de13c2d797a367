"""What the scenarios and sweeps of every kind share: their standing, and before against after."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from app.reports.claims import UNIQUE, verdict
from app.reports.sections import Block, Section, Text
from app.reports.tables import NOISE, Column, Format, Table, counted, figure, filled
from schemas.result import Result
from solvers.wording import closeness

WHAT_IF = Column("what_if", "What-if", "text")
VALUE = Column("value", "Value", "exact")
STATUS = Column("status", "Status", "text")
COMPARED = (
    Column("before", "Before", scale="row"),
    Column("after", "After", scale="row"),
    Column("change", "Change", scale="row", is_change=True),
)
RELATIVE = Column("", "Change (%)", "percent", is_change=True, is_optional=True, missing="")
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


def what_ifs_of(answer: Any) -> list[WhatIf]:
    """List an answer's `scenarios` by name, then the points of its `sweep`."""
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


def before_and_after(
    figures: Iterable[tuple[str, Format, float | None, float | None, float | None]],
) -> Table:
    """Give a row to each label, format, before, after and change."""
    given = [each for each in figures if each[2:] != (None, None, None)]
    rows = [
        (label, before, after, change, relative(before, change))
        for label, _, before, after, change in given
    ]
    columns = filled((Column("figure", "Figure", "text"), *COMPARED, RELATIVE), rows)
    return Table("Before and after", columns, row_formats=[each[1] for each in given])


def scenario_section(
    result: Result, scenario: WhatIf, blocks: Iterable[Block], proviso: str = ""
) -> Section:
    """Put a scenario's figures with what is proved of them, or with why there are none."""
    if not scenario.is_solved:
        last = Text(f"{scenario.standing}. {scenario.message}", "alarm")
    elif scenario.unique is False:
        several = "After the change there are several equilibria, and this is one."
        last = Text(f"{several} {_accuracy([scenario])}", "warning")
    else:
        proved = "proved" if scenario.unique else "not proved"
        unique = f"The new equilibrium{proviso} is {proved} unique."
        last = Text(f"{unique} {_accuracy([scenario])}", "note")
    about, alarm = "Each scenario against the base.", base_alarm(result)
    return Section("What-ifs", about, [*blocks, last], "scenario", scenario.name, alarm)


def sweep_section(
    result: Result, points: Sequence[WhatIf], blocks: Iterable[Block], proviso: str = ""
) -> Section:
    """Put a sweep's figures with what is proved of them, and with why some are missing."""
    about = f"The answer at each value of {points[0].name}. Changes are from the base."
    content = [*blocks, *_evidence_along(points, proviso)]
    return Section("Sweep", about, content, "sweep", points[0].name, base_alarm(result))


def base_alarm(result: Result) -> str:
    """Say why nothing is compared, if that is so."""
    return "" if result.status == "converged" else _NO_BASE


def failure_count(what_ifs: Sequence[WhatIf]) -> list[Block]:
    """Warn the reader of a summary of the what-ifs that failed."""
    failed = sum(not each.is_solved for each in what_ifs)
    text = f"What-ifs that reached no equilibrium: {failed:,} of {len(what_ifs):,}."
    return [Text(text, "alarm")] if failed else []


def evidence_table(what_ifs: Sequence[WhatIf]) -> Table:
    """Give each what-if's certificate."""
    columns = (
        *(WHAT_IF, VALUE, STATUS),
        Column("unique", "Unique", "text"),
        Column("error_bound", "Error bound", "bound", missing="not proved"),
        Column("best_response_gap", "Best-response gap", "bound"),
    )
    rows = (
        (x.name, x.value, x.standing, UNIQUE[x.unique], x.error_bound, gap)
        for x in what_ifs
        for gap in [getattr(x.answer, "best_response_gap", None)]
    )
    return Table("What-ifs", filled(columns, rows))


def _evidence_along(points: Sequence[WhatIf], proviso: str) -> Iterator[Text]:
    solved = [point for point in points if point.is_solved]
    if several := [point for point in solved if point.unique is False]:
        text = f"At {_values(several)} there are several equilibria, and one is shown."
        yield Text(text, "warning")
    if unknown := [point for point in solved if point.unique is None]:
        yield Text(f"Uniqueness is not proved at {_values(unknown)}.", "note")
    if solved:
        unique = "" if several or unknown else f"Each equilibrium{proviso} is proved unique. "
        yield Text(unique + _accuracy(solved), "note")
    failed = [point for point in points if not point.is_solved]
    for point in failed[:_MOST_NAMED]:
        yield Text(f"At {_values([point])}: {point.standing}. {point.message}", "alarm")
    if others := failed[_MOST_NAMED:]:
        yield Text(f"Also not solved: {counted(len(others), 'value')}, {_values(others)}.", "alarm")


def _accuracy(solved: Sequence[WhatIf]) -> str:
    if unbounded := [each for each in solved if each.error_bound is None]:
        where = "" if len(unbounded) == len(solved) else f" at {_values(unbounded)}"
        return f"No error bound is proved{where}."
    near = closeness(max(each.error_bound or 0 for each in solved), "an equilibrium")
    return f"{'Each' if solved[1:] else 'The'} answer is {near}."


def _values(points: Sequence[WhatIf]) -> str:
    named = ", ".join(figure(point.value or 0) for point in points[:_MOST_NAMED])
    return named + (f" and {len(points) - _MOST_NAMED:,} more" if points[_MOST_NAMED:] else "")
