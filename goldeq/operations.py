"""Submitting jobs and waiting for their ends, for either client."""

import json
import math
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from time import monotonic
from typing import Any, TypeAlias, TypeVar, cast
from urllib.parse import quote
from uuid import uuid4

import httpx

from goldeq.connections import Call
from goldeq.errors import JobError, NoAnswerInTimeError, ServiceError, WaitTimeoutError
from goldeq.exchange import Exchange, header_value
from goldeq.schemas.job import BatchItem, Job, JobSummary
from goldeq.schemas.result import Result
from goldeq.schemas.uploads import UploadedJob

JobOrId: TypeAlias = JobSummary | str
OnProgress: TypeAlias = Callable[[Job], object] | None
OnSummary: TypeAlias = Callable[[JobSummary], object] | None
_Encode: TypeAlias = Callable[[dict[str, Any]], Call]
_Job = TypeVar("_Job", bound=Job)

# Proxies commonly close a connection that has been silent for 30 or 60 seconds.
_LONGEST_WAIT = 25.0
_PROGRESS_SECONDS = 0.5
_SHORTEST_POLL = 0.1
# Jobs beyond what one stream may follow take turns.
_MOST_FOLLOWED, _TURN_SECONDS = 200, 1.0
# These say what to do with a job, and are no part of its request.
_TERMS = ("ttl", "webhook")


class SolvedJob(Job):
    """A job that has a result. Only the status `converged` says that x is an equilibrium."""

    result: Result


class SolvedFile(SolvedJob, UploadedJob):
    """A job that has a result, with `notes` on how its file was read."""


class SolvedBatch(Job):
    """A batch that has ended, with a result or an error for each problem that was started."""

    items: list[BatchItem]


class Operations(Exchange):
    """What takes more than one call."""

    async def _submission(
        self, encode: _Encode, fields: dict[str, Any], key: str | None, timeout: float | None = None
    ) -> Call:
        """Make the call that submits. With its key, a lost answer cannot make a second job."""
        key, deadline = uuid4().hex if key is None else key, deadline_after(timeout)
        header = header_value(key, "idempotency key")
        terms = {name: value for name in _TERMS if (value := fields.pop(name, None)) is not None}
        call = await self._connections.compute(partial(encode, fields))
        call.body.setdefault("headers", {})["Idempotency-Key"] = header
        return replace(call, deadline=deadline, query=terms, idempotency_key=key)

    async def _solve(self, solved: type[_Job], call: Call, on_progress: OnProgress) -> _Job:
        # The service begins to hold only once it has read the request, which takes time too.
        call.wait = min(_hold(on_progress), (call.deadline - monotonic()) / 4)
        job = await self._fetch(UploadedJob if issubclass(solved, UploadedJob) else Job, call)
        if not _has_ended(job, call.deadline, on_progress):
            job = job.model_copy(update=dict(await self._wait(job, call.deadline, on_progress)))
        if job.result is None and job.items is None:
            raise JobError(job)
        return cast(_Job, solved.model_construct(**dict(job)))

    async def _wait(self, job: JobOrId, deadline: float, on_progress: OnProgress) -> Job:
        while True:
            started = monotonic()
            job = await self._poll(job, _hold(on_progress), deadline)
            if _has_ended(job, deadline, on_progress):
                return job
            await self._pause(started, deadline)

    async def _poll(self, job: JobOrId, wait: float, deadline: float) -> Job:
        try:
            return await self._fetch(Job, call_about(job, "GET", wait=wait, deadline=deadline))
        except NoAnswerInTimeError as error:
            # A hung service is a wait that timed out. One that refuses connections is away.
            is_hung = not isinstance(error.__cause__, httpx.ConnectError)
            if is_hung and isinstance(job, Job) and job.ended_at is None:
                raise WaitTimeoutError(job) from error
            raise

    async def _pause(self, started: float, deadline: float) -> None:
        """Space the calls to a stopping service, which answers at once whatever the wait."""
        await self._connections.sleep(max(0, min(started + _SHORTEST_POLL, deadline) - monotonic()))

    async def _as_completed(
        self, jobs: Iterable[JobOrId], timeout: float | None, on_progress: OnSummary
    ) -> AsyncIterator[Job]:
        """No stream is open when this yields, so a caller that stops early leaves nothing open."""
        if isinstance(jobs, str | JobSummary):
            raise TypeError("as_completed takes a list of jobs.")
        pending, deadline = {_id(job): job for job in jobs}, deadline_after(timeout)
        has_events = True
        while pending:
            started = monotonic()
            if has_events and started < deadline:
                heard = await self._follow(pending, deadline, on_progress)
                has_events = heard.has_events
                for job_id in heard.ended:
                    yield await self._poll(pending.pop(job_id), 0, deadline)
            else:
                wait = _PROGRESS_SECONDS / len(pending)
                job = await self._poll(pending.pop(next(iter(pending))), wait, deadline)
                if _has_ended(job, deadline, on_progress):
                    yield job
                    continue
                pending[job.id] = job
            if pending:
                await self._pause(started, deadline)

    async def _follow(
        self, pending: dict[str, JobOrId], deadline: float, on_progress: OnSummary
    ) -> "_Listener":
        """Listen to the first jobs until some end, and move them to the end of the line."""
        followed = list(islice(pending, _MOST_FOLLOWED))
        seconds = _LONGEST_WAIT if len(followed) == len(pending) else _TURN_SECONDS
        heard, query = _Listener(followed, on_progress), {"job": followed}
        try:
            await self._send(Call("GET", "v1/events", seconds, deadline, query, listener=heard))
        except ServiceError as error:
            if error.problem.status != 404:  # An earlier release, or none of the jobs exists.
                raise
        for job_id in followed:
            pending[job_id] = pending.pop(job_id)
        return heard


