"""A model's scenarios and its sweep, against its base answer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

from app.kinds.model.tables import (
    LABELS,
    NAME,
    Index,
    answer_of,
    entries,
    entry_name,
    in_order,
    leaders,
)
from app.reports import what_ifs as shared
from app.reports.sections import Block, Chart, Declared, Section, Text
from app.reports.tables import FEW_ROWS, Column, Room, Table, filled
from app.reports.what_ifs import COMPARED, STATUS, VALUE, WHAT_IF, WhatIf
from schemas.formulas_answer import ModelAnswer, ModelWhatIf
from schemas.result import Result

_Answered: TypeAlias = tuple[WhatIf, ModelWhatIf]
_Compared: TypeAlias = tuple[str, Index, float | None, float | None, float | None]

_MOST_COLUMNS = {Room.TERMINAL: 12, Room.PAGE: 50, Room.WORKBOOK: 1000}
_MOST_CHARTS = 6


def answers(answer: ModelAnswer) -> list[_Answered]:
    """List each scenario by its name, then each point of the sweep by parameter and value."""
    listed: list[tuple[str, float | None, ModelWhatIf]]
    listed = [(scenario.name, None, scenario) for scenario in answer.scenarios]
    if sweep := answer.sweep:
        listed += [(sweep.parameter, point.value, point) for point in sweep.points]
    return [
        (WhatIf(name, value, x.status, x.message, proof.unique, proof.error_bound), x)
        for name, value, x in listed
        for proof in [x.certificate]
    ]


def sections(result: Result, room: Room) -> Iterator[Section]:
    """Give the scenarios and the sweep. Only a workbook has the answers that do not lead."""
    answer = answer_of(result)
    listed, count = answers(answer), len(answer.scenarios)
    shown = answer.quantities if room == Room.WORKBOOK else leaders(answer)
    names = [each.name for each in in_order(shown)]
    for what_if, scenario in listed[:count]:
        compared = _compared(result, scenario, names)
        rows = list(islice(compared, shared.MOST_ROWS // count))
        blocks: list[Block] = [
            shared.before_and_after((entry_name(x[0], x[1]), "number", *x[2:]) for x in rows)
        ]
        if next(compared, None):
            blocks.append(_cut(f"{len(rows):,} rows"))
        yield shared.scenario_section(result, what_if, blocks)
    if points := listed[count:]:
        blocks = list(_sweep(points, names, _MOST_COLUMNS[room]))
        yield shared.sweep_section(result, [what_if for what_if, _ in points], blocks)
    if room == Room.WORKBOOK and (failed := shared.failure_count([x for x, _ in listed])):
        yield Section("What-ifs", "", failed, "summary")


def _cut(kept: str) -> Text:
    return Text(f"These are the first {kept}. The table what-ifs has them all, as CSV.", "note")


def _compared(result: Result, changed: ModelWhatIf, names: Sequence[str]) -> Iterator[_Compared]:
    """Only equilibria are compared. A scenario that changes a set has entries of its own."""
    base = answer_of(result).values if result.status == "converged" else {}
    for name in names if changed.status == "converged" else ():
        before, after = (dict(entries(each.get(name, {}))) for each in (base, changed.values))
        for index in before | after:
            one, two = before.get(index), after.get(index)
            yield name, index, one, two, None if one is None or two is None else two - one


def _sweep(points: Sequence[_Answered], names: Sequence[str], most: int) -> Iterator[Block]:
    x = VALUE.of((what_if.value for what_if, _ in points), label=points[0][0].name)
    columns: list[Column] = []
    charts, is_cut = [], False
    for name in names:
        found = [
            dict(entries(y.values.get(name, {}))) if y.status == "converged" else {}
            for _, y in points
        ]
        indices = list(dict.fromkeys(index for values in found for index in values))
        room = most - len(columns)
        is_cut |= len(indices) > room
        ys = [
            Column("", entry_name(name, index), scale=name).of(each.get(index) for each in found)
            for index in indices[:room]
        ]
        columns += ys
        if indices == [()] and ys:
            charts.append(Chart(f"{name} against {x.label}", "line", x, ys))
        elif ys:  # The title has the name, so the legend needs only the labels.
            series = [replace(y, label=", ".join(at)) for y, at in zip(ys, indices, strict=False)]
            charts.append(Chart(f"{name} against {x.label}", "line", x, series))
    yield from charts[:_MOST_CHARTS]
    if columns:
        yield Table("Sweep", [x, *columns], is_folded=len(points) > FEW_ROWS)
    if is_cut:
        yield _cut(f"{most:,} columns")


def _columns(result: Result) -> list[Column]:
    answer = answer_of(result)
    rows = (
        (what_if.name, what_if.value, what_if.status, name, ",".join(index), *pair)
        for what_if, changed in answers(answer)
        for name, index, *pair in list(_compared(result, changed, list(answer.values)))
        or [("", (), None, None, None)]
    )
    return filled((WHAT_IF, VALUE, STATUS, NAME, LABELS, *COMPARED), rows)


WHAT_IFS = Declared(
    "what-ifs",
    "What-ifs",
    "Every entry in each scenario and at each sweep value, before and after.",
    _columns,
    when=lambda result: answer_of(result).scenarios or answer_of(result).sweep,
    room=Room.CSV,
    has_status=False,
)
