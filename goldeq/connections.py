"""How each client sends and waits. Connections are never shared by processes or event loops."""

import math
import os
import socket
import threading
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from contextlib import (
    AsyncExitStack,
    aclosing,
    asynccontextmanager,
    closing,
    contextmanager,
    suppress,
)
from dataclasses import dataclass, field
from typing import Any, TypeVar
from uuid import uuid4

import anyio
import httpx
from anyio.lowlevel import current_token

from goldeq.errors import GoldeqError

_T = TypeVar("_T")

_CONNECT_SECONDS = 10
# The service answers a wait at its deadline, and that answer needs time to arrive.
_GRACE_SECONDS = 2
_REQUEST_ID, _ID_PREFIX = "X-Request-Id", "goldeq-py-"
# Quick calls go fastest a few at a time. Slow ones must not keep a large service idle.
_FEW_CALLS, _MOST_CALLS, _PATIENCE_SECONDS = 8, 100, 1


@dataclass
class Call:
    """A request that is safe to send more than once."""

    method: str
    path: str
    wait: float = 0
    """Seconds for which the service may hold the answer back."""
    deadline: float = math.inf
    """The monotonic time at which the caller's `timeout` ends."""
    query: dict[str, Any] = field(default_factory=dict)
    body: dict[str, Any] = field(default_factory=dict)
    """The arguments by which httpx sends the body."""
    listener: Callable[[str], bool] | None = None
    """Takes the answer's lines as they come, until it returns True or `wait` is over."""
    job_id: str | None = None
    idempotency_key: str | None = None
    is_retry: bool = False

    def hold(self) -> float:
        """Return the part of `wait` that lies before the deadline."""
        return max(0, min(self.wait, self.deadline - time.monotonic()))

    def seconds_left(self) -> float:
        """Return how long from now the answer is worth waiting for."""
        return max(0, self.deadline - time.monotonic()) + _GRACE_SECONDS

    def named_in(self, error: GoldeqError) -> GoldeqError:
        """Give an error the job or the key of this call."""
        error.job_id, error.idempotency_key = self.job_id, self.idempotency_key
        return error

    def request(self, http: httpx.Client | httpx.AsyncClient, silence: float) -> httpx.Request:
        """Build the next try, which gives up after so many seconds of silence beyond its wait."""
        wait, left = round(self.hold(), 3), self.seconds_left()
        seconds, read = min(silence, left), min(silence + wait, left)
        timeout = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS), read=read)
        query = self.query | ({"wait": wait} if wait and not self.listener else {})
        request = http.build_request(
            self.method, self.path, params=query or None, timeout=timeout, **self.body
        )
        request.headers.setdefault(_REQUEST_ID, _ID_PREFIX + uuid4().hex)
        if self.is_retry:
            # A new connection may reach another of the service's processes.
            request.headers["Connection"] = "close"
        return request


def _check_echo(request: httpx.Request, response: httpx.Response) -> None:
    """Refuse the answer to another client's request. A proxy may drop or replace the id."""
    echo = response.headers.get(_REQUEST_ID, "")
    if echo.startswith(_ID_PREFIX) and echo != request.headers[_REQUEST_ID]:
        raise httpx.RemoteProtocolError("The answer that came was to another request.")


class BlockingConnections:
    """A pool of connections for each process. Its coroutines block, and never suspend."""

    def __init__(self, network_timeout: float, httpx_options: dict[str, Any]) -> None:
        self._network_timeout, self._options = network_timeout, httpx_options
        self._pools = {os.getpid(): httpx.Client(**httpx_options)}

    async def sleep(self, seconds: float) -> None:
        """Let some time pass."""
        time.sleep(seconds)

    async def compute(self, work: Callable[[], _T]) -> _T:
        """Do slow work."""
        return work()

    async def send(self, call: Call) -> httpx.Response:
        """Send a call, and read the answer."""
        http = self._pool()
        request = call.request(http, self._network_timeout)
        end = time.monotonic() + call.seconds_left()
        with closing(http.send(request, stream=True)) as response:
            _check_echo(request, response)
            if call.listener and response.is_success:
                with _cut_off(response, call.hold()), suppress(httpx.RequestError):
                    any(map(call.listener, response.iter_lines()))
            else:
                with _cut_off(response, end - time.monotonic()):
                    response.read()
        return response

    async def close(self) -> None:
        """Close this process's connections."""
        if http := self._pools.pop(os.getpid(), None):
            http.close()

    def _pool(self) -> httpx.Client:
        pools = dict(self._pools)
        if http := pools.get(os.getpid()):
            return http
        # A parent's pool is best left alone, since a fork may have caught its lock held. But
        # the caller's own transport would serve the new pool too, with the parent's sockets.
        if self._options.keys() & {"transport", "mounts"}:
            for inherited in pools.values():
                inherited.close()
        return self._pools.setdefault(os.getpid(), httpx.Client(**self._options))


