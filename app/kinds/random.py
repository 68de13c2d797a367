"""An affine problem from the paper's generator."""

from time import perf_counter

from app.kinds import Monitor, ProblemKind, Settings, Solved, X
from app.reports.sections import Section
from app.reports.tables import counted
from schemas.affine import RandomProblem


class Random(ProblemKind[RandomProblem]):
    """The kind `random`."""

    tables = (X,)
    rehearsals = ({"kind": "random", "size": 5},)

    def check(self) -> None:
        self.limits.at_most("max_random_size", self.problem.size, "variables", "problem.size")

    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        from solvers import random_problem, solve

        started = perf_counter()
        generated = random_problem(self.problem.size, self.problem.seed)
        return solve(generated, settings, monitor, started=started), {}

    def subject(self) -> str:
        size = counted(self.problem.size, "variable")
        return f"A random problem with {size}, seed {self.problem.seed}."

    def input_sections(self) -> list[Section]:
        return [self.settings_section(size=self.problem.size, seed=self.problem.seed)]


KIND = Random
