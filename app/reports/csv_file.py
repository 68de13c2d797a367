"""Draw a table as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from itertools import chain
from typing import Any

from app.reports.tables import Table, as_given
from schemas.result import Trace
from schemas.spelling import DecimalMark

# A spreadsheet set to another separator starts a new cell inside a name, so those places count.
_FORMULA_START = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])')


def trace_table(trace: Trace) -> Table:
    """Give the trace as a table."""
    entries = zip(trace.iteration, trace.d, trace.seconds, strict=True)
    return as_given("Trace", ("iteration", "d", "seconds"), entries)


def table_as_csv(table: Table, decimal: DecimalMark = "point") -> bytes:
    """Encode every named column at full precision. Semicolons go with a decimal comma."""
    columns = sorted((each for each in table.columns if each.name), key=lambda each: each.is_later)
    rows = zip(*(chain([column.name], column.values) for column in columns), strict=True)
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
