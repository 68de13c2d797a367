"""A Cournot market."""

from typing import TYPE_CHECKING

from app.kinds.base import ProblemKind, Solved
from app.kinds.cournot import sizes
from schemas.cournot import CournotProblem

if TYPE_CHECKING:
    from solvers import Settings
    from solvers.solution import Monitor


class Cournot(ProblemKind[CournotProblem]):
    """The kind `cournot`."""

    rehearsals = (
        {
            "kind": "cournot",
            "demand": {"kind": "linear", "intercept": 10, "slope": 1},
            "firms": [{"name": "A", "marginal_cost": 1}, {"name": "B", "marginal_cost": 2}],
        },
    )

    def check(self) -> None:
        sizes.check(self.problem, self.is_summary, self.limits)

    def memory_bytes(self, length: int) -> int:
        return sizes.memory_bytes(self.problem, self.is_summary, length)

    def solve(self, settings: "Settings", monitor: "Monitor | None") -> Solved:
        from app.solving.cournot import solve_cournot

        solution, economics, warnings = solve_cournot(
            self.problem, settings, monitor, is_summary=self.is_summary
        )
        return solution, {"economics": economics, "warnings": warnings}


KIND = Cournot
