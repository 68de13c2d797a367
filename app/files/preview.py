"""Show the top of a table, and what each column is taken for."""

from itertools import islice

from app.files.contents import Report, _read_text_or_sheet, _reporting_damage
from app.files.faults import reject
from app.files.formats import identify
from app.files.grid import Grid, as_text, column_letter
from app.files.headings import _FIELDS, _guesses, _meaning, find_header
from app.files.source_map import SourceMap
from schemas.uploads import ColumnMeaning, PreviewColumn, PreviewRow, TablePreview, UploadOptions

_ROWS_SHOWN = 8


def make_preview(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `TablePreview`."""
    with _reporting_damage():
        kind = identify(data, max_unpacked)
    grid = (
        None
        if kind in ("npz", "mat")
        else _read_text_or_sheet(data, kind, max_unpacked, options, [])
    )
    if not isinstance(grid, Grid):
        reject("This file is no table of firms. Send a CSV or XLSX file.")
    header = find_header(grid, options)
    body = {number: row for number, row in grid.rows.items() if number > (header or 0)}
    headings = {at: as_text(cell) for at, cell in grid.rows.get(header or 0, {}).items()}
    present = sorted({*headings, *(at for row in body.values() for at in row)})
    columns = []
    for at in present:
        letter, heading = column_letter(at), headings.get(at, "")
        known = _meaning(options.renames().get(letter, heading))
        meaning = "ignore" if letter in options.ignore else known[0] if known else None
        likely = [] if meaning else list(dict.fromkeys(_guesses(heading, at == present[0])))
        columns.append(
            PreviewColumn(letter=letter, heading=heading, meaning=meaning, likely=likely)
        )
    preview = TablePreview(
        sheets=[grid.sheet] if grid.sheet else [],
        sheet=grid.sheet,
        header_row=header,
        columns=columns,
        rows=[
            PreviewRow(number=number, cells=[as_text(row.get(at, "")) for at in present])
            for number, row in islice(body.items(), _ROWS_SHOWN)
        ],
        row_count=len(body),
        meanings=[
            ColumnMeaning(name=name, label=name.replace("_", " ").capitalize()) for name in _FIELDS
        ],
    )
    return Report([], SourceMap()), preview.model_dump_json().encode()
