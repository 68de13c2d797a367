"""Record D along a run, thin the record, and read the observed rate from it."""

from array import array

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Vector
from solvers.solution import Phase, PhaseName, Trace

MAX_ENTRIES = 10_000
_KEPT_WHOLE = 1_000
_BUCKETS = 4_400


class Recorder:
    """Entry k is D after k steps."""

    def __init__(self) -> None:
        self.d = array("d")
        self.seconds = array("d")
        self.phases: list[Phase] = []

    def add(self, d: float, seconds: float) -> None:
        """Record the next step."""
        self.d.append(d)
        self.seconds.append(seconds)

    def amend(self, d: float, seconds: float) -> None:
        """Replace the last entry, because a finish moved the point without taking a step."""
        self.d[-1], self.seconds[-1] = d, seconds

    def mark(self, name: PhaseName, first: int, last: int) -> None:
        """Note a phase, joining it to the one before if that is of the same kind."""
        if self.phases and self.phases[-1].name == name:
            first = self.phases.pop().first_iteration
        self.phases.append(Phase(name, first, last))

    def trace(self, reference_step: float) -> Trace:
        """Return the record, thinned if it is long."""
        d = np.array(self.d)
        kept = np.arange(len(d)) if len(d) <= MAX_ENTRIES else self._thinned(d)
        seconds = np.array(self.seconds)[kept]
        return Trace(kept.tolist(), d[kept].tolist(), seconds.tolist(), reference_step, self.phases)

    def _thinned(self, d: Vector) -> NDArray[np.intp]:
        """Keep the opening, each phase's end, and the highest and lowest of each later stretch."""
        kept = {*range(_KEPT_WHOLE), len(d) - 1, *(phase.last_iteration for phase in self.phases)}
        for bucket in np.array_split(np.arange(_KEPT_WHOLE, len(d)), _BUCKETS):
            kept.update(bucket[[d[bucket].argmin(), d[bucket].argmax()]].tolist())
        return np.array(sorted(kept))


def observed_rate(d: Vector, noise: float) -> float | None:
    """Fit D ≈ c·rate^k to the later half of the entries that come before D sinks to `noise`."""
    sunk = np.flatnonzero(d <= noise)
    end = int(sunk[0]) if len(sunk) else len(d)
    if end < 3:
        return None
    logs = np.log(d[(end - 1) // 2 : end])
    steps = np.arange(len(logs)) - (len(logs) - 1) / 2
    return float(np.exp(steps @ logs / (steps @ steps)))
