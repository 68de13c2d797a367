"""Draw a report in the terminal."""

import re
from collections.abc import Iterator
from typing import Any

import rich.table
from rich import box
from rich.console import Console, JustifyMethod
from rich.text import Text as RichText

from app.reports.claims import verdict
from app.reports.sections import NOT_AN_EQUILIBRIUM, Report, Section, Text
from app.reports.tables import NOISE, Column, Room, Table, figure
from schemas.certificate import Rate

_MOST_ROWS = 40
_GAP = 3
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FORMATS = {"whole": "z,.0f", "percent": "z.1%", "ratio": "z.3f", "exact": ",.10g", "bound": ".1e"}
_STYLES = {"heading": "bold", "note": "dim", "warning": "yellow", "alarm": "red"}
_HEADINGS = {"scenario": "What if: ", "sweep": "Sweep of "}


class PlainConsole(Console):
    """Prints users' text as it is: no markup, no emoji codes, and no terminal commands."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False)
        if hasattr(self.file, "reconfigure"):
            self.file.reconfigure(errors="replace")  # A name may be outside the locale's letters.
        if not self.is_terminal:
            self.soft_wrap, self.width = True, 200  # A pipe has no edge to fold text at.

    def render_str(self, text: str, **options: Any) -> RichText:
        """Replace control characters in everything printed, table cells included."""
        return super().render_str(_CONTROL.sub("\ufffd", text), **options)


def print_report(console: Console, report: Report) -> None:
    """Print the verdict, the answer, the what-ifs, and what is proved."""
    result = report.result
    converged = result.status == "converged"
    for fact in result.what_was_read:
        console.print(f"Read: {fact}", style="dim")
    console.print(verdict(result.status), style="bold green" if converged else "bold red")
    console.print(result.message)
    if result.status == "no_equilibrium":
        return
    run = f"{result.iterations:,} iterations of {result.method} in {result.seconds:.2g} s"
    console.print(run, style="dim")
    if not converged:
        console.print(NOT_AN_EQUILIBRIUM, style="red")
    for note in report.notes:
        console.print(note, style="dim")
    for section in report.sections:
        _print_section(console, section)
    console.print("\nCertificate", style="bold")
    for line in report.claims:
        console.print(f"- {line}")
    for note in result.certificate.notes:
        if not note.startswith(tuple(Rate.model_fields)):  # Those constants are not printed.
            console.print(f"- {note}", style="dim")
    tables = ", ".join([*(table.name for table in report.downloads), "trace"])
    console.print(f"\nFor every column and row, add --csv and one of: {tables}.", style="dim")


def _print_section(console: Console, section: Section) -> None:
    # A table's first column says what it is about.
    if section.title or isinstance(section.blocks[0], Text):
        heading = _HEADINGS.get(section.role, "") + (section.title or section.sheet)
        console.print(f"\n{heading}", style="bold")
    for block in section.blocks:
        if isinstance(block, Text):
            gap = "\n" if block.tone == "heading" else ""
            console.print(gap + block.text, style=_STYLES.get(block.tone))
        elif isinstance(block, Table):
            print_table(console, block)


def print_table(console: Console, whole: Table) -> None:
    """Print a table, and say how many of its rows are left out."""
    table = whole.shown(Room.TERMINAL, _MOST_ROWS)
    if not table:
        return
    if len(table) == 1 and table.is_headline and table.columns[0].format != "text":
        table = table.upright(Room.TERMINAL)
    cells = [list(_cells(table, column)) for column in table.columns]
    for piece in _pieces(table, cells, console.width):
        drawn = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for at in piece:
            column = table.columns[at]
            side: JustifyMethod = "right" if at and column.format != "text" else "left"
            # Folding loses no digit on a narrow screen, as an ellipsis would.
            drawn.add_column(column.label, justify=side, overflow="fold")
        for row in zip(*(cells[at] for at in piece), strict=True):
            drawn.add_row(*row)
        console.print()
        console.print(drawn, soft_wrap=False)
    if len(whole) > _MOST_ROWS:
        which = "smaller" if whole.rank else "more"
        left = f"and {len(whole) - _MOST_ROWS:,} {which} rows"
        console.print(left, style="dim")


def _pieces(table: Table, cells: list[list[str]], width: int) -> Iterator[list[int]]:
    """Divide the columns into sets that fit the width, which each begin with the rows' labels."""
    widths = [
        _GAP + max(map(len, [*column.label.split(), *texts]))
        for column, texts in zip(table.columns, cells, strict=True)
    ]
    figures = (at for at, column in enumerate(table.columns) if at and column.format != "text")
    labels = list(range(next(figures, len(widths))))
    piece = labels.copy()
    for at in range(len(labels), len(widths)):
        if piece != labels and sum(widths[each] for each in (*piece, at)) - _GAP > width:
            yield piece
            piece = labels.copy()
        piece.append(at)
    yield piece


def _cells(table: Table, column: Column) -> Iterator[str]:
    rows = zip(*(each.values for each in table.columns if each.scale == column.scale), strict=True)
    for value, kind, peers in zip(column.values, table.formats_of(column), rows, strict=True):
        sign = "+" if column.is_change and value else ""
        if value is None or isinstance(value, str):
            yield "n/a" if value is None else value
        elif kind in _FORMATS:
            yield "0" if kind == "bound" and not value else format(value, sign + _FORMATS[kind])
        elif sign and any(isinstance(x, float) and abs(value) < NOISE * abs(x) for x in peers):
            yield "0"  # Such a change is rounding, as at a plant that stays at capacity.
        else:
            yield figure(value, sign)
