"""The stream of server-sent events that follows jobs to their ends."""

import json
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.access import Owner, State
from app.api.error_responses import error_responses
from app.api.streaming import stream_response
from app.store.answers import StoredJob

# So many ids fit in the 8 kB that proxies commonly allow a request's first line.
_MOST_JOBS = 200
_KEEP_ALIVE_SECONDS = 10
_EVENT_STREAM = "text/event-stream"
# The second asks nginx to pass each event on at once.
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
_STREAM = {
    "description": "`job` events, whose data is a JobSummary, and `gone` events, with an `id`.",
    "content": {_EVENT_STREAM: {"schema": {"type": "string"}}},
}

router = APIRouter(prefix="/v1", tags=["jobs"])


@router.get("/events", response_class=Response, responses={200: _STREAM, **error_responses(404)})
async def stream_events(
    state: State,
    owner: Owner,
    job: Annotated[
        list[str], Query(min_length=1, max_length=_MOST_JOBS, description="The ids of the jobs.")
    ],
) -> Response:
    """Stream each job's present state and then its changes, until all have ended or are gone."""
    readings = state.store.follow(list(dict.fromkeys(job)), owner)
    return await stream_response(_changes(readings), 200, _HEADERS, _EVENT_STREAM)


async def _changes(readings: AsyncIterator[dict[str, StoredJob | None]]) -> AsyncIterator[bytes]:
    told: set[str] = set()
    told_at = time.monotonic()
    async for reading in readings:
        events = [_event(job_id, job) for job_id, job in reading.items()]
        news = "".join(event for event in events if event not in told)
        told = set(events)
        if news or time.monotonic() - told_at > _KEEP_ALIVE_SECONDS:
            yield (news or ": waiting\n\n").encode()
            told_at = time.monotonic()


def _event(job_id: str, job: StoredJob | None) -> str:
    if job is None:
        return f"event: gone\ndata: {json.dumps({'id': job_id})}\n\n"
    return f"event: job\ndata: {job.summary().model_dump_json()}\n\n"
