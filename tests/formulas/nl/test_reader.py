"""The reader against Pyomo's own values and derivatives, and against damaged files."""

import numpy as np
import pyomo.environ as pe
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

from solvers import Settings
from solvers.certify import intervals
from solvers.formulas.derivatives import jacobian
from solvers.formulas.language import LimitError, TextLimits
from solvers.formulas.nl.reader import read_nl
from solvers.formulas.nl.reduction import reduce
from solvers.formulas.nl.solve import solve_nl
from solvers.formulas.program import ModelError
from solvers.formulas.tape import Tape
from solvers.run.clock import Clock
from tests.formulas.nl.files import as_binary, by_hand, cournot, written

# Each is defined for any argument. Pyomo differentiates only the first list.
SMOOTH = [
    lambda a, b: a + b,
    lambda a, b: 2 * a - b + 1,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (1 + a**2) ** pe.sin(b),
    lambda a, b: -(a**3) + 2 ** pe.cos(b),
    lambda a, b: pe.exp(pe.atan(a)) + abs(b - 0.3),
    lambda a, b: pe.log(2 + a * a) * pe.sqrt(1 + b * b),
    lambda a, b: pe.log10(2 + pe.cos(a)) + pe.tan(pe.sin(b)),
    lambda a, b: pe.asin(pe.sin(a) / 2) + pe.acos(pe.cos(b) / 2),
]
OTHERS = [
    lambda a, b: pe.sinh(pe.sin(a)) + pe.cosh(pe.cos(b)) + pe.tanh(pe.atan(a)),
    lambda a, b: pe.asinh(pe.atan(a)) + pe.acosh(2 + b * b) + pe.atanh(pe.sin(a) / 2),
    lambda a, b: pe.Expr_if(a <= 0.1, b, a * b) + pe.Expr_if(b > 0.2, 3, a),
    lambda a, b: pe.Expr_if(pe.inequality(-1, a, 1), a, b) + pe.Expr_if(a == 7, 1, b),
]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def random_model(seed, forms):
    rng, model = np.random.default_rng(seed), pe.ConcreteModel()
    model.x = pe.Var(range(4), initialize=lambda *_: rng.uniform(-1, 1))
    model.named, model.row, terms = pe.Expression(pe.Any), pe.ConstraintList(), [*model.x.values()]
    for number in range(12):
        term = forms[rng.integers(len(forms))](
            *(terms[i] for i in rng.integers(len(terms), size=2))
        )
        if rng.random() < 0.5:
            model.named[number] = term + 3 * terms[rng.integers(4)]
            term = model.named[number]
        terms.append(pe.atan(term) if number % 3 == 2 else term)
        model.row.add(term + sum(model.x.values()) / 7 == number)
    return model


@pytest.mark.parametrize("seed", range(24))
def test_values_and_derivatives_are_those_of_pyomo(seed, tmp_path):
    is_smooth = seed % 2
    model = random_model(seed, SMOOTH if is_smooth else SMOOTH[:4] + OTHERS)
    text, columns, rows = written(model, tmp_path)
    x, rows = ([model.find_component(name) for name in names] for names in (columns, rows))
    for data in (text, as_binary(text, "<>"[seed % 3 == 0])):
        read = read_nl(data)
        misses = read.bodies(np.arange(len(rows))) - read.row_lower
        entries = jacobian(misses, np.ones(4, bool))
        tape, slopes = Tape([misses, entries.values]), np.zeros((len(rows), 4))
        values, slopes[entries.rows, entries.columns] = tape.values(read.start)
        expected = [pe.value(row.body - row.lower) for row in rows]
        assert values == pytest.approx(expected, rel=1e-11, abs=1e-11)
        least, most = tape.intervals(intervals.point(read.start))[0]
        assert ((least <= values) & (values <= most) & (most - least < 1e-7)).all()
        if is_smooth:
            exact = [differentiate(row.body, wrt_list=x) for row in rows]
        else:
            ahead, behind = (tape.values(read.start + h * np.eye(4))[0] for h in (1e-6, -1e-6))
            exact = (ahead - behind).T / 2e-6
        assert slopes == pytest.approx(np.array(exact), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ("o11,3,n5,v0,n4", 2),
        ("o12,3,n5,v0,s4", 5),
        ("o6,v0,l3", 0),
        ("o1,o0,v0,o0,v0,o54,2,n1,v0,n3", 4),
        ("o35,o20,o22,v0,n2,o28,v0,n2,n7,o43,n-1", 7),
        ("o35,o34,o24,v0,n2,n7,n8", 8),
        ("o35,o21,o30,v0,n1,o29,v0,n2,n7,n8", 8),
        ("o0,v0," * 5_000 + "n0", 10_000),
    ],
    ids=range(8),
)
def test_operators_that_pyomo_does_not_write(terms, value):
    body = read_nl(by_hand(f"C0,{terms},r,3,b,3")).bodies(np.array([0]))
    assert Tape([body]).values(np.array([2.0]))[0] == value


