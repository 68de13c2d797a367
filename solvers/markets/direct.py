"""The verdict on a game that is solved directly, with no golden ratio steps and no certificate."""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.run.clock import Clock
from solvers.run.verdict import not_shown, without_bound
from solvers.settings import Settings
from solvers.solution import Certificate, Phase, Solution, Status, Trace

_CAUSES = {
    "cancelled": "the run was cancelled",
    "time_limit": "the time limit came first; raise time_limit",
    "iteration_limit": "the iteration limit came first; raise max_iterations",
}


def require_auto(settings: Settings, feature: str) -> None:
    """Refuse the settings that only golden ratio steps could honour."""
    for name in ("method", "prox", "step", "start"):
        if getattr(settings, name) is not None and not _is_auto(getattr(settings, name)):
            message = (
                f"A market with {feature} is solved without golden ratio steps, so the solver's "
                f"{name} does not apply. Leave it out."
            )
            raise InvalidProblemError(message, "solver", name)


def _is_auto(choice: object) -> bool:
    return isinstance(choice, str) and choice == "auto"


def direct_solution(
    status: Status,
    reason: str,
    x: Vector,
    *,
    multipliers: Vector,
    residual: float,
    iterations: int,
    notes: Sequence[str],
    clock: Clock,
) -> Solution:
    """Word the verdict. `reason` is the evidence for it, unless a limit ended the run."""
    residual = residual if np.isfinite(residual) else 1.0
    message = not_shown(_CAUSES.get(status, reason))
    if status == "converged":
        message = without_bound(reason)
    elif status == "no_equilibrium":
        message = f"There is no equilibrium: {reason}."
    notes = [*notes, "The trace holds only the square of the last residual."]
    seconds, phases = clock.seconds, [Phase("newton", 0, iterations)]
    return Solution(
        status=status,
        message=message,
        x=np.nan_to_num(x) + 0.0,
        multipliers=np.nan_to_num(multipliers) + 0.0,
        residual=residual,
        method="auto",
        prox="none",
        iterations=iterations,
        seconds=seconds,
        certificate=Certificate(unique=None, error_bound=None, rate=None, notes=notes),
        trace=Trace([iterations], [residual**2], [seconds], 1.0, phases),
    )
