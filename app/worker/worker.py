"""An RQ worker whose tasks are held by lease, and the spare that keeps small jobs moving.

RQ carries the tasks. Its own record of running jobs takes minutes to notice a dead worker and
cannot tell a stale worker from the current one, so leases and tries are kept in the job store.
tests/service/test_rq.py pins what this module and the store's scripts assume of RQ.
"""

import logging
import math
import os
import secrets
import signal
import socket
import time
from collections.abc import Callable, MutableSequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import psutil
import rq
from redis import Redis, RedisError
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from app.config import Config
from app.limits import MIB
from app.logs import configure_logs, log
from app.runtime.child import Child, ChildLimits
from app.store.layout import DEFERRED_QUEUE, MAIN_QUEUE, Part
from app.store.tasks import Action, Task, TaskStore
from app.worker import solver
from app.worker.attempt import Attempt

T = TypeVar("T")

# An API of format 2 wakes no worker, so its jobs may wait this long.
_BLOCK_SECONDS = 0.2
_RETRY_SECONDS = 0.25
_SOCKET_SECONDS = 10
# The spare steps in when every other worker has been on its task for this long.
_STUCK_SECONDS = 0.1
# The spare does not even start on a request this large.
_LARGE_BYTES = 8 * MIB
# A solver process that has grown by this much is replaced, to give the memory back.
_MOST_GROWTH_BYTES = 128 * MIB


class _ClaimedJob(Job):
    """The RQ job of a task that this worker holds."""

    def __init__(self, task: Task, connection: Redis) -> None:
        super().__init__(task.id, connection=connection)
        self.task = task


