"""Turn an affine request into the solver's arrays."""

import numpy as np
from scipy import sparse

import solvers
from app.intake.packing import PackedMatrix
from schemas.affine import AffineProblem, Matrix
from solvers.arrays import Vector


def to_affine(problem: AffineProblem) -> solvers.AffineProblem:
    """Return the problem that the request states."""
    rows, size = problem.constraints, len(problem.q)
    return solvers.AffineProblem(
        _matrix(problem.P, size),
        problem.q,
        None if problem.Q is None else _matrix(problem.Q, size),
        lower=problem.lower,
        upper=problem.upper,
        A=_matrix(rows.A, size) if rows else None,
        row_lower=rows.lower if rows else None,
        row_upper=rows.upper if rows else None,
    )


def _matrix(given: Matrix | PackedMatrix, columns: int) -> "Vector | sparse.coo_array[np.float64]":
    matrix = given if isinstance(given, PackedMatrix) else PackedMatrix.of(given, columns)
    values = np.require(np.frombuffer(matrix.values, "<f8"), np.float64, ["ALIGNED"])
    if matrix.rows is None or matrix.cols is None:
        return values.reshape(matrix.shape)
    rows, cols = (np.frombuffer(part, "<u4").astype(int) for part in (matrix.rows, matrix.cols))
    return sparse.coo_array((values, (rows, cols)), shape=matrix.shape)
