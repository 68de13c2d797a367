"""Lay sheets out in an XLSX file, for the screen and for print."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, count
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from app.reports.sections import Section, Text
from app.reports.sheets import parts
from app.reports.sheets.cells import MOST_CHARACTERS, Cells, ExactWorksheet, alignment
from app.reports.sheets.charts import CHART_ROWS, CHART_WIDTH, add_chart
from app.reports.sheets.pages import UPRIGHT_WIDTH, Pages
from app.reports.sheets.parts import AS_TYPED, Block, Grid, Link, Shown
from app.reports.sheets.widths import column_widths, line_count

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
_TEXT_WIDTH, _LINK_WIDTH = 90, 20
# Widths count digits, and prose is narrower.
_LETTERS_PER_DIGIT = 1.08
# In points.
_LINE_HEIGHT, _TITLE_HEIGHT, _TALLEST_ROW = 15, 22, 409
# A header lower than this is not frozen, as it would leave no room to scroll.
_MOST_FROZEN_ROWS = 7


class Book:
    """A workbook being written. Its rows wait in files in `folder`, and not in memory."""

    def __init__(self, file: Any, folder: str) -> None:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        self.workbook = Workbook(file, options)
        self.cells = Cells(self.workbook)
        self.omissions: list[str] = []

    def add_tab(self, name: str) -> Worksheet:
        """Add an empty worksheet after the others."""
        return self.workbook.add_worksheet(name, ExactWorksheet)

    def write(self, sheet: Section, blocks: Sequence[Block], tab: Worksheet | None = None) -> None:
        """Write a section's laid-out blocks, on a new tab by default, and note what is cut."""
        cut_before = self.cells.texts_cut
        omissions = [sheet.omission] if sheet.omission else []
        grids = [block for block in blocks if isinstance(block, Grid)]
        if (columns := max((len(grid.headings) for grid in grids), default=0)) > parts.MOST_COLUMNS:
            omissions.append(
                f"The sheet {sheet.sheet} needs {columns:,} columns, and has only the first "
                f"{parts.MOST_COLUMNS:,}, which is Excel's limit. The job's JSON has them all."
            )
        writer = _SheetWriter(self, sheet, blocks, tab or self.add_tab(sheet.sheet))
        writer.write([*(Text(each, "warning") for each in omissions), *blocks])
        if cut := self.cells.texts_cut - cut_before:
            omissions.append(
                f"On the sheet {sheet.sheet}, text is cut at Excel's limit of {MOST_CHARACTERS:,} "
                f"characters in {cut:,} of the cells. The job's JSON has it all."
            )
        self.omissions += omissions


