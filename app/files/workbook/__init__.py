"""Read the sheets of an XLSX, XLSB, XLS or ODS workbook.

Calamine reads the values. It gives an error cell, or a formula without a result, as an empty cell,
and knows nothing of percentages or hidden rows. So each format has a scan for these `Marks`.
"""

import datetime
import io
from collections.abc import Callable, Iterator

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.errors import limit_text
from app.files.cells import Cell, Grid, Percent, column_letter
from app.files.faults import reject_too_large, shown
from app.files.formats import Format
from app.files.workbook import ods, xls, xlsb, xlsx
from app.files.workbook.marks import Marks, Place, date_cell
from schemas.spelling import tidy

_SCANS: dict[Format, Callable[[bytes, int], list[Marks]]] = {
    "xlsx": xlsx.scan,
    "xlsb": xlsb.scan,
    "xls": xls.scan,
    "ods": ods.scan,
}
# Calamine keeps a sheet as a full rectangle, at this cost for each cell, empty or not.
_CELL_BYTES = 32


def read_sheets(data: bytes, kind: Format, max_unpacked: int) -> list[Grid]:
    """Return the sheets that hold cells, in their order."""
    most_cells = max_unpacked // _CELL_BYTES
    scanned = _SCANS[kind](data, most_cells)
    if kind == "xlsx":
        data = xlsx.without_gaps(data, scanned)
    if sum(marks.area for marks in scanned) > most_cells:
        largest = max(scanned, key=lambda marks: marks.area)
        rows, columns = sorted(largest.rows), sorted(largest.columns)
        reach = f"row {rows[-1]} and column {column_letter(columns[-1])}"
        fact = f"The cells of the sheet {shown(largest.title)} reach {reach}"
        reject_too_large(
            f"{limit_text(fact, 'max_unpacked_bytes', max_unpacked)} Delete any stray cell."
        )
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        return [
            _grid(book.get_sheet_by_index(index), marks, about.visible != SheetVisibleEnum.Visible)
            for index, (about, marks) in enumerate(zip(book.sheets_metadata, scanned, strict=True))
            if about.typ == SheetTypeEnum.WorkSheet and marks.rows
        ]


def _grid(sheet: CalamineSheet, marks: Marks, is_hidden: bool) -> Grid:
    cells = {
        place: cell
        for place, value in _values(sheet, marks)
        if (cell := _cell(value, place in marks.percentages)) is not None
    }
    grid = Grid(sheet.name, is_hidden=is_hidden, merged=marks.merged)
    grid.hidden_rows, grid.hidden_columns = marks.hidden_rows, marks.hidden_columns
    for (row, column), cell in sorted((cells | marks.cells).items()):
        grid.rows.setdefault(row, {})[column] = cell
    return grid


def _values(sheet: CalamineSheet, marks: Marks) -> Iterator[tuple[Place, object]]:
    if sheet.start is None:
        return
    # The rows begin at the top of the sheet, and the columns at the first that has a value.
    for row, values in enumerate(sheet.iter_rows(), 1):
        for column, value in enumerate(values, sheet.start[1] + 1):
            if value != "":
                yield marks.true_place(row, column), value


def _cell(value: object, is_percentage: bool) -> Cell | None:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return date_cell(str(value))
    if isinstance(value, int | float):
        return Percent(float(value)) if is_percentage else float(value)
    return tidy(str(value)) or None
