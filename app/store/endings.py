"""Wakes the requests that wait on a job when it ends."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError
from redis.asyncio import Redis
from redis.asyncio.client import PubSub

from app.store.layout import ENDED_CHANNEL
from app.store.records import Record

_RECONNECT_SECONDS = 0.25
_PING_SECONDS = 10
_SOCKET_SECONDS = 5


class Watch(asyncio.Event):
    """Set whenever a job may have ended. `ended` is the job itself, if it came with the news."""

    ended: Record | None = None

    async def within(self, seconds: float) -> None:
        """Wait until this is set, or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.wait()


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
        client = Redis.from_url(
            self._url, socket_timeout=_SOCKET_SECONDS, socket_connect_timeout=_SOCKET_SECONDS
        )
        with suppress(RedisError):
            async with client, client.pubsub() as subscription:
                await self._hear(subscription)

    async def _hear(self, subscription: PubSub) -> None:
        await subscription.subscribe(ENDED_CHANNEL)
        pinged = False
        while True:
            message = await subscription.get_message(timeout=_PING_SECONDS)
            if message is None:
                if pinged:
                    return  # The connection died without closing.
                await subscription.ping()
            elif message["type"] == "message":
                self._pass_on(message["data"])
            elif message["type"] == "subscribe":
                self.wake_all()  # Endings before now went unheard.
            pinged = message is None

    def _pass_on(self, news: bytes) -> None:
        name, _, job = news.partition(b"\n")
        job_id, ended = name.decode(), None
        if job and job_id in self._watchers:
            fields, _, outcome = job.partition(b"\n")
            flat = [each.encode() for each in json.loads(fields)]
            ended = Record.from_flat(job_id, flat, outcome)
        self._wake(job_id, ended)

    def _wake(self, job_id: str, ended: Record | None = None) -> None:
        for event in self._watchers.get(job_id, ()):
            event.ended = ended
            event.set()
