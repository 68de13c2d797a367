"""Give a file's firms, or its data for a model, without making a request of them."""

from app.files.columns.vocabulary import FIRMS
from app.files.contents import Report, open_file
from app.files.faults import reject
from app.files.loading import load_sheets
from app.files.reading import Reading
from app.files.source_map import SourceMap
from app.files.tables import read_tables
from schemas.options import UploadOptions
from schemas.uploads import FirmTable, ModelTables


def make_model_data(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `ModelTables`."""
    reading = Reading(options, allows_gaps=True)
    with reading.reporting_together():
        if not options.model:
            reject("Name a model of the library, or send its text.", field="model")
        problem = open_file(data, max_unpacked, options, reading)[0]["problem"]
    answer = ModelTables(
        data=problem.get("data", {}),
        notes=reading.notes,
        warnings=reading.warnings,
        what_was_read=reading.summary,
    )
    return Report(reading.notes, SourceMap()), answer.model_dump_json().encode()


def make_table(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `FirmTable`."""
    reading = Reading(options, allows_gaps=True)
    with reading.reporting_together():
        grids = load_sheets(data, max_unpacked, FIRMS, reading)
        parts = read_tables(grids, None, {}, max_unpacked, reading)
    answer = FirmTable.model_validate(
        {
            "firms": parts.firms,
            "weights": parts.weights,
            "rows": parts.source_map.origins["/problem/firms"].rows,
            "notes": reading.notes,
            "warnings": reading.warnings,
            "what_was_read": reading.summary,
            "problem": parts.problem,
            "categories": parts.categories,
        }
    )
    report = Report(reading.notes, parts.source_map)
    return report, answer.model_dump_json(exclude_unset=True).encode()
