"""Write results and traces as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeAlias

from pydantic import BaseModel

from app.errors import Kind
from app.reports.calibration import calibration_rows
from app.reports.firms import firm_rows
from app.reports.names import ResultTable
from schemas.economics import (
    Economics,
    FirmFigures,
    LimitFigures,
    LineFigures,
    MarketFigures,
    OwnerFigures,
    PeriodFigures,
    PeriodLineFigures,
    Totals,
)
from schemas.economics_what_ifs import (
    Comparison,
    WhatIfAnswer,
)
from schemas.result import Result, Trace
from schemas.spelling import DecimalMark
from schemas.table import column, records

Rows: TypeAlias = Iterable[Sequence[Any]]

# A spreadsheet set to another separator starts a new cell inside a name, so those places count.
_FORMULA_START = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])')
_WHAT_IF_LEVELS = {
    "markets": "market",
    "firms": "firm",
    "owners": "owner",
    "limits": "limit",
    "periods": "period",
    "lines": "line",
}
_MODELS: dict[str, type[BaseModel]] = {
    "markets": MarketFigures,
    "firms": FirmFigures,
    "owners": OwnerFigures,
    "limits": LimitFigures,
    "totals": Totals,
    "periods": PeriodFigures,
    "lines": LineFigures,
    "period-lines": PeriodLineFigures,
}
# These follow the status, so that the first release's columns keep their places.
_LATER_COLUMNS = {
    "markets": ("modified_hhi", "time_weighted_price"),
    "firms": ("capacity_value",),
    "totals": ("congestion_rent",),
}
OF_A_CALIBRATION = ("calibration", "calibrated-firms")
NOT_IN_A_SUMMARY = ("x", "firms", "owners", "period-outputs", "calibrated-firms")


def result_rows(result: Result, table: ResultTable) -> Rows | None:
    """Return a table with its header, or None if only a market has that table.

    Each row carries its status, so that a saved last iterate cannot pass for an equilibrium.
    Raises ApiError if the result has left the table out, as a summary does.
    """
    if not result.x and table in NOT_IN_A_SUMMARY:
        raise Kind.NO_RESULT.error(f"A summary has no table {table}. Solve with detail: full.")
    if table == "x":
        values = ((index, value, result.status) for index, value in enumerate(result.x))
        return chain([("index", "x", "status")], values)
    economics = result.economics
    if economics is None:
        return None
    if table in OF_A_CALIBRATION:
        if economics.calibration is None:
            raise Kind.NO_RESULT.error(f"Nothing was observed, so there is no table {table}.")
        found = economics.calibration
        return calibration_rows(found) if table == "calibration" else firm_rows(found.firms)
    if table == "period-outputs":
        return _period_outputs(result, economics)
    if table in _MODELS:
        return _figures(economics, table, result.status)
    return _what_ifs(economics) if table == "what-ifs" else _screens(economics)


def redundant_market_figures(economics: Economics) -> set[str]:
    """Name the figures of the markets that only repeat others, and that a reader is spared."""
    redundant = set()
    if not economics.periods:
        redundant.add("time_weighted_price")
    if all(market.modified_hhi in (None, market.hhi) for market in economics.markets):
        redundant.add("modified_hhi")
    return redundant


def trace_rows(trace: Trace) -> Rows:
    """Return the trace with its header."""
    entries = zip(trace.iteration, trace.d, trace.seconds, strict=True)
    return [("iteration", "d", "seconds"), *entries]


def as_csv(rows: Rows, decimal: DecimalMark = "point") -> bytes:
    """Encode rows as UTF-8. A decimal comma goes with semicolons between the cells."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="," if decimal == "point" else ";")
    writer.writerows([_spell(value, decimal) for value in row] for row in rows)
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read accents; scripts are better off without it.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _spell(value: Any, decimal: DecimalMark) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value) if decimal == "point" else repr(value).replace(".", ",")
    return _FORMULA_START.sub(r"\1'", "; ".join(value) if isinstance(value, list) else value)


def _figures(economics: Economics, table: str, status: str) -> Iterator[list[Any]]:
    items = [economics.totals] if table == "totals" else getattr(economics, table.replace("-", "_"))
    later, fields = _LATER_COLUMNS.get(table, ()), _MODELS[table].model_fields
    leading = ("name", "owner") if table == "firms" else ()
    first = [*leading, *(name for name in fields if name not in (*leading, *later, "sales"))]
    markets = [sale["market"] for sale in next(records(items), {}).get("sales") or []]
    by_market = (f"{what} {name}" for name in markets for what in ("sales", "pass_through"))
    yield [*first, *by_market, "status", *later]
    for item in records(items):
        sold = item.get("sales") or []
        sales = (sale[key] for sale in sold for key in ("quantity", "pass_through"))
        yield [*map(item.get, first), *sales, status, *map(item.get, later)]


def _period_outputs(result: Result, economics: Economics) -> Iterator[list[Any]]:
    """A row for each period and a column for each plant, as a year of hours fits a sheet."""
    firms, markets = column(economics.firms, "name"), len(economics.markets)
    yield ["period", "hours", *firms, "status"]
    sales = iter(result.x)
    for period in islice(records(economics.periods), 0, None, markets):
        outputs = [sum(islice(sales, markets)) for _ in firms]
        yield [period["name"], period["hours"], *outputs, result.status]


def _screens(economics: Economics) -> Iterator[Sequence[Any]]:
    hhi = "hhi_before", "hhi_after", "delta_hhi"
    yield "scenario", "market", *hhi, "break_even_saving", "break_even_saving_note"
    for scenario in economics.scenarios:
        if screen := scenario.screen:
            saving = screen.break_even_saving, screen.break_even_saving_note
            for market in screen.markets:
                yield scenario.name, market.name, *dict(market.hhi).values(), *saving


def what_if_answers(economics: Economics) -> Iterator[tuple[str, float | None, WhatIfAnswer]]:
    """List each scenario by its name, then each point of the sweep by parameter and value."""
    yield from ((scenario.name, None, scenario) for scenario in economics.scenarios)
    if sweep := economics.sweep:
        yield from ((sweep.parameter, point.value, point) for point in sweep.points)


def _what_ifs(economics: Economics) -> Iterator[Sequence[Any]]:
    """One row for each figure, which suits a pivot table."""
    yield "what_if", "value", "status", "level", "name", "figure", "before", "after", "change"
    for name, value, answer in what_if_answers(economics):
        for row in list(comparisons(answer)) or [(None,) * 6]:
            yield name, value, answer.status, *row


def comparisons(answer: WhatIfAnswer, omit: Collection[str] = ()) -> Iterator[Sequence[Any]]:
    """Give level, name, figure, before, after and change, but not for the lists in `omit`."""
    levels = _WHAT_IF_LEVELS.items()
    tables = {level: getattr(answer, field) for field, level in levels if field not in omit}
    tables["total"] = [answer.totals] if answer.totals else []
    for level, items in tables.items():
        for item in records(items):
            name = item.get("name")
            if level == "period" and len(answer.markets) > 1:
                name = f"{name} in {item['market']}"
            for figure, pair in item.items():
                if isinstance(pair, dict):
                    yield level, name, figure, *map(pair.get, Comparison.model_fields)
