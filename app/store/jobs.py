"""The API's side of the store. It fails fast, with RedisError, while Redis is down or full."""

import asyncio
import json
import logging
import math
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import redis
from redis.asyncio import Redis
from rq.utils import now, utcformat

from app.config import Config
from app.errors import Kind, limit_text
from app.logs import log
from app.store.answers import StoredJob
from app.store.census import DISK_RESERVE_BYTES, FULL, FULL_ADVICE, Census, disk_lacks
from app.store.connection import Connections
from app.store.endings import Endings, Watch
from app.store.layout import FORMAT, WEBHOOK_FORMAT, Part, Submission, digest
from app.store.records import PIECE_BYTES, fields_of, piece_count, split, values_key

# An upload whose API process died before enqueuing it is erased after this long.
_UPLOAD_TTL = 600
# These pieces share a round trip and an fsync. One group travels while Redis writes another.
_PIECES_A_GROUP, _GROUPS_AT_ONCE = 2, 2
# One of several keys may hold this many times the room that it leaves free in the queue.
_QUEUE_SHARE = 4
_WATCH_SECONDS = 2
# Jobs that are followed are read this often, and sooner when one ends.
_FOLLOW_SECONDS = 0.25
_LEAST_FOLLOW_SECONDS = 0.01
_BUSY = {
    "full": "The queue is full of jobs that have not ended",
    "share": "This key has its share of the queue, and the rest is kept for other keys",
}


@dataclass(frozen=True)
class Terms:
    """Who submits a job, and what they ask beside the request."""

    owner: str
    request_id: str
    key: str | None
    wait: float
    ttl: int | None
    webhook: str | None


