"""Say what was read, so that someone who knows the market sees a misread at once."""

from collections.abc import Sequence
from typing import Any

from app.files.columns.vocabulary import COST_PARTS
from app.files.grid import figure
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record

_TOTALS = ("capacity", "observed_output", "min_output", "hours", "forward")
_USUAL = ("marginal_cost", "capacity")
_SOURCES = {"marginal_cost": (*COST_PARTS, "category"), "observed_output": ("share",)}
_UNSAID = ("name", "category", "from", "to")


def range_of(values: Sequence[Any]) -> str:
    """Give the least and the most of some numbers, or count the labels."""
    numbers = [each for each in values if isinstance(each, float)]
    if not numbers:
        return f"{len(set(map(str, values))):,} different"
    return " to ".join(dict.fromkeys(map(figure, (min(numbers), max(numbers)))))


def summarise(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Count a table's rows, and give each column's total or range, and its blanks."""
    rows, noun = list(records.values()), "plants" if reading.is_main else reading.subject
    reading.summarise(f"{noun.capitalize()}: {len(rows):,}", layout.columns_of("name"))
    fields = [column.field for column in layout.columns if column.field not in _UNSAID]
    if reading.is_main:
        is_observed = any("observed_output" in row for row in rows)
        fields = ["owner", *(["observed_output"] if is_observed else _USUAL), *fields]
    for field in dict.fromkeys(fields):
        columns = layout.columns_of(field)
        is_keyed = any(column.key for column in columns)
        values = _cells(rows, field) if is_keyed else [row[field] for row in rows if field in row]
        blanks = len(rows) * max(len(columns), 1) - len(values)
        label = (field if reading.is_main else f"{noun}' {field}").replace("_", " ").capitalize()
        if field.endswith("owner"):
            found = {row.get(field) or row.get("owner") or row["name"] for row in rows}
            reading.summarise(f"{label}s: {len(found):,}", columns, blanks * len(columns))
        elif values:
            total = f"{figure(sum(filter(None, values)))} in all, " if field in _TOTALS else ""
            sources = columns or layout.columns_of(*_SOURCES.get(field, ()))
            reading.summarise(f"{label}: {total}{range_of(values)}", sources, blanks)
        else:
            reading.summarise(f"{label}: not given", columns)


def _cells(rows: list[Record], field: str) -> list[Any]:
    """List the values of a field that has a column for each market, limit or firm."""
    holders = (each for row in rows for each in (row, *row.get("demands", {}).values()))
    found = (each[field] for each in holders if field in each)
    return [x for each in found for x in (each.values() if isinstance(each, dict) else [each])]
