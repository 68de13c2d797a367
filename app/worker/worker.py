"""An RQ worker whose tasks are held by lease, and the spare that keeps small jobs moving.

RQ carries the tasks. Its own record of running jobs takes minutes to notice a dead worker and
cannot tell a stale worker from the current one, so leases and tries are kept in the job store.
"""

import logging
import math
import signal
import time
from collections.abc import Callable, MutableSequence
from contextlib import suppress
from typing import Any, Literal, TypeVar

import rq
from redis import OutOfMemoryError, Redis, RedisError
from rq.exceptions import NoSuchJobError, StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer

from app.config import Config
from app.limits import MIB
from app.logs import configure_logs, log
from app.runtime.child import Child, ChildLimits
from app.store.layout import DEFERRED_QUEUE, MAIN_QUEUE, Part, script
from app.store.tasks import Action, TaskStore
from app.worker import solver
from app.worker.attempt import Attempt

T = TypeVar("T")

_BLOCK_SECONDS = 0.5
_RETRY_SECONDS = 0.25
_SOCKET_SECONDS = 10
# The spare steps in when every other worker has been on its task for this long.
_STUCK_SECONDS = 0.1
# The spare does not even start on a request this large.
_LARGE_BYTES = 8 * MIB


class Worker(rq.Worker):
    """Takes the oldest task and runs it to its end.

    `busy_since` is shared by a machine's workers. Each keeps in its own slot the monotonic time
    at which it took its task, or infinity while it is idle.
    """

    _counts_as_present = True

    def __init__(
        self, config: Config, url: str, busy_since: MutableSequence[float], slot: int
    ) -> None:
        redis = Redis.from_url(
            url, socket_timeout=_SOCKET_SECONDS, socket_connect_timeout=_SOCKET_SECONDS
        )
        super().__init__(
            [MAIN_QUEUE, DEFERRED_QUEUE],
            connection=redis,
            serializer=JSONSerializer,
            prepare_for_work=False,
            worker_ttl=1,
        )
        self.config = config
        self.store = TaskStore(redis, config.lease)
        self._busy_since = busy_since
        self._slot = slot
        self._dequeue_when_full = redis.register_script(script("dequeue", "allow-oom"))
        self._next_beat = self._recover_after = 0.0
        self._leave_at = math.inf
        self._connected = True
        self._child = self._start_child()
        busy_since[slot] = math.inf

    def bootstrap(self, *_: Any, **__: Any) -> None:
        """Skip RQ's command thread: a process that forks should have no other threads."""

    def check_for_suspension(self, burst: bool) -> None:
        """Skip the round trip for RQ's `suspend`."""

    def run_maintenance_tasks(self) -> None:
        """Skip RQ's registries: `heartbeat` recovers lost tasks."""

    def teardown(self) -> None:
        """End the child, and stop counting as present."""
        self._child.close()
        with suppress(RedisError):
            self.store.leave(self.name)

    def request_stop(self, signum: int, frame: object) -> None:
        """Let the running task finish on SIGTERM, and give it back at once on SIGINT."""
        grace = self.config.drain_timeout if signum == signal.SIGTERM else 0
        self._leave_at = min(self._leave_at, time.monotonic() + grace)
        self._stop_requested = True

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """Show that this worker is alive, and requeue the tasks of those that are not."""
        now = time.monotonic()
        if now < self._next_beat:
            return
        self._next_beat = now + min(self.config.lease / 5, 1)
        name = self.name if self._counts_as_present else ""
        try:
            recovered = self.store.heartbeat(name, recover=now >= self._recover_after)
        except RedisError as error:
            self._note_outage(error)
            return
        if not self._connected:
            self._connected = True
            log("Redis is back")
        for job_id in recovered:
            log("task recovered from a lost worker", logging.WARNING, job_id=job_id)

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Give the task back if a shutdown can wait no longer."""
        return "release" if time.monotonic() >= self._leave_at else None

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Job, rq.Queue]:
        """Wait for a task, through any outage of Redis."""
        while not self._stop_requested:
            self.heartbeat()
            if (taken := self._persist(self._take)) is not None:
                return taken
        raise StopRequested

    def execute_job(self, job: Job, queue: rq.Queue) -> None:
        """Claim a task, attempt it in a child process, and store what came of it."""
        task = self._persist(lambda: self.store.claim(job.id, Part(*job.args)))
        if task is None:
            return
        began = self._busy_since[self._slot] = time.monotonic()
        if self._child.poll():  # An idle child sends nothing: this is the end of its pipe.
            self._replace_child()  # It died idle, which is not this task's fault.
        attempt = Attempt(self, task, self._child)
        action = self._reason_to_refuse(task.part)
        if action is None:
            action = attempt.run(self._persist(lambda: self.store.requests(task)))
        self._child.kill()
        self._persist(lambda: self.store.report(task, action, attempt.unsaved))
        self._busy_since[self._slot] = math.inf
        attempt.log(
            "task ended" if action == "close" else "task requeued",
            reason=None if action == "close" else action,
            outcome=attempt.unsaved[-1].label if attempt.unsaved else None,
            seconds=round(time.monotonic() - began, 4),
        )
        self._replace_child()

    def _replace_child(self) -> None:
        """Give each task a fresh process, so that none inherits another's memory or faults."""
        self._child.close()
        self._child = self._start_child()

    def _start_child(self) -> Child:
        """Start a solver process ahead of need, so that no job waits for it."""
        limits = ChildLimits(resident_bytes=self.config.max_memory_bytes)
        return Child(solver.serve, limits, fork=self.config.start_method == "fork")

    def _reason_to_refuse(self, part: Part) -> Action | None:
        return "release" if self._stop_requested else None

    def _take(self) -> tuple[Job, rq.Queue] | None:
        main, deferred = self.queues
        waiting: Any = self.connection.lindex(deferred.key, 0)
        newer: Any = waiting and self.connection.lindex(main.key, 0)
        # Task ids sort by age.
        return self._pop(deferred if waiting and (not newer or waiting < newer) else main, "LEFT")

    def _pop(self, queue: rq.Queue, end: Literal["LEFT", "RIGHT"]) -> tuple[Job, rq.Queue] | None:
        """Move a task to RQ's intermediate list, so that it is in Redis wherever this dies."""
        blmove: Any = self.connection.blmove
        try:
            moved = blmove(queue.key, queue.intermediate_queue_key, _BLOCK_SECONDS, src=end)
        except OutOfMemoryError:
            if (moved := self._dequeue_when_full(args=(queue.key, end))) is None:
                time.sleep(_BLOCK_SECONDS)
        if moved is None:
            return None
        try:
            return Job.fetch(moved.decode(), self.connection, serializer=JSONSerializer), queue
        except NoSuchJobError:
            return None  # It was cancelled or deleted just now.

    def _persist(self, call: Callable[[], T]) -> T:
        """Repeat a call until Redis answers, or a shutdown can wait no longer."""
        while True:
            try:
                return call()
            except RedisError as error:
                self._note_outage(error)
                idle = self._busy_since[self._slot] == math.inf
                if time.monotonic() >= self._leave_at or (idle and self._stop_requested):
                    raise StopRequested from error
                time.sleep(_RETRY_SECONDS)

    def _note_outage(self, error: RedisError) -> None:
        # Live workers could not renew their leases either: give them time to, afterwards.
        self._recover_after = time.monotonic() + self.config.lease / 2
        if self._connected:
            self._connected = False
            log("cannot reach Redis; retrying", logging.WARNING, error=error)


class SpareWorker(Worker):
    """Works only while the others are all stuck on long tasks, and only on quick ones.

    How long a problem takes cannot be told from its size, so each gets `quick_time` and is then
    deferred to the others. Newest goes first, so a small job does not wait out a backlog's trials.
    """

    _counts_as_present = False

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Defer a task that has proved long."""
        return "defer" if seconds > self.config.quick_time else super().reason_to_leave(seconds)

    def _reason_to_refuse(self, part: Part) -> Action | None:
        return "defer" if part.stop - part.start > _LARGE_BYTES else super()._reason_to_refuse(part)

    def _take(self) -> tuple[Job, rq.Queue] | None:
        if time.monotonic() - max(self._busy_since[: self._slot]) > _STUCK_SECONDS:
            return self._pop(self.queues[0], "RIGHT")
        time.sleep(_STUCK_SECONDS)
        return None


def run_worker(config: Config, url: str, busy_since: MutableSequence[float], slot: int) -> None:
    """Work until told to stop. The last slot is the spare's."""
    configure_logs(config.log_level)
    kind = SpareWorker if slot == len(busy_since) - 1 else Worker
    kind(config, url, busy_since, slot).work()
