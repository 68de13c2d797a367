"""Show the top of a table, and what each column is taken for."""

from itertools import islice

from app.files.cells import as_text
from app.files.columns.column import Column
from app.files.columns.vocabulary import FIRMS
from app.files.contents import Report
from app.files.formats import load_sheets
from app.files.layout import find_rows
from app.files.market.sheets import sheets_of_firms, subject_of
from app.files.market.tables import what_is_given
from app.files.meanings import read_columns
from app.files.reading import Reading
from app.files.source_map import SourceMap
from app.files.table import Table
from schemas.options import UploadOptions
from schemas.spelling import KEYED_HEADINGS
from schemas.uploads import ColumnMeaning, PreviewColumn, PreviewRow, TablePreview

_ROWS_SHOWN = 8
_LONGEST_CELL = 200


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
    return Report([], SourceMap()), preview.model_dump_json().encode()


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
