"""The two clients. They differ only in how they take the steps of a plan."""

import time
from collections.abc import Callable, Coroutine
from contextlib import closing
from functools import partial, wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import anyio
import httpx

from goldeq.connections import AsyncConnections, Call, Connections
from goldeq.errors import GoldeqError
from goldeq.exchange import Plan, Step
from goldeq.operations import Operations, header_value

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Connections = TypeVar("_Connections", Connections, AsyncConnections)


class _BaseClient(Generic[_Connections]):
    _connections_type: type[_Connections]

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        retry_for: float = 60,
        on_retry: Callable[[GoldeqError], object] | None = None,
        network_timeout: float = 120,
        **httpx_options: Any,
    ) -> None:
        """Prepare to call the service at `url`, which may have a path. Nothing is sent yet.

        A call that finds the service busy or away is tried again for `retry_for` seconds, and
        `on_retry` is told of each such failure. A connection that is silent for `network_timeout`
        seconds counts as lost. Other options, such as `verify` or `proxy`, go to httpx.
        """
        if "timeout" in httpx_options:
            raise TypeError("Give timeout to solve or wait, or network_timeout to the client.")
        headers = httpx.Headers(httpx_options.pop("headers", None))
        if api_key:
            headers.update({b"Authorization": b"Bearer " + header_value(api_key, "API key")})
        options = httpx_options | {"headers": headers}
        self._connections: _Connections = self._connections_type(
            network_timeout, options | {"base_url": _base(url)}
        )
        self._operations = Operations(retry_for, on_retry)
        options |= {"retry_for": retry_for, "on_retry": on_retry}
        self._copy: Callable[[], Any] = partial(
            type(self), url, network_timeout=network_timeout, **options
        )

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        return self._copy, ()


def _base(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ValueError(f"The URL is not a web address: {error}") from None
    if base.scheme not in ("http", "https") or not base.host or base.query:
        raise ValueError("The URL must be like http://host:8000 or https://host/path.")
    return base


def _blocking(
    operation: Callable[Concatenate[Operations, _P], Plan[_T]],
) -> Callable[Concatenate["Client", _P], _T]:
    @wraps(operation)
    def method(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        with closing(operation(self._operations, *args, **kwargs)) as plan:
            outcome = None
            while True:
                step = _advance(plan, outcome)
                if isinstance(step, StopIteration):
                    value: _T = step.value
                    return value
                try:
                    outcome = self._take(step)
                except (httpx.RequestError, GoldeqError) as error:
                    outcome = error

    return method


def _awaitable(
    operation: Callable[Concatenate[Operations, _P], Plan[_T]],
) -> Callable[Concatenate["AsyncClient", _P], Coroutine[Any, Any, _T]]:
    @wraps(operation)
    async def method(self: "AsyncClient", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        with closing(operation(self._operations, *args, **kwargs)) as plan:
            outcome = None
            while True:
                step = _advance(plan, outcome)
                if isinstance(step, StopIteration):
                    value: _T = step.value
                    return value
                try:
                    outcome = await self._take(step)
                except (httpx.RequestError, GoldeqError) as error:
                    outcome = error

    return method


def _advance(plan: Plan[Any], outcome: Any) -> Step | StopIteration:
    """Tell a plan what came of its last step, and return its next step or its end."""
    try:
        return plan.throw(outcome) if isinstance(outcome, Exception) else plan.send(outcome)
    except StopIteration as end:
        return end


class Client(_BaseClient[Connections]):
    """Calls a goldeq service. Threads and processes may share one."""

    _connections_type = Connections

    solve = _blocking(Operations.solve)
    solve_batch = _blocking(Operations.solve_batch)
    submit = _blocking(Operations.submit)
    submit_batch = _blocking(Operations.submit_batch)
    wait = _blocking(Operations.wait)
    get = _blocking(Operations.get)
    trace = _blocking(Operations.trace)
    report = _blocking(Operations.report)
    cancel = _blocking(Operations.cancel)
    delete = _blocking(Operations.delete)
    jobs = _blocking(Operations.jobs)

    def close(self) -> None:
        """Close the connections. Jobs go on."""
        self._connections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take(self, step: Step) -> Any:
        if isinstance(step, Call):
            with self._connections.open(step) as response:
                response.read()
                return response
        return step() if callable(step) else time.sleep(step)


class AsyncClient(_BaseClient[AsyncConnections]):
    """`Client` with methods to await. It encodes problems and reads large answers in a thread."""

    _connections_type = AsyncConnections

    solve = _awaitable(Operations.solve)
    solve_batch = _awaitable(Operations.solve_batch)
    submit = _awaitable(Operations.submit)
    submit_batch = _awaitable(Operations.submit_batch)
    wait = _awaitable(Operations.wait)
    get = _awaitable(Operations.get)
    trace = _awaitable(Operations.trace)
    report = _awaitable(Operations.report)
    cancel = _awaitable(Operations.cancel)
    delete = _awaitable(Operations.delete)
    jobs = _awaitable(Operations.jobs)

    async def aclose(self) -> None:
        """Close the connections. Jobs go on."""
        await self._connections.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _take(self, step: Step) -> Any:
        if isinstance(step, Call):
            return await self._connections.send(step)
        return await (anyio.to_thread.run_sync(step) if callable(step) else anyio.sleep(step))
