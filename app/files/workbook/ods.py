"""Scan an OpenDocument spreadsheet."""

import io
import re
from itertools import product
from zipfile import ZipFile

from app.files.cells import Cell
from app.files.faults import reject
from app.files.workbook.marks import HAS_PASSWORD, UNCALCULATED, Marks, check_cells, error_cell
from app.files.workbook.xml_parts import Attributes, elements, walk
from schemas.spelling import tidy

_CELLS = ("table-cell", "covered-table-cell")
_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:[0-9]+")
_LAST_COLUMN = 1 << 14
# A few bytes can repeat a row a million times, which no table of data does.
_REPEAT_COST = 32


class _Scan:
    """Follows the elements of all sheets. One element may stand for many equal rows or cells."""

    def __init__(self) -> None:
        self.sheets: list[Marks] = []
        # Each filled cell element, with its sheet, rows and columns. None is expanded yet.
        self.filled: list[tuple[Marks, range, range, bool, Cell | None, bool]] = []
        self._is_hidden = False
        self._rows = self._columns = self._styled_columns = range(1, 1)
        self._cell: Attributes = {}
        self._text = ""
        # How deep inside a cell the scan is, and whether in its own text, not a comment's.
        self._depth, self._is_in_text = 0, False

    def start(self, tag: str, given: Attributes) -> None:
        if self._depth:
            self._depth += 1
            self._is_in_text = tag == "p" if self._depth == 2 else self._is_in_text
            self.text(" " if tag in ("p", "s", "tab", "line-break") else "")
        elif tag == "table":
            self.sheets.append(Marks(given.get("table:name", "")))
            self._rows = self._styled_columns = range(1, 1)
        elif tag == "table-column":
            self._styled_columns = _next(self._styled_columns, given, "columns")
            if _is_hidden(given):
                self.sheets[-1].hidden_columns.update(self._styled_columns[:_LAST_COLUMN])
        elif tag == "table-row":
            self._rows, self._columns = _next(self._rows, given, "rows"), range(1, 1)
            self._is_hidden = _is_hidden(given)
        elif tag in _CELLS:
            self._columns = _next(self._columns, given, "columns")
            self._cell, self._text, self._depth, self._is_in_text = given, "", 1, False

    def text(self, text: str) -> None:
        if self._depth > 1 and self._is_in_text:
            self._text += text

    def end(self, _tag: str) -> None:
        if self._depth == 1:
            self._note_span()
            self._note_value()
        self._depth = max(self._depth - 1, 0)

    def _note_span(self) -> None:
        height = int(self._cell.get("table:number-rows-spanned", 1))
        width = int(self._cell.get("table:number-columns-spanned", 1))
        if height * width > 1:
            top, left = self._rows.start, self._columns.start
            self.sheets[-1].merged.append((range(top, top + height), range(left, left + width)))

    def _note_value(self) -> None:
        kind, own = self._cell.get("office:value-type"), self._own_reading()
        if kind is not None or own is not None:
            self.filled.append(
                (
                    self.sheets[-1],
                    self._rows,
                    self._columns,
                    kind == "percentage",
                    own,
                    self._is_hidden,
                )
            )

    def _own_reading(self) -> Cell | None:
        """Read a cell that calamine would give as empty, or as 0."""
        cell, text = self._cell, tidy(self._text)
        has_formula, kind = "table:formula" in cell, cell.get("office:value-type")
        if cell.get("calcext:value-type") == "error" or (has_formula and _ERROR.fullmatch(text)):
            return error_cell(text)
        if kind in ("float", "percentage", "currency") and "office:value" not in cell:
            return UNCALCULATED if has_formula else text or None
        if kind is None and has_formula and not self._text:
            return UNCALCULATED  # A formula that gave "" has an empty paragraph.
        return text or None if kind is None else None


def scan(data: bytes, most_cells: int) -> list[Marks]:
    """Return the marks of every sheet."""
    found = _Scan()
    with ZipFile(io.BytesIO(data)) as archive:
        if any(tag == "encryption-data" for tag, _ in elements(archive, "META-INF/manifest.xml")):
            reject(HAS_PASSWORD)
        walk(archive, "content.xml", found.start, found.end, found.text)
    sizes = ((len(rows), len(columns)) for _, rows, columns, *_ in found.filled)
    check_cells(
        sum(width * (1 + _REPEAT_COST * (height - 1)) for height, width in sizes), most_cells
    )
    for marks, rows, columns, is_percentage, own, is_hidden in found.filled:
        marks.hidden_rows.update(rows if is_hidden else ())
        for place in product(rows, columns):
            marks.add(*place, is_percentage)
            if own is not None:
                marks.cells[place] = own
    return found.sheets


def _next(last: range, given: Attributes, what: str) -> range:
    return range(last.stop, last.stop + int(given.get(f"table:number-{what}-repeated", 1)))


def _is_hidden(given: Attributes) -> bool:
    return given.get("table:visibility") in ("collapse", "filter")
