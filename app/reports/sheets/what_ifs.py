"""The sheets of a market's scenarios, merger screens and sweep."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from app.reports.claims import SEVERAL_AFTER_CHANGE, UNPROVED_AFTER_CHANGE, verdict
from app.reports.names import label
from app.reports.sheets.answer import result_grid
from app.reports.sheets.figures import (
    figure_grid,
    number_format,
    relative,
    signed,
    with_price_plot,
)
from app.reports.sheets.parts import AS_TYPED, Block, Grid, Sheet, Shown, Text, titled
from app.reports.sheets.what_if_inputs import describe
from app.reports.tables import comparisons, what_if_answers
from schemas.cournot import CournotProblem
from schemas.cournot_what_ifs import Scenario
from schemas.economics import Economics
from schemas.economics_what_ifs import ScenarioAnswer, SweepAnswer, WhatIfAnswer
from schemas.result import Result
from schemas.table import records

_NO_BASE = "The base market is not shown to be an equilibrium, so nothing is compared with it."
_SCREEN = (
    "The HHI is at the sales before the merger. The break-even saving is the least uniform cut in "
    "the merged plants' production costs that keeps every price from rising."
)
_JOINS = {"market": "in", "limit": "of limit", "line": "on line"}
# The lists that grow with the problem, and their figures. Each has a sheet of its own.
_DETAILS = {
    "firms": ("output", "share", "profit"),
    "owners": ("output", "share", "profit"),
    "periods": ("price", "total_output"),
}
# A long sweep multiplies these lists, and must not put the rest of the report out of reach.
MOST_DETAIL_ROWS = 100_000


def what_if_sheets(problem: CournotProblem, result: Result) -> Iterator[Sheet]:
    """Give the scenarios, the screens, the sweep, and then their details."""
    economics = result.economics
    assert economics is not None
    alarm = "" if result.status == "converged" else _NO_BASE
    if economics.scenarios:
        pairs = zip(problem.scenarios, economics.scenarios, strict=True)
        blocks = [block for pair in pairs for block in _scenario(*pair)]
        yield Sheet("What-ifs", "Each scenario against the base market.", blocks, alarm)
    if any(scenario.screen for scenario in economics.scenarios):
        blocks = [Text(_SCREEN, "note"), result_grid(result, "screen")]
        yield Sheet("Merger screen", "The usual tests of each merger.", blocks)
    if problem.sweep and economics.sweep:
        about = f"{describe(problem.sweep)} Changes are from the base market."
        yield Sheet("Sweep", about, list(_sweep(economics.sweep)), alarm)
    yield from _detail_sheets(economics, alarm)


def standing(answer: WhatIfAnswer) -> str:
    """Put a what-if's status in a few words."""
    if answer.status == "invalid":
        return "Invalid"
    return verdict(answer.status) + (" (one of several)" if answer.unique is False else "")


def _scenario(asked: Scenario, answer: ScenarioAnswer) -> Iterator[Block]:
    yield Text(answer.name, "heading")
    yield Text(" ".join(map(describe, asked.changes)), "note")
    if answer.totals is None:
        yield Text(f"{standing(answer)}. {answer.message}", "alarm")
        return
    if answer.unique is False:
        yield Text(SEVERAL_AFTER_CHANGE, "warning")
    elif not answer.unique:
        yield Text(UNPROVED_AFTER_CHANGE, "note")
    rows = []
    figures = sorted(comparisons(answer, omit=_DETAILS), key=lambda row: row[2] == "welfare")
    for level, name, figure, before, after, change in figures:
        if before is after is change is None:
            continue
        if level == "market" and len(answer.markets) == 1:
            if figure == "consumer_surplus":  # The totals repeat it.
                continue
            name = None
        form = number_format(figure, (before, after))
        title = label(figure) + ("" if name is None else f" {_JOINS[level]} {name}")
        pair = (None if value is None else Shown(value, form) for value in (before, after))
        rows.append((title, *pair, signed(change, form), relative(before, change)))
    yield Grid(["Figure", "Before", "After", "Change", "Change (%)"], rows)


