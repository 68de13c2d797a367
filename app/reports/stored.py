"""Read the result of a stored job, and write a table or the workbook of it."""

from pathlib import Path

from pydantic import BaseModel
from pydantic_core import from_json

from app.errors import ApiError, Kind
from app.intake.packing import read_stored
from app.reports.names import ResultTable
from app.reports.tables import as_csv, result_rows
from schemas.cournot_parts import Firm
from schemas.economics import FirmFigures, OwnerFigures, PeriodFigures, PeriodLineFigures
from schemas.economics_what_ifs import PeriodComparison, ProducerComparison
from schemas.job import Job, JobSummary
from schemas.result import Result
from schemas.spelling import DecimalMark
from schemas.table import Table

_LONG_LISTS: dict[str, type[BaseModel]] = {
    "firms": FirmFigures,
    "owners": OwnerFigures,
    "periods": PeriodFigures,
    "period_lines": PeriodLineFigures,
}


def job_table(table: ResultTable, decimal: DecimalMark, stored: bytes) -> tuple[list[str], bytes]:
    """Give a job's warnings and one table as CSV, or raise ApiError if the job lacks it."""
    result = _read_result(stored)
    rows = result_rows(result, table)
    if rows is None:
        raise Kind.NO_RESULT.error(f"Only a market has the table {table}. Ask for x.csv.")
    return result.warnings, as_csv(rows, decimal)


def job_workbook(request: Path, is_packed: bool, job: Path, _: bytes) -> tuple[None, bytes]:
    """Write a job's report from files of what the store holds, or raise ApiError."""
    # Imported here so that only the process that writes a report loads XlsxWriter.
    from app.reports.workbook import as_workbook

    result = _read_result(job.read_bytes())
    stated, matrices = read_stored(request.read_bytes(), is_packed)
    return None, as_workbook(stated, result, matrices, job.parent)


def no_result(job: JobSummary) -> ApiError:
    """Make the error for a job that has nothing to download."""
    why = "A batch has no tables" if job.kind == "batch" else f"The job is {job.state}"
    remedy = " Submit the problem as a job of its own." if job.kind == "batch" else ""
    return Kind.NO_RESULT.error(f"{why}, so there is no result to download.{remedy}")


def _read_result(stored: bytes) -> Result:
    """Read a job's JSON, which was valid when written, without a model for each firm."""
    fields = from_json(stored)
    if economics := (fields["result"] or {}).get("economics"):
        for name, model in _LONG_LISTS.items():
            economics[name] = Table.of(model, economics.get(name, []))
        if found := economics.get("calibration"):
            found["firms"] = Table.of(Firm, found["firms"])
        for answer in (*economics["scenarios"], *(economics["sweep"] or {}).get("points", ())):
            for name in ("firms", "owners"):
                answer[name] = Table.of(ProducerComparison, answer[name])
            answer["periods"] = Table.of(PeriodComparison, answer.get("periods", []))
    job = Job.model_validate(fields)
    if job.result is None:
        raise no_result(job)
    return job.result
