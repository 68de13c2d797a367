"""Give a finished run its status, once, with a plain sentence on what it means."""

from decimal import ROUND_CEILING, Context

from solvers.errors import InvalidProblemError
from solvers.model import Disproof
from solvers.run.loop import Judged, Run
from solvers.solution import Status


class EmptySetError(InvalidProblemError):
    """No point is feasible. The `disproof` says whether rounding is to blame."""

    def __init__(self, disproof: Disproof) -> None:
        super().__init__(disproof.message, *disproof.field)
        self.disproof = disproof


def decide(run: Run, judged: Judged) -> tuple[Status, str]:
    """Return the status and its message. Raises EmptySetError if no point is feasible."""
    ending = run.ending
    assert ending is not None
    bound = judged.assessment.error_bound
    if ending == "accepted" or (ending != "cancelled" and run.accepts(judged)):
        if bound is not None:
            return "converged", (
                f"This is an equilibrium, proved to be within {_up(bound)} of the exact one."
            )
        evidence = f"its conditions hold to a relative residual of {judged.assessment.residual:.1e}"
        return "converged", without_bound(evidence)
    if ending not in ("cancelled", "time_limit") and (disproof := run.model.disproof()):
        if disproof.field:
            raise EmptySetError(disproof)
        return "no_equilibrium", disproof.message
    return ending, not_shown(_cause_and_remedy(run), bound)


def without_bound(evidence: str) -> str:
    """Word the message for an equilibrium that has no error bound."""
    return f"This is an equilibrium: {evidence}. Its distance from the exact one is not proved."


def not_shown(cause: str, bound: float | None = None) -> str:
    """Word the message for a point that was not accepted."""
    distance = "" if bound is None else f" (it is within {_up(bound)} of one)"
    return f"This is not shown to be an equilibrium{distance}: {cause}."


def _up(bound: float) -> str:
    """Print a bound to two digits without rounding it down."""
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(bound)):.1e}"


def _cause_and_remedy(run: Run) -> str:
    settings = run.settings
    or_auto = "" if settings.method == "auto" else ", or use method auto"
    if run.ending == "cancelled":
        return "the run was cancelled; pass x as start to go on"
    if run.ending == "time_limit":
        return f"the time limit came first; raise time_limit{or_auto}"
    if run.objection and run.ending != "diverged":
        return run.objection
    if run.ending == "iteration_limit":
        if settings.method in ("mgra1", "mgra2"):
            return (
                f"the shrinking steps of {settings.method} reached the iteration limit first; "
                "use method gra or auto"
            )
        return f"the iteration limit came first; raise max_iterations{or_auto}"
    if run.ending == "diverged":
        return f"the iterates grew without bound; check the signs, add bounds{or_auto}"
    if run.fault:
        return f"{run.fault}; check the constraints and their units{or_auto}"
    if run.judge().assessment.residual <= settings.tolerance and not run.at_rounding_floor:
        return (
            "its residual is small, but the problem is too ill-conditioned for that to place x; "
            f"look for nearly parallel constraints{or_auto}"
        )
    if run.at_rounding_floor or settings.method != "auto":
        return f"rounding keeps the tolerance out of reach; loosen tolerance{or_auto}"
    return "the search stopped making progress; try another start, or check that one exists"
