"""The routes that submit, read and stop jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.admission import admit_batch, admit_job
from app.api.access import JOB_RESPONSES, LoadedRecord, Owner
from app.api.error_responses import error_responses
from app.api.openapi import BATCH_BODY, SOLVE_BODY, STORED_REQUEST
from app.api.state import State
from app.api.streaming import JSON, bytes_response, text_response
from app.api.submission import Submit, Wait, submit_responses
from app.intake.packing import as_json
from schemas.job import Job, JobPage
from schemas.result import Trace

# How long a cancel waits for the running solve to hand in its last iterate.
_CANCEL_SECONDS = 5

router = APIRouter(prefix="/v1", tags=["jobs"])


@router.post(
    "/jobs", operation_id="submit_job", responses=submit_responses(Job), openapi_extra=SOLVE_BODY
)
async def submit_job(submit: Submit) -> Response:
    """Queue one problem. With `wait`, the answer comes as soon as the job ends."""
    return await submit.from_body(admit_job)


@router.post(
    "/batches",
    operation_id="submit_batch",
    responses=submit_responses(Job),
    openapi_extra=BATCH_BODY,
)
async def submit_batch(submit: Submit) -> Response:
    """Queue many problems as one job. Its `items` give each one's result or error, in order."""
    return await submit.from_body(admit_batch)


@router.get("/jobs", operation_id="list_jobs", responses=error_responses())
async def list_jobs(
    state: State,
    owner: Owner,
    limit: Annotated[int, Query(ge=1, le=500, description="The most jobs to list.")] = 50,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,18}$", description="The last page's `next_cursor`.")
    ] = None,
) -> JobPage:
    """List the caller's jobs, newest first, without their results."""
    records = await state.store.page(owner, cursor, limit + 1)
    return JobPage(
        jobs=[record.summary() for record in records[:limit]],
        next_cursor=records[limit - 1].fields["created"] if len(records) > limit else None,
    )


@router.get("/jobs/{id}", operation_id="get_job", response_model=Job, responses=JOB_RESPONSES)
async def get_job(state: State, owner: Owner, record: LoadedRecord, wait: Wait = 0) -> Response:
    """Read a job: its progress while it runs, and its result or error once it has ended."""
    if wait and not record.ended:
        record = await state.store.load(record.id, owner, wait)
    return await text_response(state.store.job_text(record))


@router.get(
    "/jobs/{id}/trace", operation_id="get_trace", response_model=Trace, responses=JOB_RESPONSES
)
async def get_trace(state: State, record: LoadedRecord) -> Response:
    """Read D against iterations and seconds, for a job that has a result."""
    return Response(await state.store.trace_json(record), media_type=JSON)


@router.get(
    "/jobs/{id}/request", operation_id="get_request", responses=STORED_REQUEST | JOB_RESPONSES
)
async def get_request(state: State, record: LoadedRecord) -> Response:
    """Read the request that made a job. Large matrices keep their values, not their spelling."""
    stored = state.store.request_text(record)
    if not record.is_packed:
        return await text_response(stored)
    _, text = await state.offloader.parse_stored(as_json, type(None), stored)
    return await bytes_response(text)


@router.post(
    "/jobs/{id}/cancel", operation_id="cancel_job", response_model=Job, responses=JOB_RESPONSES
)
async def cancel_job(state: State, owner: Owner, record: LoadedRecord) -> Response:
    """Stop a job, waiting up to 5 s. A running one keeps its last iterate; an ended one stays."""
    await state.store.cancel(record)
    record = await state.store.load(record.id, owner, _CANCEL_SECONDS)
    return await text_response(state.store.job_text(record))


@router.delete("/jobs/{id}", operation_id="delete_job", status_code=204, responses=JOB_RESPONSES)
async def delete_job(state: State, record: LoadedRecord) -> None:
    """Stop a job and erase its request, result and trace."""
    await state.store.delete(record)