class JobStore:
    """Submits, reads, cancels and deletes jobs. An owner finds only their own."""

    def __init__(self, config: Config, url: str) -> None:
        self._config = config
        self._limits_json = config.limits.model_dump_json()
        self._endings = Endings(url)
        self._redis = Connections(url, on_failover=self._endings.resubscribe)
        self._drain_deadline = math.inf
        self._warned: set[str] = set()

    async def attend(self) -> None:
        """Hear of endings, and watch the store's health, until cancelled. Then disconnect."""
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._endings.listen())
                while True:
                    # This also finds a failover before a request does.
                    with suppress(redis.RedisError):
                        if (await self.census()).should_rewrite:
                            await self._redis.call(Redis.bgrewriteaof)
                    await asyncio.sleep(_WATCH_SECONDS)
        finally:
            await self._redis.close()

    def drain(self, seconds: float) -> None:
        """End the waits on queued jobs now, and those on running jobs within `seconds`."""
        self._drain_deadline = time.monotonic() + seconds
        self._endings.wake_all()

    async def submit(
        self,
        submission: Submission,
        text: bytes,
        terms: Terms,
        json_fingerprint: Callable[[], Awaitable[tuple[str, bytes]]],
    ) -> StoredJob:
        """Accept a job, or find the one that the idempotency key made, and wait for its end.

        Format 1 knew a packed request by its `json_fingerprint`, which is slow to find.
        """
        job_id = secrets.token_hex(16)
        fields = self._fields(submission, len(text), terms)
        with self._endings.watch(job_id) as woken:
            verdict, *found = map(bytes.decode, await self._offer(job_id, fields, submission, text))
            if verdict == "accepted":
                job = StoredJob(
                    job_id, fields | {"state": "queued", "created": found[0]}, self._redis
                )
                # Whatever happens to Redis now, the caller must learn the job's id.
                with suppress(redis.RedisError):
                    return await self._until_ended(job, woken, terms.wait)
                return job
        if verdict in _BUSY:
            depth = self._config.max_queue_depth
            raise Kind.BUSY.error(limit_text(_BUSY[verdict], "max_queue_depth", depth))
        if verdict == "lost":
            raise Kind.UNAVAILABLE.error("Redis lost part of the request: send it again.")
        earlier_id, fingerprint, stored_format = found
        is_older = submission.packed and stored_format == "1"
        if fingerprint != ((await json_fingerprint())[0] if is_older else submission.fingerprint):
            raise Kind.KEY_REUSED.error(
                "This Idempotency-Key was used for another request: give each its own key."
            )
        return await self.load(earlier_id, terms.owner, terms.wait)

    async def load(self, job_id: str, owner: str, wait: float = 0) -> StoredJob:
        """Read a job, after waiting up to `wait` seconds for its end."""
        with self._endings.watch(job_id) as woken:
            return await self._until_ended(await self._read(job_id, owner), woken, wait)

    async def follow(
        self, job_ids: list[str], owner: str
    ) -> AsyncIterator[dict[str, StoredJob | None]]:
        """Read jobs again and again, each up to its end. One that is gone is None."""
        with self._endings.watch(*job_ids) as woken:
            found = await self._existing(owner, *job_ids)
            while True:
                yield dict.fromkeys(job_ids) | {job.id: job for job in found}
                open_jobs = [job for job in found if not job.ended]
                if all(self._latest_wait(job) <= time.monotonic() for job in open_jobs):
                    return
                job_ids = [job.id for job in open_jobs]
                await asyncio.sleep(_LEAST_FOLLOW_SECONDS)
                await woken.within(_FOLLOW_SECONDS)
                found = await self._jobs("read", owner, *job_ids, flag="no-writes")

    async def cancel(self, job: StoredJob) -> None:
        """Stop a job, unless it has ended."""
        await self._redis.run("cancel", job.id)

    async def delete(self, job: StoredJob) -> None:
        """Stop a job and erase it."""
        await self._redis.run("delete", job.id)

    async def page(self, owner: str, before: str | None, count: int) -> list[StoredJob]:
        """List jobs, newest first, from those whose `created` is before the one given."""
        return await self._jobs("page", owner, before or "+inf", count)

    async def claim_webhooks(self, count: int, seconds: float) -> list[StoredJob]:
        """Give ended jobs whose webhooks are due, count the try, and hold them this long."""
        return await self._jobs("claim_webhooks", count, seconds)

    async def settle_webhook(self, job: StoredJob, retry_after: float | None) -> None:
        """Make a webhook due again after some seconds, or forget it."""
        await self._redis.run("settle_webhook", job.id, retry_after or "")

    async def census(self) -> Census:
        """Count workers, jobs and outcomes, and log what has gone amiss since the last count."""
        census = Census.from_reply(await self._redis.run("census"), self._config)
        warnings = census.warnings()
        self._warned &= warnings.keys()
        for event, advice in warnings.items():
            self._warn(event, advice)
        return census

    def _warn(self, event: str, advice: str) -> None:
        if event not in self._warned:
            self._warned.add(event)
            log(event, logging.WARNING, advice=advice)

    def _fields(self, submission: Submission, length: int, terms: Terms) -> dict[str, str]:
        longest = self._config.result_ttl
        fields = {
            # An older worker would end a job without calling its webhook.
            "format": str(max(submission.format, WEBHOOK_FORMAT if terms.webhook else 0)),
            "owner": terms.owner,
            "kind": submission.kind,
            "order": f"{time.time_ns() // 1000:014x}",
            "length": str(length),
            "total": str(sum(part.count for part in submission.parts)),
            "counts": " ".join(str(part.count) for part in submission.parts),
            "ttl": str(min(terms.ttl or longest, longest)),
            "request_id": terms.request_id,
        }
        if submission.packed:
            fields["packed"] = "1"
        if terms.webhook:
            fields["webhook"] = terms.webhook
        if terms.key is not None:
            fields |= {"key": digest(terms.key), "fingerprint": submission.fingerprint}
        return fields

    async def _offer(
        self, job_id: str, fields: dict[str, str], submission: Submission, text: bytes
    ) -> Any:
        """Give the reply of the script `submit`, or raise ApiError if the store has no room."""
        submit = partial(self._redis.run, "submit", job_id, json.dumps(fields))
        # Looking first spares the retry of a long request its upload.
        if "key" in fields and len(text) > PIECE_BYTES and (reply := await submit()):
            return reply
        short_of = "disk space"
        # A disk that could hold all of the server's memory needs no census.
        most = len(text) + self._config.embedded_memory_bytes + DISK_RESERVE_BYTES
        if not (disk_lacks(self._config, most) and (await self.census()).lacks_disk(len(text))):
            short_of = "memory"
            tasks = json.dumps([_rq_job(part) for part in submission.parts])
            room = self._config.max_queue_depth, _QUEUE_SHARE * (len(self._config.api_keys) > 1)
            with suppress(redis.OutOfMemoryError):
                request = await self._upload(job_id, text)
                return await submit(tasks, *request, self._limits_json, *room, flag="")
        if reply := await submit():
            return reply
        self._warn(FULL, f"It is short of {short_of}. {FULL_ADVICE}")
        raise Kind.UNAVAILABLE.error(
            f"Redis is full: it has too little {short_of} for this job. It has room again once "
            "jobs expire or are deleted."
        )

    async def _upload(self, job_id: str, text: bytes) -> tuple[bytes, int]:
        """Give a request's only piece, or store and count its pieces, which a script would copy."""
        if len(text) <= PIECE_BYTES:
            return next(split(text)), 0
        remaining = ((f"request:{index}", piece) for index, piece in enumerate(split(text)))

        def store(group: dict[str, bytes], client: Any) -> Any:
            pipeline, key = client.pipeline(), values_key(job_id)
            return pipeline.hset(key, mapping=group).expire(key, _UPLOAD_TTL).execute()

        async def upload() -> None:
            while group := dict(islice(remaining, _PIECES_A_GROUP)):
                await self._redis.call(partial(store, group))

        # Each must have ended before a failure is cleaned up after.
        uploads = (upload() for _ in range(_GROUPS_AT_ONCE))
        for failure in filter(None, await asyncio.gather(*uploads, return_exceptions=True)):
            raise failure
        return b"", piece_count(len(text))

    async def _jobs(self, script: str, *args: object, flag: str = "allow-oom") -> list[StoredJob]:
        return [
            StoredJob(job_id.decode(), fields_of(flat), self._redis, *outcome)
            for job_id, flat, *outcome in await self._redis.run(script, *args, flag=flag)
        ]

    async def _existing(self, owner: str, *job_ids: str) -> list[StoredJob]:
        if found := await self._jobs("read", owner, *job_ids, flag="no-writes"):
            return found
        raise Kind.NOT_FOUND.error(
            "You have no job with this id. A job is erased when deleted, and at most "
            f"{self._config.result_ttl:,} seconds after it ends."
        )

    async def _read(self, job_id: str, owner: str) -> StoredJob:
        [job] = await self._redis.shared((owner, job_id), partial(self._existing, owner, job_id))
        if (stored := job.number("format")) > FORMAT:
            raise Kind.NEWER_FORMAT.error(
                f"This job is stored in format {stored}, and this release of goldeq reads formats "
                f"up to {FORMAT}: upgrade it."
            )
        return job

    def _latest_wait(self, job: StoredJob) -> float:
        """Give the time past which a shutdown lets nobody wait for this job."""
        is_spared = job.fields["state"] == "running" or self._drain_deadline == math.inf
        return self._drain_deadline if is_spared else 0

    async def _until_ended(self, job: StoredJob, woken: Watch, wait: float) -> StoredJob:
        deadline = time.monotonic() + min(wait, self._config.max_wait)
        while not job.ended:
            if (left := min(deadline, self._latest_wait(job)) - time.monotonic()) <= 0:
                break
            await woken.within(left)
            if woken.news:
                flat, _, outcome = woken.news.partition(b"\n")
                fields = fields_of([each.encode() for each in json.loads(flat)])
                return StoredJob(job.id, fields, self._redis, outcome)
            job = await self._read(job.id, job.fields["owner"])
        return job


def _rq_job(part: Part) -> dict[str, str]:
    """Give the hash of a task's RQ job. RQ's own enqueue cannot run inside a script."""
    data = json.dumps(["goldeq.task", None, [part.count, part.start, part.stop], {}])
    return {"data": data} | dict.fromkeys(("created_at", "enqueued_at"), utcformat(now()))
