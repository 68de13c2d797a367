"""The engine on any smooth system."""

import numpy as np
import pytest

from solvers import Settings
from solvers.linalg import pattern
from solvers.model import Assessment, Judge, first_point
from solvers.newton.smooth_search import SmoothSearch, run_search
from solvers.run.clock import Clock
from tests.solvers import smooth_problems
from tests.solvers.smooth_problems import PROBLEMS, Small


@pytest.fixture(autouse=True)
def running_clock():
    with Clock(np.inf).running():
        yield


def solved(system, start):
    return first_point(iter(SmoothSearch(system, np.asarray(start, float))), lambda: False)


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("name", PROBLEMS)
def test_small_systems_are_solved_from_random_starts_in_any_units(name, spread):
    parts, size, lower, upper, solutions = PROBLEMS[name]
    rng = np.random.default_rng(0)
    for _ in range(6):
        units, weights = 10 ** rng.uniform(-spread, spread, (2, size))
        start = rng.normal(size=size) * 10 ** rng.uniform(-1, 2)
        x = solved(Small(parts, size, lower, upper, units, weights), start) / units
        # With no absolute tolerance, an entry that should be 0 must be exactly that.
        assert any(np.allclose(x[: len(each)], each, rtol=1e-10, atol=0) for each in solutions)


@pytest.mark.parametrize(
    ("parts", "lower", "start"),
    [
        (lambda x: [[-1, -(x[0] ** 2)]], 0, 1),
        (lambda x: [[-np.exp(-x[0])]], 0, 1),
        (lambda x: [[np.exp(x[0])]], -np.inf, 1),
        (lambda x: [[1 / (x[0] - 1)]], -np.inf, 1 + 1e-15),
        (lambda x: [[np.log(-1 - x[0] ** 2)]], -np.inf, 1),
    ],
)
def test_nothing_is_proposed_where_there_is_no_solution(parts, lower, start):
    assert solved(Small(parts, 1, lower), [start]) is None


def test_the_point_at_which_the_field_was_undefined_is_kept():
    search = SmoothSearch(Small(lambda x: [[np.log(x[0] - 5)]], 1, upper=3), np.ones(1))
    assert not any(w is not None for w in search)
    assert search.undefined[0] <= 3


@pytest.mark.parametrize(
    "build",
    [
        lambda: smooth_problems.Cournot(3_000),
        lambda: smooth_problems.obstacle(40),
        lambda: smooth_problems.transport(50),
        lambda: smooth_problems.transport(50, cubed=0.01),
        lambda: smooth_problems.shuffled_equations(500),
    ],
)
def test_a_sparse_system_is_solved_with_one_ordering(build, monkeypatch):
    orderings, fill = [], pattern.Fill
    monkeypatch.setattr(pattern, "Fill", lambda matrix: orderings.append(1) or fill(matrix))
    system = build()
    state = system.at(solved(system, np.ones(system.size)))
    imbalance = np.where(state.w > system.lower, abs(state.field), -state.field)
    assert (imbalance <= 1e-11 * state.terms).all()
    assert len(orderings) == 1


class Picky(Judge):
    """Of the roots of x(x - 1)(x - 9), refuses those below `least`."""

    units, multiplier_units = np.ones(1), np.zeros(0)

    def __init__(self, advice=None, least=2):
        self.system = Small(lambda x: [[x[0] ** 3, -10 * x[0] ** 2, 9 * x[0]]], 1)
        self.advice, self.least, self.seen = advice, least, []

    def assess(self, point):
        self.seen.append(round(point.x[0], 6))
        residual = self.system.residual(self.system.at(point.x))
        objection = None if point.x[0] > self.least else "it is too small"
        return Assessment(residual, objection=objection, nearer=self.advice)

    def solve(self, settings=None, clock=None):
        search = SmoothSearch(self.system, np.array([1.2]))
        return run_search(self, search, settings or Settings(), clock or Clock(np.inf))


def test_a_refused_point_restarts_the_search_where_the_judge_advises():
    judge = Picky(advice=np.array([8.0]))
    solution = judge.solve()
    assert (solution.status, judge.seen) == ("converged", [1, 9])
    assert len(solution.trace.d) == solution.iterations + 1
    assert solution.trace.d[-1] < 1e-20


def test_no_point_is_proposed_twice_and_the_objection_is_reported():
    judge = Picky(advice=np.array([1.1]), least=10)
    solution = judge.solve()
    assert solution.status == "stalled"
    assert "it is too small" in solution.message
    assert len(judge.seen) == len(set(judge.seen))


def test_a_search_keeps_to_its_limits():
    assert Picky().solve(Settings(max_iterations=1)).status == "iteration_limit"
    assert Picky().solve(clock=Clock(0)).status == "time_limit"
    assert Picky().solve(clock=Clock(9, lambda _: True)).status == "cancelled"
