"""What a sheet is made of. Nothing here knows the file format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from app.reports.sections import Text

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


class Plot(NamedTuple):
    """A chart of a table's column `y` against `x`. Each series is `points` rows, named in `by`."""

    x: int
    y: int
    by: int | None
    points: int


@dataclass(frozen=True)
class Grid:
    """A table. Without `formats`, one for each column, its numbers show as they were typed."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]
    formats: Sequence[str] = ()
    plot: Plot | None = None


Block: TypeAlias = Text | Link | Grid
