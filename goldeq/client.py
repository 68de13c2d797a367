"""The two clients. Each method is written once, as a coroutine, which `Client` runs in place."""

from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator
from functools import partial, wraps
from typing import Any, Concatenate, Literal, ParamSpec, Self, TypeVar
from urllib.parse import quote

from goldeq.connections import AsyncConnections, BlockingConnections, Call
from goldeq.encoding import File, Problem, encode_batch, encode_file, encode_job
from goldeq.operations import (
    JobOrId,
    OnProgress,
    OnSummary,
    Operations,
    SolvedBatch,
    SolvedFile,
    SolvedJob,
    call_about,
    deadline_after,
)
from goldeq.schemas.job import Job, JobPage
from goldeq.schemas.result import Trace
from goldeq.schemas.uploads import UploadedJob

_P = ParamSpec("_P")
_T = TypeVar("_T")

# An XLSX file is a ZIP archive, and these are its first bytes.
_XLSX = b"PK\x03\x04"


class AsyncClient(Operations):
    """`Client` with methods to await. It encodes problems and reads large answers in a thread."""

    _connections_type = AsyncConnections

    async def solve(
        self,
        /,
        problem: Problem | bytes,
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> SolvedJob:
        """Submit a problem and wait for its result, or raise JobError.

        `fields` are those of a request, such as `solver={"method": "gra"}` or `detail="summary"`,
        and `ttl` and `webhook`. `timeout` and `on_progress` are as for `wait`.
        """
        call = await self._submission(
            partial(encode_job, problem), fields, idempotency_key, timeout
        )
        return await self._solve(SolvedJob, call, on_progress)

    async def solve_batch(
        self,
        /,
        problems: Iterable[Problem],
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> SolvedBatch:
        """Solve many problems as one job. Its `items` have each one's result or error, in order."""
        encode = partial(encode_batch, problems)
        call = await self._submission(encode, fields, idempotency_key, timeout)
        return await self._solve(SolvedBatch, call, on_progress)

    async def solve_file(
        self,
        /,
        file: File,
        *,
        timeout: float | None = None,
        on_progress: OnProgress = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> SolvedFile:
        """Upload a file and wait for its result. `options` are an upload's, such as `slope=1`."""
        call = await self._submission(partial(encode_file, file), options, idempotency_key, timeout)
        return await self._solve(SolvedFile, call, on_progress)

    async def submit(
        self, /, problem: Problem | bytes, *, idempotency_key: str | None = None, **fields: Any
    ) -> Job:
        """Queue a problem, and return its job without waiting."""
        call = await self._submission(partial(encode_job, problem), fields, idempotency_key)
        return await self._fetch(Job, call)

    async def submit_batch(
        self, /, problems: Iterable[Problem], *, idempotency_key: str | None = None, **fields: Any
    ) -> Job:
        """Queue many problems as one job, and return it without waiting."""
        call = await self._submission(partial(encode_batch, problems), fields, idempotency_key)
        return await self._fetch(Job, call)

    async def submit_file(
        self, /, file: File, *, idempotency_key: str | None = None, **options: Any
    ) -> UploadedJob:
        """Queue the problem in a file, and return its job without waiting."""
        call = await self._submission(partial(encode_file, file), options, idempotency_key)
        return await self._fetch(UploadedJob, call)

    async def wait(
        self, job: JobOrId, *, timeout: float | None = None, on_progress: OnProgress = None
    ) -> Job:
        """Return a job once it has ended, however it ended.

        After `timeout` seconds this raises WaitTimeoutError, and the job goes on. Until the job
        ends, `on_progress` is called with it about twice a second.
        """
        return await self._wait(job, deadline_after(timeout), on_progress)

    def as_completed(
        self,
        jobs: Iterable[JobOrId],
        *,
        timeout: float | None = None,
        on_progress: OnSummary = None,
    ) -> AsyncIterator[Job]:
        """Yield each job as it ends, as `Client.as_completed` does, to an `async for`."""
        return self._as_completed(jobs, timeout, on_progress)

    async def get(self, job: JobOrId) -> Job:
        """Return a job as it is now."""
        return await self._fetch(Job, call_about(job, "GET"))

    async def trace(self, job: JobOrId) -> Trace:
        """Return D against iterations and seconds, for a job that has a result."""
        return await self._fetch(Trace, call_about(job, "GET", "/trace"))

    async def report(self, job: JobOrId) -> bytes:
        """Return a job's report, as the bytes of an XLSX workbook."""
        return await self._download(call_about(job, "GET", "/report.xlsx"), opening=_XLSX)

    async def table(
        self, job: JobOrId, name: str, *, decimal: Literal["point", "comma"] = "point"
    ) -> bytes:
        """Return one table of a job's result, such as `firms`, as the bytes of a CSV file."""
        call = call_about(job, "GET", f"/{quote(name, safe='')}.csv", query={"decimal": decimal})
        return await self._download(call, media_type="text/csv")

    async def cancel(self, job: JobOrId) -> Job:
        """Stop a job, and return it. A running one keeps its last iterate."""
        return await self._fetch(Job, call_about(job, "POST", "/cancel"))

    async def delete(self, job: JobOrId) -> None:
        """Stop a job, and erase its request, result and trace."""
        await self._send(call_about(job, "DELETE"))

    async def jobs(self, *, limit: int = 50, cursor: str | None = None) -> JobPage:
        """List the caller's jobs, newest first. A page's `next_cursor` leads to the next."""
        query = {"limit": limit, **({"cursor": cursor} if cursor else {})}
        return await self._fetch(JobPage, Call("GET", "v1/jobs", query=query))

    async def aclose(self) -> None:
        """Close the connections. Jobs go on."""
        await self._connections.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


def _finish(coroutine: Coroutine[Any, Any, _T]) -> _T:
    """Run a coroutine on blocking connections. It never suspends, so it needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        value: _T = stop.value
        return value
    raise RuntimeError("A blocking call waited for an event loop.")


def _blocking(
    method: Callable[Concatenate[Any, _P], Coroutine[Any, Any, _T]],
) -> Callable[Concatenate[Any, _P], _T]:
    return wraps(method)(lambda *args, **kwargs: _finish(method(*args, **kwargs)))


class Client(Operations):
    """Calls a goldeq service. Threads and processes may share one."""

    _connections_type = BlockingConnections

    solve = _blocking(AsyncClient.solve)
    solve_batch = _blocking(AsyncClient.solve_batch)
    solve_file = _blocking(AsyncClient.solve_file)
    submit = _blocking(AsyncClient.submit)
    submit_batch = _blocking(AsyncClient.submit_batch)
    submit_file = _blocking(AsyncClient.submit_file)
    wait = _blocking(AsyncClient.wait)
    get = _blocking(AsyncClient.get)
    trace = _blocking(AsyncClient.trace)
    report = _blocking(AsyncClient.report)
    table = _blocking(AsyncClient.table)
    cancel = _blocking(AsyncClient.cancel)
    delete = _blocking(AsyncClient.delete)
    jobs = _blocking(AsyncClient.jobs)

    def as_completed(
        self,
        jobs: Iterable[JobOrId],
        *,
        timeout: float | None = None,
        on_progress: OnSummary = None,
    ) -> Iterator[Job]:
        """Yield each job as it ends, however it ends.

        After `timeout` seconds this raises WaitTimeoutError, and the jobs go on. `on_progress` is
        called with each report of a job that has not ended.
        """
        ended = self._as_completed(jobs, timeout, on_progress)
        while job := _finish(anext(ended, None)):
            yield job

    def close(self) -> None:
        """Close the connections. Jobs go on."""
        _finish(self._connections.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
