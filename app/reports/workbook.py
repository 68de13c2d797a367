"""A request and its result as one XLSX workbook."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from app.intake.packing import PackedMatrix
from app.reports.sheets.answer import answer_sheets, calibration_sheets
from app.reports.sheets.certificate import certificate_sheet
from app.reports.sheets.inputs import input_sheets
from app.reports.sheets.parts import Link, Sheet
from app.reports.sheets.summary import SUMMARY, summary_sheet
from app.reports.sheets.what_ifs import what_if_sheets
from app.reports.sheets.xlsx import Book
from schemas.cournot import CournotProblem
from schemas.request import SolveRequest
from schemas.result import Result


def as_workbook(
    request: SolveRequest,
    result: Result,
    matrices: Mapping[str, PackedMatrix] = {},
    scratch: Path | None = None,
) -> bytes:
    """Write the report. `matrices` are those that an unpacked request only outlines.

    Rows wait in temporary files, below `scratch` if it is given.
    """
    file = io.BytesIO()
    with TemporaryDirectory(dir=scratch) as folder:
        book, contents = Book(file, folder), []
        # The summary comes first, and is written last, when it is known what did not fit.
        first = book.add_tab(SUMMARY)
        for sheet in _sheets(request, result, matrices):
            book.write(sheet)
            contents.append(Link(sheet.name, sheet.about))
        book.write(summary_sheet(request, result, contents, book.omissions), first)
        book.workbook.close()
    return file.getvalue()


def _sheets(
    request: SolveRequest, result: Result, matrices: Mapping[str, PackedMatrix]
) -> Iterator[Sheet]:
    yield from answer_sheets(result)
    if isinstance(request.problem, CournotProblem) and result.economics:
        yield from what_if_sheets(request.problem, result)
        if result.economics.calibration:
            yield from calibration_sheets(result.economics.calibration)
    yield certificate_sheet(result)
    yield from input_sheets(request, matrices)
