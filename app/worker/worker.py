"""An RQ worker whose tasks are held by lease, and the spare that keeps small jobs moving.

RQ carries the tasks. Its own record of running jobs takes minutes to notice a dead worker and
cannot tell a stale worker from the current one, so leases and tries are kept in the job store.
tests/service/test_rq.py pins what this module and the store's scripts assume of RQ.
"""

import math
import os
import secrets
import signal
import socket
import time
from collections.abc import MutableSequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import psutil
import rq
from redis import Redis, RedisError
from rq.exceptions import StopRequested
from rq.serializers import JSONSerializer

from app.config import Config
from app.limits import MIB
from app.runtime.child import Child, ChildLimits
from app.store.layout import DEFERRED_QUEUE, MAIN_QUEUE
from app.store.tasks import Task, TaskStore
from app.worker import solver
from app.worker.attempt import Attempt

# An API of format 2 wakes no worker, so its jobs may wait this long.
_BLOCK_SECONDS = 0.2
_SOCKET = {"socket_timeout": 10, "socket_connect_timeout": 10, "socket_read_size": MIB}
# The spare steps in when every other worker has been on its task for this long.
_STUCK_SECONDS = 0.1
# A solver process that has grown by this much is replaced, to give the memory back.
_MOST_GROWTH_BYTES = 128 * MIB


class Worker(rq.Worker):
    """Takes the oldest task of the key whose turn it is, and runs it to its end.

    `busy_since` is shared by a machine's workers. Each keeps in its own slot the monotonic time
    at which it took its task, or infinity while it is idle.

    The last slot is the spare's, which works only while the others are all stuck on long tasks.
    How long a problem takes cannot be told from its size, so each gets `quick_time` and is then
    deferred to the others. Newest goes first, so a small job does not wait out a backlog's trials.
    """

    def __init__(
        self, config: Config, url: str, busy_since: MutableSequence[float], slot: int
    ) -> None:
        is_spare = slot == len(busy_since) - 1
        super().__init__(
            [MAIN_QUEUE, DEFERRED_QUEUE],
            name=f"{'spare' if is_spare else 'worker'}-{secrets.token_hex(8)}",
            connection=Redis.from_url(url, **_SOCKET),
            serializer=JSONSerializer,
            prepare_for_work=False,  # This would need Redis to be up.
            worker_ttl=1,  # RQ raises the socket's timeout to suit this.
        )
        self.hostname, self.pid = socket.gethostname(), os.getpid()
        self.birth_date = self.last_heartbeat = datetime.now(UTC)
        self._config, self._busy_since, self._slot = config, busy_since, slot
        self._store = TaskStore(self.connection, config, self.name, is_spare, self.serialize())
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
            self._store.leave()
            self.register_death()  # type: ignore[no-untyped-call]

    def request_stop(self, signum: int, frame: object) -> None:
        """Let the running task finish on SIGTERM, and give it back at once on SIGINT."""
        grace = self._config.drain_timeout if signum == signal.SIGTERM else 0
        self._store.leave_at = min(self._store.leave_at, time.monotonic() + grace)

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """Show that this worker is alive, between two tasks."""
        self._store.heartbeat("idle")

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> Any:
        """Wait for a task, through any outage of Redis. RQ hands it to `execute_job`."""
        while self._store.leave_at == math.inf:
            self.heartbeat()
            if task := self._take():
                return task, None
        raise StopRequested

    def execute_job(self, task: Any, _: object) -> None:
        """Attempt a task in the child process, and store what came of it."""
        began = self._busy_since[self._slot] = time.monotonic()
        if self._child.poll():  # An idle child sends nothing: this is the end of its pipe.
            self._replace_child()  # It died idle, which is not this task's fault.
        attempt = Attempt(self._store, task, self._child)
        action = attempt.run()
        if not attempt.left_child_sound:
            self._child.kill()
        outcome = task.unsaved[-1].label if task.unsaved else None
        self._store.let_go(task, action)
        self._busy_since[self._slot] = math.inf
        task.log(
            "task ended" if action == "close" else "task requeued",
            reason=None if action == "close" else action,
            outcome=outcome,
            seconds=round(time.monotonic() - began, 4),
        )
        if not attempt.left_child_sound or self._child.resident_bytes() > self._replace_child_past:
            self._replace_child()

    def _take(self) -> Task | None:
        if not self._store.is_spare:
            return self._store.take(_BLOCK_SECONDS)
        is_needed = time.monotonic() - max(self._busy_since[: self._slot]) > _STUCK_SECONDS
        if is_needed and (task := self._store.take()):
            return task
        # Blocked on the queue, it would take a task from a worker that has since come free.
        time.sleep(_STUCK_SECONDS / 4 if is_needed else _STUCK_SECONDS)
        return None

    def _replace_child(self) -> None:
        self._child.close()
        self._start_child()

    def _start_child(self) -> None:
        """Start a solver process ahead of need, so that no job waits for it."""
        limits = ChildLimits(resident_bytes=self._config.max_memory_bytes)
        self._child = Child(solver.serve, limits, fork=self._config.start_method == "fork")


def run_worker(config: Config, url: str, busy_since: MutableSequence[float], slot: int) -> None:
    """Work until told to stop."""
    Worker(config, url, busy_since, slot).work()
