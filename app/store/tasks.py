"""A worker's side of the store, which outlasts an outage of Redis."""

import json
import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar

from redis import Redis, RedisError, ResponseError
from rq.exceptions import StopRequested
from rq.utils import now, utcformat

from app.config import Config
from app.errors import Kind
from app.logs import log
from app.store.census import DISK_RESERVE_BYTES, disk_lacks
from app.store.layout import BATCH_CLOSING, BATCH_OPENING, BELL, Part, script
from app.store.records import PIECE_BYTES, Record, deflated, fields_of, piece_count, split
from schemas.errors import ProblemDetails

T = TypeVar("T")
# What becomes of a task after a report: held on, done with, or given back after a crash, for a
# shutdown, or to make way for smaller jobs.
Action: TypeAlias = Literal["keep", "close", "retry", "release", "defer"]

# Outcomes up to this size may use the last of the disk: saying that they failed would take as much.
_SHORT_BYTES = 2**14
_RETRY_SECONDS = 0.25


class Outcome(NamedTuple):
    """What became of one problem: its result's status or `failed`, and the JSON line to store."""

    label: str
    line: bytes
    trace: bytes = b""

    @classmethod
    def failure(cls, problem: ProblemDetails) -> Self:
        """Make the outcome of a problem that has no result."""
        return cls("failed", b'{"result":null,"error":%b}\n' % problem.model_dump_json().encode())


