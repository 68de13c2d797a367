"""What a client can do, each as a plan that either client carries out."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from time import monotonic
from typing import Any, Literal, TypeAlias, TypeVar
from urllib.parse import quote
from uuid import uuid4

import httpx

from goldeq.connections import Call
from goldeq.encoding import Problem, Submission, encode_batch, encode_job
from goldeq.errors import GoldeqError, JobError, NoAnswerInTimeError, ServiceError, WaitTimeoutError
from goldeq.events import Listener, OnSummary
from goldeq.exchange import Exchange, Item, Plan
from goldeq.files import File, encode_file
from goldeq.schemas.job import BatchItem, Job, JobPage, JobSummary
from goldeq.schemas.result import Result, Trace
from goldeq.schemas.uploads import UploadedJob
from goldeq.typed import method

JobOrId: TypeAlias = JobSummary | str
OnProgress: TypeAlias = Callable[[Job], object] | None
_Encode: TypeAlias = Callable[[dict[str, Any]], Submission]
_Job = TypeVar("_Job", bound=Job)

# Proxies commonly close a connection that has been silent for 30 or 60 seconds.
_LONGEST_WAIT = 25.0
_PROGRESS_SECONDS = 0.5
_SHORTEST_POLL = 0.1
# Jobs beyond what one stream may follow take turns.
_MOST_FOLLOWED, _TURN_SECONDS = 200, 1.0
# These say what to do with a job, and are no part of its request.
_TERMS = ("ttl", "webhook")
# An XLSX file is a ZIP archive, and these are its first bytes.
_XLSX = b"PK\x03\x04"


class SolvedJob(Job):
    """A job that has a result. Only the status `converged` says that x is an equilibrium."""

    result: Result


class SolvedFile(SolvedJob, UploadedJob):
    """A job that has a result, with `notes` on how its file was read."""


class SolvedBatch(Job):
    """A batch that has ended, with a result or an error for each problem that was started."""

    items: list[BatchItem]


class Operations(Exchange):
    """The methods of `Client` and `AsyncClient`."""

    @method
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

        `fields` are those of a request, such as `solver={"method": "gra"}` or `detail="summary"`,
        and `ttl` and `webhook`. `timeout` and `on_progress` are as for `wait`.
        """
        encode = partial(encode_job, problem)
        job = yield from self._run(Job, encode, fields, idempotency_key, timeout, on_progress)
        if job.result is None:
            raise JobError(job)
        return SolvedJob.model_construct(**dict(job))

    @method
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
        encode = partial(encode_batch, problems)
        job = yield from self._run(Job, encode, fields, idempotency_key, timeout, on_progress)
        if job.items is None:
            raise JobError(job)
        return SolvedBatch.model_construct(**dict(job))

    @method
    def solve_file(
        self,
        /,
        file: File,
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Plan[SolvedFile]:
        """Upload a file and wait for its result. `options` are an upload's, such as `slope=1`."""
        encode = partial(encode_file, file)
        job = yield from self._run(
            UploadedJob, encode, options, idempotency_key, timeout, on_progress
        )
        if job.result is None:
            raise JobError(job)
        return SolvedFile.model_construct(**dict(job))

    @method
    def submit(
        self, /, problem: Problem | bytes, *, idempotency_key: str | None = None, **fields: Any
    ) -> Plan[Job]:
        """Queue a problem, and return its job without waiting."""
        return self._submit(Job, partial(encode_job, problem), fields, idempotency_key)

    @method
    def submit_batch(
        self, /, problems: Iterable[Problem], *, idempotency_key: str | None = None, **fields: Any
    ) -> Plan[Job]:
        """Queue many problems as one job, and return it without waiting."""
        return self._submit(Job, partial(encode_batch, problems), fields, idempotency_key)

    @method
    def submit_file(
        self, /, file: File, *, idempotency_key: str | None = None, **options: Any
    ) -> Plan[UploadedJob]:
        """Queue the problem in a file, and return its job without waiting."""
        return self._submit(UploadedJob, partial(encode_file, file), options, idempotency_key)

    @method
    def wait(
        self, job: JobOrId, *, timeout: float | None = None, on_progress: OnProgress = None
    ) -> Plan[Job]:
        """Return a job once it has ended, however it ended.

        After `timeout` seconds this raises WaitTimeoutError, and the job goes on. Until the job
        ends, `on_progress` is called with it about twice a second.
        """
        return self._wait(job, _deadline(timeout), on_progress)

    @method
    def get(self, job: JobOrId) -> Plan[Job]:
        """Return a job as it is now."""
        with _about(job):
            return (yield from self._fetch(Job, Call("GET", _path(job))))

    @method
    def trace(self, job: JobOrId) -> Plan[Trace]:
        """Return D against iterations and seconds, for a job that has a result."""
        with _about(job):
            return (yield from self._fetch(Trace, Call("GET", f"{_path(job)}/trace")))

    @method
    def report(self, job: JobOrId) -> Plan[bytes]:
        """Return a job's report, as the bytes of an XLSX workbook."""
        call = Call("GET", f"{_path(job)}/report.xlsx")
        with _about(job):
            return (yield from self._download(call, lambda got: got.content.startswith(_XLSX)))

    @method
    def table(
        self, job: JobOrId, name: str, *, decimal: Literal["point", "comma"] = "point"
    ) -> Plan[bytes]:
        """Return one table of a job's result, such as `firms`, as the bytes of a CSV file."""
        call = Call("GET", f"{_path(job)}/{quote(name, safe='')}.csv", query={"decimal": decimal})
        with _about(job):
            return (yield from self._download(call, _is_csv))

    @method
    def cancel(self, job: JobOrId) -> Plan[Job]:
        """Stop a job, and return it. A running one keeps its last iterate."""
        with _about(job):
            return (yield from self._fetch(Job, Call("POST", f"{_path(job)}/cancel")))

    @method
    def delete(self, job: JobOrId) -> Plan[None]:
        """Stop a job, and erase its request, result and trace."""
        with _about(job):
            yield from self._send(Call("DELETE", _path(job)))

    @method
    def jobs(self, *, limit: int = 50, cursor: str | None = None) -> Plan[JobPage]:
        """List the caller's jobs, newest first. A page's `next_cursor` leads to the next."""
        query = {"limit": limit, **({"cursor": cursor} if cursor else {})}
        return self._fetch(JobPage, Call("GET", "v1/jobs", query=query))

    def _run(
        self,
        model: type[_Job],
        encode: _Encode,
        fields: dict[str, Any],
        key: str | None,
        timeout: float | None,
        on_progress: OnProgress,
    ) -> Plan[_Job]:
        deadline = _deadline(timeout)
        # The service begins to hold only once it has read the request, which takes time too.
        wait = min(_hold(on_progress), (deadline - monotonic()) / 4)
        job = yield from self._submit(model, encode, fields, key, wait, deadline)
        if _has_ended(job, deadline, on_progress):
            return job
        return job.model_copy(update=dict((yield from self._wait(job, deadline, on_progress))))

    def _wait(self, job: JobOrId, deadline: float, on_progress: OnProgress) -> Plan[Job]:
        while True:
            started = monotonic()
            job = yield from self._poll(job, _hold(on_progress), deadline)
            if _has_ended(job, deadline, on_progress):
                return job
            yield _pause(started, deadline)

    def _poll(self, job: JobOrId, wait: float, deadline: float) -> Plan[Job]:
        try:
            with _about(job):
                return (yield from self._fetch(Job, Call("GET", _path(job), wait, deadline)))
        except NoAnswerInTimeError as error:
            # A hung service is a wait that timed out. One that refuses connections is away.
            is_hung = not isinstance(error.__cause__, httpx.ConnectError)
            if is_hung and isinstance(job, Job) and job.ended_at is None:
                raise WaitTimeoutError(job) from error
            raise

    def _as_completed(
        self, jobs: Iterable[JobOrId], timeout: float | None, on_progress: OnSummary
    ) -> Plan[None]:
        if isinstance(jobs, str | JobSummary):
            raise TypeError("as_completed takes a list of jobs.")
        pending, deadline = {_id(job): job for job in jobs}, _deadline(timeout)
        has_events = True
        while pending:
            started = monotonic()
            if has_events and started < deadline:
                has_events = yield from self._follow(pending, deadline, on_progress)
            else:
                wait = _PROGRESS_SECONDS / len(pending)
                job = yield from self._poll(pending.pop(next(iter(pending))), wait, deadline)
                if _has_ended(job, deadline, on_progress):
                    yield Item(job)
                    continue
                pending[job.id] = job
            if pending:
                yield _pause(started, deadline)

    def _follow(
        self, pending: dict[str, JobOrId], deadline: float, on_progress: OnSummary
    ) -> Plan[bool]:
        """Listen until some jobs end, and hand them over. Return whether any event came.

        The stream is closed by then, so a caller that stops early leaves nothing open.
        """
        followed = list(islice(pending, _MOST_FOLLOWED))
        seconds = _LONGEST_WAIT if len(followed) == len(pending) else _TURN_SECONDS
        heard = Listener(followed, on_progress)
        call = Call("GET", "v1/events", seconds, deadline, {"job": followed}, listener=heard)
        try:
            yield from self._send(call)
        except ServiceError as error:
            if error.problem.status == 404:  # An earlier release, or none of the jobs exists.
                return False
            raise
        for job_id in heard.ended:
            yield Item((yield from self._poll(pending.pop(job_id), 0, deadline)))
        for job_id in filter(pending.__contains__, followed):
            pending[job_id] = pending.pop(job_id)
        return heard.has_events

    def _submit(
        self,
        model: type[_Job],
        encode: _Encode,
        fields: dict[str, Any],
        key: str | None,
        wait: float = 0,
        deadline: float = math.inf,
    ) -> Plan[_Job]:
        """Every try carries one key, so a lost answer cannot make a second job."""
        key = uuid4().hex if key is None else key
        header = {"Idempotency-Key": header_value(key, "idempotency key")}
        terms = {name: value for name in _TERMS if (value := fields.pop(name, None)) is not None}
        path, body = yield partial(encode, fields)
        body["headers"] = body.get("headers", {}) | header
        try:
            return (yield from self._fetch(model, Call("POST", path, wait, deadline, terms, body)))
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


def _is_csv(response: httpx.Response) -> bool:
    media_type: str = response.headers.get("Content-Type", "")
    return media_type.startswith("text/csv")


def _hold(on_progress: OnProgress) -> float:
    """Return how long the service should hold its next answer back."""
    return _LONGEST_WAIT if on_progress is None else _PROGRESS_SECONDS


def _pause(started: float, deadline: float) -> float:
    """Space the calls to a service that is stopping, which answers at once whatever the wait."""
    return max(0.0, min(started + _SHORTEST_POLL, deadline) - monotonic())


def _has_ended(job: Job, deadline: float, on_progress: OnProgress) -> bool:
    """Say whether the wait is over. If not, report the job, and raise if time is up."""
    if job.ended_at is not None:
        return True
    if on_progress is not None:
        on_progress(job)
    if monotonic() >= deadline:
        raise WaitTimeoutError(job)
    return False
