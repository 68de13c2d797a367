"""A table as a spreadsheet shows it: its numbers' formats, its columns' widths and its chart."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import median_low
from typing import Any

from rich.cells import cell_len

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


class Grid:
    """A table's cells by column, with the first of `charts` that can be drawn from them."""

    def __init__(self, whole: Table, charts: Sequence[Chart] = ()) -> None:
        table = whole.shown(Room.WORKBOOK)
        self.headings = [column.label for column in table.columns]
        self.values = [column.values for column in table.columns]
        self.formats = [_formats(table, column) for column in table.columns]
        self.chart = next((each for each in charts if _is_drawable(each, whole)), None)
        # A series is a range of cells, so its rows are written together.
        groups = self.chart.rows_by_series().values() if self.chart else [range(len(table))]
        self.rows = list(chain.from_iterable(groups))


def _is_drawable(chart: Chart, table: Table) -> bool:
    """Whether it is lines of equal length through one column of the table."""
    sizes = list(map(len, chart.rows_by_series().values()))
    needed = chart.x, *chart.ys, *[chart.by] * (len(sizes) > 1)
    shown = {id(column) for column in table.columns if column.is_shown(Room.WORKBOOK)}
    is_lines = chart.shape == "line" and len(chart.ys) == len(set(sizes)) == 1
    return is_lines and sizes[0] >= _PLOTTED_FROM_POINTS and shown.issuperset(map(id, needed))


def _formats(table: Table, column: Column) -> list[str]:
    """Give each cell's format. A change takes the decimals of the levels beside it."""
    levels = [each for each in table.columns if not each.is_change]
    if table.row_formats:
        rows = zip(*(each.values for each in levels), strict=True)
        forms = list(map(_format, table.formats_of(column), rows))
    else:
        peers = [each for each in levels if column.scale and each.scale == column.scale] or [column]
        forms = [_format(column.format, chain(*(each.values for each in peers)))] * len(table)
    return list(map(_signed, column.values, forms)) if column.is_change else forms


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


def _signed(change: Any, form: str) -> str:
    """Show a change with its sign, unless the format leaves no digit of it."""
    decimals = form.partition(".")[2].count("0") + 2 * form.endswith("%")
    size = abs(change) if isinstance(change, int | float) else 0
    is_visible = size and (form == _SCIENTIFIC or size >= 0.5 * 10**-decimals)
    return f"+{form};-{form}" if is_visible else f"{form};{form}"


def column_widths(grids: Sequence[Grid]) -> list[int]:
    """Estimate widths that suit all the tables of a sheet. Headings and long texts wrap."""
    widths = [_NARROWEST] * max((len(grid.headings) for grid in grids), default=0)
    for grid in grids:
        for at, needed in enumerate(map(_column_width, grid.headings, grid.values, grid.formats)):
            widths[at] = max(widths[at], _PADDING + needed)
    return widths


def _column_width(heading: str, values: Sequence[Any], forms: Sequence[str]) -> int:
    """Fit a short heading on one line and a longer one on two, and the cells."""
    ends = [at + 1 for at, letter in enumerate(heading) if letter in " -"]
    halves = (max(cell_len(heading[:end].rstrip()), cell_len(heading[end:])) for end in ends)
    length = cell_len(heading)
    # Every number counts, since one that does not fit shows as ####.
    largest: dict[str, float] = {}
    for value, form in zip(values, forms, strict=True):
        if isinstance(value, int | float) and abs(value) >= largest.get(form, 0):
            largest[form] = abs(value)
    return max(
        length if length <= _UNWRAPPED else min(length, _WIDEST_TEXT, *halves),
        *map(_cell_width, largest.values(), largest),
        *map(_cell_width, values[:_TEXTS_MEASURED], forms),
    )


def _cell_width(value: Any, form: str) -> int:
    if not isinstance(value, int | float):
        return min(cell_len(value or ""), _WIDEST_TEXT)
    if form == _AS_TYPED:
        return min(max(len(repr(value)), len(f"{abs(value):.0f}") + 1), _UNFORMATTED)
    form = form.partition(";")[0]
    if "E" in form:
        return len(form) + 1
    return len(f"-{abs(value) * (100 if '%' in form else 1):,.0f}.{form.partition('.')[2]}")
