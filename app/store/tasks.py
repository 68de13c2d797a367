"""A worker's side of the store."""

import json
import logging
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from redis import Redis, RedisError, ResponseError

from app.config import Config
from app.errors import Kind
from app.logs import log
from app.store import pieces
from app.store.census import DISK_RESERVE_BYTES, disk_lacks
from app.store.layout import BATCH_CLOSING, BATCH_OPENING, BELL, Part, script
from app.store.records import Record
from schemas.errors import ProblemDetails

# What becomes of a task after a report: held on, done with, or given back after a crash, for a
# shutdown, or to make way for smaller jobs.
Action: TypeAlias = Literal["keep", "close", "retry", "release", "defer"]
Reply: TypeAlias = Literal["ok", "cancel", "lost"]

# Outcomes up to this size may use the last of the disk: saying that they failed would take as much.
_SHORT_BYTES = 2**14


class Outcome(NamedTuple):
    """What became of one problem: its result's status or `failed`, and the JSON line to store."""

    label: str
    line: bytes
    trace: bytes = b""

    @classmethod
    def failure(cls, problem: ProblemDetails) -> Self:
        """Make the outcome of a problem that has no result."""
        return cls("failed", b'{"result":null,"error":%b}\n' % problem.model_dump_json().encode())


@dataclass
class Task:
    """A task that this worker holds. `done` counts the stored outcomes, which `unsaved` follow.

    If its part's bytes hold a whole batch, `skipped` counts the requests before its own.
    """

    id: str
    job: Record
    part: Part
    limits: bytes
    done: int
    tries: int
    first_piece: bytes | None
    skipped: int | None
    unsaved: list[Outcome] = field(default_factory=list)
    write_errors: list[RedisError] = field(default_factory=list)

    @property
    def piece_indices(self) -> range:
        """The pieces of the job's request in which this task's requests lie."""
        return range(self.part.start // pieces.PIECE_BYTES, pieces.count(self.part.stop))

    def log(self, event: str, level: int = logging.INFO, **fields: Any) -> None:
        """Log an event with the ids of the job and of the request that made it."""
        log(event, level, job_id=self.job.id, request_id=self.job.fields["request_id"], **fields)


class TaskStore:
    """Claims tasks and records their outcomes. Every call is safe to repeat after an error."""

    def __init__(self, redis: Redis, config: Config, worker: str, *, is_spare: bool) -> None:
        self._redis = redis
        self._config = config
        self._worker = worker
        self._taker = (worker, config.lease, int(is_spare))
        self._take, self._stage, self._report, self._heartbeat = (
            redis.register_script(script(name, "allow-oom"))
            for name in ("take", "stage", "report", "heartbeat")
        )

    def take(self) -> Task | None:
        """Claim the task whose turn it is, if any waits."""
        return _task(self._take(args=self._taker))

    def wait_and_take(self, seconds: float) -> Task | None:
        """Block until a task may have come, and claim it in the same round trip and fsync."""
        with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.bzpopmin(BELL, seconds)
            pipeline.evalsha(self._take.sha, 0, *self._taker)
            rung, taken = pipeline.execute(raise_on_error=False)
        if isinstance(taken, RedisError):
            return self.take()  # This loads the script, or raises what else is wrong.
        if isinstance(rung, RedisError) and not taken:
            raise rung
        return _task(taken)

    def request_piece(self, task: Task, index: int) -> memoryview:
        """Read the task's share of one piece of its job's request."""
        piece = task.first_piece if index == 0 else None
        piece = piece or pieces.read(self._redis, task.job, "request", index)
        offset = index * pieces.PIECE_BYTES
        start, stop = max(0, task.part.start - offset), task.part.stop - offset
        text = pieces.text_of(task.job, piece)[start:stop]
        length = min(stop, pieces.PIECE_BYTES) - start
        # It is short if the job was deleted, as the next report will hear. The child must not wait.
        return text if len(text) == length else memoryview(bytes(length))

    def report(self, task: Task, action: Action, progress: str = "") -> Reply:
        """Store the unsaved outcomes, renew or give up the task, and hear its fate.

        Outcomes wait for a Redis that is down. Those that it keeps failing to store, while it
        takes other writes, are replaced by an error that gives the cause.
        """
        while True:
            # An empty report raises unless Redis works, and tells what it has stored after all.
            if task.write_errors and self._send(task, "keep", "") == "lost":
                return "lost"
            if cause := self._reason_not_to_store(task):
                self._give_up(task, cause)
            try:
                reply = self._send(task, action, progress, *self._stage_outcomes(task))
            except RedisError as error:
                if task.unsaved:
                    task.write_errors.append(error.with_traceback(None))
                raise
            if reply != "again":
                task.write_errors.clear()
                return reply

    def heartbeat(self, description: dict[str, Any], *, recover: bool) -> list[str]:
        """Show the worker as present. Return the ids of the jobs whose lost tasks it requeued."""
        recovered = self._heartbeat(args=(*self._taker, int(recover), json.dumps(description)))
        return [job_id.decode() for job_id in recovered]

    def leave(self) -> None:
        """Mark the worker as gone."""
        self._redis.zrem("goldeq:workers", self._worker)

    def _holder(self, task_id: str) -> tuple[str, str, float]:
        return task_id, self._worker, self._config.lease

    def _send(
        self, task: Task, action: Action, progress: str, *outcomes: Any
    ) -> Reply | Literal["again"]:
        word, done = self._report(args=(*self._holder(task.id), action, progress, *outcomes))
        reply: Reply | Literal["again"] = word.decode()
        if reply == "lost":
            return reply
        if done < task.done:  # Redis has lost outcomes that it had stored: they must be made again.
            self._report(args=(*self._holder(task.id), "retry", ""))
            return "lost"
        del task.unsaved[: done - task.done]
        task.done = done
        return reply

    def _stage_outcomes(self, task: Task) -> tuple[Any, ...]:
        """Send all but the last piece of the outcomes, and give the report's arguments for them."""
        if not task.unsaved:
            return ()
        text, trace = b"".join(outcome.line for outcome in task.unsaved), task.unsaved[0].trace
        last, staged = text, 0
        if not task.job.is_first_format:
            remaining, trace = pieces.split(text), trace and pieces.deflated(trace)
            staged = pieces.count(len(text)) - 1
            for offset, piece in enumerate(islice(remaining, staged)):
                if not self._stage(args=(*self._holder(task.id), task.done, offset, piece)):
                    break  # The report is refused for the same reason, and says which.
            last = next(remaining)
        labels = json.dumps(Counter(outcome.label for outcome in task.unsaved))
        return task.done, labels, len(text), staged, last, trace

    def _reason_not_to_store(self, task: Task) -> str | None:
        size = sum(len(outcome.line) + len(outcome.trace) for outcome in task.unsaved)
        if size > _SHORT_BYTES and disk_lacks(self._config, size + DISK_RESERVE_BYTES // 2):
            return f"the store's disk is too full for its {size:,} bytes"
        if (tries := len(task.write_errors)) < self._config.max_tries or not task.unsaved:
            return None
        error = task.write_errors[-1]
        if isinstance(error, ResponseError):
            how = f"it said: {str(error).partition(' script: ')[0].rstrip('.')}"
        else:
            how = "it dropped the connection or fell silent, as it does when its disk is full"
        return f"Redis failed {tries} times to take its {size:,} bytes; the last time, {how}"

    def _give_up(self, task: Task, cause: str) -> None:
        task.log("result not stored", logging.ERROR, cause=cause)
        problem = Kind.NOT_STORED.problem(f"The result could not be stored: {cause}.")
        task.unsaved[:] = [Outcome.failure(problem)] * len(task.unsaved)
        task.write_errors.clear()


def _task(reply: Any) -> Task | None:
    if reply is None:
        return None
    task_id, flat, call, limits, first_piece = reply
    _, job_id, index = task_id.decode().split("-")
    job = Record.from_flat(job_id, flat)
    part, skipped = (Part(*json.loads(call)[2]), None) if call else _lost_part(job, int(index))
    done, tries = job.number(f"done:{index}"), job.number(f"tries:{index}")
    return Task(task_id.decode(), job, part, limits or b"{}", done, tries, first_piece, skipped)


def _lost_part(job: Record, index: int) -> tuple[Part, int | None]:
    """Stand in for a task's lost RQ record: give all the job's requests, and how many to skip."""
    length = job.number("length")
    if not job.is_batch:
        return Part(1, 0, length), None
    *before, count = job.counts[: index + 1]
    return Part(count, len(BATCH_OPENING), length - len(BATCH_CLOSING)), sum(before)
