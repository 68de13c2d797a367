"""What a sheet says beside its values."""

import re
from dataclasses import dataclass, field
from typing import TypeAlias

from app.files.cells import Cell, Grid, Unusable
from app.files.faults import reject_too_large

# A row and a column, both counted from 1.
Place: TypeAlias = tuple[int, int]

HAS_PASSWORD = "This workbook has a password. Save a copy without one."
UNCALCULATED = Unusable(
    "This formula was saved without its result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it again.",
    "=",
)
# How the binary formats store errors.
_ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_LAST_COLUMN = 16_384
_BUILT_IN_PERCENTAGES = (9, 10)
# Quoted text and escaped or padding characters, in which % has no effect.
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


@dataclass(eq=False)
class Marks(Grid):
    """A sheet as its scan finds it, before calamine gives the values."""

    # The rows and columns in which some cell has a value.
    used_rows: set[int] = field(default_factory=set)
    used_columns: set[int] = field(default_factory=set)
    # Cells that calamine would give as empty, or as a number that nobody calculated.
    cells: dict[Place, Cell] = field(default_factory=dict)
    percentages: set[Place] = field(default_factory=set)
    # Whether the gaps between those rows and columns have been closed for calamine.
    is_closed_up: bool = False

    def add(self, row: int, column: int, is_percentage: bool, own: Cell | None = None) -> None:
        """Record a cell that has a value, with any reading that replaces calamine's."""
        self.used_rows.add(row)
        self.used_columns.add(column)
        if is_percentage:
            self.percentages.add((row, column))
        if own is not None:
            self.cells[row, column] = own

    def hide_columns(self, first: int, last: int) -> None:
        """Record hidden columns."""
        self.hidden_columns.update(range(max(first, 1), min(last, _LAST_COLUMN) + 1))

    def merge(self, top: int, bottom: int, left: int, right: int) -> None:
        """Record a merged range."""
        self.merged.append((range(top, bottom + 1), range(left, right + 1)))

    @property
    def area(self) -> int:
        """How many cells the rectangle around the values has."""
        rows, columns = self.used_rows, self.used_columns
        if self.is_closed_up or not rows:
            return len(rows) * len(columns)
        return (max(rows) - min(rows) + 1) * (max(columns) - min(columns) + 1)


def check_cells(count: int, most_cells: int) -> None:
    """Refuse a workbook for the number of its cells, before they are read."""
    if count > most_cells:
        reject_too_large("The workbook has more cells than GOLDEQ_MAX_UNPACKED_BYTES allows.")


def error_cell(error: str | int) -> Unusable:
    """Describe a cell such as #DIV/0!, given as text or by its code."""
    text = error if isinstance(error, str) else _ERROR_CODES.get(error, "#")
    return Unusable(f"This cell holds the spreadsheet error {text[:20]}. Mend its formula.", text)


def percent_styles(format_of_style: list[int], codes: dict[int, str]) -> set[int]:
    """Return the cell styles that show a percentage, given a workbook's own number formats."""
    formats = {number for number in _BUILT_IN_PERCENTAGES if number not in codes}
    formats |= {number for number, code in codes.items() if "%" in _FORMAT_LITERALS.sub("", code)}
    return {style for style, number in enumerate(format_of_style) if number in formats}
