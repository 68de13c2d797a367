"""The kinds of problem. Each is the module of its name here, whose `KIND` is a `ProblemKind`.

The API checks limits through these modules, so they import the solvers only when they solve.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar, cast

from app.errors import Kind
from app.limits import RequestLimits
from app.reports.claims import certificate_section, claims
from app.reports.sections import Declared, Report, Section
from app.reports.tables import Column, Room, Table, as_given, filled
from app.reports.what_ifs import evidence_table
from schemas.request import SolveRequest
from schemas.result import Result, Trace

if TYPE_CHECKING:
    from solvers import settings, solution

_Problem = TypeVar("_Problem")
# These are quoted, since their modules load NumPy.
Settings: TypeAlias = "settings.Settings"
Monitor: TypeAlias = "solution.Monitor | None"
# A solution, and the fields of the result that are the kind's own.
Solved: TypeAlias = "tuple[solution.Solution, dict[str, Any]]"

INDEX = Column("index", "Index", "exact")
X = Declared(
    "x",
    "x",
    "Each variable, counted from 0.",
    lambda result: filled([INDEX, Column("x", "x", "exact")], enumerate(result.x)),
    is_headline=True,
    in_summary=False,
)


class ProblemKind(ABC, Generic[_Problem]):
    """One request, with what its kind knows."""

    rehearsals: ClassVar[Sequence[dict[str, Any]]]
    """Small problems that a worker solves at its start, so that no job pays for a first use."""
    tables: ClassVar[Sequence[Declared]]
    """The tables of its answers, in the order of a report."""

    def __init__(self, request: SolveRequest, limits: RequestLimits) -> None:
        self.request, self.limits = request, limits
        self.problem = cast(_Problem, request.problem)
        self.is_summary = request.detail == "summary"

    @abstractmethod
    def check(self) -> None:
        """Raise ApiError, naming the limit, if the problem asks for too much."""

    def memory_bytes(self, length: int) -> int:
        """Estimate what solving a request of this length takes, or 0 if its size cannot tell."""
        return 0

    @abstractmethod
    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        """Solve the problem and its what-ifs."""

    @abstractmethod
    def subject(self) -> str:
        """Describe the problem in a sentence."""

    @abstractmethod
    def input_sections(self) -> Iterable[Section]:
        """State the whole problem for a workbook, `settings_section` included."""

    @classmethod
    def tables_of(cls, result: Result) -> Sequence[Declared]:
        """Give the tables of one result, if some are known only from the answer."""
        return cls.tables

    def claims(self, result: Result) -> Iterable[str]:
        """Say what is proved."""
        return claims(result)

    def notes(self, result: Result) -> Iterable[str]:
        """List what to know when reading the figures."""
        return ["This summary has no x or multipliers."] if self.is_summary else []

    def what_if_sections(self, result: Result, room: Room) -> Iterable[Section]:
        """Give the figures of its scenarios and its sweep."""
        return []

    @classmethod
    def table(cls, result: Result, name: str, fault: Kind = Kind.NO_RESULT) -> Table:
        """Give one table of a result, or raise this kind of ApiError if it lacks that."""
        table = find_table(cls.tables_of(result), name, not result.x, fault)
        if table.refusal and not table.when(result):
            raise Kind.NO_RESULT.error(f"{table.refusal}, so there is no table {name}.")
        return table.table(result)

    def check_table(self, name: str) -> None:
        """Raise ApiError, before solving, if the answer will not have this table."""
        find_table(self.tables, name, self.is_summary, Kind.INVALID_REQUEST)

    def report(self, result: Result, room: Room) -> Report:
        """Lay out all that people are told of a result, as far as there is room."""
        kept = (table for table in self.tables_of(result) if table.in_summary or result.x)
        tables = [table for table in kept if table.when(result)]
        proved, notes = list(self.claims(result)), list(dict.fromkeys(self.notes(result)))

        def sections() -> Iterator[Section]:
            for table in tables:
                yield from table.sections(result, self.problem, room)
            yield from self.what_if_sections(result, room)
            if room == Room.WORKBOOK:
                yield certificate_section(result, proved, evidence_table(result))
                yield from self.input_sections()
                if start := self.request.solver.start:
                    first = as_given("Start", ["index", "start"], enumerate(start))
                    yield Section("Input start", "The first point, counted from 0.", [first])

        return Report(result, self.subject(), sections(), proved, notes, tables)

    def settings_section(self, **stated: object) -> Section:
        """List the kind, the problem's single values that are `stated`, and the options."""
        request = self.request
        rows = [("kind", request.problem.kind), *stated.items(), ("detail", request.detail)]
        options = request.solver.model_dump(exclude={"start"})
        rows += [(key, "default" if x is None else x) for key, x in options.items()]
        about = "The problem and the solver's options, as they were given."
        return Section("Inputs", about, [as_given("Settings", ["setting", "value"], rows)])


def find_table(
    tables: Sequence[Declared], name: str, is_summary: bool, fault: Kind, *others: str
) -> Declared:
    """Give the table of this name, or raise ApiError, suggesting `others` beside the tables."""
    for table in tables:
        if table.name == name and is_summary and not table.in_summary:
            raise fault.error(f"A summary has no table {name}. Solve with detail: full.")
        if table.name == name:
            return table
    names = ", ".join([*others, *(table.name for table in tables)])
    raise fault.error(f"This problem has no table {name[:100]}. Ask for {names} or trace.")


def kind_named(name: str) -> type[ProblemKind[Any]]:
    """Return the class of a kind."""
    kind: type[ProblemKind[Any]] = import_module(f"{__name__}.{name}").KIND
    return kind


def kind_of(request: SolveRequest, limits: RequestLimits | None = None) -> ProblemKind[Any]:
    """Return a request as its kind treats it. `limits` are the service's defaults unless given."""
    return kind_named(request.problem.kind)(request, limits or RequestLimits())


def check_limits(request: SolveRequest, limits: RequestLimits) -> None:
    """Raise ApiError, naming the limit, if the request asks for too much."""
    steps, seconds = request.solver.max_iterations or 0, request.solver.time_limit or 0
    limits.at_most("max_iterations", steps, "iterations", "solver.max_iterations")
    limits.at_most("max_time_limit", seconds, "seconds", "solver.time_limit")
    kind_of(request, limits).check()


def solve_request(
    request: SolveRequest, monitor: Monitor = None, limits: RequestLimits | None = None
) -> tuple[Result, Trace]:
    """Solve one request. Raises InvalidProblemError for a fault that validation cannot see."""
    from solvers import Settings

    options = request.solver.model_dump(exclude_none=True)
    settings = Settings(**options | {"max_iterations": request.solver.iteration_limit})
    solution, fields = kind_of(request, limits).solve(settings, monitor)
    trace, is_summary = Trace.model_validate(solution.trace), request.detail == "summary"
    converted = {
        "x": [] if is_summary else solution.x.tolist(),
        "multipliers": [] if is_summary else solution.multipliers.tolist(),
        "phases": trace.phases,
        "reference_step": trace.reference_step,
        "warnings": list(dict.fromkeys(request.warnings + fields.get("warnings", []))),
        "what_was_read": request.what_was_read,
    }
    return Result.model_validate(vars(solution) | fields | converted), trace


def report_of(request: SolveRequest, result: Result, room: Room) -> Report:
    """Lay out a request's result for the terminal, the page or a workbook."""
    return kind_of(request).report(result, room)
