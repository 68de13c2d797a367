"""One worker's turn on one task: it watches the child, enforces the limits and stores outcomes."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Protocol, TypeVar

from redis import RedisError

from app.config import Config
from app.errors import Kind, over_limit
from app.limits import MIB, RequestLimits
from app.runtime.child import CHECK_SECONDS, Child, Overrun
from app.store.layout import ITEM_SEPARATOR
from app.store.tasks import Action, Outcome, Reply, Task, TaskStore
from app.worker.solver import CANCEL, Advanced, Assignment, Began, Ended, Faulted

T = TypeVar("T")

_REPORT_SECONDS = 0.2
# A child that has handled this many bytes for one task is not used again: its heap is fragmented.
_LARGE_BYTES = 16 * MIB
_MEMORY_ADVICE = "It may need more memory than the worker's machine has"
_LOST = (
    "its worker was lost: it was killed, as for lack of memory, or could not reach Redis within "
    "GOLDEQ_LEASE"
)


class Host(Protocol):
    """What an attempt needs of the worker that runs it."""

    config: Config
    store: TaskStore

    def heartbeat(self) -> None:
        """Show that the worker is alive."""

    def note_outage(self, error: RedisError) -> None:
        """Hear that a call to Redis failed."""

    def persist(self, call: Callable[[], T]) -> T:
        """Repeat a call until Redis answers."""

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Say whether to give back a task that has run this long, and how."""


class _StoppedFetchingError(Exception):
    """The task ended, or must be given back, before all of its requests had come."""

    def __init__(self, action: Action) -> None:
        self.action: Action = action


