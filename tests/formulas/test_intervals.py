"""Every atom's enclosure and derivatives, against mpmath."""

import mpmath
import numpy as np
import pytest

from solvers.certify import intervals
from solvers.formulas.atoms import ATOMS
from solvers.formulas.tape import Tape, apply, constant, enclosed, reduce_by, variables

REFERENCE = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "negate": lambda a: -a,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": mpmath.power,
    "exp": mpmath.exp,
    "log": mpmath.log,
    "sqrt": mpmath.sqrt,
    "sin": mpmath.sin,
    "cos": mpmath.cos,
    "atan": mpmath.atan,
    "abs": abs,
    "max": max,
    "min": min,
}
EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 0.5, 5e-324, 1e-310, 1e-160, 1e160, 1.7e308]
EDGES += [1 + 2**-52, 1 - 2**-53, 0.5**0.5, 2**0.5, 707.9, 709.5, -708.5, -800.0, np.pi / 2]


@pytest.fixture(autouse=True)
def _exact_and_quiet():
    with mpmath.workprec(2200), np.errstate(all="ignore"):
        yield


def arity_of(name):
    return 2 if name in ("add", "subtract", "multiply", "divide", "power", "max", "min") else 1


def numbers(rng, count):
    spread = rng.normal(size=count) * 10.0 ** rng.choice([0, 0, 0, 1, 2, -3, -12], count)
    return np.where(rng.random(count) < 0.4, rng.choice(EDGES, count), spread)


def exact(name, *args):
    """Return the real value, or None where there is none or it is too large to compute."""
    if name == "power" and abs(args[1]) > 1e6:
        return None
    try:
        with mpmath.workprec(2200 if name in ("add", "subtract") else 120):
            value = REFERENCE[name](*map(mpmath.mpf, args))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


def test_every_atom_of_the_language_has_a_reference():
    assert ATOMS.keys() - REFERENCE.keys() == {"log_slope", "step", "impulse"}


@pytest.mark.parametrize("name", REFERENCE)
def test_an_enclosure_holds_the_exact_value_at_the_ends_and_between(name):
    rng, count, arity = np.random.default_rng(1), 400, arity_of(name)
    first = [numbers(rng, count) for _ in range(arity)]
    second = [np.where(rng.random(count) < 0.5, each, numbers(rng, count)) for each in first]
    boxes = [np.sort([a, b], axis=0) for a, b in zip(first, second, strict=True)]
    lower, upper = ATOMS[name].interval(*boxes)
    checked = 0
    for share in ([0, 0], [0, 1], [1, 0], [1, 1], [0.3, 0.6]):
        inside = [
            np.clip(b[0] * (1 - s) + b[1] * s, *b) for b, s in zip(boxes, share, strict=False)
        ]
        for i, args in enumerate(zip(*inside, strict=True)):
            if (value := exact(name, *args)) is not None:
                assert not lower[i] > value, args
                assert not upper[i] < value, args
                checked += bool(np.isfinite(lower[i] + upper[i]))
    assert checked > count


@pytest.mark.parametrize("name", REFERENCE)
def test_the_enclosure_of_a_number_is_tight_and_holds_it(name):
    args = np.random.default_rng(2).uniform(0.1, 4, (arity_of(name), 500))
    lower, upper = ATOMS[name].interval(*map(intervals.point, args))
    assert all(lower[i] <= exact(name, *args[:, i]) <= upper[i] for i in range(500))
    assert (upper - lower <= 3e-14 * np.abs(upper)).all()


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("divide", [(1, 1), (-1, 1)]),
        ("divide", [(0, 0), (0, 0)]),
        ("log", [(-1e-300, 1)]),
        ("log", [(0, 0)]),
        ("sqrt", [(-1e-300, 1)]),
        ("power", [(-1, 1), (0.5, 0.5)]),
        ("power", [(-1, 1), (-2, -2)]),
        ("power", [(-2, -1), (2, 3)]),
        ("power", [(0, 0), (-1, -1)]),
        ("multiply", [(0, 0), (np.nan, np.nan)]),
        ("sin", [(np.nan, np.nan)]),
    ],
)
def test_a_range_that_leaves_the_domain_has_no_enclosure(name, args):
    assert np.isnan(ATOMS[name].interval(*(np.array(a, float)[:, None] for a in args))).all()


@pytest.mark.parametrize("name", REFERENCE)
def test_slopes_and_the_signs_of_bends_are_right(name):
    atom = ATOMS[name]
    arity = arity_of(name)
    points = np.random.default_rng(3).uniform(-2, 3, (20, arity))
    args = [variables(np.array([k])) for k in range(arity)]
    node = apply(name, *args)
    for k in range(arity):
        rules = [constant(0.0) + rule(node, *args)[k] for rule in (atom.slopes, atom.bends)]
        for point in (each for each in points if exact(name, *each) is not None):
            slope, bend = Tape(rules).intervals(intervals.point(point))
            with mpmath.workprec(200):
                first, second = (
                    mpmath.diff(REFERENCE[name], tuple(point), [n * (j == k) for j in range(arity)])
                    for n in (1, 2)
                )
            assert slope[0, 0] - 1e-40 <= first <= slope[1, 0] + 1e-40
            assert abs(second) < 1e-30 or (bend * float(second) > 0).all()


@pytest.mark.parametrize("name", ["add", "subtract", "multiply", "divide", "power", "sqrt"])
def test_a_constant_is_called_exact_only_if_it_is(name):
    rng = np.random.default_rng(4)
    args = [numbers(rng, 600) for _ in range(arity_of(name))]
    lower, upper = enclosed(apply(name, *map(constant, args)))
    single = np.flatnonzero(lower == upper)
    assert len(single) > 5
    for i in single:
        assert exact(name, *(each[i] for each in args)) in (None, lower[i])


def test_a_sum_is_enclosed_however_its_terms_cancel():
    rng = np.random.default_rng(5)
    groups = rng.integers(0, 40, 3000)
    terms = np.where(groups < 5, rng.integers(-9, 9, 3000), rng.normal(size=3000) * 1e8)
    lower, upper = enclosed(constant(terms).sum_by(groups, 41))
    for group in range(41):
        assert lower[group] <= mpmath.fsum(terms[groups == group]) <= upper[group]
    assert (lower == upper)[[0, 1, 2, 3, 4, 40]].all()
    assert (lower < upper).sum() > 25


def test_products_are_taken_by_group():
    groups = np.array([3, 0, 3, 3, 1, 0, 3, 3])
    node = reduce_by("multiply", variables(np.arange(8)), groups, 4, 1.0)
    assert Tape([node]).values(np.arange(2.0, 10))[0].tolist() == [21, 6, 1, 2880]