class Task:
    """A task that this worker holds. `done` counts the stored outcomes, which `unsaved` follow."""

    def __init__(
        self, name: bytes, flat: list[bytes], call: bytes, limits: bytes, first_piece: bytes | None
    ) -> None:
        """Read what the script `take` returns."""
        self.id, self.limits, self.first_piece = name.decode(), limits or b"{}", first_piece
        _, job_id, index = self.id.split("-")
        self.job = job = Record(job_id, fields_of(flat))
        self.done, self.tries = job.number(f"done:{index}"), job.number(f"tries:{index}")
        self.unsaved: list[Outcome] = []
        self.write_errors: list[RedisError] = []
        self.skipped = 0
        if call:
            self.part = Part(*json.loads(call)[2])
        else:  # RQ's record is lost, so it gets all the job's requests and skips the others'.
            *before, count = job.counts[: int(index) + 1]
            start, cut = (len(BATCH_OPENING), len(BATCH_CLOSING)) if job.is_batch else (0, 0)
            self.part, self.skipped = Part(count, start, job.number("length") - cut), sum(before)

    @property
    def remaining(self) -> int:
        """How many of its requests have no outcome."""
        return self.part.count - self.done - len(self.unsaved)

    @property
    def piece_indices(self) -> range:
        """The pieces of the job's request in which this task's requests lie."""
        return range(self.part.start // PIECE_BYTES, piece_count(self.part.stop))

    def log(self, event: str, level: int = logging.INFO, **fields: Any) -> None:
        """Log an event with the ids of the job and of the request that made it."""
        log(event, level, job_id=self.job.id, request_id=self.job.fields["request_id"], **fields)


class TaskStore:
    """Claims tasks and records their outcomes. `description` is what RQ shows of the worker."""

    def __init__(
        self, redis: Redis, config: Config, worker: str, is_spare: bool, description: dict[str, Any]
    ) -> None:
        self.config, self.is_spare = config, is_spare
        # The monotonic time past which a shutdown can wait no longer.
        self.leave_at = math.inf
        self._redis, self._worker, self._description = redis, worker, description
        self._taker = (worker, config.lease, int(is_spare))
        self._next_beat = self._recover_after = 0.0
        self._connected = True
        self._take, self._stage, self._report, self._heartbeat = (
            redis.register_script(script(name, "allow-oom"))
            for name in ("take", "stage", "report", "heartbeat")
        )

    def heartbeat(self, state: Literal["idle", "busy"]) -> None:
        """Show that the worker is alive, and requeue the tasks of those that are not."""
        if time.monotonic() < self._next_beat:
            return
        self._next_beat = time.monotonic() + min(self.config.lease / 5, 1)
        shown = self._description | {"last_heartbeat": utcformat(now()), "state": state}
        recover = time.monotonic() >= self._recover_after
        try:
            recovered = self._heartbeat(args=(*self._taker, int(recover), json.dumps(shown)))
        except RedisError as error:
            self._note_outage(error)
            return
        if not self._connected:
            self._connected = True
            log("Redis is back")
        for job_id in recovered:
            log("task recovered from a lost worker", logging.WARNING, job_id=job_id.decode())

    def leave(self) -> None:
        """Mark the worker as gone."""
        self._redis.zrem("goldeq:workers", self._worker)

    def take(self, wait: float = 0) -> Task | None:
        """Claim the task whose turn it is, if one waits or comes within so many seconds."""
        try:
            reply = self._take(args=self._taker) or (wait and self._wait_and_take(wait))
        except RedisError as error:
            self._note_outage(error)
            time.sleep(_RETRY_SECONDS)
            return None
        return Task(*reply) if reply else None

    def _wait_and_take(self, seconds: float) -> Any:
        """Block until a task may have come, and claim it in the same round trip and fsync."""
        with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.bzpopmin(BELL, seconds)
            pipeline.evalsha(self._take.sha, 0, *self._taker)
            rung, taken = pipeline.execute(raise_on_error=False)
        if isinstance(taken, RedisError):
            return None  # The next `take` loads the script, or meets what else is wrong.
        if isinstance(rung, RedisError) and not taken:
            raise rung
        return taken

    def request_piece(self, task: Task, index: int) -> memoryview:
        """Read the task's share of one piece of its job's request."""
        piece = task.first_piece if index == 0 else None
        piece = piece or self._persist(lambda: task.job.read_piece("request", index, self._redis))
        offset = index * PIECE_BYTES
        start, stop = max(0, task.part.start - offset), task.part.stop - offset
        text, length = task.job.text_of(piece)[start:stop], min(stop, PIECE_BYTES) - start
        # It is short if the job was deleted, as the next report will hear. The child must not wait.
        return text if len(text) == length else memoryview(bytes(length))

    def keep(self, task: Task, progress: str) -> str:
        """Renew the lease, store what is new, and hear `ok`, `cancel` or `lost`."""
        self.heartbeat("busy")
        try:
            return self._store(task, "keep", progress)
        except RedisError as error:
            self._note_outage(error)
            return "ok"  # The work goes on, and its outcomes wait here for Redis to return.

    def let_go(self, task: Task, action: Action) -> None:
        """Store what is new, and close the task or give it back."""
        self._persist(lambda: self._store(task, action))

    def _persist(self, call: Callable[[], T]) -> T:
        """Repeat a call until Redis answers, or a shutdown can wait no longer."""
        while True:
            try:
                return call()
            except RedisError as error:
                self._note_outage(error)
                if time.monotonic() >= self.leave_at:
                    raise StopRequested from error
                time.sleep(_RETRY_SECONDS)

    def _note_outage(self, error: RedisError) -> None:
        """Connect anew next time: after a failover, the address leads to another server."""
        self._redis.connection_pool.disconnect()
        # Live workers could not renew their leases either: give them time to, afterwards.
        self._recover_after = time.monotonic() + self.config.lease / 2
        if self._connected:
            self._connected = False
            log("cannot reach Redis; retrying", logging.WARNING, error=error)

    def _store(self, task: Task, action: Action, progress: str = "") -> str:
        """Report on a task, with its unsaved outcomes. This is safe to repeat after an error.

        Outcomes wait for a Redis that is down. Those that it keeps failing to store, while it
        takes other writes, are replaced by an error that gives the cause.
        """
        while True:
            # An empty report raises unless Redis works, and tells what it has stored after all.
            if task.write_errors and self._send(task, "keep") == "lost":
                return "lost"
            if cause := self._reason_not_to_store(task):
                task.log("result not stored", logging.ERROR, cause=cause)
                problem = Kind.NOT_STORED.problem(f"The result could not be stored: {cause}.")
                task.unsaved = [Outcome.failure(problem)] * len(task.unsaved)
                task.write_errors.clear()
            try:
                reply = self._send(task, action, progress, *self._stage_outcomes(task))
            except RedisError as error:
                if task.unsaved:
                    task.write_errors.append(error.with_traceback(None))
                raise
            if reply != "again":
                task.write_errors.clear()
                return reply

    def _send(self, task: Task, action: Action, progress: str = "", *outcomes: Any) -> str:
        holder = task.id, self._worker, self.config.lease
        reply, done = self._report(args=(*holder, action, progress, *outcomes))
        if reply == b"lost":
            return "lost"
        if done < task.done:  # Redis has lost outcomes that it had stored: they must be made again.
            self._report(args=(*holder, "retry", ""))
            return "lost"
        del task.unsaved[: done - task.done]
        task.done = done
        return str(reply.decode())

    def _stage_outcomes(self, task: Task) -> tuple[Any, ...]:
        """Send all but the last piece of the outcomes, and give the report's arguments for them."""
        if not task.unsaved:
            return ()
        text, trace = b"".join(outcome.line for outcome in task.unsaved), task.unsaved[0].trace
        last, staged, holder = text, 0, (task.id, self._worker, self.config.lease)
        if not task.job.is_first_format:
            remaining, trace = split(text), trace and deflated(trace)
            staged = piece_count(len(text)) - 1
            for offset, piece in enumerate(islice(remaining, staged)):
                if not self._stage(args=(*holder, task.done, offset, piece)):
                    break  # The report is refused for the same reason, and says which.
            last = next(remaining)
        labels = json.dumps(Counter(outcome.label for outcome in task.unsaved))
        return task.done, labels, len(text), staged, last, trace

    def _reason_not_to_store(self, task: Task) -> str | None:
        size = sum(len(outcome.line) + len(outcome.trace) for outcome in task.unsaved)
        if size > _SHORT_BYTES and disk_lacks(self.config, size + DISK_RESERVE_BYTES // 2):
            return f"the store's disk is too full for its {size:,} bytes"
        if (tries := len(task.write_errors)) < self.config.max_tries or not task.unsaved:
            return None
        error = task.write_errors[-1]
        if isinstance(error, ResponseError):
            how = f"it said: {str(error).partition(' script: ')[0].rstrip('.')}"
        else:
            how = "it dropped the connection or fell silent, as it does when its disk is full"
        return f"Redis failed {tries} times to take its {size:,} bytes; the last time, {how}"
