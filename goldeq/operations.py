"""What a client can do, each as a plan that either client carries out."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any, TypeAlias
from urllib.parse import quote
from uuid import uuid4

from goldeq.connections import Call
from goldeq.encoding import Problem, Submission, encode_batch, encode_job
from goldeq.errors import GoldeqError, JobError, WaitTimeoutError
from goldeq.exchange import Exchange, Plan
from goldeq.schemas.job import BatchItem, Job, JobPage, JobSummary
from goldeq.schemas.result import Result, Trace

JobOrId: TypeAlias = JobSummary | str
OnProgress: TypeAlias = Callable[[Job], object] | None

# Proxies commonly close a connection that has been silent for 30 or 60 seconds.
_LONGEST_WAIT = 25.0
_PROGRESS_SECONDS = 0.5
_SHORTEST_POLL = 0.1
# An XLSX file is a ZIP archive, and these are its first bytes.
_XLSX = b"PK\x03\x04"


class SolvedJob(Job):
    """A job that has a result. Only the status `converged` says that x is an equilibrium."""

    result: Result


class SolvedBatch(Job):
    """A batch that has ended, with a result or an error for each problem that was started."""

    items: list[BatchItem]


class Operations(Exchange):
    """The methods of `Client` and `AsyncClient`."""

    def solve(
        self,
        /,
        problem: Problem | bytes,
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Plan[SolvedJob]:
        """Submit a problem and wait for its result, or raise JobError.

        `fields` are those of a request, such as `solver={"method": "gra"}` or `detail="summary"`.
        `timeout` and `on_progress` are as for `wait`.
        """
        encode = partial(encode_job, problem, fields)
        job = yield from self._run(encode, idempotency_key, timeout, on_progress)
        if job.result is None:
            raise JobError(job)
        return SolvedJob.model_construct(**dict(job))

    def solve_batch(
        self,
        /,
        problems: Iterable[Problem],
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Plan[SolvedBatch]:
        """Solve many problems as one job. Its `items` have each one's result or error, in order."""
        encode = partial(encode_batch, problems, fields)
        job = yield from self._run(encode, idempotency_key, timeout, on_progress)
        if job.items is None:
            raise JobError(job)
        return SolvedBatch.model_construct(**dict(job))

    def submit(
        self, /, problem: Problem | bytes, *, idempotency_key: str | None = None, **fields: Any
    ) -> Plan[Job]:
        """Queue a problem, and return its job without waiting."""
        return self._submit(partial(encode_job, problem, fields), idempotency_key)

    def submit_batch(
        self, /, problems: Iterable[Problem], *, idempotency_key: str | None = None, **fields: Any
    ) -> Plan[Job]:
        """Queue many problems as one job, and return it without waiting."""
        return self._submit(partial(encode_batch, problems, fields), idempotency_key)

    def wait(
        self, job: JobOrId, *, timeout: float | None = None, on_progress: OnProgress = None
    ) -> Plan[Job]:
        """Return a job once it has ended, however it ended.

        After `timeout` seconds this raises WaitTimeoutError, and the job goes on. Until the job
        ends, `on_progress` is called with it about twice a second.
        """
        deadline = _deadline(timeout)
        while True:
            started = monotonic()
            call = Call("GET", _path(job), _hold(deadline, on_progress), deadline)
            with _about(job):
                job = yield from self._fetch(Job, call)
            if _has_ended(job, deadline, on_progress):
                return job
            # A service that is stopping answers at once, whatever the wait.
            yield max(0.0, min(started + _SHORTEST_POLL, deadline) - monotonic())

    def get(self, job: JobOrId) -> Plan[Job]:
        """Return a job as it is now."""
        with _about(job):
            return (yield from self._fetch(Job, Call("GET", _path(job))))

    def trace(self, job: JobOrId) -> Plan[Trace]:
        """Return D against iterations and seconds, for a job that has a result."""
        with _about(job):
            return (yield from self._fetch(Trace, Call("GET", f"{_path(job)}/trace")))

    def report(self, job: JobOrId) -> Plan[bytes]:
        """Return a job that has a result as the bytes of an XLSX workbook."""
        with _about(job):
            return (yield from self._download(_XLSX, Call("GET", f"{_path(job)}/report.xlsx")))

    def cancel(self, job: JobOrId) -> Plan[Job]:
        """Stop a job, and return it. A running one keeps its last iterate."""
        with _about(job):
            return (yield from self._fetch(Job, Call("POST", f"{_path(job)}/cancel")))

    def delete(self, job: JobOrId) -> Plan[None]:
        """Stop a job, and erase its request, result and trace."""
        with _about(job):
            yield from self._send(Call("DELETE", _path(job)))

    def jobs(self, *, limit: int = 50, cursor: str | None = None) -> Plan[JobPage]:
        """List the caller's jobs, newest first. A page's `next_cursor` leads to the next."""
        query = {"limit": limit, **({"cursor": cursor} if cursor else {})}
        return self._fetch(JobPage, Call("GET", "v1/jobs", query=query))

    def _run(
        self,
        encode: Callable[[], Submission],
        key: str | None,
        timeout: float | None,
        on_progress: OnProgress,
    ) -> Plan[Job]:
        deadline = _deadline(timeout)
        job = yield from self._submit(encode, key, _hold(deadline, on_progress), deadline)
        if _has_ended(job, deadline, on_progress):
            return job
        return (yield from self.wait(job, timeout=deadline - monotonic(), on_progress=on_progress))

    def _submit(
        self,
        encode: Callable[[], Submission],
        key: str | None,
        wait: float = 0,
        deadline: float = math.inf,
    ) -> Plan[Job]:
        """Every try carries one key, so a lost answer cannot make a second job."""
        key = uuid4().hex if key is None else key
        header = {"Idempotency-Key": header_value(key, "idempotency key")}
        path, body = yield encode
        body["headers"] = body.get("headers", {}) | header
        try:
            return (yield from self._fetch(Job, Call("POST", path, wait, deadline, body=body)))
        except GoldeqError as error:
            error.idempotency_key = key
            raise


def header_value(text: str, noun: str) -> bytes:
    """Encode text for a header. httpx would refuse bad text by quoting it, and it may be secret."""
    if not text.strip() or not text.strip().isprintable():
        raise ValueError(f"The {noun} is blank, or has characters that no key has.")
    return text.strip().encode()


def _id(job: JobOrId) -> str:
    return job if isinstance(job, str) else job.id


def _path(job: JobOrId) -> str:
    if not _id(job).strip("."):  # Such a path would name another route.
        raise ValueError(f"{job!r} is not a job's id.")
    return f"v1/jobs/{quote(_id(job), safe='')}"


@contextmanager
def _about(job: JobOrId) -> Iterator[None]:
    try:
        yield
    except GoldeqError as error:
        error.job_id = _id(job)
        raise


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else monotonic() + timeout


def _hold(deadline: float, on_progress: OnProgress) -> float:
    """Return how long the service should hold its next answer back."""
    longest = _LONGEST_WAIT if on_progress is None else _PROGRESS_SECONDS
    return max(0.0, min(longest, deadline - monotonic()))


def _has_ended(job: Job, deadline: float, on_progress: OnProgress) -> bool:
    """Say whether the wait is over. If not, report the job, and raise if time is up."""
    if job.ended_at is not None:
        return True
    if on_progress is not None:
        on_progress(job)
    if monotonic() >= deadline:
        raise WaitTimeoutError(job)
    return False
