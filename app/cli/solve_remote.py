"""Solve on a goldeq service."""

import time
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from app.cli.solve_watch import Status
from app.errors import ApiError, Kind
from schemas.errors import ProblemDetails
from schemas.job import Job
from schemas.result import Result, Trace

_Model = TypeVar("_Model", bound=BaseModel)
_WAIT = {"wait": 0.5}
_TIMEOUT = httpx.Timeout(120, connect=10)
# An accepted job outlives a restart of the service, so its watcher should too.
_OUTAGE_SECONDS = 60


def solve_remotely(
    url: str, api_key: str | None, body: bytes, status: Status, *, with_trace: bool
) -> tuple[Result, Trace | None]:
    """Submit a request and follow its job to the end, cancelling it if asked to stop."""
    base = url if "://" in url else f"http://{url}"
    headers = {b"Authorization": f"Bearer {api_key.strip()}".encode()} if api_key else {}
    try:
        with httpx.Client(base_url=base, headers=headers, timeout=_TIMEOUT) as client:
            job = _submit_and_follow(client, body, status)
            if job.error is not None:
                raise ApiError(job.error)
            if job.result is None:
                raise Kind.NO_RESULT.error(f"Job {job.id} was cancelled before it began.")
            path = f"/v1/jobs/{job.id}/trace"
            return job.result, _call(client, Trace, "GET", path) if with_trace else None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
        raise Kind.INVALID_REQUEST.error(f"--url is not a web address: {error}") from None
    except httpx.LocalProtocolError:  # Its text would repeat the key.
        raise Kind.INVALID_REQUEST.error("The API key has characters that no key has.") from None
    except httpx.HTTPError as error:
        raise Kind.UNAVAILABLE.error(
            f"The service does not answer: {str(error) or 'timed out'}. "
            "Check --url, or leave it out to solve here."
        ) from None


def _submit_and_follow(client: httpx.Client, body: bytes, status: Status) -> Job:
    status.text = "Submitting"
    headers = {"Content-Type": "application/json"}
    job = _call(client, Job, "POST", "/v1/jobs", content=body, headers=headers, params=_WAIT)
    cancelled, last_heard = False, time.monotonic()
    while job.state in ("queued", "running"):
        try:
            if status.stop and not cancelled:
                _call(client, Job, "POST", f"/v1/jobs/{job.id}/cancel")
                cancelled = True
            job = _call(client, Job, "GET", f"/v1/jobs/{job.id}", params=_WAIT)
        except (httpx.TransportError, ApiError) as error:
            if isinstance(error, ApiError) and error.problem.status < 500:
                raise
            if status.stop or time.monotonic() - last_heard > _OUTAGE_SECONDS:
                message = f"The service stopped answering. Job {job.id} may still be running there."
                raise Kind.UNAVAILABLE.error(message) from None
            status.text = "Waiting for the service to come back"
            time.sleep(1)
            continue
        last_heard = time.monotonic()
        if job.progress is None:
            status.text = "Queued" if job.state == "queued" else "Running"
        else:
            status.report(job.progress.iteration, job.progress.d)
    return job


def _call(client: httpx.Client, model: type[_Model], method: str, path: str, **send: Any) -> _Model:
    response = client.request(method, path, **send)
    try:
        if response.is_success:
            return model.model_validate_json(response.content)
        problem = ProblemDetails.model_validate_json(response.content)
    except ValidationError:
        message = f"The answer from --url (HTTP {response.status_code}) is not a goldeq service's."
        raise Kind.UNAVAILABLE.error(message) from None
    if problem.status == 401:
        problem.detail = "The service needs a valid key: give --api-key or set GOLDEQ_API_KEY."
    raise ApiError(problem)
