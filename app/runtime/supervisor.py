"""Starts the service's processes, restarts those that die, and stops them in order."""

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from typing import Any, Self

from app.config import Config
from app.errors import StartError
from app.logs import log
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


@dataclass
class _Member:
    role: str
    start: Callable[[], BaseProcess]
    process: BaseProcess
    started: float
    explain: Callable[[], str]
    pause: float = _RESTART_SECONDS
    is_down: bool = False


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
        # Redis goes last, so that the others can store what they hold.
        users = [member.process for member in self._members if member.role != "redis"]
        self._stop(users, draining=bool(self._signals) and signal.SIGINT not in self._signals)
        self._stop([m.process for m in self._members if m.role == "redis"], draining=False)

    def start(
        self, role: str, target: Callable[..., None], *args: Any, explain: Callable[[], str] = str
    ) -> None:
        """Run a function in a process of its own, now and whenever that process dies.

        `explain` gives what is known of why it gave up, and the remedy.
        """

        def start() -> BaseProcess:
            context: Any = multiprocessing.get_context(self._config.start_method)
            process: BaseProcess = context.Process(target=_run, args=(os.getpid(), target, *args))
            process.start()
            log("process started", role=role, process=process.pid, version=VERSION)
            return process

        self._members.append(_Member(role, start, start(), time.monotonic(), explain))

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
                    _revive(member)
        log("stopping", signal=signal.Signals(self._signals[0]).name)

    def _stop(self, processes: list[BaseProcess], *, draining: bool) -> None:
        """Ask processes to end, and kill those that do not. Another signal cuts a drain short."""
        if draining:
            heard = len(self._signals)
            _signal_and_wait(
                processes,
                signal.SIGTERM,
                self._config.drain_timeout + _EXIT_SECONDS,
                until=lambda: len(self._signals) > heard,
            )
        _signal_and_wait(processes, signal.SIGINT, _EXIT_SECONDS)
        _signal_and_wait(processes, signal.SIGKILL, _EXIT_SECONDS)


def _revive(member: _Member) -> None:
    """Log a process's death once, and start it again when its pause is over."""
    age, code = time.monotonic() - member.started, member.process.exitcode
    if not member.is_down:
        gave_up = (code or 0) > 0
        advice = member.explain() if gave_up else ""
        cause = describe_exit(code)
        log("process died", logging.WARNING, role=member.role, cause=cause, advice=advice or None)
        if gave_up and age < _LONGEST_RESTART_SECONDS:
            member.pause = min(2 * member.pause, _LONGEST_RESTART_SECONDS)
        else:
            member.pause = _RESTART_SECONDS
        member.is_down = True
    if age >= member.pause:
        member.process.close()
        member.process, member.started, member.is_down = member.start(), time.monotonic(), False


def _run(parent: int, target: Callable[..., None], *args: Any) -> None:
    tie_to_parent(parent)
    reuse_freed_memory()
    target(*args)


def _signal_and_wait(
    processes: list[BaseProcess],
    number: int,
    seconds: float,
    until: Callable[[], bool] = lambda: False,
) -> None:
    for process in processes:
        if process.is_alive() and process.pid is not None:
            os.kill(process.pid, number)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not until():
        if not any(process.is_alive() for process in processes):
            return
        time.sleep(0.02)
