"""Weigh golden ratio steps against the central path. Costs are in the units of `Fill`."""

import numpy as np

from solvers.affine.scaling import Scaled
from solvers.linalg.factor import ALWAYS_FACTORED
from solvers.newton.matrix_system import MatrixSystem
from solvers.settings import Settings

PATH_FACTORISATIONS = 20
# Up to this many unknowns, a few projections by OSQP cost less than the path's own overhead.
CHEAP_TO_PROJECT = 100
# A smaller problem keeps the longer stretch, whose trace says more and whose time nobody notices.
_QUICKLY_FACTORED = range(80, 200)
# Restarted steps need thousands of steps, so they are tried only if the path costs this many.
_FEWEST_USEFUL_STEPS = 20_000
_SHARE_FOR_STEPS = 0.5
_LARGE, _THIN_AN_ENTRY = 50_000, 100
_STEP_OVERHEAD, _STEP_AN_ENTRY, _STEP_AN_UNKNOWN = 2e4, 1.5, 10.0


def dear_steps(working: Scaled, settings: Settings) -> int | None:
    """Return how many projected steps `auto` takes before the path, or None if they are cheap.

    A certified rate needs one. So does a given start, which may lie near the answer wanted.
    """
    if not (settings.method == settings.prox == "auto" and len(working.conditions.h)):
        return None
    if settings.max_iterations == 0:
        return None
    if working.mu == 0 and settings.start is None:
        return 0
    return None if len(working.system.q) <= CHEAP_TO_PROJECT else 1


def may_take_shortcut(working: Scaled, settings: Settings) -> bool:
    """Whether a programme would be solved as such first. A small one gains nothing by that."""
    is_open = settings.method == settings.prox == "auto" and settings.max_iterations > 0
    return is_open and working.mu == 0 and len(working.system.q) > CHEAP_TO_PROJECT


def may_beat_highs(system: MatrixSystem) -> bool:
    """Whether the problem is large, and suits the path or restarted steps very well."""
    if not system.is_factorable:
        return True
    return len(system.q) > _LARGE and system.algebra.cost < _THIN_AN_ENTRY * system.K.size


def has_cheap_finishes(system: MatrixSystem) -> bool:
    """Whether the usual first stretch of steps would cost more than the finish that follows it."""
    return isinstance(system.K, np.ndarray) and len(system.q) in _QUICKLY_FACTORED


def has_dear_finishes(system: MatrixSystem) -> bool:
    """Whether one failed finish costs a good share of the path."""
    return not isinstance(system.K, np.ndarray) or len(system.q) > ALWAYS_FACTORED


def step_cost(system: MatrixSystem) -> float:
    """Return the cost of one restarted step."""
    return _STEP_OVERHEAD + _STEP_AN_ENTRY * system.K.size + _STEP_AN_UNKNOWN * len(system.q)


def steps_worth_taking(system: MatrixSystem) -> float:
    """Return how many restarted steps come before the path."""
    if len(system.q) <= ALWAYS_FACTORED:
        return 0.0
    steps = PATH_FACTORISATIONS * system.algebra.cost / step_cost(system)
    return _SHARE_FOR_STEPS * steps if steps >= _FEWEST_USEFUL_STEPS else 0.0
