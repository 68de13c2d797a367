"""What a caller submits."""

from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from .affine import AffineProblem, RandomProblem
from .base import Input, refuse
from .cournot import CournotProblem
from .formulas import ModelProblem
from .solver import SolverOptions

Problem: TypeAlias = AffineProblem | RandomProblem | CournotProblem | ModelProblem
KINDS = [get_args(each.model_fields["kind"].annotation)[0] for each in get_args(Problem)]
_Warning = Annotated[str, Field(max_length=2000)]


class SolveRequest(Input):
    """One problem, and optionally how to solve it."""

    problem: Annotated[Problem, Field(discriminator="kind")]
    """The problem. Its `kind` says which fields it has."""
    solver: SolverOptions = Field(default_factory=SolverOptions)
    """The method, its tolerance and its limits."""
    detail: Literal["full", "summary"] = "full"
    """`summary` leaves empty the lists that grow with the problem: `x`, `multipliers`, every
    `firms` and `owners` of a market's answer, and a model's `players` and indexed `values`. The
    solve and its certificate are the same."""
    warnings: Annotated[list[_Warning], Field(max_length=100)] = Field(default_factory=list)
    """Doubts about the data, such as those from reading a file. The result repeats them."""
    what_was_read: Annotated[list[_Warning], Field(max_length=100)] = Field(default_factory=list)
    """The counts, totals and ranges that reading a table gave. The result repeats them."""

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        if not isinstance(self.problem, AffineProblem | RandomProblem):
            return self
        size = len(self.problem.q) if isinstance(self.problem, AffineProblem) else self.problem.size
        if self.solver.start is not None and len(self.solver.start) != size:
            refuse(
                f"start has {len(self.solver.start)} entries; it needs {size}, one for each "
                "variable.",
                "solver",
                "start",
            )
        return self


class BatchRequest(Input):
    """Many problems in one job."""

    requests: Annotated[list[SolveRequest], Field(min_length=1)]
    """Each gets its own result or error: an invalid one does not stop the others."""
