"""Estimate the room that cells take, in characters: a file must state its columns' widths."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import islice
from typing import Any

from app.reports.sheets.parts import AS_TYPED, Grid, Shown

_NARROWEST, _WIDEST_TEXT = 9, 40
_PADDING = 2
_UNWRAPPED = 12
# The most characters that a spreadsheet gives to a number with no format, or in powers of ten.
_UNFORMATTED = 12
_TEXTS_MEASURED, _CHARACTERS_MEASURED = 2_000, 5_000


def column_widths(grids: Sequence[Grid]) -> list[int]:
    """Give widths that suit all the tables of a sheet. Headings and long texts wrap."""
    widths = [_NARROWEST] * max((len(grid.headings) for grid in grids), default=0)
    for grid in grids:
        for at, values in enumerate(zip(*grid.rows, strict=True)):
            cells = _cells_width(values, grid.formats[at] if grid.formats else AS_TYPED)
            widths[at] = max(widths[at], _PADDING + max(cells, _heading_width(grid.headings[at])))
    return widths


def line_count(text: str, width: float) -> int:
    """Count the lines that a text wraps to."""
    lines = 0
    for line in text[:_CHARACTERS_MEASURED].split("\n"):
        wrapped = textwrap.wrap(line, max(1, int(width)))
        lines += max(1, len(wrapped), math.ceil(_length(line) / width))
    return lines


def _heading_width(heading: str) -> int:
    """Leave room for a short heading on one line, and for a longer one on two."""
    if (length := _length(heading)) <= _UNWRAPPED:
        return length
    ends = (at + 1 for at, letter in enumerate(heading) if letter in " -")
    halves = (max(_length(heading[:end].rstrip()), _length(heading[end:])) for end in ends)
    return min(length, _WIDEST_TEXT, *halves)


def _cells_width(values: Sequence[Any], form: str) -> int:
    """Every number counts, since one that does not fit shows as ####."""
    largest: dict[str, float] = {}
    for value in values:
        number, shown_as = value if isinstance(value, Shown) else (value, form)
        if isinstance(number, int | float) and abs(number) >= largest.get(shown_as, 0):
            largest[shown_as] = abs(number)
    widths = [_number_width(number, shown_as) for shown_as, number in largest.items()]
    for value in islice(values, _TEXTS_MEASURED):
        if isinstance(value, str):
            widths.append(min(_length(value), _WIDEST_TEXT))
        elif isinstance(value, float) and form == AS_TYPED:
            widths.append(min(len(repr(value)), _UNFORMATTED))
    return max(widths, default=0)


def _number_width(size: float, form: str) -> int:
    if form == AS_TYPED:
        return min(len(f"{size:.0f}") + 1, _UNFORMATTED)
    form = form.partition(";")[0]
    if "E" in form:
        return len(form) + 1
    return len(f"-{size * (100 if '%' in form else 1):,.0f}.{form.partition('.')[2]}")


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
