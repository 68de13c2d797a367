"""A report: sections of tables, texts and charts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from app.reports.tables import Column, Room, Table
from schemas.result import Result

Tone: TypeAlias = Literal["title", "heading", "plain", "note", "good", "warning", "alarm"]
_Columns: TypeAlias = Callable[[Result], list[Column]]
NOT_AN_EQUILIBRIUM = "These figures are the last point tried, and not an equilibrium."


class Text(NamedTuple):
    """A paragraph. In a workbook it may follow a `link` to the sheet of that name."""

    text: str
    tone: Tone = "plain"
    link: str = ""


class Chart(NamedTuple):
    """Some columns against another. Rows that share a value of `by` make one series."""

    title: str
    shape: Literal["bars", "line", "steps"]
    x: Column
    ys: Sequence[Column]
    by: Column | None = None

    def rows_by_series(self) -> dict[str, list[int]]:
        """Give the positions of the rows that have each value of `by`."""
        groups: dict[str, list[int]] = {}
        for at, name in enumerate(self.by.values if self.by else [""] * len(self.x.values)):
            groups.setdefault(name, []).append(at)
        return groups


class Graph(NamedTuple):
    """Labelled nodes, and arrows: from one position to another, a size, and whether marked."""

    title: str
    nodes: Sequence[Sequence[str]]
    arrows: Sequence[tuple[int, int, float, bool]]


Block: TypeAlias = Text | Table | Chart | Graph


@dataclass(frozen=True)
class Section:
    """A part of a report. In a workbook, neighbours of one `sheet` share it."""

    sheet: str
    about: str
    blocks: Sequence[Block]
    role: Literal["answer", "scenario", "sweep", "summary"] = "answer"
    """A `summary` goes on the workbook's first sheet."""
    title: str = ""
    """A heading of its own, such as a scenario's name."""
    alarm: str = ""
    """Stays in view above a sheet's figures, on screen and on every printed page."""
    is_bare: bool = False
    """Its sheet begins with its table, so that it can be uploaded."""
    omission: str = ""
    """What it leaves out, which the summary repeats."""


@dataclass(frozen=True)
class Report:
    """All that people are told of a result."""

    result: Result
    subject: str
    sections: Iterable[Section]
    """To be read once."""
    claims: Sequence[str]
    """What is proved."""
    notes: Sequence[str]
    """What to know when reading the figures."""
    downloads: Sequence["Declared"]
    """The tables that have rows."""


@dataclass(frozen=True)
class Declared:
    """One table of a kind of problem. CSV, the terminal, the workbook and the page draw on this."""

    name: str
    """What `--csv` and the route call it."""
    title: str
    about: str
    columns: _Columns
    when: Callable[[Result], object] = lambda _: True
    """Whether it has rows."""
    room: Room = Room.TERMINAL
    """The least room in which a report shows it."""
    show: Callable[[Table, Result, Any], Iterable[Block]] = lambda table, _, __: [table]
    """What a report shows of it, such as its charts, given the result and the problem."""
    sheet: str = ""
    """The default is its title."""
    is_headline: bool = False
    is_bare: bool = False
    has_status: bool = True
    """Its figures are those at `x`. Each row says whether that is an equilibrium."""
    in_summary: bool = True
    refusal: str = ""
    """Why it is refused when it has no rows. Without a reason, CSV gives its header."""

    def table(self, result: Result) -> Table:
        """Fill it in."""
        columns = self.columns(result)
        if self.has_status:
            room = Room.CSV if result.status == "converged" else Room.WORKBOOK
            status = Column("status", "Status", "text", room)
            columns.append(status.of([result.status] * len(columns[0].values)))
        return Table(self.title, columns, self.is_headline)

    def sections(self, result: Result, problem: object, room: Room) -> Iterator[Section]:
        """Give its section, if it has one. Where no equilibrium exists, `x` would only mislead."""
        if self.room > room or (self.has_status and result.status == "no_equilibrium"):
            return
        alarm = NOT_AN_EQUILIBRIUM if self.has_status and result.status != "converged" else ""
        if blocks := list(self.show(self.table(result), result, problem)):
            sheet = self.sheet or self.title
            yield Section(sheet, self.about, blocks, alarm=alarm, is_bare=self.is_bare)


class Tables(list[Declared]):
    """Some tables of a kind, in the order of a report."""

    def declare(self, name: str, title: str, **traits: Any) -> Callable[[_Columns], _Columns]:
        """Add the table whose columns a function gives. Its docstring tells users what it holds."""

        def add(columns: _Columns) -> _Columns:
            about = " ".join((columns.__doc__ or "").split())
            self.append(Declared(name, title, about, columns, **traits))
            return columns

        return add
