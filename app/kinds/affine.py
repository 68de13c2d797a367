"""An affine problem, given by its matrices."""

from typing import TYPE_CHECKING

from app.kinds.base import ProblemKind, Solved
from schemas.affine import AffineProblem, row_count

if TYPE_CHECKING:
    from solvers import Settings
    from solvers.solution import Monitor

_SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [2, 3]}
_ROW = {"A": [[1, 1]], "upper": 0.5}


class Affine(ProblemKind[AffineProblem]):
    """The kind `affine`."""

    rehearsals = (
        {"kind": "affine", "P": [[2, 1], [0, 2]], "q": [-1, 1], "lower": 0},
        {"kind": "affine", "P": _SPARSE, "q": [-1, -1], "constraints": _ROW},
    )

    def check(self) -> None:
        problem = self.problem
        self.limits.at_most("max_variables", len(problem.q), "variables", "problem.q")
        # A sparse A can claim any number of rows in a few bytes.
        rows = row_count(problem.constraints.A) if problem.constraints else 0
        self.limits.at_most("max_constraints", rows, "constraints", "problem.constraints.A")

    def solve(self, settings: "Settings", monitor: "Monitor | None") -> Solved:
        from app.solving.affine import to_affine
        from solvers import solve

        return solve(to_affine(self.problem), settings, monitor), {}


KIND = Affine
