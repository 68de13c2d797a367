"""Wakes the requests that wait on a job when it ends."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from redis import RedisError
from redis.asyncio import Redis

from app.store.layout import ENDED_CHANNEL

_RECONNECT_SECONDS = 0.25
_PING_SECONDS = 10
_SOCKET: dict[str, Any] = {"socket_timeout": 5, "socket_connect_timeout": 5}


class Watch(asyncio.Event):
    """Set whenever a job may have ended. `news` has the job itself, if that came too."""

    news = b""

    async def within(self, seconds: float) -> None:
        """Wait until this is set or the time is up, and clear it."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.wait()
        self.clear()


class Endings:
    """One subscription, shared by every waiting request of this process."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._relaying: asyncio.Task[None] | None = None
        self._watchers: dict[str, set[Watch]] = {}

    @contextmanager
    def watch(self, *job_ids: str) -> Iterator[Watch]:
        """Start to listen for the end of any of these jobs. Read them after this."""
        event = Watch()
        for job_id in job_ids:
            self._watchers.setdefault(job_id, set()).add(event)
        try:
            yield event
        finally:
            for job_id in job_ids:
                self._watchers[job_id].remove(event)
                if not self._watchers[job_id]:
                    del self._watchers[job_id]

    def wake_all(self) -> None:
        """Have every waiting request look at its job again."""
        for job_id in self._watchers:
            self._wake(job_id)

    def resubscribe(self) -> None:
        """Leave a server that may no longer hear of endings."""
        if self._relaying is not None:
            self._relaying.cancel()

    async def listen(self) -> None:
        """Relay endings until cancelled. Without a subscription, the waiting requests poll."""
        while True:
            async with asyncio.TaskGroup() as group:
                self._relaying = group.create_task(self._relay())
            self.wake_all()
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _relay(self) -> None:
        client, pinged = Redis.from_url(self._url, **_SOCKET), False
        with suppress(RedisError):
            async with client, client.pubsub() as subscription:
                await subscription.subscribe(ENDED_CHANNEL)
                while True:
                    message = await subscription.get_message(timeout=_PING_SECONDS)
                    if message is None:
                        if pinged:
                            return  # The connection died without closing.
                        await subscription.ping()
                    elif message["type"] == "message":
                        job_id, _, news = message["data"].partition(b"\n")
                        self._wake(job_id.decode(), news)
                    elif message["type"] == "subscribe":
                        self.wake_all()  # Endings before now went unheard.
                    pinged = message is None

    def _wake(self, job_id: str, news: bytes = b"") -> None:
        for event in self._watchers.get(job_id, ()):
            event.news = news
            event.set()
