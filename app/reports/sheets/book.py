"""A workbook whose cells hold exactly what they were given: text as text, and every digit."""

import io
import math
import re
from functools import cache
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

MOST_CHARACTERS = 32_767
_CUT = "… [cut]"
# What XML cannot hold, and an underscore that a reader would take for the start of an escape.
_ESCAPED = re.compile(r"_(?=x[0-9A-Fa-f]{4})|[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class ExactWorksheet(Worksheet):  # type: ignore[misc]
    """Mends two losses of XlsxWriter's: a number's 17th digit, and text like `_x0041_x0042_`."""

    def _xml_number_element(self, number: float, attributes: Any = ()) -> None:
        stated = "".join([f' {name}="{value}"' for name, value in attributes])
        self.fh.write(f"<c{stated}><v>{number!r}</v></c>")

    @staticmethod
    def _escape_control_characters(data: str) -> str:
        return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", data)


class Book:
    """A workbook being written. Its rows wait in files in `folder`, and not in memory."""

    def __init__(self, folder: str) -> None:
        self._file = io.BytesIO()
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        self.workbook = book = Workbook(self._file, options)
        self.omissions: list[str] = []
        self.texts_cut = 0
        self.style = cache(lambda **traits: book.add_format({"valign": "top", **traits}))
        rule = {"valign": "vcenter", "bottom": 1, "bottom_color": "#E3E7EC"}
        self._number = cache(lambda form: self.style(num_format=form, align="right", **rule))
        # The format @ keeps text as text when its cell is edited, too.
        self._text = {
            is_figure: self.style(num_format="@", text_wrap=True, **alignment(is_figure), **rule)
            for is_figure in (False, True)
        }

    def add_tab(self, name: str) -> Worksheet:
        """Add an empty worksheet after the others."""
        return self.workbook.add_worksheet(name, ExactWorksheet)

    def finish(self) -> bytes:
        """Give the XLSX file."""
        self.workbook.close()
        return self._file.getvalue()

    def write(
        self, sheet: Worksheet, row: int, column: int, value: Any, form: str, is_figure: bool
    ) -> None:
        """Write a cell by its type, and never by its looks. Among figures, text goes right."""
        if type(value) in (float, int):
            # A cell has no NaN or infinity, and would round a long seed.
            if abs(value) < 10**15 if type(value) is int else math.isfinite(value):
                sheet.write_number(row, column, value, self._number(form))
            else:
                self.write_text(sheet, row, column, repr(value), self._text[True])
        elif not value:
            style = self._number(form) if is_figure else self._text[False]
            sheet.write_blank(row, column, None, style)
        else:
            self.write_text(sheet, row, column, value, self._text[is_figure])

    def write_text(self, sheet: Worksheet, row: int, column: int, text: str, style: Any) -> None:
        """Write a string. One that is too long for a cell is cut, marked and counted."""
        if len(text) > MOST_CHARACTERS // 2:
            units = text.encode("utf-16-le", "surrogatepass")  # Excel counts in these.
            if len(units) > 2 * MOST_CHARACTERS:
                text = units[: 2 * (MOST_CHARACTERS - len(_CUT))].decode("utf-16-le", "ignore")
                text, self.texts_cut = text + _CUT, self.texts_cut + 1
        sheet.write_string(row, column, text, style)


def alignment(is_figure: bool) -> dict[str, Any]:
    """Set figures to the right, and indent text so that it stands clear of the figures before."""
    return {"align": "right"} if is_figure else {"align": "left", "indent": 1}
