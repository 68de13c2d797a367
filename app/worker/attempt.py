"""One worker's turn on one task: it watches the child, enforces the limits and stores outcomes."""

import logging
import pickle
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol

from redis import RedisError

from app.config import Config
from app.errors import ApiError, Kind, over_limit
from app.limits import MIB, RequestLimits
from app.runtime.child import CHECK_SECONDS, Child, Overrun
from app.store.tasks import Action, Outcome, Task, TaskStore
from app.worker.solver import CANCEL, Advanced, Assignment, Began, Ended, Faulted

_REPORT_SECONDS = 0.2
# A child that has handled this many bytes for one task is not used again: its heap is fragmented.
_LARGE_BYTES = 16 * MIB


class Host(Protocol):
    """What an attempt needs of the worker that runs it."""

    config: Config
    store: TaskStore

    def heartbeat(self) -> None:
        """Show that the worker is alive."""

    def note_outage(self, error: RedisError) -> None:
        """Hear that a call to Redis failed."""

    def reason_to_leave(self, seconds: float) -> Action | None:
        """Say whether to give back a task that has run this long, and how."""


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

    def run(self, length: int, requests: Iterable[memoryview]) -> Action:
        """Work until the task is done or must be given back. The caller then reports it."""
        if (refusal := self._refusal()) is not None:
            self._add(refusal)
            return self._close_or_release()
        self._allow(self._limits.max_time_limit)
        job = self._task.job
        memory = self._config.max_memory_bytes
        assignment = Assignment(self._task.limits, job.is_batch, job.is_packed, memory)
        self._unanswered, self._handled_bytes = self._remaining(), length
        try:
            self._child.stream(pickle.dumps(assignment), length, requests)
            return self._watch()
        except (EOFError, OSError):
            return self._after_exit()

    def _refusal(self) -> Outcome | None:
        try:
            self._task.job.check_format()
        except ApiError as error:
            return Outcome.failure(error.problem)
        exhausted = self._task.tries > self._config.max_tries
        return self._died("its worker was lost") if exhausted else None

    def _watch(self) -> Action:
        while self._remaining():
            if self._child.poll(CHECK_SECONDS):
                header, body = self._child.receive()
                self._hear(pickle.loads(header), body)
            if self._remaining() and not self._report():
                break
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

    def _report(self) -> bool:
        """Renew the lease and store what is new, if it is time. False: the task is not ours."""
        # After a crash, outcomes are stored at once, so that the next is blamed on its own request.
        urgent = self._task.tries > 1 and self._task.unsaved and not self._task.write_errors
        if not urgent and time.monotonic() - self._reported < _REPORT_SECONDS:
            return True
        try:
            self._host.heartbeat()
            reply = self._host.store.report(self._task, "keep", self._progress)
        except RedisError as error:
            self._host.note_outage(error)
            return True  # The work goes on, and its outcomes wait here for Redis to return.
        finally:
            self._reported = time.monotonic()
        if reply == "cancel" and self._cancel_deadline is None:
            with suppress(BrokenPipeError):  # What it sent before it ended is still to be read.
                self._child.send(CANCEL)
            self._cancel_deadline = time.monotonic() + self._config.kill_grace
        return reply != "lost"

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
        self._add(self._died(f"its process ended with {cause}"))
        return self._close_or_release()

    def _died(self, how: str) -> Outcome:
        return Outcome.failure(
            Kind.WORKER_DIED.problem(
                f"This problem was tried {self._config.max_tries} times and never finished; the "
                f"last time, {how}. It may need more memory than the worker's machine has."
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
