"""The tables of a model's answer and what-ifs. Answers that share their sets share a table."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from app.kinds import X
from app.reports import what_ifs as shared
from app.reports.sections import Block, Chart, Declared, Section, Tables, Text
from app.reports.tables import FEW_ROWS, VALUES, Column, Room, Table, filled, from_fields
from app.reports.what_ifs import COMPARED, STATUS, VALUE, WHAT_IF, WhatIf, what_ifs_of
from schemas.formulas import ModelProblem
from schemas.formulas_answer import ModelAnswer, ModelQuantity
from schemas.result import Result
from schemas.table import records

Index: TypeAlias = tuple[str, ...]

TABLES = Tables()
BY_SETS = "by-"
_NAME = Column("name", "Name", "text")
_LABELS = Column("index", "Index", "text")
_MOST_COLUMNS = {Room.TERMINAL: 12, Room.PAGE: 50, Room.WORKBOOK: 1000}
_MOST_CHARTS = 4
_MOST_SWEEP_CHARTS = 6
_MOST_BARS = 15
_MOST_CHARTED_ROWS = 100_000
_MOST_TILES = 8


def answer_of(result: Result) -> ModelAnswer:
    """Give the part of a result that a model has."""
    assert result.model is not None
    return result.model


def entries(value: Any, index: Index = ()) -> Iterator[tuple[Index, Any]]:
    """Flatten nested objects. The entries of a list are counted from 1."""
    if isinstance(value, dict | list):
        for label, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from entries(inner, (*index, str(label)))
    else:
        yield index, value


def _entry_name(name: str, index: Sequence[str]) -> str:
    """Name an entry as the text would."""
    return f"{name}[{','.join(index)}]" if index else name


def _leaders(answer: ModelAnswer) -> list[ModelQuantity]:
    """List the answers that the model marks to lead its report, or all if it marks none."""
    return [each for each in answer.quantities if each.leads] or answer.quantities


def by_sets(answer: ModelAnswer) -> list[Declared]:
    """Declare a table for each tuple of sets, with the single numbers and the leaders first."""
    groups: dict[Index, list[ModelQuantity]] = {}
    for quantity in sorted(answer.quantities, key=lambda each: bool(each.sets)):
        if answer.values[quantity.name] != {}:
            groups.setdefault(tuple(quantity.sets), []).append(quantity)
    leading = {each.name for each in _leaders(answer)}
    return [_declare(sets, members, leading) for sets, members in groups.items()]


def _declare(sets: Index, members: Sequence[ModelQuantity], leading: set[str]) -> Declared:
    leads = any(each.name in leading for each in members)
    meanings = (f"{each.name}: {each.meaning}" for each in members if each.meaning)
    whose = f"The answers for each of {' × '.join(sets)}." if sets else "The single numbers."
    return Declared(
        BY_SETS + "-".join(sets).replace("/", "_") if sets else "scalars",
        f"By {', '.join(sets)}" if sets else "Scalars",
        "\n".join(meanings) or whose,
        partial(_columns, sets, members, leading),
        room=Room.TERMINAL if leads else Room.PAGE,
        show=_with_charts if sets else _as_figures,
        is_headline=leads,
    )


def _columns(
    sets: Index, members: Sequence[ModelQuantity], leading: set[str], result: Result
) -> list[Column]:
    found = {each.name: dict(entries(answer_of(result).values[each.name])) for each in members}
    rows = list(dict.fromkeys(index for values in found.values() for index in values))
    # A set that comes twice, as one of pairs does, is numbered.
    headings = (
        f"{x} {sets[:at].count(x) + 1}" if sets.count(x) > 1 else x for at, x in enumerate(sets)
    )
    columns = filled([Column(each, each, "text") for each in headings], rows) if sets else []
    for name, values in found.items():
        room = Room.TERMINAL if name in leading else Room.PAGE
        # An empty column is left out of a report, and this one would be missed.
        missing = None if set(values.values()) - {None} else "undefined"
        column = Column(name + "_" * (name == "status"), name, room=room, missing=missing)
        columns.append(column.of(map(values.get, rows)))
    return columns


def _as_figures(table: Table, _: Result, __: ModelProblem) -> Iterator[Block]:
    """Set a few leading numbers large, and list the others."""
    first = [column for column in table.columns if column.room == Room.TERMINAL]
    first = first if len(first) <= _MOST_TILES else []
    if first:
        yield replace(table, columns=first)
    others = [x for x in table.columns if x.format != "text" and all(x is not y for y in first)]
    if others:
        listed = Table("Other figures", others).upright(Room.PAGE)
        room = min(column.room for column in others)
        columns = [replace(column, room=room) for column in listed.columns]
        yield replace(listed, columns=columns, is_folded=room > Room.TERMINAL)


def _with_charts(table: Table, _: Result, __: ModelProblem) -> Iterator[Block]:
    charts = list(_charts(table))
    yield replace(table, is_folded=len(table) > FEW_ROWS if charts else not table.is_headline)
    yield from charts


def _charts(table: Table) -> Iterator[Chart]:
    shown = [column for column in table.columns if column.room == Room.TERMINAL]
    labels = [column for column in shown if column.format == "text"]
    if not 0 < len(labels) <= 2 or not 1 < len(table) <= _MOST_CHARTED_ROWS:
        return
    # A label that every row shares says nothing.
    *by, x = [column for column in labels if len(set(column.values)) > 1]
    for y in [column for column in shown[len(labels) :] if any(column.values)][:_MOST_CHARTS]:
        is_few = not by and len(table) <= _MOST_BARS
        yield Chart(f"{y.label} by {x.label}", "bars" if is_few else "line", x, [y], *by)


@TABLES.declare("violations", "Violations", when=lambda result: answer_of(result).violations)
def _violations(result: Result) -> list[Column]:
    """The conditions that are furthest from holding."""
    columns = (
        replace(_NAME, label="Condition of"),
        Column("line", "Line", "exact"),
        Column("value", "Left less right", missing="undefined"),
        Column("residual", "Residual"),
    )
    violations = answer_of(result).violations
    rows = ((_entry_name(x.name, x.index), x.line, x.value, x.residual) for x in violations)
    return filled(columns, rows)


@TABLES.declare(
    "players", "Players", when=lambda result: answer_of(result).players, in_summary=False
)
def _players(result: Result) -> list[Column]:
    """Each player's payoff, and the most that it was found to gain by deviating alone."""
    columns = (
        replace(_NAME, label="Player"),
        Column("payoff", "Payoff"),
        Column("gain", "Gain by deviating", "bound"),
        Column("best_response", "Best response", "text"),
    )
    return from_fields(records(answer_of(result).players), columns)


