"""Give a file's firms, or its data for a model, without making a request of them."""

from typing import Any

from app.files.contents import Report, open_file
from app.files.faults import reject
from app.files.formats import load_sheets
from app.files.market.costs import categories_of
from app.files.market.firms import weights_in
from app.files.market.tables import read_tables
from app.files.reading import Reading
from app.files.source_map import SourceMap
from schemas.options import UploadOptions
from schemas.uploads import FirmTable, ModelTables


def make_model_data(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `ModelTables`."""
    reading = Reading(options, max_unpacked, allows_gaps=True)
    with reading.reporting_together():
        if not options.model:
            reject("Name a model of the library, or send its text.", field="model")
        problem = open_file(data, reading)[0]["problem"]
    answer = ModelTables(data=problem.get("data", {}), **_remarks(reading))
    return Report(reading.notes, SourceMap()), answer.model_dump_json().encode()


def make_table(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `FirmTable`."""
    reading = Reading(options, max_unpacked, allows_gaps=True)
    with reading.reporting_together():
        parts = read_tables(load_sheets(data, reading), None, {}, reading)
    table = parts.tables["firms"]
    answer = FirmTable(
        firms=parts.firms,
        weights=weights_in(table),
        rows=list(table.records),
        problem=parts.problem,
        categories=categories_of(table.records.values()),
        **_remarks(reading),
    )
    report = Report(reading.notes, parts.source_map)
    return report, answer.model_dump_json(exclude_unset=True).encode()


def _remarks(reading: Reading) -> dict[str, Any]:
    return {"notes": reading.notes, "warnings": reading.warnings, "what_was_read": reading.summary}
