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
from datetime import UTC, datetime
from functools import partial
from itertools import count, islice

import redis
from redis.asyncio import Redis
from rq.utils import utcformat

from app.config import Config
from app.errors import ApiError, Kind, limit_text
from app.logs import log
from app.store import pieces
from app.store.answers import Text, job_text
from app.store.census import DISK_RESERVE_BYTES, FULL, FULL_ADVICE, Census, disk_lacks
from app.store.connection import Connections, SharedReads
from app.store.endings import Endings, Watch
from app.store.layout import WEBHOOK_FORMAT, Part, Submission, digest, job_key
from app.store.records import Record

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


@dataclass(frozen=True)
class Terms:
    """Who submits a job, and what they ask beside the request."""

    owner: str
    request_id: str
    key: str | None
    wait: float
    ttl: int | None
    webhook: str | None


@dataclass(frozen=True)
class _Earlier:
    """The job that an idempotency key has already made."""

    id: str
    fingerprint: str
    format: str


class JobStore:
    """Submits, reads, cancels and deletes jobs. An owner finds only their own."""

    def __init__(self, config: Config, url: str) -> None:
        self._config = config
        self._limits_json = config.limits.model_dump_json()
        self._endings = Endings(url)
        self._redis = Connections(url, on_failover=self._endings.resubscribe)
        self._reads = SharedReads()
        self._drain_deadline: float | None = None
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
                            await self._redis.call(lambda client: client.bgrewriteaof())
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
        json_fingerprint: Callable[[], Awaitable[str]],
    ) -> Record:
        """Accept a job, or find the one that the idempotency key made, and wait for its end.

        Format 1 knew a packed request by its `json_fingerprint`, which is slow to find.
        """
        job_id = secrets.token_hex(16)
        fields = self._fields(submission, len(text), terms)
        with self._endings.watch(job_id) as woken:
            found = await self._enqueue_or_recall(job_id, fields, submission.parts, text)
            if isinstance(found, Record):
                # The job is accepted: whatever happens to Redis now, the caller must learn its id.
                with suppress(redis.RedisError):
                    return await self._until_ended(found, woken, terms.wait)
                return found
        is_older = submission.packed and found.format == "1"
        if found.fingerprint != (await json_fingerprint() if is_older else submission.fingerprint):
            raise Kind.KEY_REUSED.error(
                "This Idempotency-Key was used for another request: give each its own key."
            )
        return await self.load(found.id, terms.owner, terms.wait)

    async def load(self, job_id: str, owner: str, wait: float = 0) -> Record:
        """Read a job, after waiting up to `wait` seconds for its end."""
        with self._endings.watch(job_id) as woken:
            return await self._until_ended(await self._read(job_id, owner), woken, wait)

    async def follow(
        self, job_ids: list[str], owner: str
    ) -> AsyncIterator[dict[str, Record | None]]:
        """Read jobs again and again, each up to its end. One that does not exist is None."""
        is_first = True
        with self._endings.watch(*job_ids) as woken:
            while True:
                woken.clear()
                found = await self._records("records", owner, *job_ids, flag="no-writes")
                if is_first and not found:
                    raise self._not_found()
                is_first = False
                yield dict.fromkeys(job_ids) | {job.id: job for job in found}
                now = time.monotonic()
                open_jobs = [job for job in found if not job.ended]
                if all(self._latest_wait(job) <= now for job in open_jobs):
                    return
                job_ids = [job.id for job in open_jobs]
                await asyncio.sleep(_LEAST_FOLLOW_SECONDS)
                await woken.within(_FOLLOW_SECONDS)

    def job_text(self, record: Record) -> Text:
        """Write a `Job`, with its outcome if it has ended."""
        return job_text(record, partial(self._outcomes, record))

    def request_text(self, record: Record) -> Text:
        """Read the request that made a job, as it is stored."""
        return Text.checked(record.number("length"), self._pieces(record, "request"))

    async def trace_json(self, record: Record) -> bytes:
        """Read a job's `Trace`."""
        if trace := b"".join([piece async for piece in self._pieces(record, "trace")]):
            return trace
        if record.is_batch:
            reason = "A batch keeps no traces: submit the problem as a job of its own."
        elif record.ended:
            reason = f"This job has no trace: it is {record.fields['state']} without a result."
        else:
            reason = f"This job is {record.fields['state']}: its trace is stored when it ends."
        raise Kind.NO_RESULT.error(reason)

    async def cancel(self, record: Record) -> None:
        """Stop a job, unless it has ended."""
        await self._redis.run("cancel", record.id)

    async def delete(self, record: Record) -> None:
        """Stop a job and erase it."""
        await self._redis.run("delete", record.id)

    async def page(self, owner: str, before: str | None, count: int) -> list[Record]:
        """List jobs, newest first, from those whose `created` is before the one given."""
        return await self._records("page", owner, before or "+inf", count)

    async def claim_webhooks(self, count: int, seconds: float) -> list[Record]:
        """Give ended jobs whose webhooks are due, count the try, and hold them this long."""
        return await self._records("claim_webhooks", count, seconds)

    async def settle_webhook(self, record: Record, retry_after: float | None) -> None:
        """Make a webhook due again after some seconds, or forget it."""
        await self._redis.run("settle_webhook", record.id, retry_after or "")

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

    async def _enqueue_or_recall(
        self, job_id: str, fields: dict[str, str], parts: list[Part], text: bytes
    ) -> Record | _Earlier:
        # Looking first spares the retry of a long request its upload.
        if len(text) > pieces.PIECE_BYTES and (earlier := await self._recall(fields)):
            return earlier
        short_of = "disk space"
        if not await self._lacks_disk(len(text)):
            try:
                return await self._enqueue(job_id, fields, parts, text)
            except redis.OutOfMemoryError:
                short_of = "memory"
                await self._redis.call(lambda client: client.unlink(job_key(job_id, "values")))
        if earlier := await self._recall(fields):
            return earlier
        self._warn(FULL, f"It is short of {short_of}. {FULL_ADVICE}")
        raise Kind.UNAVAILABLE.error(
            f"Redis is full: it has too little {short_of} for this job. It has room again once "
            "jobs expire or are deleted."
        )

    async def _lacks_disk(self, size: int) -> bool:
        # A disk that could hold all of the server's memory needs no census.
        most = size + self._config.embedded_memory_bytes + DISK_RESERVE_BYTES
        return disk_lacks(self._config, most) and (await self.census()).lacks_disk(size)

    async def _recall(self, fields: dict[str, str]) -> _Earlier | None:
        if "key" not in fields:
            return None
        reply = await self._redis.run("recall", fields["owner"], fields["key"])
        return _Earlier(*(value.decode() for value in reply)) if reply else None

    async def _enqueue(
        self, job_id: str, fields: dict[str, str], parts: list[Part], text: bytes
    ) -> Record | _Earlier:
        remaining = enumerate(pieces.split(text))
        # A script would copy a long piece, so only a request of one piece goes with it.
        uploaded = pieces.count(len(text)) if len(text) > pieces.PIECE_BYTES else 0
        only = b"" if uploaded else next(remaining)[1]

        async def upload() -> None:
            while group := list(islice(remaining, _PIECES_A_GROUP)):
                await self._redis.call(partial(_upload, job_id, group))

        # Each must have ended before a failure is cleaned up after.
        uploads = (upload() for _ in range(min(uploaded, _GROUPS_AT_ONCE)))
        for failure in filter(None, await asyncio.gather(*uploads, return_exceptions=True)):
            raise failure
        depth = self._config.max_queue_depth
        share = _QUEUE_SHARE if len(self._config.api_keys) > 1 else 0
        request = (job_id, only, uploaded, self._limits_json)
        described = (json.dumps(fields), json.dumps([_rq_job(part) for part in parts]))
        reply = await self._redis.run("submit", *request, depth, share, *described, flag="")
        match [value.decode() for value in reply]:
            case ["accepted", created]:
                return Record(job_id, fields | {"state": "queued", "created": created})
            case ["earlier", *earlier]:
                return _Earlier(*earlier)
            case ["full"]:
                fact = "The queue is full of jobs that have not ended"
            case ["share"]:
                fact = "This key has its share of the queue, and the rest is kept for other keys"
            case _:
                raise Kind.UNAVAILABLE.error("Redis lost part of the request: send it again.")
        raise Kind.BUSY.error(limit_text(fact, "max_queue_depth", depth))

    async def _outcomes(self, record: Record, part: int) -> AsyncIterator[bytes]:
        if record.outcome:
            yield bytes(pieces.text_of(record, record.outcome))
        else:
            async for piece in self._pieces(record, f"outcomes:{part}"):
                yield piece

    async def _pieces(self, record: Record, name: str) -> AsyncIterator[bytes]:
        for index in count():
            read = partial(pieces.read, job=record, name=name, index=index)
            stored = await self._reads.get(
                (record.id, name, index), partial(self._redis.call, read)
            )
            if not stored:
                return
            yield bytes(pieces.text_of(record, stored))

    async def _read(self, job_id: str, owner: str) -> Record:
        async def read() -> Record:
            return Record.from_flat(
                job_id, *await self._redis.run("read", job_id, flag="no-writes")
            )

        record = await self._reads.get(job_id, read) if job_id.isalnum() else None
        if record is None or record.fields.get("owner") != owner:
            raise self._not_found()
        record.check_format()
        return record

    async def _records(self, script: str, *args: object, flag: str = "allow-oom") -> list[Record]:
        found = await self._redis.run(script, *args, flag=flag)
        return [Record.from_flat(job_id.decode(), flat) for job_id, flat in found]

    def _latest_wait(self, record: Record) -> float:
        """Give the time past which a shutdown lets nobody wait for this job."""
        if self._drain_deadline is None:
            return math.inf
        return self._drain_deadline if record.fields["state"] == "running" else 0

    async def _until_ended(self, record: Record, woken: Watch, wait: float) -> Record:
        deadline = time.monotonic() + min(wait, self._config.max_wait)
        while not record.ended:
            if (left := min(deadline, self._latest_wait(record)) - time.monotonic()) <= 0:
                break
            await woken.within(left)
            woken.clear()
            record = woken.ended or await self._read(record.id, record.fields["owner"])
        return record

    def _not_found(self) -> ApiError:
        return Kind.NOT_FOUND.error(
            "You have no job with this id. A job is erased when deleted, and at most "
            f"{self._config.result_ttl:,} seconds after it ends."
        )


async def _upload(job_id: str, group: list[tuple[int, bytes]], client: Redis) -> None:
    key = job_key(job_id, "values")
    async with client.pipeline() as pipeline:
        pipeline.hset(key, mapping={f"request:{index}": piece for index, piece in group})
        pipeline.expire(key, _UPLOAD_TTL)
        await pipeline.execute()


def _rq_job(part: Part) -> dict[str, str]:
    """Give the hash of a task's RQ job. RQ's own enqueue cannot run inside a script."""
    now = utcformat(datetime.now(UTC))
    return {
        "data": json.dumps(["goldeq.task", None, [part.count, part.start, part.stop], {}]),
        "created_at": now,
        "enqueued_at": now,
    }
