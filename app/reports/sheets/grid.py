"""A table as a spreadsheet shows it: its numbers' formats, its columns' widths and its plot."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import Any, NamedTuple

from app.reports.sections import Chart
from app.reports.tables import NOISE, Column, Format, Room, Table

_AS_TYPED, _SCIENTIFIC, _WHOLE = "General", "0.000E+00", "#,##0"
_FORMATS = {
    "text": _AS_TYPED,
    "exact": _AS_TYPED,
    "whole": _WHOLE,
    "percent": "0.0%",
    "ratio": "0.000",
    "bound": "0.0E+00",
}
# Fewer points than this are read more easily from their table.
_PLOTTED_FROM_POINTS = 3
# In characters.
_NARROWEST, _WIDEST_TEXT, _PADDING, _UNWRAPPED = 9, 40, 2, 12
# The most characters that a spreadsheet gives to a number with no format, or in powers of ten.
_UNFORMATTED = 12
_TEXTS_MEASURED = 2_000


class Shown(NamedTuple):
    """A number with a format other than its column's."""

    value: float
    format: str


class Plot(NamedTuple):
    """A chart of a table's column `y` against `x`. Each series is `points` rows, named in `by`."""

    x: int
    y: int
    by: int | None
    points: int


class Grid:
    """A table's cells, with the first of `charts` that a spreadsheet can draw from them."""

    def __init__(self, whole: Table, charts: Sequence[Chart] = ()) -> None:
        table = whole.shown(Room.WORKBOOK)
        self.headings = [column.label for column in table.columns]
        self.formats = [_format(column.format, _peers(table, column)) for column in table.columns]
        cells = (_cells(table, *pair) for pair in zip(table.columns, self.formats, strict=True))
        self.rows = list(zip(*cells, strict=True))
        own = set(map(id, whole.columns))
        lines = (each for each in charts if each.shape == "line" and len(each.ys) == 1)
        plots = (self._plot(each) for each in lines if {id(each.x), id(each.ys[0])} <= own)
        self.plot = next(filter(None, plots), None)

    def _plot(self, chart: Chart) -> Plot | None:
        series = chart.rows_by_series().values()
        points, *uneven = set(map(len, series))
        columns = chart.x, chart.ys[0], *([chart.by] if chart.by and len(series) > 1 else [])
        if uneven or points < _PLOTTED_FROM_POINTS or {x.label for x in columns} - {*self.headings}:
            return None
        # A series is a range of cells, so its rows must lie together.
        self.rows = [self.rows[at] for rows in series for at in rows]
        x, y, *by = (self.headings.index(column.label) for column in columns)
        return Plot(x, y, by[0] if by else None, points)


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


def column_widths(grids: Sequence[Grid]) -> list[int]:
    """Estimate widths that suit all the tables of a sheet. Headings and long texts wrap."""
    widths = [_NARROWEST] * max((len(grid.headings) for grid in grids), default=0)
    for grid in grids:
        for at, values in enumerate(zip(*grid.rows, strict=True)):
            needed = max(_cells_width(values, grid.formats[at]), _heading_width(grid.headings[at]))
            widths[at] = max(widths[at], _PADDING + needed)
    return widths


def _heading_width(heading: str) -> int:
    """Leave room for a short heading on one line, and for a longer one on two."""
    if (length := text_width(heading)) <= _UNWRAPPED:
        return length
    ends = (at + 1 for at, letter in enumerate(heading) if letter in " -")
    halves = (max(text_width(heading[:end].rstrip()), text_width(heading[end:])) for end in ends)
    return min(length, _WIDEST_TEXT, *halves)


def _cells_width(values: Sequence[Any], form: str) -> int:
    """Every number counts, since one that does not fit shows as ####."""
    largest: dict[str, float] = {}
    for value in values:
        number, shown_as = value if isinstance(value, Shown) else (value, form)
        if isinstance(number, int | float) and abs(number) >= largest.get(shown_as, 0):
            largest[shown_as] = abs(number)
    widths = [_number_width(number, shown_as) for shown_as, number in largest.items()]
    for value in values[:_TEXTS_MEASURED]:
        if isinstance(value, str):
            widths.append(min(text_width(value), _WIDEST_TEXT))
        elif isinstance(value, float) and form == _AS_TYPED:
            widths.append(min(len(repr(value)), _UNFORMATTED))
    return max(widths, default=0)


def _number_width(size: float, form: str) -> int:
    if form == _AS_TYPED:
        return min(len(f"{size:.0f}") + 1, _UNFORMATTED)
    form = form.partition(";")[0]
    if "E" in form:
        return len(form) + 1
    return len(f"-{size * (100 if '%' in form else 1):,.0f}.{form.partition('.')[2]}")


def text_width(text: str) -> int:
    """Count the characters of a text, and a wide one twice."""
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
