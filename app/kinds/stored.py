"""Read a stored job, and draw a table, the workbook or the page's report of it."""

from pathlib import Path

from pydantic_core import from_json, to_json

from app.errors import ApiError, Kind
from app.intake.packing import read_stored
from app.kinds import kind_named, report_of
from app.reports.csv_file import table_as_csv
from app.reports.tables import Room
from schemas.job import Job, JobSummary
from schemas.request import KINDS
from schemas.result import Result
from schemas.spelling import DecimalMark
from schemas.table import WAS_VALID


def job_table(kind: str, name: str, decimal: DecimalMark, job: bytes) -> tuple[list[str], bytes]:
    """Give a job's warnings and one table as CSV, or raise ApiError if the job lacks it."""
    result = _read_result(job)
    is_known = any(table.name == name for each in KINDS for table in kind_named(each).tables)
    fault = Kind.NO_RESULT if is_known else Kind.INVALID_REQUEST
    return result.warnings, table_as_csv(kind_named(kind).table(result, name, fault), decimal)


def job_workbook(request: Path, is_packed: bool, job: Path, _: bytes) -> tuple[None, bytes]:
    """Write a job's workbook from files of what the store holds, or raise ApiError."""
    # Imported here so that only the process that writes a report loads XlsxWriter.
    from app.reports.workbook import as_workbook

    result = _read_result(job.read_bytes())
    report = report_of(read_stored(request.read_bytes(), is_packed), result, Room.WORKBOOK)
    return None, as_workbook(report, job.parent)


def job_page(job_length: int, is_packed: bool, both: bytes) -> tuple[None, bytes]:
    """Write the report as data, from a job's JSON followed by its request."""
    from app.reports.page import as_data

    result = _read_result(both[:job_length])
    report = report_of(read_stored(both[job_length:], is_packed), result, Room.PAGE)
    return None, to_json(as_data(report))


def no_result(job: JobSummary) -> ApiError:
    """Make the error for a job that has nothing to download."""
    why = "A batch has no tables" if job.kind == "batch" else f"The job is {job.state}"
    remedy = " Submit the problem as a job of its own." if job.kind == "batch" else ""
    return Kind.NO_RESULT.error(f"{why}, so there is no result to download.{remedy}")


def _read_result(stored: bytes) -> Result:
    """Read a job's JSON, which was valid when written, without a model for each long list's row."""
    job = Job.model_validate(from_json(stored), context=WAS_VALID)
    if job.result is None:
        raise no_result(job)
    return job.result
