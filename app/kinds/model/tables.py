"""The tables of a model's answer. Answers that share their sets are the columns of one table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from app.reports.sections import Block, Chart, Declared, Tables
from app.reports.tables import FEW_ROWS, Column, Room, Table, filled
from schemas.formulas import ModelProblem
from schemas.formulas_answer import ModelAnswer, ModelQuantity
from schemas.result import Result
from schemas.table import records

Index: TypeAlias = tuple[str, ...]

TABLES = Tables()
BY_SETS = "by-"
NAME = Column("name", "Name", "text")
LABELS = Column("index", "Index", "text")
_MOST_CHARTS = 4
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


def entry_name(name: str, index: Sequence[str]) -> str:
    """Name an entry as the text would."""
    return f"{name}[{','.join(index)}]" if index else name


def leaders(answer: ModelAnswer) -> list[ModelQuantity]:
    """List the answers that the model marks to lead its report, or all if it marks none."""
    return [each for each in answer.quantities if each.leads] or answer.quantities


def in_order(quantities: Sequence[ModelQuantity]) -> list[ModelQuantity]:
    """Put the single numbers first."""
    return sorted(quantities, key=lambda each: bool(each.sets))


def by_sets(answer: ModelAnswer) -> list[Declared]:
    """Declare a table for each tuple of sets, with the single numbers and the leaders first."""
    groups: dict[Index, list[ModelQuantity]] = {}
    for quantity in in_order(answer.quantities):
        if answer.values[quantity.name] != {}:
            groups.setdefault(tuple(quantity.sets), []).append(quantity)
    leading = {each.name for each in leaders(answer)}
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
        replace(NAME, label="Condition of"),
        Column("line", "Line", "exact"),
        Column("value", "Left less right", missing="undefined"),
        Column("residual", "Residual"),
    )
    violations = answer_of(result).violations
    rows = ((entry_name(x.name, x.index), x.line, x.value, x.residual) for x in violations)
    return filled(columns, rows)


@TABLES.declare(
    "players", "Players", when=lambda result: answer_of(result).players, in_summary=False
)
def _players(result: Result) -> list[Column]:
    """Each player's payoff, and the most that it was found to gain by deviating alone."""
    players = list(records(answer_of(result).players))
    columns = (
        replace(NAME, label="Player"),
        Column("payoff", "Payoff"),
        Column("gain", "Gain by deviating", "bound"),
        Column("best_response", "Best response", "text"),
    )
    return [column.of(each[column.name] for each in players) for column in columns]


@TABLES.declare("values", "All values", room=Room.CSV)
def _values(result: Result) -> list[Column]:
    """Every entry of every answer."""
    rows = ((name, ",".join(at), x) for (name, *at), x in entries(answer_of(result).values))
    return filled([NAME, LABELS, Column("value", "Value")], rows)
