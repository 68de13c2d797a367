"""The one clock: a time limit and a cancel flag for a solve, its evidence and its what-ifs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import perf_counter
from typing import Literal, TypeAlias

import numpy as np

from solvers.linalg import limits
from solvers.solution import Monitor, Progress

# Long work asks this now and then, and gives up once it returns True.
Stop: TypeAlias = Callable[[], bool]

_REPORT_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_PROOF_SECONDS = (1.0, 20.0)


class Clock:
    """Counts from `started`, a `perf_counter()` reading, or else from now."""

    def __init__(
        self, time_limit: float, monitor: Monitor | None = None, started: float | None = None
    ) -> None:
        self._started = perf_counter() if started is None else started
        self._time_limit, self._monitor = time_limit, monitor
        self._cancelled_at, self._next_report = inf, 0.0
        # The step count and D that the monitor is told. The loop keeps them up to date.
        self.position = 0, 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Do a solve in this block, so that its factorisations and paths follow the clock too.

        NumPy's warnings are off, because whatever is not finite fails its checks.
        """
        token = limits.seconds_left.set(lambda: self.seconds_left)
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            limits.seconds_left.reset(token)

    @property
    def seconds(self) -> float:
        """Time since the work began."""
        return perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        """Time until the limit, or 0 once the work must end."""
        return 0.0 if self.is_over() else self._time_limit - self.seconds

    @property
    def seconds_for_proof(self) -> float:
        """The time to allow a linear programme, which cannot be interrupted."""
        least, most = _PROOF_SECONDS
        return min(max(self._time_limit - self.seconds, least), most)

    def interruption(self) -> Literal["cancelled", "time_limit"] | None:
        """Report progress if that is due, and return why the work must end, if it must."""
        seconds = self.seconds
        if self._monitor is not None and self._next_report <= seconds < self._cancelled_at:
            self._next_report = seconds + _REPORT_SECONDS
            if self._monitor(Progress(*self.position, seconds)):
                self._cancelled_at = seconds
        if self._cancelled_at <= seconds:
            return "cancelled"
        return "time_limit" if seconds >= self._time_limit else None

    def is_over(self) -> bool:
        """Whether the work must end."""
        return self.interruption() is not None

    def is_past_grace(self) -> bool:
        """Whether even the moment allowed for describing the last iterate has passed."""
        end = min(self._cancelled_at, self._time_limit)
        return self.is_over() and self.seconds >= end + _GRACE_SECONDS
