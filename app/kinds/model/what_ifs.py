"""A model's scenarios and its sweep, against its base answer."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from app.kinds.model.tables import LABELS, NAME, answer_of, entries, entry_name, in_order, leaders
from app.reports import what_ifs as shared
from app.reports.sections import Block, Chart, Section, Tables, Text
from app.reports.tables import FEW_ROWS, Column, Room, Table, filled
from app.reports.what_ifs import COMPARED, STATUS, VALUE, WHAT_IF, WhatIf, what_ifs_of
from schemas.result import Result

TABLES = Tables()
_MOST_COLUMNS = {Room.TERMINAL: 12, Room.PAGE: 50, Room.WORKBOOK: 1000}
_MOST_CHARTS = 6


def _has_what_ifs(result: Result) -> object:
    return answer_of(result).scenarios or answer_of(result).sweep


@TABLES.declare("what-ifs", "What-ifs", when=_has_what_ifs, room=Room.CSV, has_status=False)
def _what_ifs(result: Result) -> list[Column]:
    """Every entry in each scenario and at each sweep value, before and after."""
    rows = (
        (each.name, each.value, each.status, name, ",".join(index), *pair)
        for each in what_ifs_of(answer_of(result))
        for name, index, *pair in list(_compared(result, each, answer_of(result).values))
        or [("", (), None, None, None)]
    )
    return filled((WHAT_IF, VALUE, STATUS, NAME, LABELS, *COMPARED), rows)


def sections(result: Result, room: Room) -> Iterator[Section]:
    """Give the scenarios and the sweep. Only a workbook has the answers that do not lead."""
    answer = answer_of(result)
    listed, count = what_ifs_of(answer), len(answer.scenarios)
    shown = answer.quantities if room == Room.WORKBOOK else leaders(answer)
    names = [each.name for each in in_order(shown)]
    for what_if in listed[:count]:
        compared = _compared(result, what_if, names)
        rows = list(islice(compared, shared.MOST_ROWS // count))
        blocks: list[Block] = [
            shared.before_and_after((entry_name(x[0], x[1]), "number", *x[2:]) for x in rows)
        ]
        if next(compared, None):
            blocks.append(_cut(f"{len(rows):,} rows"))
        yield shared.scenario_section(result, what_if, blocks)
    if points := listed[count:]:
        yield shared.sweep_section(result, points, _sweep(points, names, _MOST_COLUMNS[room]))
    if room == Room.WORKBOOK and (failed := shared.failure_count(listed)):
        yield Section("What-ifs", "", failed, "summary")


def _cut(kept: str) -> Text:
    return Text(f"These are the first {kept}. The table what-ifs has them all, as CSV.", "note")


def _compared(result: Result, changed: WhatIf, names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
    """Give name, index, before, after and change. Only equilibria are compared."""
    base = answer_of(result).values if result.status == "converged" else {}
    for name in names if changed.is_solved else ():
        before, after = dict(entries(base.get(name, {}))), _entries(changed, name)
        for index in before | after:  # A scenario that changes a set has entries of its own.
            one, two = before.get(index), after.get(index)
            yield name, index, one, two, None if one is None or two is None else two - one


def _entries(what_if: WhatIf, name: str) -> dict[tuple[str, ...], Any]:
    return dict(entries(what_if.answer.values.get(name, {}))) if what_if.is_solved else {}


def _sweep(points: Sequence[WhatIf], names: Sequence[str], most: int) -> Iterator[Block]:
    x = VALUE.of((point.value for point in points), label=points[0].name)
    columns: list[Column] = []
    charts, is_cut = [], False
    for name in names:
        found = [_entries(point, name) for point in points]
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
