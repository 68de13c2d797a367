"""Read the sheets of an XLSX, XLSB, XLS or ODS workbook.

Calamine reads the values. It gives an error cell, or a formula without a result, as an empty cell,
and knows nothing of percentages or hidden rows. So each format has a scan for these `Marks`.
"""

import datetime
import io

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.errors import limit_text
from app.files.cells import Cell, Grid, Percent, Unusable, column_letter
from app.files.faults import reject_too_large, shown
from app.files.workbook import ods, xls, xlsb, xlsx
from app.files.workbook.marks import Marks
from schemas.spelling import tidy

_SCANS = {"xlsx": xlsx.scan, "xlsb": xlsb.scan, "xls": xls.scan, "ods": ods.scan}
_IS_A_DATE = (
    "This cell holds a date or a time; a spreadsheet may turn 1.5 or 1-5 into one. "
    "Format the cell as a number or as text and type it again."
)
# Calamine keeps a sheet as a full rectangle, at this cost for each cell, empty or not.
_CELL_BYTES = 32


def read_sheets(data: bytes, kind: str, max_unpacked: int) -> list[Grid]:
    """Return the sheets that hold cells, in their order."""
    most_cells = max_unpacked // _CELL_BYTES
    scanned = _SCANS[kind](data, most_cells)
    if kind == "xlsx":
        data = xlsx.without_gaps(data, scanned)
    if sum(marks.area for marks in scanned) > most_cells:
        largest = max(scanned, key=lambda marks: marks.area)
        last_column = column_letter(max(largest.used_columns))
        reach = f"reach row {max(largest.used_rows)} and column {last_column}"
        fact = f"The cells of the sheet {shown(largest.sheet)} {reach}"
        limit = limit_text(fact, "max_unpacked_bytes", max_unpacked)
        reject_too_large(f"{limit} Delete any stray cell.")
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for index, (about, marks) in enumerate(zip(book.sheets_metadata, scanned, strict=True)):
            marks.sheet, marks.is_hidden = about.name, about.visible != SheetVisibleEnum.Visible
            if about.typ == SheetTypeEnum.WorkSheet and marks.used_rows:
                _fill(marks, book.get_sheet_by_index(index))
    return [marks for marks in scanned if marks.rows]


def _fill(marks: Marks, sheet: CalamineSheet) -> None:
    rows, columns = sorted(marks.used_rows), sorted(marks.used_columns)
    _, left = sheet.start or (0, 0)
    # The rows begin at the top of the sheet, and the columns at the first that has a value.
    for row, values in enumerate(sheet.iter_rows()) if sheet.start else ():
        for at, value in enumerate(values, left):
            if value != "":
                place = (rows[row], columns[at]) if marks.is_closed_up else (row + 1, at + 1)
                if (cell := _cell(value, place in marks.percentages)) is not None:
                    marks.cells.setdefault(place, cell)
    for (row, column), cell in sorted(marks.cells.items()):
        marks.rows.setdefault(row, {})[column] = cell
    marks.cells.clear()


def _cell(value: object, is_percentage: bool) -> Cell | None:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unusable(_IS_A_DATE, str(value), is_date=True)
    if isinstance(value, int | float):
        return Percent(float(value)) if is_percentage else float(value)
    return tidy(str(value)) or None
