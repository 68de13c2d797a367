"""Show the top of a table, and what each column is taken for."""

from itertools import islice

from app.files.columns.candidate import Candidate
from app.files.columns.vocabulary import FIRMS
from app.files.contents import Report
from app.files.grid import as_text, column_letter
from app.files.loading import find_layout, for_table, load_sheets
from app.files.reading import Reading
from app.files.sheets import has_lines, sheets_of_firms
from app.files.source_map import SourceMap
from app.files.tables import what_is_given
from schemas.options import UploadOptions
from schemas.spelling import KEYED_HEADINGS
from schemas.uploads import ColumnMeaning, PreviewColumn, PreviewRow, TablePreview

_ROWS_SHOWN = 8
_LONGEST_CELL = 200


def make_preview(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `TablePreview`. The table's faults are left for its reading."""
    reading = Reading(options)
    grids = load_sheets(data, max_unpacked, FIRMS, reading)
    grid = [*sheets_of_firms(grids, options), *grids][0]
    given = what_is_given(options, {}, has_network=bool(options.lines) or has_lines(grids))
    layout = find_layout(grid, FIRMS, given, for_table("firms", grid.sheet, reading))
    candidates = layout.candidates
    numbers = [each.column.number for each in candidates]
    preview = TablePreview(
        sheets=[each.sheet for each in grids if each.sheet is not None],
        sheet=grid.sheet,
        header_row=layout.header or None,
        columns=list(map(_described, candidates)),
        rows=[
            PreviewRow(number=at, cells=[as_text(row.get(n, ""))[:_LONGEST_CELL] for n in numbers])
            for at, row in islice(layout.rows.items(), _ROWS_SHOWN)
        ],
        row_count=len(layout.rows),
        meanings=[ColumnMeaning(name=name, label=of.label) for name, of in FIRMS.meanings.items()],
    )
    return Report([], SourceMap()), preview.model_dump_json().encode()


def _described(candidate: Candidate) -> PreviewColumn:
    column, meaning = candidate.column, candidate.meaning
    if meaning in KEYED_HEADINGS:
        meaning = f"{KEYED_HEADINGS[meaning]} {column.key}"
    elif candidate.is_ignored or (column.heading and not (meaning or candidate.texts)):
        meaning = "ignore"
    return PreviewColumn(
        letter=column_letter(column.number),
        heading=column.heading[:_LONGEST_CELL],
        meaning=meaning,
        likely=[] if meaning else candidate.likely,
    )
