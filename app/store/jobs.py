"""The API's side of the store. It fails fast, with RedisError, while Redis is down or full."""

import asyncio
import json
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import redis
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from rq.utils import utcformat

from app.config import Config
from app.errors import ApiError, Kind, limit_text
from app.store import layout
from app.store.endings import Endings
from app.store.layout import CHUNK_BYTES, Part, Submission, digest, job_key, script
from app.store.records import Record

# Together, these keep a request from waiting two seconds on a Redis that hangs.
_TIMEOUT_SECONDS = 1.5
_POOL_SECONDS = 0.4
_CONNECTIONS = 1000
# An upload whose API process died before enqueuing it is erased after this long.
_UPLOAD_TTL = 600


@dataclass(frozen=True)
class Census:
    """The state of the queue, and totals since the store was made."""

    workers: int
    open_jobs: int
    waiting_tasks: int
    running_tasks: int
    latency_buckets: list[float]
    counts: dict[str, float]


class JobStore:
    """Submits, reads, cancels and deletes jobs. An owner finds only their own."""

    def __init__(self, config: Config, url: str) -> None:
        self._config = config
        self._limits_json = config.limits.model_dump_json()
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=_CONNECTIONS,
            timeout=_POOL_SECONDS,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # One more try, at once, replaces a connection that predates a restart of Redis.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        )
        self._redis = Redis.from_pool(pool)
        self._submit = self._redis.register_script(script("submit"))
        self._cancel, self._delete, self._page, self._census = (
            self._redis.register_script(script(name, "allow-oom"))
            for name in ("cancel", "delete", "page", "census")
        )
        self.endings = Endings(self._redis)
        self._drain_deadline: float | None = None

    async def close(self) -> None:
        """Close the connections."""
        await self._redis.aclose()

    def drain(self, seconds: float) -> None:
        """End the waits on queued jobs now, and those on running jobs within `seconds`."""
        self._drain_deadline = time.monotonic() + seconds
        self.endings.wake_all()

    async def submit(
        self,
        submission: Submission,
        text: bytes,
        owner: str,
        request_id: str,
        key: str | None,
        wait: float,
    ) -> Record:
        """Accept a job, or find the one that the idempotency key made, and wait for its end."""
        job_id = secrets.token_hex(16)
        fields = {
            "format": str(layout.FORMAT),
            "owner": owner,
            "kind": submission.kind,
            "order": f"{time.time_ns() // 1000:014x}",
            "total": str(sum(part.count for part in submission.parts)),
            "counts": " ".join(str(part.count) for part in submission.parts),
            "ttl": str(self._config.result_ttl),
            "limits": self._limits_json,
            "request_id": request_id,
        }
        if key is not None:
            fields["idempotency"] = f"goldeq:idempotency:{owner}:{digest(key)}"
            fields["fingerprint"] = submission.fingerprint
        with self.endings.watch(job_id) as woken:
            record = await self._enqueue(job_id, fields, submission.parts, text)
            # The job is accepted: whatever happens to Redis now, the caller must learn its id.
            if record.id == job_id:
                with suppress(redis.RedisError):
                    return await self._until_ended(record, woken, wait)
                return record
        return await self.load(record.id, owner, wait)

    async def load(self, job_id: str, owner: str, wait: float = 0) -> Record:
        """Read a job, after waiting up to `wait` seconds for its end."""
        with self.endings.watch(job_id) as woken:
            return await self._until_ended(await self._read(job_id, owner), woken, wait)

    async def job_json(self, record: Record) -> bytes:
        """Write a `Job`, with its outcome if it has ended."""
        parts = range(record.number("parts") if record.ended else 0)
        outcomes = [await self._value(job_key(record.id, "outcomes", part)) for part in parts]
        if sum(map(len, outcomes)) != (record.number("bytes") if record.ended else 0):
            raise self._not_found()  # It was deleted, or expired, as we read.
        return record.to_json(outcomes)

    async def request_json(self, record: Record) -> bytes:
        """Read the request that made a job."""
        if request := await self._value(job_key(record.id, "request")):
            return request
        raise self._not_found()

    async def trace_json(self, record: Record) -> bytes:
        """Read a job's `Trace`."""
        if trace := await self._value(job_key(record.id, "trace")):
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
        await self._cancel(args=(record.id,))

    async def delete(self, record: Record) -> None:
        """Stop a job and erase it."""
        await self._delete(args=(record.id,))

    async def page(self, owner: str, before: str | None, count: int) -> list[Record]:
        """List jobs, newest first, from those whose `created` is before the one given."""
        found = await self._page(args=(owner, before or "+inf", count))
        return [Record.from_flat(job_id.decode(), flat) for job_id, flat in found]

    async def census(self) -> Census:
        """Count workers, jobs and outcomes."""
        return Census(**json.loads(await self._census()))

    async def _enqueue(
        self, job_id: str, fields: dict[str, str], parts: list[Part], text: bytes
    ) -> Record:
        if len(text) > CHUNK_BYTES:
            await self._upload(job_key(job_id, "request"), text)
        depth = self._config.max_queue_depth
        tasks = [_rq_job(part) for part in parts]
        inline = text if len(text) <= CHUNK_BYTES else b""
        reply = await self._submit(
            args=(job_id, inline, len(text), depth, json.dumps(fields), json.dumps(tasks))
        )
        match [value.decode() for value in reply]:
            case ["accepted", _, created]:
                return Record(job_id, fields | {"state": "queued", "created": created})
            case ["repeat", earlier]:
                return Record(earlier, {})
            case ["conflict", _]:
                raise Kind.KEY_REUSED.error(
                    "This Idempotency-Key was used for another request: give each its own key."
                )
            case ["full"]:
                fact = "The queue is full of jobs that have not ended"
                raise Kind.BUSY.error(limit_text(fact, "max_queue_depth", depth))
            case _:
                raise Kind.UNAVAILABLE.error("Redis lost part of the request: send it again.")

    async def _upload(self, key: str, text: bytes) -> None:
        try:
            for start in range(0, len(text), CHUNK_BYTES):
                async with self._redis.pipeline() as pipeline:
                    pipeline.strlen(key)
                    pipeline.setrange(key, start, text[start : start + CHUNK_BYTES])
                    pipeline.expire(key, _UPLOAD_TTL)
                    length, *_ = await pipeline.execute()
                # SETRANGE pads with zeros where a restart of Redis has lost earlier pieces.
                if length < start:
                    raise redis.ConnectionError("Redis lost part of an upload.")
        except redis.ResponseError:
            await self._redis.unlink(key)  # Redis is full: give back what this took.
            raise

    async def _value(self, key: str) -> bytes:
        pieces: list[Any] = []
        while not pieces or len(pieces[-1]) == CHUNK_BYTES:
            start = len(pieces) * CHUNK_BYTES
            pieces.append(await self._redis.getrange(key, start, start + CHUNK_BYTES - 1))
        if len(pieces) > 1 and not await self._redis.exists(key):
            raise self._not_found()
        return b"".join(pieces)

    async def _read(self, job_id: str, owner: str) -> Record:
        stored: Any = await self._redis.hgetall(job_key(job_id)) if job_id.isalnum() else {}
        record = Record(job_id, {name.decode(): value.decode() for name, value in stored.items()})
        if record.fields.get("owner") != owner:
            raise self._not_found()
        record.check_format()
        return record

    async def _until_ended(self, record: Record, woken: asyncio.Event, wait: float) -> Record:
        deadline = time.monotonic() + min(wait, self._config.max_wait)
        while not record.ended:
            if self._drain_deadline is not None:
                running = record.fields["state"] == "running"
                deadline = min(deadline, self._drain_deadline if running else 0)
            if (left := deadline - time.monotonic()) <= 0:
                break
            with suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await woken.wait()
            woken.clear()
            record = await self._read(record.id, record.fields["owner"])
        return record

    def _not_found(self) -> ApiError:
        return Kind.NOT_FOUND.error(
            "You have no job with this id. A job is erased when deleted, and "
            f"{self._config.result_ttl:,} seconds after it ends."
        )


def _rq_job(part: Part) -> dict[str, str]:
    """Give the hash of a task's RQ job. RQ's own enqueue cannot run inside a script."""
    now = utcformat(datetime.now(UTC))
    return {
        "data": json.dumps(["goldeq.task", None, [part.count, part.start, part.stop], {}]),
        "origin": layout.MAIN_QUEUE,
        "status": "queued",
        "created_at": now,
        "enqueued_at": now,
    }
