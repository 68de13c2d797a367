"""Submitting a request as a job, for the routes that take JSON and those that take files."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response
from redis import RedisError

from app.api.access import Owner
from app.api.error_responses import error_responses
from app.api.state import ApiState, State
from app.errors import Kind
from app.intake.admission import Admit, admit_job
from app.store.layout import Submission
from schemas.job import Job

JSON = "application/json"

# For the `responses=` of a route that submits.
SUBMIT_RESPONSES = {
    200: {"model": Job, "description": "The job, which ended within the wait."},
    202: {
        "model": Job,
        "description": "The job, which is accepted and has not ended.",
        "headers": {"Location": {"description": "The job's path.", "schema": {"type": "string"}}},
    },
    **error_responses(404, 408, 413, 415, 429),
}

Wait = Annotated[
    float,
    Query(
        ge=0,
        allow_inf_nan=False,
        description="Seconds to wait for the job to end. The service shortens a very long wait.",
    ),
]
_IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A name for this request. Sent again, it gives the same job, not a new one.",
    ),
]


@dataclass(frozen=True)
class Submitter:
    """Submits for the caller, honouring their `wait` and `Idempotency-Key`."""

    request: Request
    state: ApiState
    owner: str
    wait: float
    key: str | None

    async def __call__(self, body: bytes, admit: Admit = admit_job) -> Response:
        """Check a request's JSON, queue it, and answer with the job: 200 if ended, else 202."""
        store, check = self.state.store, partial(admit, self.state.limits, self.key is not None)
        submission, text = await self.state.offloader.parse(check, Submission, body)
        request_id = self.request.state.request_id
        record = await store.submit(submission, text, self.owner, request_id, self.key, self.wait)
        self.request.state.job_id = record.id
        headers = {"Location": f"/v1/jobs/{record.id}"}
        try:
            job = await store.job_json(record)
        except RedisError as error:
            detail = f"The job {record.id} has ended, but Redis is not answering: fetch it later."
            raise Kind.UNAVAILABLE.error(detail, headers) from error
        return Response(job, 200 if record.ended else 202, headers, JSON)


async def _submitter(
    request: Request, state: State, owner: Owner, wait: Wait = 0, key: _IdempotencyKey = None
) -> Submitter:
    # FastAPI would call the class itself in a thread, which is slower.
    return Submitter(request, state, owner, wait, key)


Submit = Annotated[Submitter, Depends(_submitter)]
