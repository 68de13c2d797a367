"""The cells of a sheet, whichever format they came from."""

from dataclasses import dataclass, field
from typing import TypeAlias

from schemas.spelling import DecimalMark as DecimalMark


@dataclass(frozen=True)
class Percent:
    """A number shown as a percentage: 5% has the fraction 0.05."""

    fraction: float


@dataclass(frozen=True)
class Unusable:
    """A cell that holds neither text nor a number, with what to do about it."""

    reason: str
    text: str
    is_date: bool = False


Cell: TypeAlias = str | float | Percent | Unusable
Row: TypeAlias = dict[int, Cell]


@dataclass
class Grid:
    """The non-empty cells by row and column, both counted from 1 as a spreadsheet does."""

    rows: dict[int, Row]
    sheet: str | None = None
    # The mark that the format itself implies, for when no cell settles it.
    decimal: DecimalMark | None = None
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # Each merged range as its rows and its columns.
    merged: list[tuple[range, range]] = field(default_factory=list)
    # How many fields each row had, where a decimal comma could have split a number in two.
    widths: dict[int, int] = field(default_factory=dict)


@dataclass(eq=False)
class Column:
    """A column and what it holds. `key` is the market, limit or firm that it is about, if any."""

    number: int
    heading: str
    field: str = ""
    key: str | None = None
    unit: str = ""
    # What the option `column` made it of.
    formula: str = ""


def as_text(cell: Cell) -> str:
    """Spell a cell as a spreadsheet would show it."""
    if isinstance(cell, Percent):
        return f"{100 * cell.fraction:.15g}%"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell if isinstance(cell, str) else cell.text


def figure(number: float) -> str:
    """Write a total or a bound for people."""
    return f"{number:,.10g}" if abs(number) >= 1e5 else f"{number:,.6g}"


def column_letter(column: int) -> str:
    """Name a column as a spreadsheet does: 1 is A and 27 is AA."""
    if column == 0:
        return ""
    before, last = divmod(column - 1, 26)
    return column_letter(before) + chr(ord("A") + last)