class _Listener:
    """Takes the lines of server-sent events, and notes the jobs that have ended or are gone."""

    def __init__(self, job_ids: Iterable[str], on_progress: OnSummary) -> None:
        self.ended: list[str] = []
        self.has_events = False
        self._unheard, self._on_progress = set(job_ids), on_progress
        self._fields: dict[str, str] = {}

    def __call__(self, line: str) -> bool:
        """Say whether to stop: every job's state has come, and some job can be handed over."""
        if line:
            name, _, value = line.partition(":")
            self._fields[name] = value.removeprefix(" ")
        elif (event := self._fields.pop("event", None)) in ("job", "gone"):
            report, self.has_events = json.loads(self._fields["data"]), True
            self._unheard.discard(report["id"])
            if event == "gone" or report["ended_at"]:
                self.ended.append(report["id"])
            elif self._on_progress is not None:
                self._on_progress(JobSummary.model_validate(report))
        return bool(self.ended) and not self._unheard


def call_about(job: JobOrId, method: str, suffix: str = "", **fields: Any) -> Call:
    """Make a call to a job's path, or to one below it."""
    if not _id(job).strip("."):  # Such a path would name another route.
        raise ValueError(f"{job!r} is not a job's id.")
    return Call(method, f"v1/jobs/{quote(_id(job), safe='')}{suffix}", job_id=_id(job), **fields)


def deadline_after(timeout: float | None) -> float:
    """Return the monotonic time at which a `timeout` that begins now ends."""
    return math.inf if timeout is None else monotonic() + timeout


def _id(job: JobOrId) -> str:
    return job if isinstance(job, str) else job.id


def _hold(on_progress: OnProgress) -> float:
    """Return how long the service should hold its next answer back."""
    return _LONGEST_WAIT if on_progress is None else _PROGRESS_SECONDS


def _has_ended(job: Job, deadline: float, on_progress: OnProgress) -> bool:
    """Say whether the wait is over. If not, report the job, and raise if time is up."""
    if job.ended_at is not None:
        return True
    if on_progress is not None:
        on_progress(job)
    if monotonic() >= deadline:
        raise WaitTimeoutError(job)
    return False
