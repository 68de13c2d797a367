"""Read the sheet of an XLSX workbook that holds the firms."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any, NoReturn

from openpyxl import Workbook, load_workbook
from openpyxl.worksheet.worksheet import Worksheet

from app.files.faults import choice, listed, reject, shown
from app.files.grid import Cell, Grid, Percent, Unusable, fold, tidy
from app.files.headings import INCIDENTAL_FIELDS, count_known, find_header
from schemas.uploads import ReadOptions

_UNCALCULATED = Unusable(
    "This formula was saved without its result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it again."
)
_DATE = Unusable(
    "This cell holds a date or a time; a spreadsheet may turn 1.5 or 1-5 into one. "
    "Format the cell as a number or as text and type it again."
)
# Quoted text and escaped or padding characters, in which % has no effect.
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


def read_workbook(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """Return the named sheet, or the only visible one that has a table of firms."""
    book = _load(data, values=False)
    grids = {sheet.title: _grid(sheet) for sheet in book.worksheets}
    title = _choose(book, grids, options)
    if others := [shown(name) for name, grid in grids.items() if grid.rows and name != title]:
        notes.append(f"Read the sheet {shown(title)} and not {listed(others)}.")
    formulas = [place for place, cell in _cells(book[title]).items() if cell.data_type == "f"]
    if formulas:
        _fill_in_results(grids[title], formulas, data)
    return grids[title]


def _load(data: bytes, *, values: bool) -> Workbook:
    with warnings.catch_warnings():
        # These are about styles and extensions, which do not bear on the values.
        warnings.simplefilter("ignore", UserWarning)
        return load_workbook(io.BytesIO(data), data_only=values, keep_links=False)


def _cells(sheet: Worksheet) -> Mapping[tuple[int, int], Any]:
    # iter_rows would create every cell up to the farthest formatted one.
    cells: Mapping[tuple[int, int], Any] = vars(sheet)["_cells"]
    return cells


def _grid(sheet: Worksheet) -> Grid:
    grid = Grid({}, sheet=sheet.title)
    for (row, column), cell in sorted(_cells(sheet).items()):
        if (value := _value(cell)) is not None:
            grid.rows.setdefault(row, {})[column] = value
    grid.hidden_rows = {row for row, size in sheet.row_dimensions.items() if size.hidden}
    for span in sheet.column_dimensions.values():
        if span.hidden and span.min and span.max:
            grid.hidden_columns.update(range(span.min, span.max + 1))
    grid.merged = [
        (range(area.min_row, area.max_row + 1), range(area.min_col, area.max_col + 1))
        for area in sheet.merged_cells.ranges
    ]
    return grid


def _value(cell: Any) -> Cell | None:
    value = cell.value
    if value is None:
        return None
    if cell.data_type == "f":
        return _UNCALCULATED
    if cell.data_type == "e":
        return Unusable(f"This cell holds the spreadsheet error {value}. Mend its formula.")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return _DATE
    if isinstance(value, int | float):
        is_percent = "%" in _FORMAT_LITERALS.sub("", cell.number_format)
        return Percent(float(value)) if is_percent else float(value)
    # Excel stores a carriage return in a cell as _x000D_.
    return tidy(str(value).replace("_x000D_", " ")) or None


def _choose(book: Workbook, grids: dict[str, Grid], options: ReadOptions) -> str:
    if options.sheet is not None:
        alike = [title for title in grids if fold(title) == fold(options.sheet)]
        if options.sheet not in grids and len(alike) != 1:
            _offer_sheets(list(grids), f"The workbook has no sheet {shown(options.sheet)}.")
        return options.sheet if options.sheet in grids else alike[0]
    filled = [title for title, grid in grids.items() if grid.rows]
    if not filled:
        reject("The workbook is empty.")
    visible = [title for title in filled if book[title].sheet_state == "visible"]
    tables = (
        [title for title in visible if _has_table(grids[title], options, INCIDENTAL_FIELDS)]
        or [title for title in visible if _has_table(grids[title], options)]
        or visible
    )
    if len(tables) != 1:
        _offer_sheets(tables or filled, "Say which sheet of the workbook holds the firms.")
    return tables[0]


def _has_table(grid: Grid, options: ReadOptions, but: tuple[str, ...] = ()) -> bool:
    """A sheet of notes may well mention one heading."""
    header = find_header(grid, options)
    return header is not None and count_known(grid.rows[header], options, but) > 1


def _offer_sheets(titles: list[str], message: str) -> NoReturn:
    choices = [choice("sheet", title, f"Read the sheet {shown(title)}") for title in titles]
    reject(message, field="sheet", choices=choices)


def _fill_in_results(grid: Grid, formulas: list[tuple[int, int]], data: bytes) -> None:
    """Replace each formula by the result that was saved with it, if there is one."""
    results = _cells(_load(data, values=True)[str(grid.sheet)])
    zero_is_placeholder = _awaits_calculation(data)
    for row, column in formulas:
        cell = results[row, column]
        value = _value(cell)
        if value is None:
            if cell.data_type in ("s", "str"):  # The formula gave "".
                del grid.rows[row][column]
        elif not (zero_is_placeholder and cell.value == 0):
            grid.rows[row][column] = value
    grid.rows = {number: row for number, row in grid.rows.items() if row}


def _awaits_calculation(data: bytes) -> bool:
    """Libraries that cannot calculate store 0 as each result, and set this flag."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # openpyxl reports the flag as set when it is absent.
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
