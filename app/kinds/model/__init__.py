"""A model written as formulas."""

from collections.abc import Iterable, Iterator, Sequence

from app.errors import Kind
from app.kinds import Monitor, ProblemKind, Settings, Solved, find_table
from app.kinds.model.tables import BY_SETS, TABLES, answer_of, by_sets, entries, sections
from app.reports.claims import claims
from app.reports.sections import Declared, Section
from app.reports.tables import Room, as_given, counted
from schemas.formulas import ModelProblem
from schemas.result import Result
from schemas.table import column
from solvers.wording import closeness

_GAME = """
set F = 1..2
var q[F] >= 0
player firm[i in F] chooses q[i]
  maximise (10/sqrt(sum(q[j] for j in F)) - i)*q[i]
"""


class Model(ProblemKind[ModelProblem]):
    """The kind `model`."""

    tables = TABLES
    rehearsals = ({"kind": "model", "text": _GAME},)

    def check(self) -> None:
        """The limits on its expansion are checked as it is expanded."""
        problem, at_most = self.problem, self.limits.at_most
        at_most("max_model_characters", len(problem.text or ""), "characters", "problem.text")
        field = "problem.sweep.values" if problem.sweep else "problem.scenarios"
        at_most("max_what_ifs", problem.what_ifs, "scenarios and sweep values", field)

    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        from app.solving.model import solve_text

        return solve_text(self.problem, settings, monitor, self.limits, self.is_summary)

    @classmethod
    def tables_of(cls, result: Result) -> Sequence[Declared]:
        violations, *others = cls.tables
        return violations, *by_sets(answer_of(result)), *others

    def check_table(self, name: str) -> None:
        if name != "scalars" and not name.startswith(BY_SETS):
            others = "scalars", f"{BY_SETS}SET"
            find_table(self.tables, name, self.is_summary, Kind.INVALID_REQUEST, *others)

    def subject(self) -> str:
        problem = self.problem
        name = f"The model {problem.library}" if problem.library else "A model written as formulas"
        beside = f", with {counted(problem.what_ifs, 'what-if')}" if problem.what_ifs else ""
        return f"{name}{beside}."

    def claims(self, result: Result) -> Iterable[str]:
        return claims(result, "The variables are", evidence=_evidence(result))

    def notes(self, result: Result) -> list[str]:
        return ["This summary has no x, players or indexed values."] if self.is_summary else []

    def what_if_sections(self, result: Result, room: Room) -> Iterable[Section]:
        return sections(result, room)

    def input_sections(self) -> Iterator[Section]:
        problem = self.problem
        yield self.settings_section(**{"library": problem.library} if problem.library else {})
        if problem.text is not None:
            lines = as_given("", ["line", "text"], enumerate(problem.text.splitlines(), 1))
            yield Section("Input text", "The model.", [lines])
        if problem.nl:
            omission = "The model is an .nl file, which only the job's request holds."
            yield Section("Input text", "The model.", [], omission=omission)
        parts = {"data": problem.data, "start": problem.start}
        parts |= {f"scenario {each.name}": each.data for each in problem.scenarios}
        if problem.sweep:
            parts["sweep"] = {problem.sweep.parameter: problem.sweep.values}
        rows = ((part, name, ",".join(index), x) for (part, name, *index), x in entries(parts))
        if table := as_given("", ["part", "name", "index", "value"], rows):
            about = "Every value that was given. The entries of a list are counted from 1."
            yield Section("Input data", about, [table])


def _evidence(result: Result) -> Iterator[str]:
    certificate = result.certificate
    if certificate.error_bound is None and certificate.conditions_bound is not None:
        near = closeness(certificate.conditions_bound, "an exact one")
        yield f"As a solution of the first-order conditions, the point is {near}."
    responses = column(answer_of(result).players, "best_response")
    if responses and result.status == "converged":
        searched = responses.count("searched")
        yield (
            f"For {searched:,} of {counted(len(responses), 'player')}, a search found no better "
            "choice, but none is proved not to exist."
            if searched
            else "Each player's choice is proved to be its best response."
        )


KIND = Model