def test_slacks_are_removed_and_the_tape_does_not_grow_with_the_model(tmp_path):
    def program(size):
        return reduce(read_nl(written(cournot(range(size)), tmp_path)[0])).program

    few, many = program(3), program(60)
    assert (few.size, many.size) == (3, 60)
    assert (
        len(Tape([many.conditions[0].node]).nodes) <= len(Tape([few.conditions[0].node]).nodes) + 2
    )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (by_hand("C0,o13,v0,r,3,b,3"), r"floor \(o13\)"),
        (by_hand("C0,o99,v0,r,3,b,3"), "the operator o99"),
        (by_hand("F0 1 -1 gsl_sf_gamma,C0,f0 1,v0,r,3,b,3"), "imported function gsl_sf_gamma"),
        (by_hand("L0,o22,v0,n1,C0,n0,r,3,b,3"), "logical constraints"),
        (by_hand("S0 1 sosno,0 1,C0,n0,r,3,b,3"), "SOS"),
        (by_hand("C0,o35,v0,n1,n2,r,3,b,3"), "no comparison"),
        (by_hand("C0,v0,r,5 1 1,b,0 2 1"), r"lower bound of _svar\[1\]"),
        (by_hand("C0,v0,C1,v0,r,5 1 1,5 1 1,b,2 0", rows=2), "More than one condition"),
        (by_hand("C0,v0,C1,v0,r,5 1 1,2 1,b,2 0", rows=2), r"row _scon\[2\] has none"),
        (by_hand("C0,v0,C1,v0,r,5 1 1,4 1,b,2 0", rows=2), "1 equation too many"),
        (by_hand("C0,v1,r,5 1 1,b,2 0,3", variables=2), "1 variable too many"),
        (by_hand("C0,v0,O0 0,v0,r,5 1 1,b,2 0", objectives=1), "MPEC"),
        (by_hand("C0," + "o16," * 10_001 + "v0,r,3,b,3"), "nested"),
        (by_hand("V1 0 0,v1,C0,v1,r,3,b,3"), "not defined"),
        (by_hand("C0,v0,r,3"), "ends too soon"),
        (by_hand("C0,v0", variables=10**12), "damaged"),
        (b"name,cost\n", "no .nl file"),
    ],
    ids=range(17),
)
def test_a_refusal_names_its_cause(data, words):
    with pytest.raises(ModelError, match=words):
        reduce(read_nl(data))


def test_names_and_limits_are_checked(tmp_path):
    data, columns, _ = written(cournot(), tmp_path)
    with pytest.raises(ModelError, match=r"\.col are not this model's"):
        read_nl(data, columns[1:])
    for limits in (TextLimits(entries=5), TextLimits(operations=20)):
        with pytest.raises(LimitError):
            read_nl(data, limits=limits)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 8))]
)
def test_a_damaged_file_is_solved_or_refused(seed, tmp_path):
    rng, refused = np.random.default_rng(seed), 0
    text = written(cournot() if seed % 4 < 2 else random_model(seed, SMOOTH + OTHERS), tmp_path)[0]
    whole = as_binary(text) if seed % 2 else text
    words = [b"", b"-1", b"9", b"1e999", b"nan", b"0.5", b"\n", b"o54", b"v7", b"\xff\xff\xff\x7f"]
    for _ in range(150):
        at, cut = rng.integers(len(whole)), rng.choice([0, 1, 1, 4, 30, len(whole)])
        data = whole[:at] + words[rng.integers(len(words))] + whole[at + cut :]
        try:
            solve_nl(read_nl(data), Settings(max_iterations=3), Clock(0.02))
        except ModelError:
            refused += 1
    assert 30 < refused < 150
