from fractions import Fraction

import numpy as np
import pytest

from solvers.formulas.language import TextLimits
from solvers.formulas.tape import ancestors, enclosed
from tests.formulas.language.reading import ANY_VARIABLE, at, lets, program_of


def test_a_condition_is_its_larger_side_less_its_smaller():
    program = program_of("""
    var x[1..2] >= 0
    var y, z, u, w
    x[i] + i <= 10  perp x[i]  for i in 1..2
    w + u = 5
    y - 3  perp y
    7 = z  perp z
    w = 4*u
    """)
    found = [(c.variables.tolist(), at(program, c).tolist()) for c in program.conditions]
    assert found == [([0, 1], [8, 7]), ([2], [-2]), ([3], [6]), ([4], [-3]), ([5], [-3])]


def test_a_fixed_variable_drops_its_condition_unread_wherever_the_fix_stands():
    program = program_of("var x[1..3] >= 0\nx[i] >= x[i-1]  perp x[i]  for i in 1..3\nfix x[1] = 4")
    [condition] = program.conditions
    assert condition.variables.tolist() == [1, 2]
    assert at(program, condition, [4.0, 6, 9]).tolist() == [2, 3]
    assert (program.lower.value[0], program.upper.value[0]) == (4, 4)


def test_players_own_their_entries_and_their_constraints():
    program = program_of("""
    param owner[1..3] = [b, a, b]
    var q[1..3], k[{a, b}], t
    fix q[3] = 0
    player state chooses t
      minimize t
    player firm[f in {a, b}] chooses k[f], q[g] for g in 1..3 if owner[g] == f
      maximise k[f]
      subject to cap: q[g] <= 2*k[f] + g  for g in 1..3 if owner[g] == f
      subject to k[f] = 3 if f == "b"
    shared quota: t >= 5
    """)
    state, firms = program.players
    assert (state.maximises, firms.maximises) == (False, True)
    assert dict(zip(firms.variables, firms.owners, strict=True)) == {0: 1, 1: 0, 3: 0, 4: 1}
    cap, level, quota = program.constraints
    assert [cap.entry(row) for row in range(3)] == ["cap[a,2]", "cap[b,1]", "cap[b,3]"]
    assert (cap.players.tolist(), at(program, cap).tolist()) == ([1, 2, 2], [3, 2, 5])
    assert (level.players.tolist(), level.is_equality, at(program, level)) == ([2], True, -2)
    assert (quota.players, quota.is_equality, at(program, quota)) == (None, False, -4)


def test_a_bifunction_s_second_argument_follows_the_variables():
    program = program_of("""
    var x[1..2]
    let total = x[1] + x[2]
    bifunction f(x, y) = total*(y[2] - x[2])
      subject to total <= 9
    """)
    assert at(program, program.bifunction, [1.0, 2, 10, 20]) == 54
    assert program.constraints[0].players is None


@pytest.mark.parametrize("term", ["w[i]*log(x[i])", "log(x[i])*w[i]", "(w[i] + 0)/x[i]*log(x[i])"])
def test_a_term_times_a_zero_of_the_data_is_dropped(term):
    text = "param w[1..2] = [0, 3]\nvar x[i in 1..2] start i - 1\nx[i] = 0 for i in 1..2\n"
    text += f"let each[i in 1..2] = {term}\nlet total = sum({term} for i in 1..2)"
    assert lets(text) == {"each": {"1": 0, "2": 0}, "total": 0}


@pytest.mark.parametrize(
    "zero", ["(1 - s)", "(1 - s)^2", "(1 - s)^0.3", "log(s)", "(1 - s)*exp(s)"]
)
def test_a_zero_that_is_computed_exactly_drops_its_term(zero):
    assert lets(f"param s = 1\nparam z = {zero}\nlet v = z*log(-1)") == {"v": 0}


def test_a_zero_that_comes_of_rounding_drops_nothing():
    program = program_of("var x\nexp(-1000)*x = 0\nlet v = (1 + 1e-30 - 1)*x")
    assert program.lets[0].node.value is None
    assert program.conditions[0].node.value is None


def test_a_computed_param_keeps_its_rounding():
    program = program_of("param a[1..2] = [1/3, 2]\nparam b = a[1]*5\nlet v = b" + ANY_VARIABLE)
    [lower], [upper] = enclosed(program.lets[0].node)
    assert Fraction(lower) < Fraction(5, 3) < Fraction(upper)


def test_what_a_test_rules_out_is_never_evaluated():
    text = """
    param c[1..3] = [5, 5, 6]
    param absent optional
    let branch[i in 1..3] = c[i-1] if i > 1 else absent if i > 5 else 0
    let either[i in 1..3] = 1 if i == 3 or c[i+1] == 5 else 0
    let joined[i in 1..3] = sum(1 for j in 1..3 if j < i and c[j+1] == c[i])
    """
    assert {name: list(row.values()) for name, row in lets(text).items()} == {
        "branch": [0, 5, 5],
        "either": [1, 0, 1],
        "joined": [0, 1, 1],
    }


def test_sets_may_be_collected_filtered_and_ranged_by_an_index():
    text = """
    param owner[1..4] = [b, a, b, c]
    set Firms = {owner[i] for i in 1..4 if i < 4}
    set Pairs = {(i, owner[i]) for i in 1..4 if owner[i] in Firms}
    let place[f in Firms] = position(f, Firms)
    let listed = sum(i for i in 1..4, f in Firms if (i, f) not in Pairs)
    let triangle[i in 1..2, j in 1..i] = sum(k for k in j..i)
    """
    assert lets(text) == {
        "place": {"b": 1, "a": 2},
        "listed": 14,
        "triangle": {"1": {"1": 1}, "2": {"1": 3, "2": 2}},
    }


def test_answers_over_a_part_of_a_set_are_headed_by_the_whole():
    text = "set F = 1..3\nset None = {(i, i + 1) for i in F if i > 5}\nlet v[None, 1..2] = 1"
    assert program_of(text + ANY_VARIABLE).lets[0].sets == ["F", "None", "1..2"]


@pytest.mark.parametrize(
    "total",
    [
        "sum(q[j] for j in F)",
        "sum(q[i] for i in F)",
        "sum(q[j] for j in F if owner[j] == owner[i])",
        "sum(q[j] for j in F if j > 0 and i + 1 == j)",
        "sum(q[j]*q[k] for j in F, k in F if k == j and j == i)",
    ],
)
def test_the_work_grows_with_the_sets_and_not_with_their_product(total):
    text = "set F\nparam owner[F]\nvar q[F]\nplayer firm[i in F] chooses q[i]\n"
    counts = []
    for size in (10, 20_000):
        data = {"F": range(size), "owner": [f"firm {k % 3}" for k in range(size)]}
        limits = TextLimits(entries=size, operations=60 * size)
        program = program_of(f"{text}  maximise q[i]/{total}", data, limits=limits)
        counts.append(len(ancestors([program.players[0].node])))
    assert counts[0] == counts[1]


def test_a_term_that_may_be_undefined_carries_its_text():
    program = program_of("var x\n\n1 + log( x − 2 )/3 = 0")
    terms = {node.term for node in ancestors([program.conditions[0].node]) if node.term}
    assert terms == {"log( x - 2 ) on line 3", "log( x - 2 )/3 on line 3"}
    assert np.isnan(at(program, program.conditions[0]))
