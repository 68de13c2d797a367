"""Submitting a request as a job, for the routes that take JSON and those that take files."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, TypeAlias

from fastapi import Depends, Header, Query, Request, Response
from redis import RedisError

from app.api.access import Owner
from app.api.error_responses import error_responses
from app.api.openapi import Responses
from app.api.state import State
from app.errors import Kind
from app.intake.admission import Admit
from app.store.layout import Submission
from schemas.job import Job

JSON = "application/json"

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


def submit_responses(model: type[Job]) -> Responses:
    """Describe the answers of a route that submits, for `responses=`."""
    location = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}
    accepted = "The job, which is accepted and has not ended."
    return {
        200: {"model": model, "description": "The job, which ended within the wait."},
        202: {"model": model, "description": accepted, "headers": location},
        **error_responses(404, 408, 413, 415, 429),
    }


# Checks a request's JSON, queues it, and answers with the job: 200 if it has ended, else 202.
_Submitter: TypeAlias = Callable[[Admit, bytes], Awaitable[Response]]


async def _submitter(
    request: Request, state: State, owner: Owner, wait: Wait = 0, key: _IdempotencyKey = None
) -> _Submitter:
    async def submit(admit: Admit, body: bytes) -> Response:
        check, store = partial(admit, state.config.limits, key is not None), state.store
        submission, text = await state.offloader.parse(check, Submission, body)
        record = await store.submit(submission, text, owner, request.state.request_id, key, wait)
        request.state.job_id = record.id
        headers = {"Location": f"/v1/jobs/{record.id}"}
        try:
            job = await store.job_json(record)
        except RedisError as error:
            detail = f"The job {record.id} has ended, but Redis is not answering: fetch it later."
            raise Kind.UNAVAILABLE.error(detail, headers) from error
        return Response(job, 200 if record.ended else 202, headers, JSON)

    return submit


Submit = Annotated[_Submitter, Depends(_submitter)]
