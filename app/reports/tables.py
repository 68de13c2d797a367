"""Write results and traces as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, Literal, TypeAlias

from pydantic_core import from_json

from app.errors import Kind
from app.files.grid import DecimalMark
from schemas.economics import Economics, FirmFigures, LimitFigures, OwnerFigures
from schemas.economics_what_ifs import Comparison, ProducerComparison, WhatIfAnswer
from schemas.job import Job
from schemas.result import Result, Trace
from schemas.table import Table, records

ResultTable: TypeAlias = Literal["firms", "owners", "markets", "limits", "totals", "what-ifs", "x"]
Rows: TypeAlias = Iterable[Sequence[Any]]

# A spreadsheet set to another separator starts a new cell inside a name, so those places count.
_FORMULA_START = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])')
_WHAT_IF_LEVELS = {"markets": "market", "firms": "firm", "owners": "owner", "limits": "limit"}


def job_table(table: ResultTable, decimal: DecimalMark, stored: bytes) -> tuple[None, bytes]:
    """Write one table of a job's JSON as CSV, or raise ApiError if the job lacks it."""
    job = _read_job(stored)
    if job.result is None:
        why = "A batch has no tables" if job.kind == "batch" else f"The job is {job.state}"
        raise Kind.NO_RESULT.error(f"{why}, so there is no result to download.")
    rows = result_rows(job.result, table)
    if rows is None:
        raise Kind.NO_RESULT.error(f"Only a market has the table {table}. Ask for x.csv.")
    return None, as_csv(rows, decimal)


def _read_job(stored: bytes) -> Job:
    """Read a stored job, which was valid when written, without a model for each firm."""
    job = from_json(stored)
    if economics := (job["result"] or {}).get("economics"):
        economics["firms"] = Table.of(FirmFigures, economics["firms"])
        economics["owners"] = Table.of(OwnerFigures, economics["owners"])
        for answer in (*economics["scenarios"], *(economics["sweep"] or {}).get("points", ())):
            for name in ("firms", "owners"):
                answer[name] = Table.of(ProducerComparison, answer[name])
    return Job.model_validate(job)


def result_rows(result: Result, table: ResultTable) -> Rows | None:
    """Return a table with its header, or None if only a market has that table.

    Each row carries its status, so that a saved last iterate cannot pass for an equilibrium.
    Raises ApiError if the result is a summary, and so has left the table out.
    """
    if not result.x and table in ("x", "firms", "owners"):
        raise Kind.NO_RESULT.error(f"A summary has no table {table}. Solve with detail: full.")
    if table == "x":
        values = ((index, value, result.status) for index, value in enumerate(result.x))
        return chain([("index", "x", "status")], values)
    if result.economics is None:
        return None
    if table == "what-ifs":
        return _what_ifs(result.economics)
    rows = _figures(result.economics, table)
    return chain([[*next(rows), "status"]], ([*row, result.status] for row in rows))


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


def _figures(economics: Economics, table: str) -> Iterator[list[Any]]:
    if table == "firms":
        yield from _firms(economics.firms)
        return
    items = [economics.totals] if table == "totals" else getattr(economics, table)
    # Of these tables, only that of the limits can be empty.
    fields = list(next(records(items), LimitFigures.model_fields))
    yield fields
    yield from ([item[field] for field in fields] for item in records(items))


def _firms(firms: list[FirmFigures]) -> Iterator[list[Any]]:
    fields = list(dict.fromkeys(["name", "owner", *FirmFigures.model_fields]))
    fields.remove("sales")
    markets = [sale["market"] for sale in next(records(firms))["sales"] or []]
    yield [*fields, *(f"{what} {name}" for name in markets for what in ("sales", "pass_through"))]
    for firm in records(firms):
        sales = (sale[key] for sale in firm["sales"] or [] for key in ("quantity", "pass_through"))
        yield [*(firm[field] for field in fields), *sales]


def what_if_answers(economics: Economics) -> Iterator[tuple[str, float | None, WhatIfAnswer]]:
    """List each scenario by its name, then each point of the sweep by parameter and value."""
    yield from ((scenario.name, None, scenario) for scenario in economics.scenarios)
    if sweep := economics.sweep:
        yield from ((sweep.parameter, point.value, point) for point in sweep.points)


def _what_ifs(economics: Economics) -> Iterator[Sequence[Any]]:
    """One row for each figure, which suits a pivot table."""
    yield "what_if", "value", "status", "level", "name", "figure", "before", "after", "change"
    for name, value, answer in what_if_answers(economics):
        for row in list(_comparisons(answer)) or [(None,) * 6]:
            yield name, value, answer.status, *row


def _comparisons(answer: WhatIfAnswer) -> Iterator[Sequence[Any]]:
    tables = {level: getattr(answer, field) for field, level in _WHAT_IF_LEVELS.items()}
    tables["total"] = [answer.totals] if answer.totals else []
    for level, items in tables.items():
        for item in records(items):
            for figure, pair in item.items():
                if isinstance(pair, dict):
                    yield level, item.get("name"), figure, *map(pair.get, Comparison.model_fields)
