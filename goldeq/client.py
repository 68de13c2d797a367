"""The two clients. They differ only in how they take the steps of a plan."""

import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import closing
from functools import partial, wraps
from typing import Any, Generic, Self, TypeVar

import anyio
import httpx

from goldeq.connections import AsyncConnections, Call, Connections
from goldeq.errors import GoldeqError
from goldeq.events import OnSummary
from goldeq.exchange import Item, Plan, Step
from goldeq.operations import JobOrId, Operations, header_value
from goldeq.schemas.job import Job

_Connections = TypeVar("_Connections", Connections, AsyncConnections)
_Class = TypeVar("_Class", bound=type)
_Operation = Callable[..., Plan[Any]]


class _BaseClient(Operations, Generic[_Connections]):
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
        super().__init__(retry_for, on_retry)
        if "timeout" in httpx_options:
            raise TypeError("Give timeout to solve or wait, or network_timeout to the client.")
        headers = httpx.Headers(httpx_options.pop("headers", None))
        if api_key:
            headers.update({b"Authorization": b"Bearer " + header_value(api_key, "API key")})
        options = httpx_options | {"headers": headers}
        self._connections: _Connections = self._connections_type(
            network_timeout, options | {"base_url": _base(url)}
        )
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


def _with_methods(make: Callable[[_Operation], Callable[..., Any]]) -> Callable[[_Class], _Class]:
    """Give a client, for each public plan of `Operations`, a method that carries it out."""

    def decorate(client: _Class) -> _Class:
        for name, operation in vars(Operations).items():
            if not name.startswith("_"):
                setattr(client, name, wraps(operation)(make(operation)))
        return client

    return decorate


def _blocking(operation: _Operation) -> Callable[..., Any]:
    def method(self: "Client", /, *args: Any, **kwargs: Any) -> Any:
        [value] = self._items(_as_item(operation(self, *args, **kwargs)))
        return value

    return method


def _awaitable(operation: _Operation) -> Callable[..., Any]:
    async def method(self: "AsyncClient", /, *args: Any, **kwargs: Any) -> Any:
        [value] = [each async for each in self._items(_as_item(operation(self, *args, **kwargs)))]
        return value

    return method


def _as_item(plan: Plan[Any]) -> Plan[None]:
    yield Item((yield from plan))


def _advance(plan: Plan[None], outcome: Any) -> Step | None:
    """Tell a plan what came of its last step, and return its next step if it has one."""
    try:
        return plan.throw(outcome) if isinstance(outcome, Exception) else plan.send(outcome)
    except StopIteration:
        return None


@_with_methods(_blocking)
class Client(_BaseClient[Connections]):
    """Calls a goldeq service. Threads and processes may share one."""

    _connections_type = Connections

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
        return self._items(self._as_completed(jobs, timeout, on_progress))

    def close(self) -> None:
        """Close the connections. Jobs go on."""
        self._connections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _items(self, plan: Plan[None]) -> Iterator[Any]:
        with closing(plan):
            outcome: Any = None
            while (step := _advance(plan, outcome)) is not None:
                outcome = None
                try:
                    match step:
                        case Item(value):
                            yield value
                        case Call():
                            outcome = self._connections.send(step)
                        case float() | int():
                            time.sleep(step)
                        case _:
                            outcome = step()
                except (httpx.RequestError, GoldeqError) as error:
                    outcome = error


@_with_methods(_awaitable)
class AsyncClient(_BaseClient[AsyncConnections]):
    """`Client` with methods to await. It encodes problems and reads large answers in a thread."""

    _connections_type = AsyncConnections

    def as_completed(
        self,
        jobs: Iterable[JobOrId],
        *,
        timeout: float | None = None,
        on_progress: OnSummary = None,
    ) -> AsyncIterator[Job]:
        """Yield each job as it ends, as `Client.as_completed` does, to an `async for`."""
        return self._items(self._as_completed(jobs, timeout, on_progress))

    async def aclose(self) -> None:
        """Close the connections. Jobs go on."""
        await self._connections.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _items(self, plan: Plan[None]) -> AsyncIterator[Any]:
        with closing(plan):
            outcome: Any = None
            while (step := _advance(plan, outcome)) is not None:
                outcome = None
                try:
                    match step:
                        case Item(value):
                            yield value
                        case Call():
                            outcome = await self._connections.send(step)
                        case float() | int():
                            await anyio.sleep(step)
                        case _:
                            outcome = await anyio.to_thread.run_sync(step)
                except (httpx.RequestError, GoldeqError) as error:
                    outcome = error