class Attempt:
    """Runs a task's remaining requests in a solver process."""

    def __init__(self, host: Host, task: Task, child: Child) -> None:
        self._host = host
        self._config = host.config
        self._task = task
        self._limits = RequestLimits.model_validate_json(task.limits)
        self._child = child
        self._began = self._reported = time.monotonic()
        self._cancel_deadline: float | None = None
        self._progress = ""
        self._advanced = False
        self._stored_bytes = task.job.number("bytes")
        self._unanswered = self._handled_bytes = 0
        self._faulted = False

    @property
    def left_child_sound(self) -> bool:
        """Whether the child is idle, and met no fault, no cancel and nothing large."""
        troubled = self._unanswered or self._faulted or self._cancel_deadline is not None
        return not troubled and self._handled_bytes < _LARGE_BYTES

    def run(self) -> Action:
        """Work until the task is done or must be given back. The caller then reports it."""
        if self._task.tries > self._config.max_tries:
            self._add(self._died(_LOST))
            return self._close_or_release()
        self._unanswered = self._remaining()
        try:
            self._assign()
            self._allow(self._limits.max_time_limit)
            return self._watch()
        except _StoppedFetchingError as stop:
            return stop.action
        except (EOFError, OSError):
            return self._after_exit()

    def _assign(self) -> None:
        """Pass the child the requests that have no stored outcome."""
        task, job = self._task, self._task.job
        length, texts = task.part.stop - task.part.start, self._fetch()
        if task.done or task.skipped is not None:
            requests = b"".join(texts).split(ITEM_SEPARATOR)[task.skipped :]
            text = ITEM_SEPARATOR.join(requests[task.done : task.part.count])
            length, texts = len(text), iter([memoryview(text)])
        self._handled_bytes = length
        memory = self._config.max_memory_bytes
        assignment = Assignment(task.limits, job.is_batch, job.is_packed, memory)
        self._child.stream(pickle.dumps(assignment), length, texts)

    def _fetch(self) -> Iterator[memoryview]:
        """Read the pieces as they are used, and keep the task: a slow link outlasts a lease."""
        for index in self._task.piece_indices:
            if self._report() != "ok":
                raise _StoppedFetchingError("close")
            if action := self._host.reason_to_leave(time.monotonic() - self._began):
                raise _StoppedFetchingError(action)
            yield self._host.persist(partial(self._host.store.request_piece, self._task, index))

    def _watch(self) -> Action:
        while self._remaining():
            if self._child.poll(CHECK_SECONDS):
                header, body = self._child.receive()
                self._hear(pickle.loads(header), body)
            if not self._remaining() or (reply := self._report()) == "lost":
                break
            if reply == "cancel" and self._cancel_deadline is None:
                self._cancel()
            if self._remaining() and (action := self._enforce()) is not None:
                return action
        return "close"

    def _hear(self, message: object, body: bytes) -> None:
        match message:
            case Began(time_limit):
                self._allow(time_limit)
            case Advanced(progress):
                self._progress = progress
            case Faulted(traceback):
                self._faulted = True
                self._task.log("solver fault", logging.ERROR, exception=traceback)
            case Ended(label, trace):
                self._answered(Outcome(label, body, trace))
            case "memory":
                self._faulted = True
                self._answered(self._stopped("memory"))

    def _answered(self, outcome: Outcome) -> None:
        self._unanswered -= 1
        self._handled_bytes += len(outcome.line)
        self._add(outcome)
        self._allow(self._limits.max_time_limit)

    def _report(self) -> Reply:
        """Renew the lease and store what is new, if it is time."""
        # After a crash, outcomes are stored at once, so that the next is blamed on its own request.
        urgent = self._task.tries > 1 and self._task.unsaved and not self._task.write_errors
        if not urgent and time.monotonic() - self._reported < _REPORT_SECONDS:
            return "ok"
        try:
            self._host.heartbeat()
            reply = self._host.store.report(self._task, "keep", self._progress)
        except RedisError as error:
            self._host.note_outage(error)
            return "ok"  # The work goes on, and its outcomes wait here for Redis to return.
        finally:
            self._reported = time.monotonic()
        return reply

    def _cancel(self) -> None:
        with suppress(BrokenPipeError):  # What it sent before it ended is still to be read.
            self._child.send(CANCEL)
        self._cancel_deadline = time.monotonic() + self._config.kill_grace

    def _enforce(self) -> Action | None:
        if overrun := self._child.overrun():
            if self._child.poll():
                return None  # The child may have finished that request: hear it out first.
            self._add(self._stopped(overrun))
            return self._close_or_release()
        if self._cancel_deadline is not None:
            return "close" if time.monotonic() > self._cancel_deadline else None
        return self._host.reason_to_leave(time.monotonic() - self._began)

    def _stopped(self, overrun: Overrun) -> Outcome:
        if overrun == "memory":
            fact = "Solving needs too much memory"
            error = over_limit(fact, "max_memory_bytes", self._config.max_memory_bytes)
        else:
            fact = "The solve was killed: one step that cannot be interrupted ran seconds past"
            grace = self._config.kill_grace
            error = over_limit(f"{fact} time_limit", "kill_grace", grace, "solver", "time_limit")
        return Outcome.failure(error.problem)

    def _after_exit(self) -> Action:
        cause = self._child.wait_for_exit()
        if self._cancel_deadline is not None:
            return "close"
        self._task.log("solver process died", logging.WARNING, cause=cause)
        if self._task.tries < self._config.max_tries or self._advanced:
            return "retry"
        self._add(self._died(f"its process ended with {cause}. {_MEMORY_ADVICE}"))
        return self._close_or_release()

    def _died(self, how: str) -> Outcome:
        return Outcome.failure(
            Kind.WORKER_DIED.problem(
                f"This problem was tried {self._config.max_tries} times and never finished; the "
                f"last time, {how}."
            )
        )

    def _add(self, outcome: Outcome) -> None:
        allowed = self._limits.max_result_bytes
        if outcome.label != "failed" and self._stored_bytes + len(outcome.line) > allowed:
            fact = "The job's results take too many bytes"
            outcome = Outcome.failure(over_limit(fact, "max_result_bytes", allowed).problem)
        self._stored_bytes += len(outcome.line)
        self._task.unsaved.append(outcome)
        self._advanced = True

    def _allow(self, seconds: float) -> None:
        self._child.allow(seconds + self._config.kill_grace)

    def _remaining(self) -> int:
        return self._task.part.count - self._task.done - len(self._task.unsaved)

    def _close_or_release(self) -> Action:
        return "release" if self._remaining() else "close"
