"""Affine equilibrium problems, given as matrices or by the paper's generator."""

from collections.abc import Iterator
from itertools import repeat
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import Input, Number, refuse

# A bound of this magnitude or more is no bound.
NO_BOUND = 1e20

Index = Annotated[int, Field(strict=True, ge=0)]
# Lists stop at their first fault, so that a bad matrix costs one error rather than millions.
Indices = Annotated[list[Index], Field(fail_fast=True)]
Numbers = Annotated[list[Number], Field(fail_fast=True)]
Bounds = Number | Annotated[list[Number | None], Field(fail_fast=True)] | None


class SparseMatrix(Input):
    """A matrix by its non-zero entries. Indices start at 0, and duplicates are summed."""

    shape: Annotated[list[Index], Field(min_length=2, max_length=2)]
    """The numbers of rows and of columns."""
    rows: Indices
    """Each entry's row."""
    cols: Indices
    """Each entry's column."""
    values: Numbers
    """Each entry's value."""

    @model_validator(mode="after")
    def _entries_fit(self) -> Self:
        for name, indices, size in zip(
            ("rows", "cols"), (self.rows, self.cols), self.shape, strict=True
        ):
            if len(indices) != len(self.values):
                refuse(
                    f"{name} has {len(indices)} entries and values has {len(self.values)}: "
                    "give one row, column and value for each entry.",
                    name,
                )
            if indices and max(indices) >= size:
                refuse(
                    f"Indices start at 0 and must be below {size}, as shape says.",
                    name,
                    next(at for at, index in enumerate(indices) if index >= size),
                )
        return self


Matrix = Annotated[
    Annotated[list[Numbers], Field(fail_fast=True)] | SparseMatrix,
    Field(union_mode="left_to_right"),
]


def row_count(matrix: Matrix) -> int:
    """Count the rows of a dense or sparse matrix."""
    return matrix.shape[0] if isinstance(matrix, SparseMatrix) else len(matrix)


def _check_columns(matrix: Matrix, size: int, *field: str) -> None:
    wanted = f"it needs {size}, one for each entry of q."
    if isinstance(matrix, SparseMatrix):
        if matrix.shape[1] != size:
            refuse(f"{field[-1]} has {matrix.shape[1]} columns; {wanted}", *field, "shape")
        return
    for index, row in enumerate(matrix):
        if len(row) != size:
            refuse(f"This row of {field[-1]} has {len(row)} entries; {wanted}", *field, index)


def each_bound(bounds: Bounds) -> Iterator[float | None]:
    """Give a list's bounds in turn, or a single one without end."""
    return iter(bounds) if isinstance(bounds, list) else repeat(bounds)


def _check_bounds(lower: Bounds, upper: Bounds, size: int, unit: str) -> None:
    lists = {name: x for name, x in (("lower", lower), ("upper", upper)) if isinstance(x, list)}
    for name, bounds in lists.items():
        if len(bounds) != size:
            wanted = f"give one number, or {size}, one for each {unit}."
            refuse(f"{name} has {len(bounds)} entries: {wanted}", name)
    if lower is None or upper is None:
        return
    places = zip(repeat(next(iter(lists))), range(size)) if lists else [("lower",)]
    for place, low, high in zip(places, each_bound(lower), each_bound(upper), strict=False):
        if low is not None and high is not None and -NO_BOUND < high < low < NO_BOUND:
            refuse(f"The lower bound {low} is above the upper bound {high}: no point fits.", *place)


class Constraints(Input):
    """Linear constraints lower ≤ Ax ≤ upper. Equal sides make an equality."""

    A: Matrix
    """One row for each constraint and one column for each variable."""
    lower: Bounds = None
    """One number, or one for each row. Null or a magnitude of 1e20 and up means no bound."""
    upper: Bounds = None
    """One number, or one for each row. Null or a magnitude of 1e20 and up means no bound."""

    @model_validator(mode="after")
    def _sides_fit(self) -> Self:
        _check_bounds(self.lower, self.upper, row_count(self.A), "row of A")
        return self


class AffineProblem(Input):
    """Find a feasible x with <Px + Qy + q, y - x> ≥ 0 for every feasible y."""

    kind: Literal["affine"]
    P: Matrix
    """A square matrix, as a list of rows or sparse."""
    Q: Matrix | None = None
    """A square matrix whose symmetric part is positive semidefinite; zero if absent."""
    q: Annotated[Numbers, Field(min_length=1)]
    """One entry for each variable."""
    lower: Bounds = None
    """One number, or one for each variable. Null or a magnitude of 1e20 and up means no bound."""
    upper: Bounds = None
    """One number, or one for each variable. Null or a magnitude of 1e20 and up means no bound."""
    constraints: Constraints | None = None
    """Linear constraints beside the bounds."""

    @model_validator(mode="after")
    def _shapes_fit(self) -> Self:
        size = len(self.q)
        for name, matrix in (("P", self.P), ("Q", self.Q)):
            if matrix is None:
                continue
            if (rows := row_count(matrix)) != size:
                refuse(
                    f"{name} has {rows} rows and q has {size} entries: {name} must be square, "
                    "with one row for each entry of q.",
                    name,
                )
            _check_columns(matrix, size, name)
        if self.constraints is not None:
            _check_columns(self.constraints.A, size, "constraints", "A")
        _check_bounds(self.lower, self.upper, size, "entry of q")
        return self


class RandomProblem(Input):
    """A problem from the paper's generator, with the generator's own start."""

    kind: Literal["random"]
    size: Annotated[int, Field(strict=True, ge=1)]
    """The number of variables."""
    seed: Index = 0
    """The same size and seed give the same problem."""
