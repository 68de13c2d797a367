"""Open a file as what it holds: sheets of cells, JSON, or arrays."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import ApiError
from app.files.columns.vocabulary import Vocabulary
from app.files.delimited import read_delimited
from app.files.faults import reject, shown
from app.files.formats import ARRAY_FORMATS, Format, identify
from app.files.grid import Grid
from app.files.reading import Reading
from app.files.text import decode, has_mark

# JSON behind a comment or a code fence still gets JSON's error, not a table's.
_JSON_START = re.compile(r"\s*(?:(?://|```).*\s*)?(?:\{|\[\s*[\[{])")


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
    data: bytes, max_unpacked: int, vocabulary: Vocabulary, reading: Reading
) -> tuple[Format, list[Grid] | str]:
    """Return a file's format, and its sheets or its JSON. A file of arrays has no sheets."""
    with reporting_damage():
        kind = identify(data, max_unpacked)
    if kind in ARRAY_FORMATS:
        return kind, []
    if kind == "text":
        text = decode(data, reading.options.encoding, reading.notes)
        if not has_mark(data):
            reading.heed("encoding")
        is_json = _JSON_START.match(text)
        return kind, text if is_json else [read_delimited(text, reading.options, vocabulary)]
    from app.files.workbook import read_sheets  # Slow to import, and most files are text.

    with reporting_damage():
        grids = [grid for grid in read_sheets(data, kind, max_unpacked) if grid.rows]
    if not grids:
        reject("The workbook is empty.")
    return kind, grids


def load_sheets(
    data: bytes, max_unpacked: int, vocabulary: Vocabulary, reading: Reading
) -> list[Grid]:
    """Return the sheets of a file that must be a table."""
    _, content = load(data, max_unpacked, vocabulary, reading)
    if isinstance(content, str) or not content:
        reject(f"This file is no table of {reading.subject}. Send a CSV file or a workbook.")
    return content
