"""Say what was read, so that someone who knows the market sees a misread at once."""

from collections.abc import Sequence
from typing import Any

from app.files.columns.vocabulary import COST_PARTS
from app.files.grid import figure
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record

_TOTALS = ("capacity", "observed_output", "min_output", "hours", "forward")
_COUNTS = {"owner": "owners", "post_merger_owner": "owners after the merger", "node": "nodes"}
_SOURCES = {"marginal_cost": (*COST_PARTS, "category"), "observed_output": ("share",)}
_UNSAID = ("name", "category", "from", "to")


def range_of(values: Sequence[Any]) -> str:
    """Give the least and the most of some numbers, or count the labels."""
    numbers = [each for each in values if isinstance(each, float)]
    if not numbers:
        return f"{len(set(map(str, values))):,} different"
    return " to ".join(dict.fromkeys(map(figure, (min(numbers), max(numbers)))))


def summarise(records: dict[int, Record], noun: str, layout: Layout, reading: Reading) -> None:
    """Count a table's rows, and give each column's total or range, and its blanks."""
    rows = list(records.values())
    reading.summarise(f"{noun.capitalize()}: {len(rows):,}", layout.columns_of("name"))
    fields = dict.fromkeys(column.field for column in layout.columns)
    if noun == "plants":  # These may come from other columns, or from none.
        fields = dict.fromkeys(("owner", *fields, "marginal_cost", "capacity", "observed_output"))
    for field in (each for each in fields if each not in _UNSAID):
        columns = layout.columns_of(field)
        if any(column.key for column in columns):
            values = [cell for row in rows for cell in _cells(row, field)]
        else:
            values = [row[field] for row in rows if field in row]
        blanks = len(rows) * max(len(columns), 1) - len(values)
        if field in _COUNTS:
            found = {row.get(field) or row.get("owner") or row.get("name") for row in rows}
            reading.summarise(
                f"{_COUNTS[field].capitalize()}: {len(found):,}", columns, blanks * len(columns)
            )
        elif values:
            total = f"{figure(sum(filter(None, values)))} in all, " if field in _TOTALS else ""
            sources = columns or layout.columns_of(*_SOURCES.get(field, ()))
            label = (
                (field if noun == "plants" else f"{noun}' {field}").replace("_", " ").capitalize()
            )
            reading.summarise(f"{label}: {total}{range_of(values)}", sources, blanks)


def _cells(row: Record, field: str) -> list[Any]:
    """List a row's values of a field, which may have one for each market, limit or firm."""
    holders = (row, *row.get("demands", {}).values())
    found = [each[field] for each in holders if field in each]
    return [
        cell for each in found for cell in (each.values() if isinstance(each, dict) else [each])
    ]
