"""Linear and quadratic programmes are recognised in any form, and HiGHS only proposes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.structured import as_complementarity, dispatch
from solvers import AffineProblem, InvalidProblemError, Settings, solve
from solvers.affine import model, programme
from solvers.affine.conditions import Conditions
from solvers.affine.programme import find_programme, finish_vertex, propose_vertex
from solvers.affine.scaling import Scaled

INF = np.inf


def disguised(problem, seed):
    """Shuffle a problem on a box, reflect and shift its variables, and weight its conditions."""
    rng, size = np.random.default_rng(seed), len(problem.q)
    order, signs = rng.permutation(size), rng.choice([-1.0, 1.0], size)
    shift, weights = rng.integers(-2, 3, size), signs * rng.uniform(0.5, 700, size)
    weights *= np.where(np.isinf(problem.lower) & np.isinf(problem.upper), signs, 1)
    P = sparse.csr_array(sparse.diags_array(weights) @ problem.P @ sparse.diags_array(signs))
    lower, upper = np.sort([signs * (problem.lower - shift), signs * (problem.upper - shift)], 0)
    q = weights * (problem.q + problem.P @ shift)
    return replace(
        problem, P=P[order][:, order], q=q[order], lower=lower[order], upper=upper[order]
    )


def programme_of(problem):
    stated = problem.stated()
    return find_programme(Conditions(stated.feasible, stated.q, stated.P), symmetric=False)


def is_solved(problem):
    solution = solve(problem.stated())
    return (solution.status, solution.iterations) == ("converged", 0) and (
        problem.error(solution.x, solution.multipliers) < 1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_programme_needs_no_path_in_any_form(seed, monkeypatch):
    monkeypatch.delattr(model, "search_central_paths")
    problem = dispatch(48, seed)
    box = as_complementarity(problem)
    # A cap on a price is the cost of lost load, and a fixed variable has no condition.
    capped = replace(box, lower=np.maximum(box.lower, -100), upper=box.upper.copy())
    capped.upper[-1] = capped.upper[0] = 0
    assert all(map(is_solved, (problem, box, capped, disguised(box, seed))))
    assert programme_of(disguised(capped, seed)).is_linear


@pytest.mark.parametrize("seed", range(4))
def test_a_quadratic_programme_on_a_box_is_solved_as_such(seed, monkeypatch):
    monkeypatch.delattr(model, "search_central_paths")
    problem = dispatch(48, seed, curvature=0.01)
    box = disguised(as_complementarity(problem), seed)
    found = programme_of(box)
    assert (found.is_linear, found.is_primal.sum()) == (False, len(problem.q))
    assert is_solved(box)


@pytest.mark.parametrize(
    "P",
    [
        [[0, 1, 0], [1, 0, 0], [0, 0, 1]],
        [[0, 1, 0], [0, 0, 0], [0, 0, 1]],
        [[-1, 1, 0], [-1, 0, 0], [0, 0, 1]],
        sparse.block_diag([[[0, 1, -1], [-1, 0, 1], [1, -1, 0]], [[1]]]).toarray(),
        [[0, 0, 1, 1], [0, 0, 1, 1], [-1, -1, 0, 0], [-1, -2, 0, 0]],
    ],
)
def test_other_problems_are_not_taken_for_programmes(P):
    problem = AffineProblem(P, np.ones(len(P)), lower=0)
    conditions = Conditions(problem.feasible, problem.q, problem.P)
    assert find_programme(conditions, symmetric=False) is None


@pytest.mark.parametrize("on_a_box", [False, True])
def test_a_ray_leads_straight_to_its_proof(on_a_box, monkeypatch):
    monkeypatch.delattr(model, "search_central_paths")
    problem, form = dispatch(48, 0), as_complementarity if on_a_box else lambda same: same
    assert solve(form(replace(problem, q=-problem.q)).stated()).status == "no_equilibrium"
    short = form(replace(problem, upper=np.append(problem.upper[:-5], np.full(5, 3.0)))).stated()
    if on_a_box:
        assert solve(short).status == "no_equilibrium"
    else:
        with pytest.raises(InvalidProblemError, match="No point meets"):
            solve(short)


@pytest.mark.parametrize("claim", ["infeasible", "unbounded", None, np.ones(48 * 12 + 5)])
def test_a_wrong_proposal_changes_no_verdict(claim, monkeypatch):
    monkeypatch.setattr(programme, "propose_vertex", lambda *_, **__: claim)
    problem = dispatch(48, 0)
    solution = solve(problem.stated(), Settings())
    assert solution.status == "converged"
    assert problem.error(solution.x, solution.multipliers) < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_an_inexact_degenerate_vertex_is_brought_to_rounding(seed):
    rng, stated = np.random.default_rng(seed), dispatch(48, seed).stated()
    conditions = Conditions(stated.feasible, stated.q, stated.P)
    system = Scaled(conditions, rescale=False, tight=False).system
    w = propose_vertex(conditions, 60, interior=seed % 2 == 1)
    dust = 1e-13 * (system.at(w).field == 0) * (rng.random(len(w)) < 0.1)
    w = w * (1 + 1e-11 * rng.standard_normal(len(w)) * (w < system.upper)) + dust * (w == 0)
    with np.errstate(all="ignore"):
        points = (point for point in finish_vertex(system, w) if point is not None)
        residuals = [system.residual(system.at(point)) for point in points]
    assert residuals[0] > 1e-12
    assert min(residuals) < 1e-14
