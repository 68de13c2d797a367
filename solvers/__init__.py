"""Golden ratio algorithms for equilibrium problems, with certificates.

The names listed here are the library's stable interface.
"""

from typing import TYPE_CHECKING, Any

from solvers.affine.generator import random_problem
from solvers.affine.problem import AffineProblem
from solvers.errors import InvalidProblemError, SolverError
from solvers.settings import Settings
from solvers.solution import Certificate, Phase, Progress, Rate, Solution, Trace

__all__ = [
    "AffineProblem",
    "Certificate",
    "InvalidProblemError",
    "Phase",
    "Progress",
    "Rate",
    "Settings",
    "Solution",
    "SolverError",
    "Trace",
    "random_problem",
    "solve",
]

if TYPE_CHECKING:
    from solvers.affine.solve import solve
else:

    def __getattr__(name: str) -> Any:
        """Import `solve` on its first use: a market needs none of the affine solver."""
        if name != "solve":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from solvers.affine.solve import solve

        globals()[name] = solve
        return solve

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
