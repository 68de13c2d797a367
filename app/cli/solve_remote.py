"""Solve on a goldeq service."""

import time

import goldeq
from app.cli.solve_watch import Status
from app.errors import ApiError, Kind
from schemas.errors import ProblemDetails
from schemas.result import Result, Trace

# A wrong --url should show at once, but an accepted job outlives a restart of the service.
_SUBMIT_SECONDS = 2
_OUTAGE_SECONDS = 60


def solve_remotely(
    url: str, api_key: str | None, body: bytes, status: Status, *, with_trace: bool
) -> tuple[Result, Trace | None]:
    """Submit a request and follow its job to the end, cancelling it if asked to stop."""
    watcher = _Watcher(status)
    try:
        client = goldeq.Client(url, api_key, retry_for=_OUTAGE_SECONDS, on_retry=watcher.on_retry)
    except ValueError as error:
        raise Kind.INVALID_REQUEST.error(f"{error} Check --url and --api-key.") from None
    try:
        with client:
            status.text = "Submitting"
            job = client.solve(body, on_progress=lambda job: watcher.on_progress(client, job))
            trace = client.trace(job) if with_trace else None
    except goldeq.GoldeqError as error:
        raise _explained(error) from None
    # The client's models are twins of the service's, under other names.
    result = Result.model_validate(job.result, from_attributes=True)
    return result, None if trace is None else Trace.model_validate(trace)


class _Watcher:
    """Shows what becomes of the job, and acts on Ctrl-C."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._first_failure: float | None = None
        self._is_accepted = self._is_cancelled = False

    def on_progress(self, client: goldeq.Client, job: goldeq.Job) -> None:
        self._is_accepted = True
        if job.progress is None:
            self._status.text = "Queued" if job.state == "queued" else "Running"
        else:
            self._status.report(job.progress.iteration, job.progress.d)
        if self._status.stop and not self._is_cancelled:
            client.cancel(job)
            self._is_cancelled = True

    def on_retry(self, error: goldeq.GoldeqError) -> None:
        self._first_failure = self._first_failure or time.monotonic()
        is_late = time.monotonic() - self._first_failure > _SUBMIT_SECONDS
        if self._status.stop or (is_late and not self._is_accepted):
            raise error
        self._status.text = "Waiting for the service to come back"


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
