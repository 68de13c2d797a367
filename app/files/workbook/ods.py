"""Scan an OpenDocument spreadsheet."""

import io
import re
from collections.abc import Iterator
from itertools import product
from zipfile import ZipFile

from app.files.cells import Cell
from app.files.faults import reject
from app.files.workbook.marks import HAS_PASSWORD, UNCALCULATED, Marks, check_cells, error_cell
from app.files.workbook.xml_parts import Attributes, elements
from schemas.spelling import tidy

_CELLS = ("table-cell", "covered-table-cell")
_HIDDEN = ("collapse", "filter")
_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:[0-9]+")
# A few bytes can repeat a row a million times, which no table of data does.
_REPEAT_COST = 32


def scan(data: bytes, most_cells: int) -> list[Marks]:
    """Return the marks of every sheet. One element may stand for many equal rows or cells."""
    sheets: list[Marks] = []
    with ZipFile(io.BytesIO(data)) as archive:
        if any(tag == "encryption-data" for tag, *_ in elements(archive, "META-INF/manifest.xml")):
            reject(HAS_PASSWORD)
        filled = list(_filled_cells(archive, sheets))
    costs = (len(columns) * (1 + _REPEAT_COST * (len(rows) - 1)) for _, rows, columns, *_ in filled)
    check_cells(sum(costs), most_cells)
    for marks, rows, columns, is_hidden, is_percentage, own in filled:
        marks.hidden_rows.update(rows if is_hidden else ())
        for row, column in product(rows, columns):
            marks.add(row, column, is_percentage, own)
    return sheets


def _filled_cells(
    archive: ZipFile, sheets: list[Marks]
) -> Iterator[tuple[Marks, range, range, bool, bool, Cell | None]]:
    """Add the sheets, and list each element that has a value, without expanding it."""
    rows = columns = styled = range(1, 1)
    is_hidden = False
    for tag, given, texts in elements(archive, "content.xml", _CELLS):
        if tag == "table":
            sheets.append(Marks(given.get("table:name", "")))
            rows = styled = range(1, 1)
        elif tag == "table-column":
            styled = _next(styled, given, "columns")
            if given.get("table:visibility") in _HIDDEN:
                sheets[-1].hide_columns(styled.start, styled.stop - 1)
        elif tag == "table-row":
            rows, columns = _next(rows, given, "rows"), range(1, 1)
            is_hidden = given.get("table:visibility") in _HIDDEN
        elif tag in _CELLS:
            columns = _next(columns, given, "columns")
            height = int(given.get("table:number-rows-spanned", 1))
            width = int(given.get("table:number-columns-spanned", 1))
            if height * width > 1:
                top, left = rows.start, columns.start
                sheets[-1].merge(top, top + height - 1, left, left + width - 1)
            kind, own = given.get("office:value-type"), _own_reading(given, texts)
            if kind is not None or own is not None:
                yield sheets[-1], rows, columns, is_hidden, kind == "percentage", own


def _own_reading(cell: Attributes, texts: dict[str, str]) -> Cell | None:
    """Read a cell that calamine would give as empty, or as 0."""
    text = tidy(texts.get("p", ""))
    has_formula, kind = "table:formula" in cell, cell.get("office:value-type")
    if cell.get("calcext:value-type") == "error" or (has_formula and _ERROR.fullmatch(text)):
        return error_cell(text)
    if kind in ("float", "percentage", "currency") and "office:value" not in cell:
        return UNCALCULATED if has_formula else text or None
    if kind is None and has_formula and "p" not in texts:
        return UNCALCULATED  # A formula that gave "" has an empty paragraph.
    return text or None if kind is None else None


def _next(last: range, given: Attributes, what: str) -> range:
    return range(last.stop, last.stop + int(given.get(f"table:number-{what}-repeated", 1)))
