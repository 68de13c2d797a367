"""The API's connections to Redis: few, quick to fail, and able to follow a failover."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import redis
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.commands.core import AsyncScript

from app.store.layout import script

T = TypeVar("T")

CONNECTIONS = 32
# Together, these keep a request from waiting two seconds on a Redis that hangs.
_TICKS, _TICK_SECONDS = 6, 0.25


class Connections:
    """A bounded pool. A call waits its turn for as long as Redis keeps answering others."""

    def __init__(self, url: str, on_failover: Callable[[], None]) -> None:
        self._redis = Redis.from_url(
            url,
            max_connections=CONNECTIONS,
            socket_timeout=None,
            socket_connect_timeout=None,
            # One more try, at once, replaces a connection that predates a restart of Redis.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        )
        self._on_failover = on_failover
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._timed_out_at = 0.0
        self._scripts: dict[str, AsyncScript] = {}

    async def close(self) -> None:
        """Close the connections."""
        await self._redis.aclose()

    async def run(self, name: str, *args: Any, flag: str = "allow-oom") -> Any:
        """Run one of the store's scripts."""
        if name not in self._scripts:
            self._scripts[name] = self._redis.register_script(script(name, flag))
        return await self.call(lambda _: self._scripts[name](args=args))

    async def call(self, work: Callable[[Redis], Awaitable[T]]) -> T:
        """Do work that is safe to repeat, or raise RedisError."""
        asked_at = time.monotonic()
        async with self._turns:
            if self._timed_out_at > asked_at:
                raise redis.TimeoutError("Redis is not answering.")
            try:
                async with _patience():
                    return await self._on_primary(work)
            except TimeoutError:
                self._timed_out_at = time.monotonic()
                raise redis.TimeoutError("Redis did not answer in time.") from None

    async def _on_primary(self, work: Callable[[Redis], Awaitable[T]]) -> T:
        try:
            return await work(self._redis)
        except redis.ReadOnlyError:
            # The server was demoted. A new connection to the same address finds its successor.
            pool = self._redis.connection_pool
            await pool.update_active_connections_for_reconnect()  # type: ignore[no-untyped-call]
            await pool.disconnect(inuse_connections=False)
            self._on_failover()
            return await work(self._redis)


@asynccontextmanager
async def _patience() -> AsyncIterator[None]:
    """Time out by counting ticks, so that a busy event loop does not pass for a silent Redis."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle

    def tick(left: int) -> None:
        nonlocal timer
        if left:
            timer = loop.call_later(_TICK_SECONDS, tick, left - 1)
        else:
            limit.reschedule(loop.time())

    async with asyncio.timeout(None) as limit:
        timer = loop.call_later(_TICK_SECONDS, tick, _TICKS - 1)
        try:
            yield
        finally:
            timer.cancel()


class SharedReads:
    """Lets the requests that want the same thing share one read.

    A request joins only a read that has not begun, so it never sees a state from before it asked.
    """

    def __init__(self) -> None:
        self._next: dict[Hashable, asyncio.Task[Any]] = {}
        self._current: dict[Hashable, asyncio.Task[Any]] = {}

    async def get(self, key: Hashable, read: Callable[[], Awaitable[T]]) -> T:
        """Give what `read` gives."""
        if key not in self._next:
            self._next[key] = asyncio.create_task(self._read_in_turn(key, read))
        value: T = await asyncio.shield(self._next[key])
        return value

    async def _read_in_turn(self, key: Hashable, read: Callable[[], Awaitable[T]]) -> T:
        try:
            if key in self._current:
                await self._current[key]  # If Redis fails that read, it fails this one too.
        finally:
            task = self._next.pop(key)
        self._current[key] = task
        try:
            return await read()
        finally:
            del self._current[key]