class Worker(rq.Worker):
    """Takes the oldest task of the key whose turn it is, and runs it to its end.

    `busy_since` is shared by a machine's workers. Each keeps in its own slot the monotonic time
    at which it took its task, or infinity while it is idle.
    """

    _role = "worker"

    def __init__(
        self, config: Config, url: str, busy_since: MutableSequence[float], slot: int
    ) -> None:
        redis = Redis.from_url(
            url,
            socket_timeout=_SOCKET_SECONDS,
            socket_connect_timeout=_SOCKET_SECONDS,
            socket_read_size=MIB,
        )
        super().__init__(
            [MAIN_QUEUE, DEFERRED_QUEUE],
            name=f"{self._role}-{secrets.token_hex(8)}",
            connection=redis,
            serializer=JSONSerializer,
            # This would need Redis to be up.
            prepare_for_work=False,
            # RQ raises the socket's timeout to suit this.
            worker_ttl=1,
        )
        self.hostname, self.pid = socket.gethostname(), os.getpid()
        self.birth_date = datetime.now(UTC)
        self.config = config
        self.store = TaskStore(redis, config, self.name, is_spare=self._role == "spare")
        self._busy_since = busy_since
        self._slot = slot
        self._next_beat = self._recover_after = 0.0
        self._leave_at = math.inf
        self._connected = True
        # A solver starts at about this process's size, since both have loaded the same.
        resting = psutil.Process().memory_info().rss
        self._replace_child_past = min(resting + _MOST_GROWTH_BYTES, config.max_memory_bytes)
        self._start_child()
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
            self.store.leave()
            self.register_death()  # type: ignore[no-untyped-call]

    def request_stop(self, signum: int, frame: object) -> None:
        """Let the running task finish on SIGTERM, and give it back at once on SIGINT."""
        grace = self.config.drain_timeout if signum == signal.SIGTERM else 0
        self._leave_at = min(self._leave_at, time.monotonic() + grace)

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """Show that this worker is alive, and requeue the tasks of those that are not."""
        now = time.monotonic()
        if now < self._next_beat:
            return
        self._next_beat = now + min(self.config.lease / 5, 1)
        self.last_heartbeat = datetime.now(UTC)
        state = WorkerStatus.IDLE if self._is_idle else WorkerStatus.BUSY
        try:
            recovered = self.store.heartbeat(
                self.serialize() | {"state": state}, recover=now >= self._recover_after
            )
        except RedisError as error:
            self.note_outage(error)
            return
        if not self._connected:
            self._connected = True
            log("Redis is back")
        for job_id in recovered:
            log("task recovered from a lost worker", logging.WARNING, job_id=job_id)

    def note_outage(self, error: RedisError) -> None:
        """Connect anew next time: after a failover, the address leads to another server."""
        self.connection.connection_pool.disconnect()
        # Live workers could not renew their leases either: give them time to, afterwards.
        self._recover_after = time.monotonic() + self.config.lease / 2
        if self._connected:
            self._connected = False
            log("cannot reach Redis; retrying", logging.WARNING, error=error)

    def persist(self, call: Callable[[], T]) -> T:
        """Repeat a call until Redis answers, or a shutdown can wait no longer."""
        while True:
            try:
                return call()
            except RedisError as error:
                self.note_outage(error)
                if time.monotonic() >= self._leave_at or (self._is_idle and self._is_stopping):
                    raise StopRequested from error
                time.sleep(_RETRY_SECONDS)

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Give the task back if a shutdown can wait no longer."""
        return "release" if time.monotonic() >= self._leave_at else None

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Job, rq.Queue]:
        """Wait for a task, through any outage of Redis."""
        while not self._is_stopping:
            self.heartbeat()
            if (task := self.persist(self._take)) is not None:
                return _ClaimedJob(task, self.connection), self.queues[0]
        raise StopRequested

    def execute_job(self, job: Job, queue: rq.Queue) -> None:
        """Attempt a task in the child process, and store what came of it."""
        assert isinstance(job, _ClaimedJob)
        task = job.task
        began = self._busy_since[self._slot] = time.monotonic()
        if self._child.poll():  # An idle child sends nothing: this is the end of its pipe.
            self._replace_child()  # It died idle, which is not this task's fault.
        action, child_is_sound = self._reason_to_refuse(task.part), True
        if action is None:
            attempt = Attempt(self, task, self._child)
            action = attempt.run()
            child_is_sound = attempt.left_child_sound
        if not child_is_sound:
            self._child.kill()
        outcome = task.unsaved[-1].label if task.unsaved else None
        self.persist(lambda: self.store.report(task, action))
        self._busy_since[self._slot] = math.inf
        task.log(
            "task ended" if action == "close" else "task requeued",
            reason=None if action == "close" else action,
            outcome=outcome,
            seconds=round(time.monotonic() - began, 4),
        )
        if not child_is_sound or self._child.resident_bytes() > self._replace_child_past:
            self._replace_child()

    @property
    def _is_idle(self) -> bool:
        return self._busy_since[self._slot] == math.inf

    @property
    def _is_stopping(self) -> bool:
        return self._leave_at < math.inf

    def _replace_child(self) -> None:
        self._child.close()
        self._start_child()

    def _start_child(self) -> None:
        """Start a solver process ahead of need, so that no job waits for it."""
        limits = ChildLimits(resident_bytes=self.config.max_memory_bytes)
        self._child = Child(solver.serve, limits, fork=self.config.start_method == "fork")

    def _reason_to_refuse(self, part: Part) -> Action | None:
        return "release" if self._is_stopping else None

    def _take(self) -> Task | None:
        return self.store.take() or self.store.wait_and_take(_BLOCK_SECONDS)


class SpareWorker(Worker):
    """Works only while the others are all stuck on long tasks, and only on quick ones.

    How long a problem takes cannot be told from its size, so each gets `quick_time` and is then
    deferred to the others. Newest goes first, so a small job does not wait out a backlog's trials.
    """

    _role = "spare"

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Defer a task that has proved long."""
        return "defer" if seconds > self.config.quick_time else super().reason_to_leave(seconds)

    def _reason_to_refuse(self, part: Part) -> Action | None:
        return "defer" if part.stop - part.start > _LARGE_BYTES else super()._reason_to_refuse(part)

    def _take(self) -> Task | None:
        if time.monotonic() - max(self._busy_since[: self._slot]) <= _STUCK_SECONDS:
            time.sleep(_STUCK_SECONDS)
        elif (task := self.store.take()) is not None:
            return task
        else:
            # Blocked on the queue, it would take a task from a worker that has since come free.
            time.sleep(_STUCK_SECONDS / 4)
        return None


def run_worker(config: Config, url: str, busy_since: MutableSequence[float], slot: int) -> None:
    """Work until told to stop. The last slot is the spare's."""
    configure_logs(config.log_level)
    kind = SpareWorker if slot == len(busy_since) - 1 else Worker
    kind(config, url, busy_since, slot).work()
