"""Golden ratio algorithms for equilibrium problems, with certificates.

The names listed here are the library's stable interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers.affine.problem import AffineProblem, random_problem
    from solvers.affine.solve import solve
    from solvers.errors import InvalidProblemError, SolverError
    from solvers.formulas.answer import ModelSolution
    from solvers.formulas.program import ModelError
    from solvers.formulas.study import solve_model
    from solvers.settings import Settings
    from solvers.solution import Certificate, Phase, Progress, Rate, Solution, Trace

__all__ = [
    "AffineProblem",
    "Certificate",
    "InvalidProblemError",
    "ModelError",
    "ModelSolution",
    "Phase",
    "Progress",
    "Rate",
    "Settings",
    "Solution",
    "SolverError",
    "Trace",
    "random_problem",
    "solve",
    "solve_model",
]

_HOMES = (
    "errors",
    "settings",
    "solution",
    "affine.problem",
    "affine.solve",
    "formulas.study",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import a name on first use: a market needs no affine solver, and a report no SciPy."""
        for home in _HOMES if name in __all__ else ():
            if found := getattr(import_module(f"solvers.{home}"), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
