"""A table, as every drawer takes it."""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Literal, Self, TypeAlias

from solvers.wording import rounded_up

# `ratio` has three decimals, `exact` every digit, and `bound` is rounded up.
Format: TypeAlias = Literal["text", "number", "whole", "percent", "ratio", "exact", "bound"]
# A figure this far below those beside it is rounding.
NOISE = 1e-9
# A longer table is folded away beside its chart.
FEW_ROWS = 25


class Room(IntEnum):
    """Where a report is drawn. Each has room for all that those before it show."""

    TERMINAL = 0
    PAGE = 1
    WORKBOOK = 2
    CSV = 3


@dataclass(frozen=True)
class Column:
    """A column's declaration, and its values once `of` has given it some."""

    name: str
    """Its heading in CSV. A column without one is only for people."""
    label: str
    format: Format = "number"
    room: Room = Room.TERMINAL
    """The least room in which it is shown."""
    scale: str = ""
    """Columns of one scale are read against each other, and so share their decimals."""
    is_change: bool = False
    is_optional: bool = False
    """People are spared it if it holds only zeros."""
    is_later: bool = False
    """It follows the status in CSV, so that an earlier release's columns keep their places."""
    missing: str | None = None
    """What people see in the place of null."""
    values: Sequence[Any] = ()

    def of(self, values: Iterable[Any], **changes: Any) -> Self:
        """Give the column these values, and any other traits."""
        return replace(self, values=list(values), **changes)

    def is_shown(self, room: Room) -> bool:
        """Whether it fits this room, and has something to say."""
        if self.room > room or (self.is_optional and not any(self.values)):
            return False
        return self.missing is not None or self.values.count(None) < len(self.values)

    def for_people(self, rows: Sequence[int] | None) -> Self:
        """Keep some rows, round the bounds up, and spell what is not a number."""
        values = self.values if rows is None else [self.values[at] for at in rows]
        if self.format == "bound":
            values = [each and rounded_up(each) for each in values]
        if self.missing is not None:
            values = [self.missing if each is None else each for each in values]
        if {bool, list} & set(map(type, values)):
            values = list(map(_spelled, values))
        return replace(self, values=values)


_FIGURE = Column("figure", "Figure", "text")
VALUES = Column("value", "Value")


@dataclass(frozen=True)
class Table:
    """Columns of equal length."""

    title: str
    columns: list[Column]
    is_headline: bool = False
    """It leads the report: on the workbook's summary, and set large on the page."""
    is_folded: bool = False
    """The page shows it only when asked."""
    rank: Sequence[float] = ()
    """Where not all rows fit, those of the highest rank are shown."""
    row_formats: Sequence[Format] = ()
    """If each row is a different figure: its format, in the columns whose own is `number`."""

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def shown(self, room: Room, most_rows: int | None = None) -> Self:
        """Give what people see of it in this room. Evidence follows the figures."""
        rows, formats = None, self.row_formats
        if most_rows is not None and len(self) > most_rows:
            rank = self.rank.__getitem__ if self.rank else lambda _: 0
            rows = heapq.nlargest(most_rows, range(len(self)), key=rank)
            formats = formats and [formats[at] for at in rows]
        columns = [column.for_people(rows) for column in self.columns if column.is_shown(room)]
        columns.sort(key=lambda column: column.format == "bound")
        return replace(self, columns=columns, rank=(), row_formats=formats)

    def formats_of(self, column: Column) -> Sequence[Format]:
        """Give the format of each cell of a column."""
        is_by_row = self.row_formats and column.format == "number"
        return self.row_formats if is_by_row else [column.format] * len(self)

    def upright(self, room: Room) -> "Table":
        """Turn a table of one row into a row for each of its figures."""
        figures = [column for column in self.shown(room).columns if column.format != "text"]
        return by_figure(self.title, [(x.label, x.format, x.values[0]) for x in figures], VALUES)


def filled(columns: Sequence[Column], rows: Iterable[Sequence[Any]]) -> list[Column]:
    """Give declared columns the values of some rows."""
    by_column = list(zip(*rows, strict=True)) or [()] * len(columns)
    return [column.of(values) for column, values in zip(columns, by_column, strict=True)]


def from_fields(items: Iterable[Mapping[str, Any]], columns: Iterable[Column]) -> list[Column]:
    """Give declared columns the values of the fields that have their names."""
    listed = list(items)
    return [column.of(item.get(column.name) for item in listed) for column in columns]


def by_figure(title: str, rows: Sequence[Sequence[Any]], *columns: Column) -> Table:
    """Make a table whose rows each give a figure's label, its format, and its values."""
    labels, formats, *values = filled((_FIGURE, _FIGURE, *columns), rows)
    return Table(title, [labels, *values], row_formats=formats.values)


def as_given(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    """Make a table whose headings and values show as they are."""
    return Table(title, filled([Column(each, each, "exact") for each in headings], rows))


def of_records(title: str, items: Sequence[Mapping[str, Any]]) -> Table:
    """Make such a table, with a column for each key that has a value in some item."""
    keys = (key for item in items for key, value in item.items() if value is not None)
    headings = list(dict.fromkeys(keys))
    return as_given(title, headings, (list(map(item.get, headings)) for item in items))


def counted(count: int, noun: str) -> str:
    """Put a count before its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float, sign: str = "") -> str:
    """Spell a number to about five significant digits, with thousands separators."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:{sign}.5g}"
    decimals = max(0, 4 - math.floor(math.log10(abs(value))))
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def _spelled(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "; ".join(value) if isinstance(value, list) else value
