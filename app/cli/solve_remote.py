"""Solve on a goldeq service."""

import math
import time

import goldeq
from app.cli.solve_watch import Status
from app.errors import ApiError, Kind
from schemas.errors import ProblemDetails
from schemas.request import SolveRequest
from schemas.result import Result, Trace

# A wrong --url should show at once, but an accepted job outlives a restart of the service.
_SUBMIT_SECONDS = 2
_OUTAGE_SECONDS = 60


def solve_remotely(
    url: str, key: str | None, request: SolveRequest, body: bytes, status: Status, with_trace: bool
) -> tuple[Result, Trace | None]:
    """Submit a request and follow its job to the end, cancelling it if asked to stop."""
    if not body or request.what_was_read:  # A service of an earlier release refuses that field.
        body = request.model_dump_json(exclude={"what_was_read"}, exclude_unset=True).encode()
    give_up_at, is_accepted, is_cancelled = math.inf, False, False

    def on_progress(job: goldeq.Job) -> None:
        nonlocal is_accepted, is_cancelled
        is_accepted = True
        if job.progress is None:
            status.text = "Queued" if job.state == "queued" else "Running"
        else:
            status.report(job.progress.iteration, job.progress.d)
        if status.stop and not is_cancelled:
            client.cancel(job)
            is_cancelled = True

    def on_retry(error: goldeq.GoldeqError) -> None:
        nonlocal give_up_at
        give_up_at = min(give_up_at, time.monotonic() + _SUBMIT_SECONDS)
        if status.stop or (time.monotonic() > give_up_at and not is_accepted):
            raise error
        status.text = "Waiting for the service to come back"

    try:
        client = goldeq.Client(url, key, retry_for=_OUTAGE_SECONDS, on_retry=on_retry)
    except ValueError as error:
        raise Kind.INVALID_REQUEST.error(f"{error} Check --url and --api-key.") from None
    try:
        with client:
            status.text = "Submitting"
            job = client.solve(body, on_progress=on_progress)
            trace = Trace.model_validate(client.trace(job)) if with_trace else None
    except goldeq.GoldeqError as error:
        raise _explained(error) from None
    # The client's models are twins of the service's, under other names.
    result = Result.model_validate(job.result, from_attributes=True)
    result.what_was_read = request.what_was_read
    return result, trace


def _explained(error: goldeq.GoldeqError) -> ApiError:
    """Restate a client's error in terms of the command's options."""
    if isinstance(error, goldeq.JobError):
        if error.job.error is None:
            return Kind.NO_RESULT.error(str(error))
        return ApiError(ProblemDetails.model_validate(error.job.error))
    if isinstance(error, goldeq.ServiceError) and (error.problem.status < 500 or not error.job_id):
        problem = ProblemDetails.model_validate(error.problem)
        if problem.status == 401:
            problem.detail = "The service needs a valid key: give --api-key or set GOLDEQ_API_KEY."
        return ApiError(problem)
    if error.job_id:
        detail = f"The service stopped answering. Job {error.job_id} may still be running there."
    else:
        detail = f"{str(error).rstrip('.')}. Check --url, or leave it out to solve here."
    return Kind.UNAVAILABLE.error(detail)
