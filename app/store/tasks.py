"""A worker's side of the store."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from redis import Redis

from app.store.layout import CHUNK_BYTES, ITEM_SEPARATOR, Part, job_key, script
from app.store.records import Record

# What becomes of a task after a report: held on, done with, or given back after a crash, for a
# shutdown, or to make way for smaller jobs.
Action: TypeAlias = Literal["keep", "close", "retry", "release", "defer"]
Reply: TypeAlias = Literal["ok", "cancel", "lost"]


class Outcome(NamedTuple):
    """What became of one problem: its result's status or `failed`, and the JSON to store."""

    label: str
    line: bytes
    trace: bytes = b""


@dataclass
class Task:
    """A task that this worker holds. `done` counts the outcomes known to be stored."""

    id: str
    job: Record
    part: Part
    done: int
    tries: int
    head: bytes


class TaskStore:
    """Claims tasks and records their outcomes. Every call is safe to repeat after an error."""

    def __init__(self, redis: Redis, lease: float) -> None:
        self._redis = redis
        self._lease = lease
        self._token = secrets.token_hex(8)
        self._claim, self._report, self._heartbeat = (
            redis.register_script(script(name, "allow-oom"))
            for name in ("claim", "report", "heartbeat")
        )

    def claim(self, task_id: str, part: Part) -> Task | None:
        """Take a dequeued task, unless it was cancelled, deleted or given to another."""
        last = min(part.stop, part.start + CHUNK_BYTES) - 1
        reply = self._claim(args=(task_id, self._token, self._lease, part.start, last))
        if reply is None:
            return None
        _, job_id, index = task_id.split("-")
        job = Record.from_flat(job_id, reply[0])
        done, tries = job.number(f"done:{index}"), job.number(f"tries:{index}")
        return Task(task_id, job, part, done, tries, head=reply[1])

    def requests(self, task: Task) -> bytes:
        """Read the JSON of the requests that have no stored outcome."""
        key, part = job_key(task.job.id, "request"), task.part
        pieces: list[Any] = [task.head]
        for start in range(part.start + CHUNK_BYTES, part.stop, CHUNK_BYTES):
            last = min(start + CHUNK_BYTES, part.stop) - 1
            pieces.append(self._redis.getrange(key, start, last))
        text = b"".join(pieces)
        return text.split(ITEM_SEPARATOR, task.done)[-1]

    def report(
        self, task: Task, action: Action, outcomes: Sequence[Outcome] = (), progress: str = ""
    ) -> Reply:
        """Store the outcomes after `task.done`, renew or give up the task, and hear its fate."""
        holder = (task.id, self._token, self._lease)
        trace = outcomes[0].trace if outcomes else b""
        stored = (value for outcome in outcomes for value in (outcome.label, outcome.line))
        reply: Reply = self._report(
            args=(*holder, action, progress, trace, task.done, *stored)
        ).decode()
        task.done += len(outcomes)
        return reply

    def heartbeat(self, worker: str, *, recover: bool) -> list[str]:
        """Mark a worker as present. Return the ids of the jobs recovered from lost workers."""
        recovered = self._heartbeat(args=(worker, self._lease, int(recover)))
        return [job_id.decode() for job_id in recovered]

    def leave(self, worker: str) -> None:
        """Mark a worker as gone."""
        self._redis.zrem("goldeq:workers", worker)
