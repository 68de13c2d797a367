"""The proved bounds hold against matrices whose spectra are known."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from solvers.certify.budget import Budget
from solvers.certify.elimination import solve_exactly
from solvers.certify.spectrum import Spectrum, norm_bound
from solvers.linalg.groups import rounded_once


@pytest.mark.parametrize("tight", [True, False])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(6))
def test_bounds_enclose_the_spectrum(seed, store, tight):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((120, 120))
    matrix = root @ root.T + rng.choice([-5, 0, 50]) * np.eye(120)
    values = np.linalg.eigvalsh(matrix)
    spectrum = Spectrum(store(matrix), tight=tight)
    assert spectrum.lowest() <= values[0]
    assert spectrum.highest() >= values[-1]
    assert norm_bound(store(root), tight=tight) >= np.linalg.norm(root, 2)
    if tight:
        assert spectrum.highest() <= 1.01 * values[-1]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_an_eigenvalue_that_lanczos_cannot_see_is_not_missed(store):
    size = 150
    probe = np.cos(np.arange(1.0, size + 1) ** 2)
    hidden = np.ones(size) - probe * probe.sum() / (probe @ probe)
    matrix = np.eye(size) - 1.001 * np.outer(hidden, hidden) / (hidden @ hidden)
    spectrum = Spectrum(store(matrix), tight=False)
    assert spectrum.estimates[0] == pytest.approx(1)
    assert spectrum.lowest_if_positive() <= 0


def test_products_are_rounded_once():
    rng = np.random.default_rng(0)
    matrix, vector = rng.standard_normal((5, 30)), rng.standard_normal(30)
    matrix[:, -1] -= matrix @ vector / vector[-1]
    exact = [
        sum(Fraction(a) * Fraction(b) for a, b in zip(row, vector, strict=True)) for row in matrix
    ]
    assert rounded_once(sparse.csr_array(matrix), vector).tolist() == list(map(float, exact))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shift", [0.0, 1.01])
def test_a_tiny_lowest_eigenvalue_of_a_sparse_matrix_is_bounded_closely(power, shift):
    """The square has positive entries off its diagonal, so the discs cannot prove it."""
    size = 300
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    lowest = (2 * np.sin(np.pi / (2 * size + 2))) ** (2 * power)
    matrix = (line if power == 1 else line @ line) - shift * lowest * sparse.eye_array(size)
    bound = Spectrum(sparse.csr_array(matrix), tight=False).lowest_if_positive()
    assert bound <= 0 if shift else lowest / 3 < bound <= lowest


def test_exact_solve_passes_over_a_dependent_equation():
    one, three = fmpq(1), fmpq(3)
    equations = [({0: one, 1: one}, one), ({0: three, 1: three}, three), ({1: three}, one)]
    assert solve_exactly(equations, Budget(60)) == {0: fmpq(2, 3), 1: fmpq(1, 3)}
