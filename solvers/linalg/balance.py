"""Find the units in which a matrix is well scaled, whatever units it came in."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.linalg.factor import conjugate_gradients
from solvers.linalg.matrices import bordered, dense, shifted, transposed, with_entries

_SWEEPS = 3
_WIDEST_LOG = 130.0


def natural_scales(magnitude: Matrix, data: Vector, size: int | None = None) -> Vector:
    """Return s such that the rows of diag(s)·|K|·diag(s) add up to about 1.

    `data` is |q|. It settles the scales that the matrix leaves open. The sweeps start from a
    guess that follows any change of units, so the result follows it too. The first `size`
    entries, or else all, are x.
    """
    scales = _diagonal_scales(magnitude, size or len(data))
    if scales is None:
        scales = _fitted_scales(magnitude, data)
    for _ in range(_SWEEPS):
        scales = scales.clip(np.exp(-_WIDEST_LOG), np.exp(_WIDEST_LOG))
        sums = scales * (magnitude @ scales + scales @ magnitude) / 2
        scales /= np.sqrt(np.where(sums > 0, sums, 1.0))
    return scales.clip(np.exp(-_WIDEST_LOG), np.exp(_WIDEST_LOG))


def _diagonal_scales(magnitude: Matrix, size: int) -> Vector | None:
    """Take the scales of x from its diagonal, and those of the constraints from x."""
    diagonal = magnitude.diagonal()
    if not diagonal[:size].min() > 0:
        return None
    scales = np.zeros(len(diagonal))
    scales[:size] = diagonal[:size] ** -0.5
    if size < len(scales):
        sums = (magnitude @ scales)[size:]
        if not sums.min() > 0:
            return None
        scales[size:] = 1 / sums
    return scales


def _fitted_scales(magnitude: Matrix, data: Vector) -> Vector:
    """Bring the nonzero entries of K and q closest to 1, by least squares on their logarithms."""
    pattern, logs = _pattern_and_logs(magnitude + transposed(magnitude))
    ones, has_data = np.ones(len(data)), (data > 0).astype(float)
    data_logs = np.log(np.where(data > 0, data, 1.0))
    # The last unknown is a common factor on q.
    links = bordered(pattern, has_data[:, None], has_data[None, :], np.zeros((1, 1)))
    counts = np.append(pattern @ ones + has_data, has_data.sum())
    return _fitted(links, counts, -np.append(logs @ ones + data_logs, data_logs.sum()))[:-1]


def symmetrising_weights(magnitude: Matrix) -> Vector:
    """Return the row weights w that bring wᵢ|Kᵢⱼ| closest to wⱼ|Kⱼᵢ|, in logarithms."""
    pattern, logs = _pattern_and_logs(magnitude)
    paired: Matrix = pattern * transposed(pattern)  # type: ignore[assignment]
    paired_logs: Matrix = paired * logs  # type: ignore[assignment]
    ones = np.ones(magnitude.shape[0])
    return _fitted(-paired, paired @ ones, ones @ paired_logs - paired_logs @ ones)


def _pattern_and_logs(magnitude: Matrix) -> tuple[Matrix, Matrix]:
    if isinstance(magnitude, np.ndarray):
        return np.sign(magnitude), np.log(np.where(magnitude > 0, magnitude, 1.0))
    logs = np.log(np.where(magnitude.data > 0, magnitude.data, 1.0))
    return with_entries(magnitude, np.sign(magnitude.data)), with_entries(magnitude, logs)


def _fitted(links: Matrix, counts: Vector, target: Vector) -> Vector:
    """Return the scales whose logarithms solve the normal equations, links + diag(counts)."""
    counts = counts + 1e-9
    if isinstance(links, np.ndarray):
        logs = np.linalg.solve(dense(shifted(links, counts)), target)
    else:
        logs = conjugate_gradients(lambda v: links @ v + counts * v, counts, target)
    return np.asarray(np.exp(np.nan_to_num(logs).clip(-_WIDEST_LOG, _WIDEST_LOG)))
