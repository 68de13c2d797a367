"""What a sheet is made of. Nothing here knows the file format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self, TypeAlias

Tone: TypeAlias = Literal["title", "heading", "plain", "note", "good", "warning", "alarm"]
AS_TYPED = "General"
# Excel's limits on a sheet.
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384


class Shown(NamedTuple):
    """A number with a format other than its column's."""

    value: float
    format: str


@dataclass(frozen=True)
class Link:
    """A line that leads to a sheet, and says what is there."""

    sheet: str
    about: str


@dataclass(frozen=True)
class Text:
    """A paragraph across the sheet."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Plot:
    """A chart of one column of a table against its first.

    The table has `points` rows for each market in turn, whose name is in the second column.
    """

    column: int
    points: int


@dataclass(frozen=True)
class Grid:
    """A table. Without `formats`, one for each column, its numbers show as they were typed."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]
    formats: Sequence[str] = ()
    plot: Plot | None = None

    @classmethod
    def of(cls, items: Sequence[Mapping[str, Any]]) -> Self:
        """Make a table with a column for each key that has a value in some item."""
        keys = (key for item in items for key, value in item.items() if value is not None)
        headings = list(dict.fromkeys(keys))
        return cls(headings, [list(map(item.get, headings)) for item in items])


Block: TypeAlias = Text | Link | Grid


@dataclass(frozen=True)
class Sheet:
    """One sheet. Its name is never a user's text, so it is safe in a tab, a link and a footer."""

    name: str
    about: str
    blocks: Sequence[Block]
    alarm: str = ""
    """Stays in view above the figures, on screen and on every printed page."""
    is_bare: bool = False
    """It begins with its table, so that it can be uploaded."""
    title: str = ""
    """The default is its name."""
    omission: str = ""
    """What it leaves out, which the summary repeats."""


def titled(heading: str, grid: Grid) -> list[Block]:
    """Give a table under a heading, or nothing if it is empty."""
    return [Text(heading, "heading"), grid] if grid.rows else []


def as_text(value: str | bool | list[str]) -> str:
    """Spell a cell that is not a number."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else "; ".join(value)
