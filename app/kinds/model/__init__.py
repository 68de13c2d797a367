"""A model written as formulas."""

from typing import TYPE_CHECKING

from app.errors import invalid
from app.kinds.base import ProblemKind, Solved
from app.reports.sections import Section
from schemas.errors import FieldError
from schemas.formulas import ModelProblem

if TYPE_CHECKING:
    from solvers import Settings
    from solvers.solution import Monitor


class Model(ProblemKind[ModelProblem]):
    """The kind `model`."""

    tables = ()
    rehearsals = ()

    def check(self) -> None:
        problem = self.problem
        field = "problem.sweep.values" if problem.sweep else "problem.scenarios"
        self.limits.at_most("max_what_ifs", problem.what_ifs, "scenarios and sweep values", field)

    def solve(self, settings: "Settings", monitor: "Monitor | None") -> Solved:
        raise invalid(FieldError.at(("problem", "kind"), "This build cannot solve a model."))

    def subject(self) -> str:
        return "A model."

    def input_sections(self) -> list[Section]:
        return [self.settings_section()]


KIND = Model
