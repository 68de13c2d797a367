"""The routes that give a job's result as a workbook, data or CSV, and plots of its trace."""

import asyncio
import json
import pathlib
import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import Annotated, Any, Literal
from urllib.parse import quote

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Path, Query, Response

from app.api.access import LoadedJob, State
from app.api.error_responses import JOB_ERRORS, error_responses
from app.api.offload import take_turn
from app.api.streaming import bytes_response
from app.kinds.stored import job_page, job_table, job_workbook, no_result
from app.reports.csv_file import table_as_csv, trace_table
from app.reports.curve import Axis, Curve, RunSummary, read_summary
from app.store.answers import StoredJob, Text
from schemas.report import JobReport
from schemas.result import Trace
from schemas.spelling import DecimalMark

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
# Client generators skip a type that they do not know, and take the second for bytes.
WORKBOOK = {
    "description": "The workbook.",
    "content": {XLSX: _BINARY, "application/octet-stream": _BINARY},
}
_WARNINGS = "Goldeq-Warnings"
# Proxies commonly refuse an answer whose headers pass 4 KiB.
_MOST_WARNING_BYTES = 3000
_TABLE = {
    "description": "The table.",
    "content": {"text/csv": {"schema": {"type": "string"}}},
    "headers": {
        _WARNINGS: {
            "description": "The result's `warnings` as a JSON array, if it has any.",
            "schema": {"type": "string"},
        }
    },
}
_CSV: dict[str, Any] = {"tags": ["files"], "response_class": Response, "responses": {200: _TABLE}}
_Decimal = Annotated[
    DecimalMark, Query(description="`comma` writes decimal commas, with semicolons between cells.")
]
_TABLE_NAMES = "Such as `x`, a market's `firms` or a model's `values`. The job's report lists them."
_Table = Annotated[str, Path(description=_TABLE_NAMES, examples=["x"])]
_Against = Annotated[Axis, Query(description="What the horizontal axis shows.")]

# matplotlib is not safe in two threads, and waiting plots must not take the shared ones.
_one_at_a_time = CapacityLimiter(1)
# Reports are written in the processes that read uploads, and leave one of those free.
_report_turns = asyncio.Semaphore(2)

router = APIRouter(prefix="/v1/jobs/{id}", responses=JOB_ERRORS)


def _check_ended(job: StoredJob) -> None:
    if job.is_batch or not job.ended:
        raise no_result(job.summary())


@router.get(
    "/report.xlsx",
    tags=["files"],
    response_class=Response,
    responses=error_responses(429) | {200: WORKBOOK},
)
async def download_report(state: State, job: LoadedJob) -> Response:
    """Download a job as one workbook: a summary, each table, the certificate and the inputs."""
    _check_ended(job)
    seconds = state.config.read_timeout
    async with take_turn(_report_turns, seconds, "Other reports are being written."):
        # The job goes over in files, so that the API never holds it and can clear up after a kill.
        folder = pathlib.Path(tempfile.mkdtemp(prefix="goldeq-report-"))
        try:
            request = await _saved(job.request(), folder / "request")
            answer = await _saved(job.text(), folder / "job")
            made = await state.offloader.write(
                partial(job_workbook, request, job.is_packed, answer)
            )
        finally:
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)
    return await _attachment("report.xlsx", made, XLSX)


async def _saved(text: Text, path: pathlib.Path) -> pathlib.Path:
    with path.open("wb") as file:
        async for piece in text.pieces:
            await asyncio.to_thread(file.write, piece)
    return path


@router.get("/report", tags=["jobs"], response_model=JobReport)
async def get_report(state: State, job: LoadedJob) -> Response:
    """Get a job's report as tables, texts and charts to draw, with the names of its CSV tables."""
    _check_ended(job)
    answer, request = job.text(), job.request()
    pieces = (piece for text in (answer, request) async for piece in text.pieces)
    both = Text(answer.length + request.length, pieces)
    draw = partial(job_page, answer.length, job.is_packed)
    _, report = await state.offloader.parse_stored(draw, type(None), both)
    return await bytes_response(report)


