"""An affine problem, given by its matrices."""

from collections.abc import Iterator

from app.intake.packing import PackedMatrix, entry_count, holders
from app.kinds import INDEX, Monitor, ProblemKind, Settings, Solved, X
from app.reports.sections import Declared, Section
from app.reports.sheets import MOST_COLUMNS
from app.reports.tables import Column, as_given, counted, filled
from schemas.affine import AffineProblem, Matrix, SparseMatrix, each_bound, row_count

_SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [2, 3]}
_ROW = {"A": [[1, 1]], "upper": 0.5}
# A matrix may have forty times this many, which would take many minutes to write.
MOST_MATRIX_ENTRIES = 1_000_000
_MULTIPLIER = Column("multiplier", "Multiplier", "exact")
_MULTIPLIERS = Declared(
    "multipliers",
    "Multipliers",
    "One for each row of A, counted from 0. It is positive when the upper side binds.",
    lambda result: filled([INDEX, _MULTIPLIER], enumerate(result.multipliers)),
    when=lambda result: result.multipliers,
    in_summary=False,
)


class Affine(ProblemKind[AffineProblem]):
    """The kind `affine`."""

    tables = X, _MULTIPLIERS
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

    def solve(self, settings: Settings, monitor: Monitor) -> Solved:
        from app.solving.affine import to_affine
        from solvers import solve

        return solve(to_affine(self.problem), settings, monitor), {}

    def subject(self) -> str:
        return f"An affine problem with {counted(len(self.problem.q), 'variable')}."

    def input_sections(self) -> Iterator[Section]:
        yield self.settings_section()
        problem, about = self.problem, "An empty bound, or one of 1e20 and up, is no bound."
        sides = each_bound(problem.lower), each_bound(problem.upper)
        rows = zip(range(len(problem.q)), problem.q, *sides, strict=False)
        table = as_given("", ["index", "q", "lower", "upper"], rows)
        yield Section("Input variables", f"q and the bounds on x. {about}", [table])
        if given := problem.constraints:
            count = len(given.A) if isinstance(given.A, list) else given.A.shape[0]
            bounds = zip(
                range(count), each_bound(given.lower), each_bound(given.upper), strict=False
            )
            table = as_given("", ["row", "lower", "upper"], bounds)
            yield Section("Input constraints", f"The bounds on Ax. {about}", [table])
        for name, holder in holders(self.request).items():
            yield _matrix_section(name, getattr(holder, name))


def _matrix_section(name: str, matrix: Matrix | PackedMatrix) -> Section:
    sheet = f"Input matrix {name}"
    about = f"The matrix {name}, with rows and columns counted from 0."
    if (entries := entry_count(matrix)) > MOST_MATRIX_ENTRIES:
        omission = (
            f"The matrix {name} has {entries:,} entries, and a report holds at most "
            f"{MOST_MATRIX_ENTRIES:,}. The job's request has them all."
        )
        return Section(sheet, about, [], omission=omission)
    if isinstance(matrix, PackedMatrix):
        stated = matrix.as_json_value()
        matrix = SparseMatrix.model_construct(**stated) if isinstance(stated, dict) else stated
    if isinstance(matrix, SparseMatrix):
        about += " Unlisted entries are 0, and repeated ones are summed."
        triples = list(zip(matrix.rows, matrix.cols, matrix.values, strict=True))
    elif matrix and len(matrix[0]) < MOST_COLUMNS:
        headings = ["row", *map(str, range(len(matrix[0])))]
        rows = ((at, *row) for at, row in enumerate(matrix))
        return Section(sheet, about, [as_given("", headings, rows)])
    else:
        triples = [(i, j, value) for i, row in enumerate(matrix) for j, value in enumerate(row)]
    return Section(sheet, about, [as_given("", ["row", "column", "value"], triples)])


KIND = Affine
