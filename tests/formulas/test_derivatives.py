"""The conditions that a model reduces to, and their Jacobian, against mpmath."""

import mpmath
import numpy as np
import pytest

from solvers.certify import intervals
from solvers.formulas import choices, derivatives
from solvers.formulas.conditions import Conditions
from solvers.formulas.language import expand, parse
from solvers.formulas.program import ModelError
from solvers.linalg.limits import memory_limit
from tests.formulas.random_models import exactly, formula, solve

NAMES = ["a", "b", "c"]
CONTEST = """
set F = 1..12
param owner[i in F] = 1 if i <= 3 else i - 2
var q[F] >= 0
let Q = sum(q[i] for i in F)
let spill = sum(q[i]*q[i+1] if i < 3 else q[i]^2/(1 + Q) for i in F)
player firm[f in 1..10] chooses q[i] for i in F if owner[i] == f
  maximise sum((40/sqrt(Q) - i/4 - q[i])*q[i] for i in F if owner[i] == f) - spill/9
shared cap: Q <= 30
"""


@pytest.mark.parametrize("seed", range(12))
def test_a_games_conditions_and_jacobian_are_enclosed(seed):
    rng = np.random.default_rng(seed)
    first, second = formula(rng, NAMES), formula(rng, NAMES)
    text = f"var a, b, c\nplayer one chooses a, b\n minimise {first} + a*b\n"
    text += f"player two chooses c\n maximise {second} + a*c"
    objectives = [exactly(f"{first} + a*b", NAMES)] * 2 + [exactly(f"-({second} + a*c)", NAMES)]
    conditions, x = Conditions(expand(parse(text))), rng.uniform(-2, 2, 3)
    with np.errstate(all="ignore"):
        [field], [entries] = (tape.intervals(intervals.point(x)) for tape in conditions.tapes)
    jacobian = np.zeros((2, 3, 3))
    jacobian[:, *conditions.places] = entries
    unit = np.eye(3, dtype=int)
    with mpmath.workdps(60):
        for i, objective in enumerate(objectives):
            slope = mpmath.diff(objective, tuple(x), unit[i].tolist())
            assert field[0, i] - 1e-40 <= slope <= field[1, i] + 1e-40
            for j in range(3):
                bend = mpmath.diff(objective, tuple(x), (unit[i] + unit[j]).tolist())
                assert jacobian[0, i, j] - 1e-40 <= bend <= jacobian[1, i, j] + 1e-40
    assert np.allclose(jacobian[0], jacobian[1], rtol=1e-9, atol=1e-10)


def test_sharing_long_sums_changes_no_answer(monkeypatch):
    plain = solve(CONTEST)
    monkeypatch.setattr(derivatives, "_MANY_ENTRIES", 1)
    monkeypatch.setattr(derivatives, "_SHARING_GAIN", 1)
    monkeypatch.setattr(choices, "_FEW_TERMS", -100)
    assert Conditions(expand(parse(CONTEST))).shared_sums
    shared = solve(CONTEST)
    distance = np.linalg.norm(shared.solution.x - plain.solution.x)
    assert distance <= shared.conditions_bound + plain.conditions_bound < 1e-10
    assert shared.values["cap"] == pytest.approx(plain.values["cap"], abs=1e-10)
    assert shared.players[0].is_proved.tolist() == plain.players[0].is_proved.tolist()


def test_thousands_of_players_keep_a_sparse_jacobian():
    text = """
    set F = 1..3000
    var q[F] >= 0
    let Q = sum(q[i] for i in F)
    player firm[i in F] chooses q[i]
      maximise (9000 - Q - 2)*q[i]
    """
    answer = solve(text)
    assert len(Conditions(answer.program).places[0]) < 4 * 3000
    error = np.linalg.norm(answer.solution.x - 8998 / 3001)
    assert error - 1e-13 <= answer.solution.certificate.error_bound < 1e-6


def test_a_programme_with_a_long_sum_in_a_square_goes_to_the_affine_solver():
    text = """
    set J = 1..400
    var x[J] >= 0, <= 1
    player planner chooses x
      minimise sum(j*x[j] for j in J) + (sum(x[j] for j in J) - 300.5)^2/2
      subject to x[j] <= x[j + 1] + 1 for j in 1..399
    """
    answer = solve(text)
    assert Conditions(answer.program).shared_sums == 1
    assert answer.solution.x == pytest.approx([1] * 150 + [0] * 250, abs=1e-9)
    assert any("affine" in note for note in answer.solution.certificate.notes)


def test_derivatives_too_large_for_the_memory_are_refused():
    text = (
        "set F = 1..400\nvar q[F]\nlet P = prod(q[i] for i in F)\nP*q[i] = 1 perp q[i] for i in F"
    )
    with memory_limit(2**24), pytest.raises(ModelError, match="more than the memory allows"):
        solve(text)
