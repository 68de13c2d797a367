"""The API's connections to Redis: few, quick to fail, and able to follow a failover."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from functools import cache
from typing import Any, TypeVar

import redis
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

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
        self.close = self._redis.aclose
        self._on_failover = on_failover
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._timed_out_at = 0.0
        self._registered = cache(self._redis.register_script)
        self._next_reads: dict[Hashable, asyncio.Task[Any]] = {}
        self._current_reads: dict[Hashable, asyncio.Task[Any]] = {}

    async def run(self, name: str, *args: Any, flag: str = "allow-oom") -> Any:
        """Run one of the store's scripts."""
        return await self.call(lambda _: self._registered(script(name, flag))(args=args))

    async def call(self, work: Callable[[Redis], Awaitable[T]]) -> T:
        """Do work that is safe to repeat, or raise RedisError."""
        asked_at = time.monotonic()
        async with self._turns:
            if self._timed_out_at > asked_at:
                raise redis.TimeoutError("Redis is not answering.")
            patience = asyncio.timeout(None)
            ticking = asyncio.create_task(_run_out(patience))
            try:
                async with patience:
                    return await self._on_primary(work)
            except TimeoutError:
                self._timed_out_at = time.monotonic()
                raise redis.TimeoutError("Redis did not answer in time.") from None
            finally:
                ticking.cancel()

    async def shared(self, key: Hashable, read: Callable[[], Awaitable[T]]) -> T:
        """Let the requests that want the same thing share one read.

        A request joins only a read that has not begun, so it sees no state from before it asked.
        """

        async def read_in_turn() -> T:
            try:
                if key in self._current_reads:
                    await self._current_reads[key]  # If Redis fails that, it fails this one too.
            finally:
                task = self._next_reads.pop(key)
            self._current_reads[key] = task
            try:
                return await read()
            finally:
                del self._current_reads[key]

        if key not in self._next_reads:
            self._next_reads[key] = asyncio.create_task(read_in_turn())
        value: T = await asyncio.shield(self._next_reads[key])
        return value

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


async def _run_out(patience: asyncio.Timeout) -> None:
    """Time out by counting ticks, so that a busy event loop does not pass for a silent Redis."""
    for _ in range(_TICKS):
        await asyncio.sleep(_TICK_SECONDS)
    patience.reschedule(0)
