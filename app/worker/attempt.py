"""One worker's turn on one task: it watches the child, enforces the limits and stores outcomes."""

import logging
import math
import pickle
import time
from contextlib import suppress

from app.errors import Kind, over_limit
from app.limits import MIB, RequestLimits
from app.runtime.child import CHECK_SECONDS, Child, Overrun
from app.store.tasks import Action, Outcome, Task, TaskStore
from app.worker.solver import CANCEL, Assignment

_REPORT_SECONDS = 0.2
# A child that has handled this many bytes for one task is not used again: its heap is fragmented.
_LARGE_BYTES = 16 * MIB
_MOST_BYTES_FOR_A_SPARE = 8 * MIB
_MEMORY_ADVICE = "It may need more memory than the worker's machine has"
_LOST = (
    "its worker was lost: it was killed, as for lack of memory, or could not reach Redis within "
    "GOLDEQ_LEASE"
)


class Attempt:
    """Runs a task's remaining requests in a solver process."""

    def __init__(self, store: TaskStore, task: Task, child: Child) -> None:
        self._store, self._config, self._task, self._child = store, store.config, task, child
        self._limits = RequestLimits.model_validate_json(task.limits)
        self._began = self._reported = time.monotonic()
        self._cancel_deadline: float | None = None
        self._progress = ""
        self._advanced = self._faulted = False
        self._stored_bytes = task.job.number("bytes")
        self._unanswered = self._handled_bytes = 0

    @property
    def left_child_sound(self) -> bool:
        """Whether the child is idle, and met no fault, no cancel and nothing large."""
        troubled = self._unanswered or self._faulted or self._cancel_deadline is not None
        return not troubled and self._handled_bytes < _LARGE_BYTES

    def run(self) -> Action:
        """Work until the task is done or must be given back. The caller then reports it."""
        task = self._task
        length = task.part.stop - task.part.start
        if self._store.is_spare and length > _MOST_BYTES_FOR_A_SPARE:
            return "defer"
        if self._store.leave_at < math.inf:
            return "release"
        if task.tries > self._config.max_tries:
            return self._died(_LOST)
        try:
            return self._assign(length) or self._watch()
        except (EOFError, OSError):
            cause = self._child.wait_for_exit()
        if self._cancel_deadline is not None:
            return "close"
        task.log("solver process died", logging.WARNING, cause=cause)
        if task.tries < self._config.max_tries or self._advanced:
            return "retry"
        return self._died(f"its process ended with {cause}. {_MEMORY_ADVICE}")

    def _assign(self, length: int) -> Action | None:
        """Pass the child its requests, and keep the task: a slow link outlasts a lease."""
        task, job, memory = self._task, self._task.job, self._config.max_memory_bytes
        self._unanswered, self._handled_bytes = task.remaining, length
        unsolved = slice(task.skipped + task.done, task.skipped + task.part.count)
        assignment = Assignment(self._limits, memory, job.is_batch, job.is_packed, unsolved)
        self._child.begin(pickle.dumps(assignment), length)
        for index in task.piece_indices:
            if action := "close" if self._report() != "ok" else self._reason_to_leave():
                return action
            self._child.write(self._store.request_piece(task, index))
        self._allow(self._limits.max_time_limit)
        return None

    def _watch(self) -> Action:
        while self._task.remaining:
            if self._child.poll(CHECK_SECONDS):
                self._hear(*self._child.receive())
            if not self._task.remaining or (reply := self._report()) == "lost":
                break
            if reply == "cancel" and self._cancel_deadline is None:
                with suppress(BrokenPipeError):  # What it sent before it ended is still to be read.
                    self._child.send(CANCEL)
                self._cancel_deadline = time.monotonic() + self._config.kill_grace
            if action := self._enforce():
                return action
        return "close"

    def _hear(self, header: bytes, body: bytes) -> None:
        match pickle.loads(header):
            case "began", time_limit:
                self._allow(time_limit)
            case "advanced", progress:
                self._progress = progress
            case "faulted", traceback:
                self._faulted = True
                self._task.log("solver fault", logging.ERROR, exception=traceback)
            case "ended", label, trace:
                self._answered(Outcome(label, body, trace))
            case ("out of memory",):
                self._faulted = True
                self._answered(self._stopped("memory"))

    def _answered(self, outcome: Outcome) -> None:
        self._unanswered -= 1
        self._handled_bytes += len(outcome.line)
        self._add(outcome)
        self._allow(self._limits.max_time_limit)

    def _report(self) -> str:
        """Renew the lease and store what is new, if it is time."""
        # After a crash, outcomes are stored at once, so that the next is blamed on its own request.
        urgent = self._task.tries > 1 and self._task.unsaved and not self._task.write_errors
        if not urgent and time.monotonic() - self._reported < _REPORT_SECONDS:
            return "ok"
        reply = self._store.keep(self._task, self._progress)
        self._reported = time.monotonic()
        return reply

    def _enforce(self) -> Action | None:
        if overrun := self._child.overrun():
            # The child may have finished that request: hear it out first.
            return None if self._child.poll() else self._fail(self._stopped(overrun))
        if self._cancel_deadline is not None:
            return "close" if time.monotonic() > self._cancel_deadline else None
        return self._reason_to_leave()

    def _reason_to_leave(self) -> Action | None:
        if self._store.is_spare and time.monotonic() - self._began > self._config.quick_time:
            return "defer"
        return "release" if time.monotonic() >= self._store.leave_at else None

    def _stopped(self, overrun: Overrun) -> Outcome:
        if overrun == "memory":
            fact = "Solving needs too much memory"
            error = over_limit(fact, "max_memory_bytes", self._config.max_memory_bytes)
        else:
            fact = "The solve was killed: one step that cannot be interrupted ran seconds past"
            grace = self._config.kill_grace
            error = over_limit(f"{fact} time_limit", "kill_grace", grace, "solver", "time_limit")
        return Outcome.failure(error.problem)

    def _died(self, how: str) -> Action:
        fact = f"This problem was tried {self._config.max_tries} times and never finished"
        return self._fail(
            Outcome.failure(Kind.WORKER_DIED.problem(f"{fact}; the last time, {how}."))
        )

    def _fail(self, outcome: Outcome) -> Action:
        """Fail the request at hand, and leave any others to the next attempt."""
        self._add(outcome)
        return "release" if self._task.remaining else "close"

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
