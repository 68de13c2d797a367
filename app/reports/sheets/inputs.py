"""The sheets that state the request, under its own field names."""

from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import Any

from app.intake.packing import PackedMatrix, entry_count, holders
from app.reports.firms import firm_rows
from app.reports.sheets.parts import MOST_COLUMNS, Block, Grid, Sheet, titled
from app.reports.sheets.what_if_inputs import what_if_inputs
from schemas.affine import AffineProblem, Bounds, Matrix, RandomProblem, SparseMatrix, row_count
from schemas.cournot import CournotProblem
from schemas.cournot_parts import Demand, Period
from schemas.request import SolveRequest

# A matrix may have forty times this many, which would take many minutes to write.
MOST_MATRIX_ENTRIES = 1_000_000


def input_sheets(request: SolveRequest, packed: Mapping[str, PackedMatrix]) -> Iterator[Sheet]:
    """Give every part of a request. `packed` has the matrices that it only outlines."""
    problem = request.problem
    blocks = list(_market_inputs(problem)) if isinstance(problem, CournotProblem) else []
    blocks += titled("Settings", Grid(["setting", "value"], list(_settings(request))))
    yield Sheet("Inputs", "The problem and the solver's options, as they were given.", blocks)
    if isinstance(problem, CournotProblem):
        yield from _market_sheets(problem)
    elif isinstance(problem, AffineProblem):
        yield from _vector_sheets(problem)
    for name, holder in holders(request).items():
        yield _matrix_sheet(name, packed.get(name) or getattr(holder, name))
    if start := request.solver.start:
        grid = Grid(["index", "start"], list(enumerate(start)))
        yield Sheet("Input start", "The first point, counted from 0.", [grid])


def _settings(request: SolveRequest) -> Iterator[tuple[str, Any]]:
    problem = request.problem
    yield "kind", problem.kind
    if isinstance(problem, RandomProblem):
        yield from (("size", problem.size), ("seed", problem.seed))
    if isinstance(problem, CournotProblem) and problem.has_observations:
        yield "cost_shape", problem.cost_shape
    if isinstance(problem, CournotProblem) and problem.network:
        yield "arbitrage", problem.network.arbitrage
    yield "detail", request.detail
    for name, value in request.solver:
        if name != "start":
            yield name, "default" if value is None else value


def _market_inputs(problem: CournotProblem) -> Iterator[Block]:
    demands = [{"market": each.name, **dict(each.demand or ())} for each in problem.markets or ()]
    yield from titled("Demand", Grid.of([dict(problem.demand)] if problem.demand else demands))
    owners = [owner.model_dump(exclude={"stakes"}) for owner in problem.owners]
    yield from titled("Owners that differ from plain Cournot", Grid.of(owners))
    stakes = [
        {"owner": owner.name, "target": target, "weight": weight}
        for owner in problem.owners
        for target, weight in (owner.stakes or {}).items()
    ]
    yield from titled("Stakes", Grid.of(stakes))
    limits = [
        limit.model_dump(exclude={"weights"} if problem.periods else {"weights", "each_period"})
        | {"weights": "see Input firms" if limit.weights else "1 for every firm"}
        for limit in problem.limits
    ]
    yield from titled("Shared limits", Grid.of(limits))


def _market_sheets(problem: CournotProblem) -> Iterator[Sheet]:
    headings, *firms = firm_rows(problem.firms, problem.limits)
    about = "The plants, under the headings that an upload takes."
    yield Sheet("Input firms", about, [Grid(headings, firms)], is_bare=True)
    if problem.periods:
        about = "Each period's hours, demand and availability."
        grid = Grid.of(list(map(_flat_period, problem.periods)))
        yield Sheet("Input periods", about, [grid], is_bare=True)
    if problem.network:
        rows = [(x.name, *x.between, x.reactance, x.max) for x in problem.network.lines]
        grid = Grid(["line", "from", "to", "reactance", "max"], rows)
        yield Sheet("Input lines", "The lines of the network.", [grid], is_bare=True)
    if problem.what_ifs:
        about = "What each scenario changes, and what the sweep varies."
        yield Sheet("Input what-ifs", about, list(what_if_inputs(problem)))


def _flat_period(period: Period) -> dict[str, Any]:
    flat = {"period": period.name, "hours": period.hours} | _curve(period.demand)
    for market, demand in (period.demands or {}).items():
        flat |= {f"{field} {market}": value for field, value in _curve(demand).items()}
    return flat | {f"availability {firm}": x for firm, x in (period.availability or {}).items()}


def _curve(demand: Demand | None) -> dict[str, Any]:
    """The names of a demand's fields tell its kind."""
    return demand.model_dump(exclude={"kind"}) if demand else {}


def _vector_sheets(problem: AffineProblem) -> Iterator[Sheet]:
    about = "An empty bound, or one of 1e20 and up, is no bound."
    sides = _each(problem.lower), _each(problem.upper)
    rows = list(zip(range(len(problem.q)), problem.q, *sides, strict=False))
    grid = Grid(["index", "q", "lower", "upper"], rows)
    yield Sheet("Input variables", f"q and the bounds on x. {about}", [grid])
    if given := problem.constraints:
        sides = _each(given.lower), _each(given.upper)
        grid = Grid(
            ["row", "lower", "upper"], list(zip(range(row_count(given.A)), *sides, strict=False))
        )
        yield Sheet("Input constraints", f"The bounds on Ax. {about}", [grid])


def _each(bounds: Bounds) -> Iterator[float | None]:
    return iter(bounds) if isinstance(bounds, list) else repeat(bounds)


def _matrix_sheet(name: str, matrix: Matrix | PackedMatrix) -> Sheet:
    about = f"The matrix {name}, with rows and columns counted from 0."
    if (entries := entry_count(matrix)) > MOST_MATRIX_ENTRIES:
        omission = (
            f"The matrix {name} has {entries:,} entries, and a report holds at most "
            f"{MOST_MATRIX_ENTRIES:,}. The job's request has them all."
        )
        return Sheet(f"Input matrix {name}", about, [], omission=omission)
    if isinstance(matrix, PackedMatrix):
        stated = matrix.as_json_value()
        matrix = SparseMatrix.model_construct(**stated) if isinstance(stated, dict) else stated
    if isinstance(matrix, SparseMatrix):
        about += " Unlisted entries are 0, and repeated ones are summed."
        triples = list(zip(matrix.rows, matrix.cols, matrix.values, strict=True))
    elif matrix and len(matrix[0]) < MOST_COLUMNS:
        headings = ["row", *map(str, range(len(matrix[0])))]
        grid = Grid(headings, [(at, *row) for at, row in enumerate(matrix)])
        return Sheet(f"Input matrix {name}", about, [grid])
    else:
        triples = [(i, j, value) for i, row in enumerate(matrix) for j, value in enumerate(row)]
    return Sheet(f"Input matrix {name}", about, [Grid(["row", "column", "value"], triples)])