@TABLES.declare("values", "All values", room=Room.CSV)
def _values(result: Result) -> list[Column]:
    """Every entry of every answer."""
    rows = ((name, ",".join(at), x) for (name, *at), x in entries(answer_of(result).values))
    return filled([_NAME, _LABELS, VALUES], rows)


TABLES.append(replace(X, room=Room.CSV))


@TABLES.declare("what-ifs", "What-ifs", when=what_ifs_of, room=Room.CSV, has_status=False)
def _what_ifs(result: Result) -> list[Column]:
    """Every entry in each scenario and at each sweep value, before and after."""
    rows = (
        (each.name, each.value, each.status, name, ",".join(index), *pair)
        for each in what_ifs_of(result)
        for name, index, *pair in list(_compared(result, each, answer_of(result).values))
        or [("", (), None, None, None)]
    )
    return filled((WHAT_IF, VALUE, STATUS, _NAME, _LABELS, *COMPARED), rows)


def sections(result: Result, room: Room) -> Iterator[Section]:
    """Give the scenarios and the sweep. Only a workbook has the answers that do not lead."""
    answer = answer_of(result)
    listed, count = what_ifs_of(result), len(answer.scenarios)
    shown = answer.quantities if room == Room.WORKBOOK else _leaders(answer)
    names = [each.name for each in sorted(shown, key=lambda each: bool(each.sets))]
    for what_if in listed[:count]:
        compared = _compared(result, what_if, names)
        rows = list(islice(compared, shared.MOST_ROWS // count))
        labelled = ((_entry_name(name, index), "number", *pair) for name, index, *pair in rows)
        blocks: list[Block] = [shared.before_and_after(labelled)]
        if next(compared, None):
            blocks.append(_cut(f"{len(rows):,} rows"))
        yield shared.section(result, [what_if], blocks)
    if points := listed[count:]:
        yield shared.section(result, points, _sweep(points, names, _MOST_COLUMNS[room]))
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


def _entries(what_if: WhatIf, name: str) -> dict[Index, Any]:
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
            Column("", _entry_name(name, index), scale=name).of(each.get(index) for each in found)
            for index in indices[:room]
        ]
        columns += ys
        if ys:  # The title has the name, so the legend needs only the labels.
            pairs = zip(ys, indices, strict=False)
            series = [replace(y, label=", ".join(at)) if at else y for y, at in pairs]
            charts.append(Chart(f"{name} against {x.label}", "line", x, series))
    yield from charts[:_MOST_SWEEP_CHARTS]
    if columns:
        yield Table("Sweep", [x, *columns], is_folded=len(points) > FEW_ROWS)
    if is_cut:
        yield _cut(f"{most:,} columns")