class _SheetWriter:
    """Writes one sheet from the top down. Past Excel's last row it goes on in a further tab."""

    def __init__(self, book: Book, sheet: Section, blocks: Sequence[Block], tab: Worksheet) -> None:
        grids = [block for block in blocks if isinstance(block, Grid)]
        self._book, self._cells, self._sheet = book, book.cells, sheet
        self._is_one_table = len(grids) == 1 and blocks[-1] is grids[0]
        self._widths = widths = column_widths(grids)[: parts.MOST_COLUMNS] or [_LINK_WIDTH]
        if any(isinstance(block, Link) for block in blocks):
            widths[0] = max(widths[0], _LINK_WIDTH)
        if self._is_one_table and grids[0].plot:
            widths.append(CHART_WIDTH)
        if (lacking := _TEXT_WIDTH - sum(widths)) > 0 and not sheet.is_bare:
            widths.append(lacking)
        # Paragraphs span the columns that fill their width.
        ends = enumerate(accumulate(widths))
        self._last = next((at for at, end in ends if end >= _TEXT_WIDTH), len(widths) - 1)
        self._tab_numbers = count(2)
        self._begin(tab)

    def write(self, blocks: Sequence[Block]) -> None:
        sections: list[list[Block]] = []
        for block in blocks:
            if not sections or _is_heading(block):
                sections.append([])
            sections[-1].append(block)
        for section in sections:
            self._row += self._row > 0
            self._pages.keep_together(self._row, _LINE_HEIGHT + sum(map(self._height, section)))
            self._section(section)

    def _section(self, blocks: Sequence[Block]) -> None:
        previous = None
        for block in blocks:
            follows_text = isinstance(previous, Text) and not _is_heading(previous)
            if isinstance(previous, Grid) or (follows_text and isinstance(block, Grid)):
                self._row += 1
            if isinstance(block, Text):
                self._make_room()
                self._paragraph(block)
            elif isinstance(block, Link):
                self._link(block)
            else:
                self._table(block)
            previous = block

    def _height(self, block: Block, first_column: int = 0) -> float:
        """Give a paragraph's height in points, or estimate another block's."""
        if isinstance(block, Link):
            return self._height(Text(block.about), 1)
        if isinstance(block, Grid):
            chart = CHART_ROWS if block.plot and not self._is_one_table else 0
            return _LINE_HEIGHT * (chart + len(block.rows) + 2)
        scale: float = _TONES[block.tone].get("font_size", 11) / 11
        width = sum(self._widths[first_column : self._last + 1])
        lines = line_count(block.text, width * _LETTERS_PER_DIGIT / scale)
        return min(math.ceil(lines * _LINE_HEIGHT * scale) + 1, _TALLEST_ROW)

    def _begin(self, tab: Worksheet) -> None:
        self._tab, self._row, sheet = tab, 0, self._sheet
        for at, width in enumerate(self._widths):
            tab.set_column(at, at, width)
        tab.hide_gridlines(2)
        tab.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self._pages = Pages(tab, sheet, sum(self._widths))
        if not sheet.is_bare:
            self._paragraph(Text(sheet.title or tab.name, "title"))
            self._paragraph(Text(sheet.about, "note"))
        if sheet.alarm:
            tab.set_tab_color("#C00000")
            self._paragraph(Text(sheet.alarm, "alarm"))
            tab.freeze_panes(self._row, 0)
        self._pages.keep_together(0, self._row * _TITLE_HEIGHT)

    def _make_room(self, rows: int = 1) -> bool:
        """Begin a further tab if this one is full, and say whether it was."""
        if is_full := self._row + rows >= parts.MOST_ROWS:
            name = f"{self._sheet.sheet} ({next(self._tab_numbers)})"
            self._row = min(self._row, parts.MOST_ROWS - 1)
            self._paragraph(Text(f"This goes on in the sheet {name}.", "warning"))
            self._begin(self._book.add_tab(name))
        return is_full

    def _paragraph(self, text: Text, first: int = 0) -> None:
        style = self._cells.style(text_wrap=True, num_format="@", **_TONES[text.tone])
        # A spreadsheet does not fit a row's height to merged cells.
        self._tab.set_row(self._row, self._height(text, first))
        if self._last > first:
            self._tab.merge_range(self._row, first, self._row, self._last, "", style)
        self._cells.write_text(self._tab, self._row, first, text.text, style)
        self._row += 1

    def _link(self, link: Link) -> None:
        style = self._cells.style(font_color="#0B57D0", underline=1)
        self._tab.write_url(self._row, 0, f"internal:'{link.sheet}'!A1", style, link.sheet)
        self._paragraph(Text(link.about), first=1)

    def _table(self, grid: Grid) -> None:
        columns = range(min(len(grid.headings), parts.MOST_COLUMNS))
        formats = grid.formats or [AS_TYPED] * len(columns)
        are_figures = [_are_figures(row[at] for row in grid.rows[:1000]) for at in columns]
        self._make_room(2)
        if grid.plot:
            self._chart(grid)
        self._header(grid, are_figures)
        write = self._cells.write
        for values in grid.rows:
            if self._make_room():
                self._header(grid, are_figures)
            tab, row = self._tab, self._row
            for at, value, form, is_figure in zip(columns, values, formats, are_figures):  # noqa: B905
                write(tab, row, at, value, form, is_figure)
            self._row += 1

    def _chart(self, grid: Grid) -> None:
        """Put a chart above its table, or beside one whose header is to stay frozen."""
        if self._is_one_table:
            corner = self._row + 1, len(grid.headings)
        else:
            corner, self._row = (self._row, 0), self._row + CHART_ROWS
        if self._row + len(grid.rows) + 1 < parts.MOST_ROWS:
            add_chart(self._book.workbook, self._tab, corner, grid, self._row + 1)

    def _header(self, grid: Grid, are_figures: Sequence[bool]) -> None:
        tab, row = self._tab, self._row
        lines = max(map(line_count, grid.headings, (width - 1 for width in self._widths)))
        tab.set_row(row, min(lines * _LINE_HEIGHT + 3, _TALLEST_ROW))
        for at, (heading, is_figure) in enumerate(zip(grid.headings, are_figures, strict=False)):
            traits = {"text_wrap": True, "num_format": "@", **_HEADER, **alignment(is_figure)}
            self._cells.write_text(tab, row, at, heading, self._cells.style(**traits))
        if self._is_one_table:
            tab.repeat_rows(row)
            if row < _MOST_FROZEN_ROWS:
                is_wide = sum(self._widths) > UPRIGHT_WIDTH
                tab.freeze_panes(row + 1, int(is_wide))
        self._row += 1


def _is_heading(block: Block | None) -> bool:
    return isinstance(block, Text) and block.tone == "heading"


def _are_figures(values: Iterable[Any]) -> bool:
    types = {type(value) for value in values if value not in (None, "")}
    return not types or bool(types & {float, int, Shown})
