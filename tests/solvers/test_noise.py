"""Rounding noise in q and the bounds changes neither the scaling nor the verdict."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import AffineProblem, solve
from solvers.affine.conditions import Conditions
from solvers.affine.scaling import best_scaling


def system_of(problem):
    return best_scaling(Conditions(problem.feasible, problem.q, problem.P)).system


def chain(noise):
    """x₀ = 3, and the rest are equal and zero but for the noise."""
    A = [[1, 1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1], [0, 0, 0, 1]]
    sides = [3, noise, 0, -noise / 2]
    return AffineProblem(np.zeros((4, 4)), [1] * 4, lower=0, A=A, row_lower=sides, row_upper=sides)


def test_noise_leaves_the_scales_alone():
    np.testing.assert_allclose(system_of(chain(1e-16)).scales, system_of(chain(0)).scales)


@pytest.mark.parametrize(("noise", "is_forgiven"), [(1e-16, True), (1e-11, False)])
def test_the_residual_forgives_noise_and_nothing_larger(noise, is_forgiven):
    system = system_of(chain(noise))
    w = np.array([3, 0, 0, 0, -1, 0, 0, 0.0])
    system = replace(system, q=np.append(-system.K[:4] @ w, system.q[4:]))
    assert (system.residual(system.at(w), exists=False) < 1e-14) == is_forgiven


@pytest.mark.parametrize("money", [1e-18, 1e18])
def test_limits_are_not_noise_beside_costs(money):
    problem = AffineProblem(np.zeros((2, 2)), [money, 2 * money], lower=0, A=[[1, 1]], row_lower=1)
    np.testing.assert_allclose(solve(problem).x, [1, 0])
