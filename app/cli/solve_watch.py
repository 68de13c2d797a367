"""Run a solve in a thread, while the main thread draws its progress and listens for Ctrl-C."""

import math
import signal
import sys
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

_T = TypeVar("_T")
_TICK_SECONDS = 0.1
_TICKS_BEFORE_BAR = 7


@cache
def console(*, stderr: bool = True) -> "Console":
    """Give the console of a stream. Rich is slow to import, and JSON seldom needs it."""
    from app.reports.terminal import PlainConsole

    return PlainConsole(stderr=stderr)


@dataclass
class Status:
    """What the solving thread and the main thread tell each other."""

    tolerance: float = 0.0
    text: str = "Starting"
    fraction: float | None = None
    stop: bool = False
    _first_d: float = 0.0

    def report(self, iteration: int, d: float | None) -> None:
        """Show how far D has fallen, on a log scale, from its first value towards tolerance²."""
        self.text = f"Iteration {iteration:,}"
        if d is None or not 0 < d < math.inf:
            return
        self.text += f", D = {d:.1e}"
        self._first_d = self._first_d or d
        start = math.log(self._first_d)
        whole_way = start - 2 * math.log(self.tolerance)
        if whole_way > 0:
            self.fraction = min(max((start - math.log(d)) / whole_way, 0), 0.99)


def watch(work: Callable[[], _T], status: Status) -> _T:
    """Return what `work` returns. Ctrl-C sets `status.stop`, or gives up at once if that is set.

    Threads that `work` starts, such as those of BLAS, never take Ctrl-C away from this one.
    """
    with _held_interrupts() as was_interrupted, closing(_bar(status)) as frames:
        outcome = ThreadPoolExecutor(1).submit(work)
        while not wait([outcome], _TICK_SECONDS).done:
            if was_interrupted():
                if status.stop:
                    raise KeyboardInterrupt
                status.stop = True
                console().print("Stopping at the last iterate. Press Ctrl-C again to quit now.")
            next(frames)
    return outcome.result()


def _bar(status: Status) -> Generator[None]:
    """Draw a progress bar on a terminal at each tick, but for the first few."""
    yield from repeat(None, _TICKS_BEFORE_BAR - 1)
    while not (sys.stderr.isatty() and console().is_terminal):
        yield
    from rich import progress  # Slow to import, and most solves end before the bar is due.

    text = progress.TextColumn("{task.description}")
    columns = (progress.BarColumn(), text, progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console(), transient=True, auto_refresh=False) as bar:
        task = bar.add_task("", total=None)
        while True:
            total = None if status.fraction is None else 1
            bar.update(task, description=status.text, total=total, completed=status.fraction)
            bar.refresh()
            yield


@contextmanager
def _held_interrupts() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C back from every thread started inside, and yield a way to ask for it.

    A handler would not do: OSQP puts its own in place while it solves, and swallows the signal.
    """
    if sys.platform == "win32":
        pressed: list[bool] = []
        handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
        try:
            yield lambda: bool(pressed and pressed.pop())
        finally:
            signal.signal(signal.SIGINT, handler)
    else:
        interrupt = {signal.SIGINT}
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, interrupt)
        # A background job starts with the signal ignored, and each time that OSQP put that back,
        # a pending one would be dropped.
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            yield lambda: interrupt <= signal.sigpending() and bool(signal.sigwait(interrupt))
        finally:
            signal.signal(signal.SIGINT, handler)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
