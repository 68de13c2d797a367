"""The routes that submit, read and stop jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.admission import admit_batch, admit_job
from app.api.access import LoadedJob, Owner, State
from app.api.error_responses import JOB_ERRORS, error_responses
from app.api.openapi import BATCH_BODY, SOLVE_BODY, STORED_REQUEST
from app.api.streaming import JSON, bytes_response, text_response
from app.api.submission import Submit, Wait, submit_responses
from app.intake.packing import as_json
from schemas.job import Job, JobPage
from schemas.result import Trace

# How long a cancel waits for the running solve to hand in its last iterate.
_CANCEL_SECONDS = 5

router = APIRouter(prefix="/v1", tags=["jobs"])


@router.post("/jobs", responses=submit_responses(Job), openapi_extra=SOLVE_BODY)
async def submit_job(submit: Submit) -> Response:
    """Queue one problem. With `wait`, the answer comes as soon as the job ends."""
    return await submit.from_body(admit_job)


@router.post("/batches", responses=submit_responses(Job), openapi_extra=BATCH_BODY)
async def submit_batch(submit: Submit) -> Response:
    """Queue many problems as one job. Its `items` give each one's result or error, in order."""
    return await submit.from_body(admit_batch)


@router.get("/jobs", responses=error_responses())
async def list_jobs(
    state: State,
    owner: Owner,
    limit: Annotated[int, Query(ge=1, le=500, description="The most jobs to list.")] = 50,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,18}$", description="The last page's `next_cursor`.")
    ] = None,
) -> JobPage:
    """List the caller's jobs, newest first, without their results."""
    jobs = await state.store.page(owner, cursor, limit + 1)
    next_cursor = jobs[limit - 1].fields["created"] if len(jobs) > limit else None
    return JobPage(jobs=[job.summary() for job in jobs[:limit]], next_cursor=next_cursor)


@router.get("/jobs/{id}", response_model=Job, responses=JOB_ERRORS)
async def get_job(state: State, owner: Owner, job: LoadedJob, wait: Wait = 0) -> Response:
    """Read a job: its progress while it runs, and its result or error once it has ended."""
    if wait and not job.ended:
        job = await state.store.load(job.id, owner, wait)
    return await text_response(job.text())


@router.get("/jobs/{id}/trace", response_model=Trace, responses=JOB_ERRORS)
async def get_trace(job: LoadedJob) -> Response:
    """Read D against iterations and seconds, for a job that has a result."""
    return Response(await job.trace(), media_type=JSON)


@router.get("/jobs/{id}/request", responses=STORED_REQUEST | JOB_ERRORS)
async def get_request(state: State, job: LoadedJob) -> Response:
    """Read the request that made a job. Large matrices keep their values, not their spelling."""
    if not job.is_packed:
        return await text_response(job.request())
    _, text = await state.offloader.parse_stored(as_json, type(None), job.request())
    return await bytes_response(text)


@router.post("/jobs/{id}/cancel", response_model=Job, responses=JOB_ERRORS)
async def cancel_job(state: State, owner: Owner, job: LoadedJob) -> Response:
    """Stop a job, waiting up to 5 s. A running one keeps its last iterate; an ended one stays."""
    await state.store.cancel(job)
    job = await state.store.load(job.id, owner, _CANCEL_SECONDS)
    return await text_response(job.text())


@router.delete("/jobs/{id}", status_code=204, responses=JOB_ERRORS)
async def delete_job(state: State, job: LoadedJob) -> None:
    """Stop a job and erase its request, result and trace."""
    await state.store.delete(job)
