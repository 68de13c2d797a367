"""Lay a sheet out, for the screen and for print."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import accumulate, count, pairwise
from typing import Any, TypeAlias

from rich.cells import cell_len
from xlsxwriter.worksheet import Worksheet

from app.reports.sections import Section, Text
from app.reports.sheets import MOST_COLUMNS, MOST_ROWS
from app.reports.sheets.book import MOST_CHARACTERS, Book, alignment
from app.reports.sheets.charts import CHART_ROWS, CHART_WIDTH, add_chart
from app.reports.sheets.grid import Grid, column_widths

Part: TypeAlias = Text | Grid

_INK = "#1F3A5F"
_TONES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": _INK},
    "heading": {"bold": True, "font_size": 12, "font_color": _INK},
    "plain": {},
    "note": {"font_color": "#595959"},
    "good": {"bold": True, "font_color": "#1B5E20", "bg_color": "#E6F4E7", "valign": "vcenter"},
    "warning": {"font_color": "#6B4500", "bg_color": "#FFF3CD", "valign": "vcenter"},
    "alarm": {"bold": True, "font_color": "#9C0006", "bg_color": "#FDE3E3", "valign": "vcenter"},
}
_HEADER = {"bold": True, "font_color": _INK, "bg_color": "#E8EDF4", "bottom": 1, "valign": "bottom"}
# In characters.
_TEXT_WIDTH, _LINK_WIDTH, _LONGEST_MEASURED = 90, 20, 5_000
# Widths count digits, and prose is narrower.
_LETTERS_PER_DIGIT = 1.08
# In points.
_LINE_HEIGHT, _TITLE_HEIGHT, _TALLEST_ROW = 15, 22, 409
# A header lower than this is not frozen, as it would leave no room to scroll.
_MOST_FROZEN_ROWS = 7
_A4 = 9
# In characters: the most that is shrunk to fit an upright page, and to fit any page.
_UPRIGHT_WIDTH, _PAGE_WIDTH = 115, 200
# In points: the room between the margins of an upright page and of one on its side.
_UPRIGHT, _SIDEWAYS = (523, 734), (770, 487)
_POINTS_PER_CHARACTER = 5.4
# Programs differ a little in the heights that they give rows.
_FILLED = 0.95
_MOST_BREAKS = 1023


class Sheet:
    """Writes a section's parts from the top down. Past Excel's last row it takes a further tab."""

    def __init__(self, book: Book, section: Section, parts: Sequence[Part]) -> None:
        grids = [part for part in parts if isinstance(part, Grid)]
        self._book, self._section, self._parts = book, section, parts
        self._is_one_table = len(grids) == 1 and parts[-1] is grids[0]
        needed = column_widths(grids)
        self._omissions = [section.omission] if section.omission else []
        if len(needed) > MOST_COLUMNS:
            self._omissions.append(
                f"The sheet {section.sheet} needs {len(needed):,} columns, and has only the first "
                f"{MOST_COLUMNS:,}, which is Excel's limit. The job's JSON has them all."
            )
        self._widths = widths = needed[:MOST_COLUMNS] or [_LINK_WIDTH]
        if any(isinstance(part, Text) and part.link for part in parts):
            widths[0] = max(widths[0], _LINK_WIDTH)
        if self._is_one_table and grids[0].chart:
            widths.append(CHART_WIDTH)
        if (lacking := _TEXT_WIDTH - sum(widths)) > 0 and not section.is_bare:
            widths.append(lacking)
        self._is_wide = sum(widths) > _UPRIGHT_WIDTH
        # Paragraphs span the columns that fill their width.
        ends = enumerate(accumulate(widths))
        self._last = next((at for at, end in ends if end >= _TEXT_WIDTH), len(widths) - 1)
        self._tab_numbers, self._used = count(2), 0.0

    def write(self, tab: Worksheet) -> None:
        """Fill a tab, and note in the book what is left out."""
        book, cut_before = self._book, self._book.texts_cut
        parts = [*(Text(each, "warning") for each in self._omissions), *self._parts]
        starts = [at for at, part in enumerate(parts) if not at or _is_heading(part)]
        self._begin(tab)
        for start, end in pairwise([*starts, len(parts)]):
            self._passage(parts[start:end])
        book.omissions += self._omissions
        if cut := book.texts_cut - cut_before:
            book.omissions.append(
                f"On the sheet {self._section.sheet}, text is cut at Excel's limit of "
                f"{MOST_CHARACTERS:,} characters in {cut:,} of the cells. "
                "The job's JSON has it all."
            )

    def _passage(self, parts: Sequence[Part]) -> None:
        """Write a heading with what is under it, on a new page if that keeps it whole."""
        self._row += self._row > 0
        height, page = _LINE_HEIGHT + sum(map(self._height, parts)), self._page_height
        if page - self._used < height <= page and len(self._breaks) < _MOST_BREAKS:
            self._breaks.append(self._row)
            self._tab.set_h_pagebreaks(self._breaks)
            self._used = 0.0
        self._used, previous = (self._used + height) % page, None
        for part in parts:
            follows_text = isinstance(previous, Text) and not _is_heading(previous)
            if isinstance(previous, Grid) or (follows_text and isinstance(part, Grid)):
                self._row += 1
            if isinstance(part, Text):
                self._make_room()
                self._paragraph(part)
            else:
                self._table(part)
            previous = part

    def _height(self, part: Part) -> float:
        """Give a paragraph's height in points, or estimate a table's."""
        if isinstance(part, Grid):
            chart = CHART_ROWS if part.chart and not self._is_one_table else 0
            return _LINE_HEIGHT * (chart + len(part.rows) + 2)
        scale: float = _TONES[part.tone].get("font_size", 11) / 11
        width = sum(self._widths[1 if part.link else 0 : self._last + 1])
        lines = _line_count(part.text, width * _LETTERS_PER_DIGIT / scale)
        return min(math.ceil(lines * _LINE_HEIGHT * scale) + 1, _TALLEST_ROW)

    def _begin(self, tab: Worksheet) -> None:
        self._tab, self._row, section = tab, 0, self._section
        for at, width in enumerate(self._widths):
            tab.set_column(at, at, width)
        tab.hide_gridlines(2)
        tab.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        if not section.is_bare:
            self._paragraph(Text(section.title or tab.name, "title"))
            self._paragraph(Text(section.about, "note"))
        if section.alarm:
            tab.set_tab_color("#C00000")
            self._paragraph(Text(section.alarm, "alarm"))
            tab.freeze_panes(self._row, 0)
        self._fit_to_paper()

    def _fit_to_paper(self) -> None:
        tab, section, width = self._tab, self._section, sum(self._widths)
        across, down = _SIDEWAYS if self._is_wide else _UPRIGHT
        self._page_height = _FILLED * down * max(1, width * _POINTS_PER_CHARACTER / across)
        self._breaks, self._used = list[int](), self._row * _TITLE_HEIGHT
        tab.set_paper(_A4)
        tab.set_margins(left=0.5, right=0.5)
        if self._is_wide:
            tab.set_landscape()
        if width > _PAGE_WIDTH:
            tab.repeat_columns(0)
            tab.set_print_scale(70)
        else:
            tab.fit_to_pages(1, 0)
        # Users' text never goes here, where & begins a command.
        tab.set_header("&L&B&14&A" if section.is_bare else section.alarm and f"&C&B{section.alarm}")
        tab.set_footer("&Lgoldeq report: &A&RPage &P of &N")

    def _make_room(self, rows: int = 1) -> bool:
        """Begin a further tab if this one is full, and say whether it was."""
        if is_full := self._row + rows >= MOST_ROWS:
            name = f"{self._section.sheet} ({next(self._tab_numbers)})"
            self._row = min(self._row, MOST_ROWS - 1)
            self._paragraph(Text(f"This goes on in the sheet {name}.", "warning"))
            self._begin(self._book.add_tab(name))
        return is_full

    def _paragraph(self, text: Text) -> None:
        book, tab, row, first = self._book, self._tab, self._row, 1 if text.link else 0
        if text.link:
            style = book.style(font_color="#0B57D0", underline=1)
            tab.write_url(row, 0, f"internal:'{text.link}'!A1", style, text.link)
        style = book.style(text_wrap=True, num_format="@", **_TONES[text.tone])
        # A spreadsheet does not fit a row's height to merged cells.
        tab.set_row(row, self._height(text))
        if self._last > first:
            tab.merge_range(row, first, row, self._last, "", style)
        book.write_text(tab, row, first, text.text, style)
        self._row += 1

    def _table(self, grid: Grid) -> None:
        are_figures = [_are_figures(values[:1000]) for values in grid.values[:MOST_COLUMNS]]
        self._make_room(2)
        if grid.chart:  # It goes above its table, or beside one whose header is to stay frozen.
            corner = (self._row + 1, len(grid.headings)) if self._is_one_table else (self._row, 0)
            self._row += 0 if self._is_one_table else CHART_ROWS
            if self._row + len(grid.rows) + 1 < MOST_ROWS:
                add_chart(self._book.workbook, self._tab, corner, grid, self._row + 1)
        self._header(grid, are_figures)
        columns = list(zip(count(), grid.values, grid.formats, are_figures, strict=False))
        for row in grid.rows:
            if self._make_room():
                self._header(grid, are_figures)
            for at, values, forms, is_figure in columns:
                self._book.write(self._tab, self._row, at, values[row], forms[row], is_figure)
            self._row += 1

    def _header(self, grid: Grid, are_figures: Sequence[bool]) -> None:
        tab, row = self._tab, self._row
        lines = max(map(_line_count, grid.headings, (width - 1 for width in self._widths)))
        tab.set_row(row, min(lines * _LINE_HEIGHT + 3, _TALLEST_ROW))
        for at, (heading, is_figure) in enumerate(zip(grid.headings, are_figures, strict=False)):
            traits = {"text_wrap": True, "num_format": "@", **_HEADER, **alignment(is_figure)}
            self._book.write_text(tab, row, at, heading, self._book.style(**traits))
        if self._is_one_table:
            tab.repeat_rows(row)
            if row < _MOST_FROZEN_ROWS:
                tab.freeze_panes(row + 1, int(self._is_wide))
        self._row += 1


def _line_count(text: str, width: float) -> int:
    """Count the lines that a text wraps to."""
    return sum(
        max(1, len(textwrap.wrap(line, max(1, int(width)))), math.ceil(cell_len(line) / width))
        for line in text[:_LONGEST_MEASURED].split("\n")
    )


def _is_heading(part: Part) -> bool:
    return isinstance(part, Text) and part.tone == "heading"


def _are_figures(values: Iterable[Any]) -> bool:
    types = {type(value) for value in values if value not in (None, "")}
    return not types or bool(types & {float, int})
