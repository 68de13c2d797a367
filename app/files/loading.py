"""Open a file as what it holds: sheets of cells, text, or arrays."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import ApiError
from app.files.cells import Grid
from app.files.columns.vocabulary import FIRMS, Vocabulary
from app.files.faults import Rejection, choice, fault, reject, shown
from app.files.formats import ARRAY_FORMATS, NO_MATPOWER, Format, identify
from app.files.reading import Reading
from app.files.table import options_for
from app.files.text import decode, has_mark, read_delimited
from schemas.file_errors import Choice
from schemas.nl import NlFile, is_nl
from schemas.spelling import fold

# JSON behind a comment or a code fence still gets JSON's error, not a table's.
_JSON_START = re.compile(r"\s*(?:(?://|```).*\s*)?(?:\{|\[\s*[\[{])")
# A heading may begin with "var" or "set" too, so a model also needs a formula. The second pattern
# finds one whose first line has a slip.
_MODEL = re.compile(
    r"\s*+(?:#[^\r\n]*+\s*+)*+(?:var|set|param|let)\s+\w.*?(?:[=≥≤]|\bperp\b|\bchooses\b)"
    r"|(?>.*?[\r\n]var\s).*?\s(?:perp|chooses)\s",
    re.DOTALL,
)
_MATPOWER = re.compile(r"^ *\w+(\.|\[.)(bus|gen|branch)(.\])? *= *(\[|array)", re.MULTILINE)


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Libraries that parse binary formats raise almost anything on a damaged file."""
    try:
        yield
    except (ApiError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        reason = shown(str(error) or type(error).__name__)
        reject(f"The file is damaged or incomplete ({reason}). Save it again.")


def load(
    data: bytes, reading: Reading, vocabulary: Vocabulary = FIRMS, option: str = ""
) -> tuple[Format, list[Grid] | str]:
    """Return a file's format, and its sheets or its text. A file of arrays has no sheets."""
    if is_nl(data):
        problem = {"kind": "model", "nl": {"content": NlFile.as_content(data)}}
        return "json", json.dumps({"problem": problem})
    with reporting_damage():
        kind = identify(data, reading.max_unpacked)
    if kind in ARRAY_FORMATS:
        return kind, []
    if kind == "text":
        text = decode(data, reading.options.encoding, reading.notes)
        if not has_mark(data):
            reading.heed("encoding")
        if _JSON_START.match(text):
            return "json", text
        if _MATPOWER.search(text):
            reject(NO_MATPOWER)
        if _MODEL.match(text):
            return "model", text
        options = options_for(option, reading.options) if option else reading.options
        return kind, [read_delimited(text, options, vocabulary)]
    from app.files.workbook import read_sheets  # Slow to import, and most files are text.

    with reporting_damage():
        grids = read_sheets(data, kind, reading.max_unpacked)
    if not grids:
        reject("The workbook is empty.")
    return kind, grids


def load_sheets(
    data: bytes, reading: Reading, vocabulary: Vocabulary = FIRMS, option: str = ""
) -> list[Grid]:
    """Return the sheets of a file that must be a table. Faults are those of its `option`."""
    try:
        _, content = load(data, reading, vocabulary, option)
        if isinstance(content, str) or not content:
            reject("This file is no table. Send a CSV file or a workbook.")
    except Rejection as rejection:
        if option:
            first = rejection.fault
            named = fault(first.detail, option, first.choices)
            raise Rejection(named.model_copy(update={"row": first.row})) from None
        raise
    return content


def titled(title: str, grids: list[Grid]) -> list[Grid]:
    """Return the sheet that has this title, or else those that have it in some spelling."""
    exact = [grid for grid in grids if grid.sheet == title]
    return exact or [grid for grid in grids if fold(grid.sheet) == fold(title)]


def sheets_named(grids: list[Grid], reading: Reading) -> list[Grid]:
    """Return the sheet that the option `sheet` names, or else all."""
    if not grids or not grids[0].sheet or (title := reading.heed("sheet")) is None:
        return grids
    if len(found := titled(title, grids)) != 1:
        reject(f"The workbook has no sheet {shown(title)}.", "sheet", sheet_choices(grids))
    return found


def sheet_choices(grids: list[Grid]) -> list[Choice]:
    """Offer each of these sheets."""
    return [choice("sheet", each.sheet, f"Read the sheet {shown(each.sheet)}") for each in grids]
