"""Give the fields of a result their headings and number formats."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from statistics import median_low
from typing import Any

from app.reports.claims import rounded_up
from app.reports.names import label
from app.reports.sheets.parts import AS_TYPED, Grid, Plot, Shown

SCIENTIFIC = "0.000E+00"
PERCENT = "0.0%"
WHOLE = "#,##0"

_BOUND = "0.0E+00"
_FORMATS = {
    **dict.fromkeys(("share", "break_even_saving", "observed_margin", "fitted_margin"), PERCENT),
    **dict.fromkeys(("hhi", "hhi_before", "hhi_after", "delta_hhi", "modified_hhi"), WHOLE),
    **dict.fromkeys(("lerner_index", "pass_through"), "0.000"),
    **dict.fromkeys(("index", "hours", "value", "x", "multiplier"), AS_TYPED),
}
# Sums of money in one table are read against each other, and so share their decimals.
_MONEY = {
    "revenue",
    "cost",
    "profit",
    "consumer_surplus",
    "tax_revenue",
    "congestion_rent",
    "welfare",
}
# The downloads add new columns at the end. Here a sum follows its parts, and evidence its figures.
_LAST = {
    "welfare": 1,
    "welfare_change": 1,
    "price_error_bound": 2,
    "best_response_gap": 2,
    "firms": 3,
}
# What stands in the place of each bound that a result lacks.
_BOUNDS = {
    "error_bound": "not proved",
    "price_error_bound": "not proved",
    "best_response_gap": "not known",
}
# A figure this far below those beside it is rounding.
_NOISE = 1e-9


def number_format(field: str, values: Iterable[Any]) -> str:
    """Choose the decimals that show a typical one of these values to three digits or more."""
    if fixed := _FORMATS.get(field.partition(" ")[0]):
        return fixed
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    if not (largest := max(sizes, default=0)):
        return "0.00"
    typical = median_low(size for size in sizes if size >= _NOISE * largest and size)
    if typical < 1e-4 or largest >= 1e15:
        return SCIENTIFIC
    if typical >= 1000:
        return WHOLE
    return f"{WHOLE}.{'0' * max(2, 2 - math.floor(math.log10(typical)))}"


def bound(field: str, value: float | None) -> Shown | str:
    """Give a bound's cell. A format rounds to the nearest, so the value is rounded up first."""
    if value is None:
        return _BOUNDS[field]
    return Shown(rounded_up(value), _BOUND if value else "0")


def signed(change: float | None, form: str) -> Shown | None:
    """Show a change with its sign, unless the format leaves no digit of it."""
    if change is None:
        return None
    decimals = form.partition(".")[2].count("0") + 2 * form.endswith("%")
    is_visible = change and (form == SCIENTIFIC or abs(change) >= 0.5 * 10**-decimals)
    return Shown(change, f"+{form};-{form}" if is_visible else f"{form};{form}")


def relative(before: float | None, change: float | None) -> Shown | None:
    """Show a change as a percentage of the figure before, unless that is next to nothing."""
    if not before or change is None or abs(before) < _NOISE * abs(change):
        return None
    return signed(change / abs(before), PERCENT)


def figure_grid(rows: Iterable[Sequence[Any]], noun: str = "", omit: Collection[str] = ()) -> Grid:
    """Lay out rows whose first lists their fields. Empty columns go, and `noun` heads the names."""
    fields, *body = rows
    headings, formats, columns = [], [], list[Sequence[Any]]()
    by_field = list(zip(fields, zip(*body, strict=True), strict=False))
    by_field.sort(key=lambda pair: _LAST.get(pair[0], 0))
    money = number_format("", (x for field, values in by_field if field in _MONEY for x in values))
    for field, values in by_field:
        if field in omit or (field not in _BOUNDS and values.count(None) == len(values)):
            continue
        headings.append(noun if field == "name" and noun else label(field))
        formats.append(money if field in _MONEY else number_format(field, values))
        columns.append([bound(field, each) for each in values] if field in _BOUNDS else values)
    return Grid(headings, list(zip(*columns, strict=True)), formats)


def with_price_plot(grid: Grid, points: int) -> Grid:
    """Add a chart of a table's prices, if it has any."""
    if "Price" not in grid.headings:
        return grid
    return replace(grid, plot=Plot(grid.headings.index("Price"), points))