def _sweep(sweep: SweepAnswer) -> Iterator[Block]:
    for point in sweep.points:
        if point.totals is None:
            yield Text(f"At {point.value!r}: {standing(point)}. {point.message}", "alarm")
        elif point.unique is False:
            yield Text(f"At {point.value!r} there are several equilibria: this is one.", "warning")
    markets = _along(sweep, "market", {"price"})
    if len(sweep.points) > 2:
        markets = with_price_plot(markets, len(sweep.points))
    yield from titled("Prices and output", markets)
    yield from titled("Welfare", _along(sweep, "total", {"consumer_surplus", "welfare"}))
    yield from titled("Limits", _along(sweep, "limit"))
    yield from titled("Lines", _along(sweep, "line"))


def _along(sweep: SweepAnswer, level: str, with_change: Collection[str] = ()) -> Grid:
    """Give a row for each name at this level and each value. An unsolved value has no figures."""
    named: dict[str | None, list[dict[str, Any]]] = {}
    for at, point in enumerate(sweep.points):
        for found, name, figure, _, after, change in comparisons(point, omit=_DETAILS):
            if found != level:
                continue
            if name not in named:
                named[name] = [{} for _ in sweep.points]
            named[name][at][figure] = after
            if figure in with_change:
                named[name][at][f"{figure}_change"] = signed(change, number_format(figure, [after]))
    figures = list(dict.fromkeys(key for rows in named.values() for row in rows for key in row))
    rows = [
        [point.value, name, *map(row.get, figures)]
        for name, found_rows in named.items()
        for point, row in zip(sweep.points, found_rows, strict=True)
    ]
    omit = [level] if level == "market" and len(named) == 1 else []
    grid = figure_grid([["value", level, *figures], *rows], omit=omit)
    return Grid([label(sweep.parameter), *grid.headings[1:]], grid.rows, grid.formats)


def _detail_sheets(economics: Economics, alarm: str) -> Iterator[Sheet]:
    firms = None
    for field, figures in _DETAILS.items():
        name, about = f"What-if {field}", f"The {field} before and after each what-if."
        if field == "owners":
            about += " Merging ones are summed."
        count = sum(len(getattr(answer, field)) for *_, answer in what_if_answers(economics))
        if count > MOST_DETAIL_ROWS:
            omission = (
                f"The sheet {name} would have {count:,} rows, and a report holds at most "
                f"{MOST_DETAIL_ROWS:,}. The table what-ifs has them all, as CSV."
            )
            yield Sheet(name, about, [], omission=omission)
        elif count:
            grid = _details(economics, field, figures)
            if grid.rows != firms:  # Owners of one plant each would repeat the firms.
                yield Sheet(name, about, [grid], alarm)
            firms = grid.rows


def _details(economics: Economics, field: str, figures: Sequence[str]) -> Grid:
    """Give a row for each what-if and name, with each figure before, after and changed."""
    labels = ["what_if", *(["value"] if economics.sweep else []), "name"]
    if field == "periods" and len(economics.markets) > 1:
        labels.append("market")
    items = [
        {"what_if": name, "value": value, **item}
        for name, value, answer in what_if_answers(economics)
        for item in records(getattr(answer, field))
    ]
    headings = [label(field[:-1] if key == "name" else key) for key in labels]
    columns = [[item[key] for item in items] for key in labels]
    formats = [AS_TYPED] * len(labels)
    for figure in figures:
        before, after, change = (
            [item[figure][when] for item in items] for when in ("before", "after", "change")
        )
        form = number_format(figure, before + after)
        headings += (f"{label(figure)} {when}" for when in ("before", "after", "change"))
        columns += before, after, [signed(each, form) for each in change]
        formats += [form] * 3
    return Grid(headings, list(zip(*columns, strict=True)), formats)
