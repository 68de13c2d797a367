"""The one verdict: every kind of problem gets its status, message and certificate here."""

from collections.abc import Callable, Sequence
from math import inf, isfinite
from typing import Literal, TypeAlias

import numpy as np

from solvers.arrays import Vector, norm
from solvers.errors import InvalidProblemError
from solvers.model import Assessment, Disproof, Point
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Certificate, Phase, Solution, Status, Trace
from solvers.wording import closeness

# Why the work ended. Only `solution_at` turns it into a status.
Ending: TypeAlias = Literal[
    "accepted", "iteration_limit", "time_limit", "cancelled", "stalled", "diverged"
]

NO_PROGRESS = "the search stopped making progress; try another start, or check that one exists"
TRACE_OF_ONE = "The trace holds only the square of the last residual."


class EmptySetError(InvalidProblemError):
    """No point is feasible. The `disproof` says whether rounding is to blame."""

    def __init__(self, disproof: Disproof) -> None:
        super().__init__(disproof.message, *disproof.field)
        self.disproof = disproof


def accepts(assessment: Assessment, x: Vector, settings: Settings) -> bool:
    """Apply the one test on which `converged` rests. x is in the caller's units."""
    if assessment.objection:
        return False
    tolerance, bound = settings.tolerance, assessment.error_bound
    balanced = assessment.residual <= tolerance
    if bound is None:
        return balanced and assessment.residual <= assessment.refined_residual
    size = norm(x)
    # The bound alone would pass any point of a problem whose answer is tiny in its units.
    relative = bound <= tolerance * size and settings.method != "auto"
    return bound <= tolerance * max(1.0, size) < inf and (balanced or relative)


def or_auto(settings: Settings) -> str:
    """Return the last remedy of a message: the default method, unless that is what ran."""
    return "" if settings.method == "auto" else ", or use method auto"


def _success(assessment: Assessment) -> str:
    if assessment.error_bound is not None:
        return f"This is an equilibrium, proved to be {closeness(assessment.error_bound)}."
    residual = assessment.residual
    level = f"a relative residual of {residual:.1e}" if residual > 1e-99 else "rounding"
    return (
        f"This is an equilibrium: {assessment.evidence} to {level}. Its distance from the exact "
        "one is not proved."
    )


def _usual_cause(ending: Ending, settings: Settings) -> str:
    if ending == "cancelled":
        return "the run was cancelled"
    if ending == "iteration_limit" and settings.method in ("mgra1", "mgra2"):
        return (
            f"the shrinking steps of {settings.method} reached the iteration limit first; "
            "use method gra or auto"
        )
    return {
        "time_limit": "the time limit came first; raise time_limit",
        "iteration_limit": "the iteration limit came first; raise max_iterations",
        "diverged": "the iterates grew without bound; check the signs, add bounds",
        "stalled": "rounding keeps the tolerance out of reach; loosen tolerance",
    }[ending] + or_auto(settings)


def solution_at(
    point: Point,
    assessment: Assessment,
    settings: Settings,
    clock: Clock,
    ending: Ending = "stalled",
    *,
    cause: str | None = None,
    disproof: Callable[[], Disproof | None] = lambda: None,
    iterations: int = 0,
    notes: Sequence[str] = (),
    prox: str = "none",
    trace: Trace | None = None,
) -> Solution:
    """Give the verdict on a point in the caller's units, however it was found.

    Work that simply has no more to try has `stalled`: its point is converged if it is accepted.
    `cause` says why the work ended and what to do about it, where the usual words would not.
    Raises EmptySetError if no point is feasible.
    """
    status: Status
    bound, notes = assessment.error_bound, [*notes, *assessment.notes]
    if ending == "accepted" or (ending != "cancelled" and accepts(assessment, point.x, settings)):
        status, message = "converged", _success(assessment)
    elif ending not in ("cancelled", "time_limit") and (proof := disproof()):
        if proof.field:
            raise EmptySetError(proof)
        status, message = "no_equilibrium", proof.message
    else:
        distance = f" (it is {closeness(bound, 'one')})" if bound and isfinite(bound) else ""
        cause = cause or _usual_cause(ending, settings)
        status, message = ending, f"This is not shown to be an equilibrium{distance}: {cause}."
    if bound is not None and not isfinite(bound):
        bound = None
        notes.append("No error bound is given: it overflows at this point.")
    unique = None if status == "no_equilibrium" else assessment.unique
    residual = assessment.residual if isfinite(assessment.residual) else 1.0
    seconds, phases = clock.seconds, [Phase("newton", 0, iterations)]
    return Solution(
        status=status,
        message=message,
        x=_finite(point.x),
        multipliers=_finite(point.multipliers),
        residual=residual,
        method=settings.method,
        prox=prox,
        iterations=iterations,
        seconds=seconds,
        certificate=Certificate(unique=unique, error_bound=bound, rate=None, notes=notes),
        trace=trace or Trace([iterations], [residual**2], [seconds], 1.0, phases),
    )


def _finite(values: Vector) -> Vector:
    # Adding zero turns -0.0 into 0.0.
    return (values if isfinite(values.sum()) else np.nan_to_num(values)) + 0.0
