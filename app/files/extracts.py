"""Give a file's firms, its data for a model, or a preview of it, without making a request."""

from itertools import islice
from typing import Any

from app.files.cells import as_text
from app.files.columns.column import Column
from app.files.columns.vocabulary import FIRMS
from app.files.contents import open_file
from app.files.faults import reject
from app.files.formats import load_sheets
from app.files.layout import find_rows
from app.files.market.costs import categories_of
from app.files.market.firms import weights_in, what_is_given
from app.files.market.sheets import sheets_of_firms, subject_of
from app.files.market.tables import read_tables
from app.files.meanings import read_columns
from app.files.reading import Reading
from app.files.source_map import Report
from app.files.table import Table
from schemas.options import UploadOptions
from schemas.spelling import KEYED_HEADINGS
from schemas.uploads import (
    ColumnMeaning,
    FirmTable,
    ModelTables,
    PreviewColumn,
    PreviewRow,
    TablePreview,
)

_ROWS_SHOWN = 8
_LONGEST_CELL = 200


def make_model_data(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `ModelTables`."""
    reading = Reading(options, max_unpacked, allows_gaps=True)
    with reading.reporting_together():
        if not options.model:
            reject("Name a model of the library, or send its text.", field="model")
        problem = open_file(data, reading)[0]["problem"]
    answer = ModelTables(data=problem.get("data", {}), **_remarks(reading))
    return reading.report, answer.model_dump_json().encode()


def make_table(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `FirmTable`."""
    reading = Reading(options, max_unpacked, allows_gaps=True)
    with reading.reporting_together():
        parts = read_tables(load_sheets(data, reading), {}, {}, reading)
    table = parts.tables["firms"]
    answer = FirmTable(
        firms=parts.problem.pop("firms"),
        weights=weights_in(table),
        rows=list(table.records),
        problem=parts.problem,
        categories=categories_of(table.records.values()),
        **_remarks(reading),
    )
    return reading.report, answer.model_dump_json(exclude_unset=True).encode()


def _remarks(reading: Reading) -> dict[str, Any]:
    return {"notes": reading.notes, "warnings": reading.warnings, "what_was_read": reading.summary}


def make_preview(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `TablePreview`. The table's faults are left for its reading."""
    reading = Reading(options, max_unpacked)
    grids = load_sheets(data, reading)
    table = Table(reading, [*sheets_of_firms(grids, options), *grids][0], FIRMS)
    find_rows(table)
    if table.header:
        has_network = bool(options.lines) or "lines" in map(subject_of, grids)
        read_columns(table, what_is_given(options, {}, has_network=has_network))
    numbers = [each.number for each in table.columns]
    preview = TablePreview(
        sheets=[each.sheet for each in grids if each.sheet],
        sheet=table.grid.sheet or None,
        header_row=table.header or None,
        columns=list(map(_described, table.columns)),
        rows=[
            PreviewRow(number=at, cells=[as_text(row.get(n, ""))[:_LONGEST_CELL] for n in numbers])
            for at, row in islice(table.rows.items(), _ROWS_SHOWN)
        ],
        row_count=len(table.rows),
        meanings=[ColumnMeaning(name=name, label=of.label) for name, of in FIRMS.meanings.items()],
    )
    return Report(), preview.model_dump_json().encode()


def _described(column: Column) -> PreviewColumn:
    meaning = column.meaning
    if meaning in KEYED_HEADINGS:
        meaning = f"{KEYED_HEADINGS[meaning]} {column.key}"
    elif column.is_ignored or (column.heading and not (meaning or column.texts)):
        meaning = "ignore"
    return PreviewColumn(
        letter=column.letter,
        heading=column.heading[:_LONGEST_CELL],
        meaning=meaning,
        likely=[] if meaning else list(column.likely),
    )