@router.get("/trace.csv", **_CSV)
async def download_trace(job: LoadedJob, decimal: _Decimal = "point") -> Response:
    """Download D against iterations and seconds as CSV."""
    table = trace_table(Trace.model_validate_json(await job.trace()))
    text = await to_thread.run_sync(table_as_csv, table, decimal)
    return await _attachment("trace.csv", text, "text/csv", await _warnings(job.text()))


async def _warnings(job: Text) -> list[str]:
    """Pick a result's warnings out of a job's JSON, without holding or parsing the rest.

    No string can hold their key, as its quotes would be escaped. The first release had none.
    """
    key, rest = b',"warnings":[', b""
    async for piece in job.pieces:
        _, found, after = (rest + piece).rpartition(key)
        rest = found + after if found else after[-len(key) :]
    if not rest.startswith(key):
        return []
    return list(json.JSONDecoder().raw_decode(rest[len(key) - 1 :].decode())[0])


@router.get("/{table}.csv", **_CSV)
async def download_table(
    state: State, job: LoadedJob, table: _Table, decimal: _Decimal = "point"
) -> Response:
    """Download one table of a job's result as CSV. No name in it can run as a formula."""
    write = partial(job_table, job.fields["kind"], table, decimal)
    warnings, text = await state.offloader.parse_stored(write, list[str], job.text())
    return await _attachment(f"{table}.csv", text, "text/csv", warnings)


def attachment_header(name: str) -> dict[str, str]:
    """Name the file that an answer is to be saved as."""
    given = f'filename="{name}"' if quote(name) == name else f"filename*=UTF-8''{quote(name)}"
    return {"Content-Disposition": f"attachment; {given}"}


async def _attachment(
    name: str, body: bytes, media_type: str, warnings: Sequence[str] = ()
) -> Response:
    headers = attachment_header(name)
    if warnings:
        headers[_WARNINGS] = _in_a_header(warnings)
    return await bytes_response(body, headers, media_type)


def _in_a_header(warnings: Sequence[str]) -> str:
    """Write the warnings as JSON in ASCII. If some do not fit, the last entry says so."""
    sizes = accumulate(len(json.dumps(warning)) + 2 for warning in warnings)
    shown = list(warnings[: sum(size <= _MOST_WARNING_BYTES for size in sizes)])
    if left := len(warnings) - len(shown):
        shown.append(f"Warnings that do not fit here: {left:,}. See the job's result.warnings.")
    return json.dumps(shown)


def _add_plot_route(image_format: Literal["svg", "png"], media_type: str) -> None:
    def plot(run: RunSummary, trace: Trace, axis: Axis) -> bytes:
        # Imported here so that a service that draws nothing never loads matplotlib.
        from app.reports.figure import draw, encode

        curve = Curve(f"method: {run.method}", trace, run.certificate.rate)
        steps = f"{run.iterations:,} step{'' if run.iterations == 1 else 's'}"
        return encode(draw([curve], axis, f"{steps}, status: {run.status}"), image_format)

    @router.get(
        f"/trace.{image_format}",
        name=f"get_trace_{image_format}",
        summary=f"Get Trace as {image_format.upper()}",
        description=f"Plot D on a log axis as {image_format.upper()}, with the certified slope of "
        "the fixed steps if there is one.",
        tags=["jobs"],
        response_class=Response,
        responses={200: {"description": "The plot.", "content": {media_type: _BINARY}}},
    )
    async def get_plot(state: State, job: LoadedJob, against: _Against = "iterations") -> Response:
        trace = Trace.model_validate_json(await job.trace())
        run, _ = await state.offloader.parse_stored(read_summary, RunSummary, job.text())
        image = await to_thread.run_sync(plot, run, trace, against, limiter=_one_at_a_time)
        return Response(image, media_type=media_type)


_add_plot_route("svg", "image/svg+xml")
_add_plot_route("png", "image/png")
