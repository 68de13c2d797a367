"""Give a table's numbers a spreadsheet's formats."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import Any

from app.reports.sections import Chart
from app.reports.sheets.parts import AS_TYPED, Grid, Plot, Shown
from app.reports.tables import NOISE, Column, Format, Room, Table

_SCIENTIFIC = "0.000E+00"
_WHOLE = "#,##0"
_FORMATS = {
    "text": AS_TYPED,
    "exact": AS_TYPED,
    "whole": _WHOLE,
    "percent": "0.0%",
    "ratio": "0.000",
    "bound": "0.0E+00",
}
# Fewer points than this are read more easily from their table.
_PLOTTED_FROM_POINTS = 3


def as_grid(whole: Table, charts: Sequence[Chart] = ()) -> Grid:
    """Lay a table out, with the first of `charts` that a spreadsheet can draw from its cells."""
    table = whole.shown(Room.WORKBOOK)
    formats = [_format(column.format, _peers(table, column)) for column in table.columns]
    cells = map(_cells, [table] * len(formats), table.columns, formats)
    rows, headings = list(zip(*cells, strict=True)), [column.label for column in table.columns]
    for chart in charts:
        is_own = all(any(x is column for x in whole.columns) for column in (chart.x, *chart.ys))
        if not is_own or chart.shape != "line" or len(chart.ys) > 1:
            continue
        names = chart.by.values if chart.by else [""] * len(rows)
        counts = Counter(names)
        points = counts[names[0]]
        labels = [chart.x.label, *([chart.by.label] if chart.by and len(counts) > 1 else [])]
        labels.append(chart.ys[0].label)
        is_even = {*counts.values()} == {points}
        if is_even and points >= _PLOTTED_FROM_POINTS and {*labels} <= {*headings}:
            # A series is a range of cells, so its rows must lie together.
            order = {name: at for at, name in enumerate(counts)}
            pairs = sorted(zip(names, rows, strict=True), key=lambda pair: order[pair[0]])
            x, *by, y = map(headings.index, labels)
            plot = Plot(x, y, by[0] if by else None, points)
            return Grid(headings, [row for _, row in pairs], formats, plot)
    return Grid(headings, rows, formats)


def _peers(table: Table, column: Column) -> Iterable[Any]:
    peers = [x for x in table.columns if column.scale and x.scale == column.scale]
    levels = [each for each in peers if not each.is_change] or [column]
    return (value for each in levels for value in each.values)


def _cells(table: Table, column: Column, form: str) -> Sequence[Any]:
    if not (column.is_change or table.row_formats):
        return column.values
    cells = []
    for row, value in enumerate(column.values):
        if table.row_formats:
            levels = (each.values[row] for each in table.columns if not each.is_change)
            form = _format(table.format_at(column, row), levels)
        if type(value) in (float, int):
            value = _signed(value, form) if column.is_change else Shown(value, form)
        cells.append(value)
    return cells


def _format(declared: Format, values: Iterable[Any]) -> str:
    """For a plain number, choose the decimals that show a typical one to three digits or more."""
    if declared in _FORMATS:
        return _FORMATS[declared]
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    if not (largest := max(sizes, default=0)):
        return "0.00"
    typical = median_low(size for size in sizes if size >= NOISE * largest and size)
    if typical < 1e-4 or largest >= 1e15:
        return _SCIENTIFIC
    if typical >= 1000:
        return _WHOLE
    return f"{_WHOLE}.{'0' * max(2, 2 - math.floor(math.log10(typical)))}"


def _signed(change: float, form: str) -> Shown:
    """Show a change with its sign, unless the format leaves no digit of it."""
    decimals = form.partition(".")[2].count("0") + 2 * form.endswith("%")
    is_visible = change and (form == _SCIENTIFIC or abs(change) >= 0.5 * 10**-decimals)
    return Shown(change, f"+{form};-{form}" if is_visible else f"{form};{form}")
