"""Choose the sheet of a workbook that holds the firms."""

from typing import NoReturn

from app.files.faults import choice, listed, reject, shown
from app.files.grid import Grid
from app.files.headings import INCIDENTAL_FIELDS, count_known, find_header
from schemas.spelling import fold
from schemas.uploads import ReadOptions


def choose_sheet(grids: list[Grid], options: ReadOptions, notes: list[str]) -> Grid:
    """Return the named sheet, or the only visible one that has a table of firms."""
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        reject("The workbook is empty.")
    if options.sheet is not None:
        tables = [grid for grid in filled if grid.sheet == options.sheet] or [
            grid for grid in filled if fold(str(grid.sheet)) == fold(options.sheet)
        ]
        if len(tables) != 1:
            _offer_sheets(filled, f"The workbook has no sheet {shown(options.sheet)}.")
    else:
        visible = [grid for grid in filled if not grid.is_hidden]
        tables = (
            [grid for grid in visible if _has_table(grid, options, INCIDENTAL_FIELDS)]
            or [grid for grid in visible if _has_table(grid, options)]
            or visible
        )
        if len(tables) != 1:
            _offer_sheets(tables or filled, "Say which sheet of the workbook holds the firms.")
    if others := [shown(str(grid.sheet)) for grid in filled if grid is not tables[0]]:
        notes.append(f"Read the sheet {shown(str(tables[0].sheet))} and not {listed(others)}.")
    return tables[0]


def _has_table(grid: Grid, options: ReadOptions, but: tuple[str, ...] = ()) -> bool:
    """A sheet of notes may well mention one heading."""
    header = find_header(grid, options)
    return header is not None and count_known(grid.rows[header], options, but) > 1


def _offer_sheets(grids: list[Grid], message: str) -> NoReturn:
    titles = [str(grid.sheet) for grid in grids]
    choices = [choice("sheet", title, f"Read the sheet {shown(title)}") for title in titles]
    reject(message, field="sheet", choices=choices)
