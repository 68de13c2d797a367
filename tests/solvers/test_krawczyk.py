"""Krawczyk's test against zeros that are known exactly."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.certify.krawczyk import DenseInverse, TriangularInverse, enclose_zero

INVERSES = [DenseInverse, lambda matrix: TriangularInverse(splu(sparse.csc_array(matrix)))]


@pytest.mark.parametrize("invert", INVERSES)
@pytest.mark.parametrize("seed", range(20))
def test_the_box_holds_the_zero_of_a_linear_system(invert, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-9, 10, (8, 8)) * (rng.random((8, 8)) < 0.5) + np.eye(8)[::-1] / 2
    offset = rng.integers(-99, 100, 8) * 2.0**-40
    radius = enclose_zero(invert(matrix), np.abs(matrix @ offset), np.zeros_like)
    assert (np.abs(offset) <= radius).all()
    assert radius.max() < 1e-4


@pytest.mark.parametrize("invert", INVERSES)
def test_the_square_root_of_two_is_enclosed_only_from_nearby(invert):
    def radius_at(x):
        residual = np.array([abs(x * x - 2) + 1e-15])
        return enclose_zero(invert(np.array([[2 * x]])), residual, lambda r: 2 * r * r)

    x = 1.4142
    radius = Fraction(radius_at(x)[0])
    assert (Fraction(x) - radius) ** 2 < 2 < (Fraction(x) + radius) ** 2
    assert radius < 2e-5
    assert radius_at(0.3) is None


def test_a_singular_matrix_proves_nothing():
    for last in (4.0, 4.0 + 2**-50):
        inverse = DenseInverse(np.array([[1.0, 2.0], [2.0, last]]))
        assert enclose_zero(inverse, np.full(2, 1e-20), np.zeros_like) is None
