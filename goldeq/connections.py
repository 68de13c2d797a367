"""The connections of a client, which are never shared between processes or event loops."""

import math
import os
import socket
import threading
from collections import defaultdict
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
from time import monotonic
from typing import Any, Generic, TypeVar
from uuid import uuid4

import anyio
import httpx
from anyio.lowlevel import current_token

_Http = TypeVar("_Http", httpx.Client, httpx.AsyncClient)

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
    listener: Callable[[str], bool] | None = None
    """Takes the answer's lines as they come, until it returns True or `wait` is over."""
    is_retry: bool = False

    def hold(self) -> float:
        """Return the part of `wait` that lies before the deadline."""
        return max(0, min(self.wait, self.deadline - monotonic()))

    def seconds_left(self) -> float:
        """Return how long from now the answer is worth waiting for."""
        return max(0, self.deadline - monotonic()) + _GRACE_SECONDS


class _Connections(Generic[_Http]):
    _http_type: type[_Http]

    def __init__(self, network_timeout: float, httpx_options: dict[str, Any]) -> None:
        self._network_timeout, self._options = network_timeout, httpx_options
        # Made now, so that a bad option shows at once.
        self._unused: list[_Http] = [self._http_type(**httpx_options)]

    def _new_http(self) -> _Http:
        try:
            return self._unused.pop()
        except IndexError:
            return self._http_type(**self._options)

    def _build(self, http: _Http, call: Call) -> httpx.Request:
        wait = round(call.hold(), 3)
        seconds = min(self._network_timeout, call.seconds_left())
        read = min(self._network_timeout + wait, call.seconds_left())
        timeout = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS), read=read)
        query = call.query | ({"wait": wait} if wait and not call.listener else {})
        request = http.build_request(
            call.method, call.path, params=query or None, timeout=timeout, **call.body
        )
        request.headers.setdefault(_REQUEST_ID, _ID_PREFIX + uuid4().hex)
        if call.is_retry:
            # A new connection may reach another of the service's processes.
            request.headers["Connection"] = "close"
        return request


def _check_echo(request: httpx.Request, response: httpx.Response) -> None:
    """Refuse the answer to another client's request. A proxy may drop or replace the id."""
    echo = response.headers.get(_REQUEST_ID, "")
    if echo.startswith(_ID_PREFIX) and echo != request.headers[_REQUEST_ID]:
        raise httpx.RemoteProtocolError("The answer that came was to another request.")


class Connections(_Connections[httpx.Client]):
    """A pool of connections for each process."""

    _http_type = httpx.Client

    def __init__(self, network_timeout: float, httpx_options: dict[str, Any]) -> None:
        super().__init__(network_timeout, httpx_options)
        self._pools: dict[int, httpx.Client] = {}

    def send(self, call: Call) -> httpx.Response:
        """Send a call, and read the answer."""
        http = self._pool()
        request, end = self._build(http, call), monotonic() + call.seconds_left()
        with closing(http.send(request, stream=True)) as response:
            _check_echo(request, response)
            if call.listener and response.is_success:
                with _cut_off(response, monotonic() + call.hold()), suppress(httpx.RequestError):
                    any(map(call.listener, response.iter_lines()))
            else:
                with _cut_off(response, end):
                    response.read()
        return response

    def close(self) -> None:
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
        return self._pools.setdefault(os.getpid(), self._new_http())


@contextmanager
def _cut_off(response: httpx.Response, end: float) -> Iterator[None]:
    """Break the connection at a time. httpx limits each silence, and not their sum."""
    stream = response.extensions.get("network_stream")
    if stream is None or end - monotonic() > threading.TIMEOUT_MAX:
        yield
        return

    def cut() -> None:
        with suppress(OSError):
            stream.get_extra_info("socket").shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(end - monotonic(), cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class _Gate:
    """Lets a few calls through at a time, and more when those are slow to end."""

    def __init__(self) -> None:
        self._few, self._most = anyio.Semaphore(_FEW_CALLS), anyio.Semaphore(_MOST_CALLS)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._most, AsyncExitStack() as held:
            with anyio.move_on_after(_PATIENCE_SECONDS):
                await held.enter_async_context(self._few)
            yield


@dataclass
class _LoopPool:
    http: httpx.AsyncClient
    keeper: AsyncGenerator[None]
    # Calls that the service holds back have their own gate, or they would block a cancel.
    gates: defaultdict[bool, _Gate] = field(default_factory=lambda: defaultdict(_Gate))


class AsyncConnections(_Connections[httpx.AsyncClient]):
    """A pool of connections for each event loop, which closes when the loop ends."""

    _http_type = httpx.AsyncClient

    def __init__(self, network_timeout: float, httpx_options: dict[str, Any]) -> None:
        # The gates bound the connections. httpx's own queue takes quadratic time.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=2 * _FEW_CALLS)
        super().__init__(network_timeout, {"limits": limits} | httpx_options)
        self._pools: dict[object, _LoopPool] = {}

    async def send(self, call: Call) -> httpx.Response:
        """Send a call in its turn, and read the answer."""
        pool = await self._pool()
        with anyio.move_on_after(call.seconds_left()):
            async with pool.gates[call.wait > 0].turn():
                request = self._build(pool.http, call)
                async with aclosing(await pool.http.send(request, stream=True)) as response:
                    _check_echo(request, response)
                    if call.listener and response.is_success:
                        await _listen(response, call.listener, call.hold())
                    else:
                        await response.aread()
                    return response
        raise httpx.ReadTimeout("timed out")

    async def aclose(self) -> None:
        """Close this event loop's connections."""
        if pool := self._pools.get(_this_loop()):
            await pool.keeper.aclose()

    async def _pool(self) -> _LoopPool:
        loop = _this_loop()
        if loop not in self._pools:
            self._pools[loop] = _LoopPool(self._new_http(), self._keep(loop))
            await anext(self._pools[loop].keeper)
        return self._pools[loop]

    async def _keep(self, loop: object) -> AsyncGenerator[None]:
        """Close a loop's pool at the end. A loop finishes its generators before it closes."""
        try:
            yield
        finally:
            await self._pools.pop(loop).http.aclose()


async def _listen(
    response: httpx.Response, listener: Callable[[str], bool], seconds: float
) -> None:
    with anyio.move_on_after(seconds) as scope, suppress(httpx.RequestError):
        async for line in response.aiter_lines():
            if listener(line):
                scope.cancel()  # Unlike a break, this unwinds httpx's generators.


def _this_loop() -> object:
    return os.getpid(), current_token()
