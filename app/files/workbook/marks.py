"""What a sheet says beside its values."""

import re
from dataclasses import dataclass, field
from typing import TypeAlias

from app.files.cells import Cell, Unusable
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
ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_BUILT_IN_PERCENTAGES = (9, 10)
# Quoted text and escaped or padding characters, in which % has no effect.
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


@dataclass
class Marks:
    """The result of scanning one sheet."""

    title: str
    # The rows and columns in which some cell has a value.
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    # Cells that calamine would give as empty, or as a number that nobody calculated.
    cells: dict[Place, Cell] = field(default_factory=dict)
    percentages: set[Place] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[range, range]] = field(default_factory=list)
    # Where the rows and the columns were, if the gaps between them have been closed.
    moved_from: tuple[list[int], list[int]] | None = None

    def add(self, row: int, column: int, is_percentage: bool = False) -> None:
        """Record a cell that has a value."""
        self.rows.add(row)
        self.columns.add(column)
        if is_percentage:
            self.percentages.add((row, column))

    @property
    def area(self) -> int:
        """How many cells the rectangle around the values has."""
        if self.moved_from or not self.rows:
            return len(self.rows) * len(self.columns)
        return (max(self.rows) - min(self.rows) + 1) * (max(self.columns) - min(self.columns) + 1)

    def true_place(self, row: int, column: int) -> Place:
        """Return where a cell was before any gaps were closed."""
        if self.moved_from is None:
            return row, column
        return self.moved_from[0][row - 1], self.moved_from[1][column - 1]


def check_cells(count: int, most_cells: int) -> None:
    """Refuse a workbook for the number of its cells, before they are read."""
    if count > most_cells:
        reject_too_large("The workbook has more cells than GOLDEQ_MAX_UNPACKED_BYTES allows.")


def error_cell(text: str) -> Unusable:
    """Describe a cell such as #DIV/0!."""
    return Unusable(f"This cell holds the spreadsheet error {text[:20]}. Mend its formula.", text)


def date_cell(text: str) -> Unusable:
    """Describe a date or a time."""
    return Unusable(
        "This cell holds a date or a time; a spreadsheet may turn 1.5 or 1-5 into one. "
        "Format the cell as a number or as text and type it again.",
        text,
        is_date=True,
    )


def percentage_styles(format_of_style: list[int], codes: dict[int, str]) -> set[int]:
    """Return the cell styles that show a percentage, given a workbook's own number formats."""
    formats = {number for number in _BUILT_IN_PERCENTAGES if number not in codes}
    formats |= {number for number, code in codes.items() if "%" in _FORMAT_LITERALS.sub("", code)}
    return {style for style, number in enumerate(format_of_style) if number in formats}
