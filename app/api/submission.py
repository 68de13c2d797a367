"""Submitting a request as a job, for the routes that take JSON and those that take files."""

import json
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response
from redis import RedisError

from app.admission import Admit, json_fingerprint
from app.api.access import ApiState, Owner, state_of
from app.api.error_responses import error_responses
from app.api.openapi import Responses
from app.api.streaming import text_response
from app.api.webhooks import allowed_url
from app.errors import Kind, over_limit
from app.store.jobs import Terms
from app.store.layout import Submission
from schemas.job import Job

_WAIT = "Seconds to wait for the job to end. The service shortens a very long wait."
_TTL = "Seconds to keep the job after its end, if less than the service's own time."
_KEY = "A name for this request. Sent again, it gives the same job, not a new one."
_WEBHOOK = "A URL that gets a signed POST when the job ends. The operator must allow its host."
Wait = Annotated[float, Query(ge=0, allow_inf_nan=False, description=_WAIT)]


def submit_responses(model: type[Job]) -> Responses:
    """Describe the answers of a route that submits, for `responses=`."""
    location = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}
    accepted = "The job, which is accepted and has not ended."
    return {
        200: {"model": model, "description": "The job, which ended within the wait."},
        202: {"model": model, "description": accepted, "headers": location},
        **error_responses(404, 408, 413, 415, 429),
    }


@dataclass(frozen=True)
class Submitter:
    """Queues a request, and answers with the job: 200 if it has ended, else 202."""

    request: Request
    state: ApiState
    terms: Terms

    async def from_body(self, admit: Admit) -> Response:
        """Check the JSON in the request's body, and submit it."""
        check = partial(admit, self.state.config.limits, self.terms.key is not None)
        # Unlike `request.body()`, this does not keep the body for as long as the caller waits.
        body = b"".join([piece async for piece in self.request.stream()])
        submission, text = await self.state.offloader.parse(check, Submission, body)
        del body
        return await self.admitted(submission, text)

    async def admitted(
        self, submission: Submission, text: bytes, notes: list[str] | None = None
    ) -> Response:
        """Submit a checked request. Any `notes` are added to the answer."""
        if submission.memory_bytes > (allowed := self.state.config.max_memory_bytes):
            fact = f"Solving this would take about {submission.memory_bytes:,} bytes of memory"
            raise over_limit(fact, "max_memory_bytes", allowed, "problem", "firms")
        fingerprint = partial(self.state.offloader.parse, json_fingerprint, str, text)
        job = await self.state.store.submit(submission, text, self.terms, fingerprint)
        self.request.state.job_id = job.id
        headers = {"Location": f"{self.state.config.root_path}/v1/jobs/{job.id}"}
        answer = job.text()
        if notes is not None:
            answer = answer.framed(b'{"notes":%b,' % json.dumps(notes).encode(), len(b"{"))
        try:
            return await text_response(answer, 200 if job.ended else 202, headers)
        except RedisError as error:
            detail = f"The job {job.id} has ended, but Redis is not answering: fetch it later."
            raise Kind.UNAVAILABLE.error(detail, headers) from error


async def _submitter(
    request: Request,
    owner: Owner,
    wait: Wait = 0,
    ttl: Annotated[int | None, Query(ge=1, description=_TTL)] = None,
    key: Annotated[
        str | None, Header(alias="Idempotency-Key", min_length=1, max_length=255, description=_KEY)
    ] = None,
    webhook: Annotated[str | None, Query(max_length=2000, description=_WEBHOOK)] = None,
) -> Submitter:
    state = await state_of(request)
    if webhook is not None:
        allowed_url(state.config, webhook)
    terms = Terms(owner, request.state.request_id, key, wait, ttl, webhook)
    return Submitter(request, state, terms)


Submit = Annotated[Submitter, Depends(_submitter)]
