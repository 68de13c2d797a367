"""The routes that give a job's result as CSV, and its trace as CSV or as a plot."""

from functools import partial
from typing import Annotated, Any, Literal

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, Path, Query, Response

from app.api.access import JOB_RESPONSES, LoadedRecord
from app.api.state import State
from app.api.streaming import bytes_response
from app.files.grid import DecimalMark
from app.reports.curve import Axis, Curve, RunSummary, read_summary
from app.reports.tables import ResultTable, as_csv, job_table, trace_rows
from schemas.result import Trace

_CSV: dict[str, Any] = {
    "tags": ["files"],
    "response_class": Response,
    "responses": JOB_RESPONSES
    | {200: {"description": "The table.", "content": {"text/csv": {"schema": {"type": "string"}}}}},
}
_Decimal = Annotated[
    DecimalMark, Query(description="`comma` writes decimal commas, with semicolons between cells.")
]
_Against = Annotated[Axis, Query(description="What the horizontal axis shows.")]

# matplotlib is not safe in two threads, and waiting plots must not take the shared ones.
_one_at_a_time = CapacityLimiter(1)

router = APIRouter(prefix="/v1/jobs/{id}")


async def _trace(state: State, record: LoadedRecord) -> Trace:
    return Trace.model_validate_json(await state.store.trace_json(record))


# A job without a trace gives 409.
_LoadedTrace = Annotated[Trace, Depends(_trace)]


@router.get("/trace.csv", operation_id="download_trace", **_CSV)
async def download_trace(trace: _LoadedTrace, decimal: _Decimal = "point") -> Response:
    """Download D against iterations and seconds as CSV."""
    return await _attachment("trace", await to_thread.run_sync(as_csv, trace_rows(trace), decimal))


@router.get("/{table}.csv", operation_id="download_table", **_CSV)
async def download_table(
    state: State,
    record: LoadedRecord,
    table: Annotated[ResultTable, Path(description="Only a market has the tables other than x.")],
    decimal: _Decimal = "point",
) -> Response:
    """Download one table of a job's result as CSV. No name in it can run as a formula."""
    write, job = partial(job_table, table, decimal), state.store.job_text(record)
    _, text = await state.offloader.parse_stored(write, type(None), job)
    return await _attachment(table, text)


async def _attachment(name: str, text: bytes) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return await bytes_response(text, headers, "text/csv")


def _add_plot_route(image_format: Literal["svg", "png"], media_type: str) -> None:
    def plot(run: RunSummary, trace: Trace, axis: Axis) -> bytes:
        # Imported here so that a service that draws nothing never loads matplotlib.
        from app.reports.figure import draw, encode

        curve = Curve(f"method: {run.method}", trace, run.certificate.rate)
        steps = f"{run.iterations:,} step{'' if run.iterations == 1 else 's'}"
        return encode(draw([curve], axis, f"{steps}, status: {run.status}"), image_format)

    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}

    @router.get(
        f"/trace.{image_format}",
        operation_id=f"get_trace_{image_format}",
        summary=f"Get Trace as {image_format.upper()}",
        description=f"Plot D on a log axis as {image_format.upper()}, with the certified slope of "
        "the fixed steps if there is one.",
        tags=["jobs"],
        response_class=Response,
        responses={200: {"description": "The plot.", "content": content}, **JOB_RESPONSES},
    )
    async def get_plot(
        state: State, record: LoadedRecord, trace: _LoadedTrace, against: _Against = "iterations"
    ) -> Response:
        job = state.store.job_text(record)
        run, _ = await state.offloader.parse_stored(read_summary, RunSummary, job)
        image = await to_thread.run_sync(plot, run, trace, against, limiter=_one_at_a_time)
        return Response(image, media_type=media_type)


_add_plot_route("svg", "image/svg+xml")
_add_plot_route("png", "image/png")
