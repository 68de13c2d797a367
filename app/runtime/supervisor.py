"""Starts the service's processes, restarts those that die, and stops them in order."""

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, Self

from app.config import Config
from app.errors import StartError
from app.logs import configure_logs, log
from app.runtime.child import describe_exit, tie_to_parent
from app.runtime.heap import reuse_freed_memory
from schemas.version import VERSION

_TICK_SECONDS = 0.1
# A process that keeps dying is restarted at most this often, and less often still while it
# gives up by itself soon after its start, as Redis does on a full disk.
_RESTART_SECONDS = 1
_LONGEST_RESTART_SECONDS = 16
# What a process gets, beyond the drain, before it is killed.
_EXIT_SECONDS = 5


class _Member:
    """One process of the service, and its successors."""

    def __init__(
        self, role: str, make: Callable[[], BaseProcess], explain: Callable[[], str]
    ) -> None:
        self.role, self.explain, self._make = role, explain, make
        self._pause: float = _RESTART_SECONDS
        self._start()

    def _start(self) -> None:
        self.process, self._started, self._is_down = self._make(), time.monotonic(), False
        self.process.start()
        log("process started", role=self.role, process=self.process.pid, version=VERSION)

    def revive(self) -> None:
        """Log the process's death once, and start another when the pause is over."""
        age, code = time.monotonic() - self._started, self.process.exitcode
        if not self._is_down:
            self._is_down, gave_up, cause = True, (code or 0) > 0, describe_exit(code)
            advice = self.explain() if gave_up else ""
            log("process died", logging.WARNING, role=self.role, cause=cause, advice=advice or None)
            longer = min(2 * self._pause, _LONGEST_RESTART_SECONDS)
            self._pause = longer if gave_up and age < _LONGEST_RESTART_SECONDS else _RESTART_SECONDS
        if age >= self._pause:
            self.process.close()
            self._start()


class Supervisor:
    """Owns every process of the service. Leaving its `with` block stops them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._members: list[_Member] = []
        self._signals: list[int] = []

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # Under nohup, a closed terminal must not stop the service.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda number, _: self._signals.append(number))
        return self

    def __exit__(self, *_: object) -> None:
        users = [member.process for member in self._members if member.role != "redis"]
        store = [member.process for member in self._members if member.role == "redis"]
        if self._signals and signal.SIGINT not in self._signals:
            self._stop(users, signal.SIGTERM, self._config.drain_timeout + _EXIT_SECONDS)
        for processes in (users, store):  # Redis goes last, so the others can store what they hold.
            self._stop(processes, signal.SIGINT, _EXIT_SECONDS)
            self._stop(processes, signal.SIGKILL, _EXIT_SECONDS)

    def start(
        self, role: str, target: Callable[..., None], *args: Any, explain: Callable[[], str] = str
    ) -> None:
        """Run a function in a process of its own, now and whenever that process dies.

        `explain` gives what is known of why it gave up, and the remedy.
        """
        context: Any = multiprocessing.get_context(self._config.start_method)
        arguments = (os.getpid(), self._config.log_level, target, *args)
        make = partial(context.Process, target=_run, args=arguments)
        self._members.append(_Member(role, make, explain))

    def wait_until(self, ready: Callable[[], bool]) -> bool:
        """Wait for a step of the start-up. Return False if told to stop first."""
        while not self._signals:
            if ready():
                return True
            for member in self._members:
                if not member.process.is_alive():
                    cause = describe_exit(member.process.exitcode)
                    raise StartError(
                        f"The {member.role} process ended with {cause}. {member.explain()}"
                    )
            time.sleep(0.02)
        return False

    def run(self) -> None:
        """Keep every process running until a signal says to stop."""
        while not self._signals:
            time.sleep(_TICK_SECONDS)
            for member in self._members:
                if not member.process.is_alive() and not self._signals:
                    member.revive()
        log("stopping", signal=signal.Signals(self._signals[0]).name)

    def _stop(self, processes: list[BaseProcess], number: int, seconds: float) -> None:
        """Signal processes, and wait for their ends. A further signal cuts a drain short."""
        heard, deadline = len(self._signals), time.monotonic() + seconds
        for process in processes:
            if process.is_alive() and process.pid is not None:
                os.kill(process.pid, number)
        while time.monotonic() < deadline and any(process.is_alive() for process in processes):
            if number == signal.SIGTERM and len(self._signals) > heard:
                return
            time.sleep(0.02)


def _run(parent: int, log_level: str, target: Callable[..., None], *args: Any) -> None:
    tie_to_parent(parent)
    reuse_freed_memory()
    configure_logs(log_level)
    target(*args)
