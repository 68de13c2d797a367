"""The memory and time that linear algebra may take.

A factorisation cannot be interrupted, so it must be refused before it begins, however deep in a
proof it is asked for. The limits therefore belong to the context, and are not passed down.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

# Costs are counted in multiplications of a sparse factorisation, about a nanosecond each.
COST_A_SECOND = 1e9
# The cost of a dense factorisation, for each n³.
DENSE_CUBE = 1 / 50
# Work this brief is done even when time is up, so that a small problem keeps its certificate.
_ALWAYS_SECONDS = 0.02

_memory = ContextVar("memory", default=float(4 << 30))
# The time left on the clock that is running. Only `Clock.running` sets it.
seconds_left = ContextVar[Callable[[], float]]("seconds_left", default=lambda: inf)


@contextmanager
def memory_limit(size: float) -> Iterator[None]:
    """Within this block, make no sparse factor that a process of `size` bytes could not hold."""
    token = _memory.set(size)
    try:
        yield
    finally:
        _memory.reset(token)


def bytes_allowed() -> float:
    """Return the memory that the process may take."""
    return _memory.get()


def is_out_of_time() -> bool:
    """Whether the work must end."""
    return seconds_left.get()() <= 0


def cost_allowed() -> float:
    """Return the cost of the most work that may still begin."""
    return COST_A_SECOND * max(seconds_left.get()(), _ALWAYS_SECONDS)