@contextmanager
def _cut_off(response: httpx.Response, seconds: float) -> Iterator[None]:
    """Break the connection after a time. httpx limits each silence, and not their sum."""

    def cut() -> None:
        with suppress(OSError):
            stream.get_extra_info("socket").shutdown(socket.SHUT_RDWR)

    stream: Any = response.extensions.get("network_stream")
    timer = threading.Timer(seconds, cut)
    timer.daemon = True
    if stream is not None and seconds <= threading.TIMEOUT_MAX:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


class _LoopPool:
    """The connections of one event loop, which `keeper` closes."""

    def __init__(self, http: httpx.AsyncClient, keeper: AsyncGenerator[None]) -> None:
        self.http, self.keeper = http, keeper
        # Calls that the service holds back have their own turns, or they would block a cancel.
        self._few = {is_held: anyio.Semaphore(_FEW_CALLS) for is_held in (False, True)}
        self._most = {is_held: anyio.Semaphore(_MOST_CALLS) for is_held in (False, True)}

    @asynccontextmanager
    async def turn(self, is_held: bool) -> AsyncIterator[None]:
        """Let a few calls through at a time, and more when those are slow to end."""
        async with self._most[is_held], AsyncExitStack() as stack:
            with anyio.move_on_after(_PATIENCE_SECONDS):
                await stack.enter_async_context(self._few[is_held])
            yield


class AsyncConnections:
    """A pool of connections for each event loop, which closes when the loop ends."""

    sleep = staticmethod(anyio.sleep)
    compute = staticmethod(anyio.to_thread.run_sync)

    def __init__(self, network_timeout: float, httpx_options: dict[str, Any]) -> None:
        # The turns bound the connections. httpx's own queue takes quadratic time.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=2 * _FEW_CALLS)
        self._network_timeout, self._options = network_timeout, {"limits": limits} | httpx_options
        # Made now, so that a bad option shows at once.
        self._unused = [httpx.AsyncClient(**self._options)]
        self._pools: dict[object, _LoopPool] = {}

    async def send(self, call: Call) -> httpx.Response:
        """Send a call in its turn, and read the answer."""
        pool = await self._pool()
        with anyio.move_on_after(call.seconds_left()):
            async with pool.turn(is_held=call.wait > 0):
                request = call.request(pool.http, self._network_timeout)
                async with aclosing(await pool.http.send(request, stream=True)) as response:
                    _check_echo(request, response)
                    if call.listener and response.is_success:
                        await _listen(response, call.listener, call.hold())
                    else:
                        await response.aread()
                    return response
        raise httpx.ReadTimeout("timed out")

    async def close(self) -> None:
        """Close this event loop's connections."""
        if pool := self._pools.get((os.getpid(), current_token())):
            await pool.keeper.aclose()

    async def _pool(self) -> _LoopPool:
        loop = os.getpid(), current_token()
        if loop not in self._pools:
            try:
                http = self._unused.pop()
            except IndexError:
                http = httpx.AsyncClient(**self._options)
            self._pools[loop] = _LoopPool(http, self._keep(loop))
            await anext(self._pools[loop].keeper)
        return self._pools[loop]

    async def _keep(self, loop: object) -> AsyncGenerator[None]:
        """Close a loop's pool at the end. A loop finishes its generators before it closes."""
        try:
            yield
        finally:
            await self._pools.pop(loop).http.aclose()


async def _listen(answer: httpx.Response, listener: Callable[[str], bool], seconds: float) -> None:
    with anyio.move_on_after(seconds) as scope, suppress(httpx.RequestError):
        async for line in answer.aiter_lines():
            if listener(line):
                scope.cancel()  # Unlike a break, this unwinds httpx's generators.
