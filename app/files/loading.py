"""Open a file as what it holds: sheets of cells, text, or arrays. Open a sheet as a table."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from app.errors import ApiError
from app.files.columns.meanings import rank, read_columns
from app.files.columns.vocabulary import Vocabulary
from app.files.delimited import read_delimited
from app.files.faults import fault, reject, shown
from app.files.formats import ARRAY_FORMATS, NO_MATPOWER, Format, identify
from app.files.grid import Grid
from app.files.layout import Layout, find_rows
from app.files.reading import Reading
from app.files.text import decode, has_mark
from schemas.file_errors import FileProblem
from schemas.nl import NlFile, is_nl
from schemas.options import FURTHER_FILES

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
    data: bytes, max_unpacked: int, vocabulary: Vocabulary, reading: Reading
) -> tuple[Format, list[Grid] | str]:
    """Return a file's format, and its sheets or its text. A file of arrays has no sheets."""
    if is_nl(data):
        problem = {"kind": "model", "nl": {"content": NlFile.as_content(data)}}
        return "json", json.dumps({"problem": problem})
    with reporting_damage():
        kind = identify(data, max_unpacked)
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
        return kind, [read_delimited(text, reading.options, vocabulary)]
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
        reject("This file is no table. Send a CSV file or a workbook.")
    return content


def load_further(
    data: bytes, max_unpacked: int, vocabulary: Vocabulary, option: str, reading: Reading
) -> list[Grid]:
    """Return the sheets of a file that an option gives, whose faults are that option's."""
    try:
        return load_sheets(data, max_unpacked, vocabulary, for_table(option, None, reading, option))
    except ApiError as error:
        if not isinstance(error.problem, FileProblem) or error.problem.status != 422:
            raise
        first = error.problem.errors[0]
        named = fault(first.detail, option, choices=first.choices)
        reading.add(named.model_copy(update={"row": first.row}))
        reading.raise_faults()


def for_table(
    subject: str,
    sheet: str | None,
    reading: Reading,
    form_field: str = "file",
    subjects: Sequence[str] = ("firms", *FURTHER_FILES),
) -> Reading:
    """Return the reading of one table. An option names it as periods:…, or else means the first."""
    is_main, prefixes = subject == subjects[0], tuple(f"{each}:" for each in subjects)
    changes: dict[str, Any] = {
        option: [
            text.removeprefix(f"{subject}:")
            for text in getattr(reading.options, option)
            if text.startswith(f"{subject}:") or (is_main and not text.startswith(prefixes))
        ]
        for option in ("rename", "ignore", "where", "column")
    }
    if not is_main:
        changes |= {"header_row": None, "skip_rows": [], "keep_rows": []}
    options = reading.options.model_copy(update=changes)
    return replace(
        reading,
        options=options,
        subject=subject,
        is_main=is_main,
        form_field=form_field,
        sheet=sheet,
    )


def open_table(grid: Grid, vocabulary: Vocabulary, reading: Reading) -> Layout:
    """Find a table's rows and columns, as `where` and `column` leave them."""
    layout = find_rows(grid, vocabulary, reading)
    if layout.header and (reading.options.where or reading.options.column):
        from app.files.expressions import apply_expressions  # Slow to import, and seldom needed.

        apply_expressions(layout, vocabulary, reading)
    return layout


def find_layout(
    grid: Grid, vocabulary: Vocabulary, given: Collection[str], reading: Reading
) -> Layout:
    """Open a table of a market, and settle what its columns hold."""
    layout = open_table(grid, vocabulary, reading)
    if layout.header:
        read_columns(layout.candidates, layout.header, vocabulary, given, reading)
    read = [c for c in layout.candidates if c.is_guess or (c.meaning and not c.is_second)]
    read.sort(key=lambda each: rank(each) if each.meaning == "category" else 0)
    layout.columns = [each.column for each in read]
    return layout
