"""Set a sheet up for print."""

from xlsxwriter.worksheet import Worksheet

from app.reports.sections import Section

_A4 = 9
# In characters: the most that is shrunk to fit an upright page, and to fit any page.
UPRIGHT_WIDTH, _PAGE_WIDTH = 115, 200
# In points: the room between the margins of an upright page and of one on its side.
_UPRIGHT, _SIDEWAYS = (523, 734), (770, 487)
_POINTS_PER_CHARACTER = 5.4
# Programs differ a little in the heights that they give rows.
_FILLED = 0.95
_MOST_BREAKS = 1023


class Pages:
    """Fits a sheet to the paper's width, and keeps each short section on one page."""

    def __init__(self, tab: Worksheet, sheet: Section, width: int) -> None:
        self._tab, self._breaks, self._used = tab, list[int](), 0.0
        across, down = _UPRIGHT if width <= UPRIGHT_WIDTH else _SIDEWAYS
        self._room = _FILLED * down * max(1, width * _POINTS_PER_CHARACTER / across)
        tab.set_paper(_A4)
        tab.set_margins(left=0.5, right=0.5)
        if width > UPRIGHT_WIDTH:
            tab.set_landscape()
        if width > _PAGE_WIDTH:
            tab.repeat_columns(0)
            tab.set_print_scale(70)
        else:
            tab.fit_to_pages(1, 0)
        # Users' text never goes here, where & begins a command.
        tab.set_header("&L&B&14&A" if sheet.is_bare else sheet.alarm and f"&C&B{sheet.alarm}")
        tab.set_footer("&Lgoldeq report: &A&RPage &P of &N")

    def keep_together(self, row: int, height: float) -> None:
        """Count a section that begins at `row`, on a new page if that keeps it whole."""
        if self._room - self._used < height <= self._room and len(self._breaks) < _MOST_BREAKS:
            self._breaks.append(row)
            self._tab.set_h_pagebreaks(self._breaks)
            self._used = 0
        self._used = (self._used + height) % self._room
