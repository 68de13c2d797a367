"""The time that a proof may take. Running out loses a proof, and never makes a false one."""

from collections.abc import Callable
from time import perf_counter


class Budget:
    """Ends after `seconds`, or once `stop` returns True."""

    def __init__(self, seconds: float, stop: Callable[[], bool] = lambda: False) -> None:
        self._end, self._stop = perf_counter() + seconds, stop

    @property
    def seconds(self) -> float:
        """The time left."""
        return 0.0 if self._stop() else max(self._end - perf_counter(), 0.0)

    def affords(self, seconds: float = 0.0) -> bool:
        """Whether there is time for work that should take this long and cannot be interrupted."""
        return self.seconds > seconds
