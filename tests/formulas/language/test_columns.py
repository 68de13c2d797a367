import numpy as np
import pytest

from solvers.formulas.language import column_names, evaluate_columns
from solvers.formulas.program import ModelError

TABLE = {
    "year": [2019, "2019", 2020],
    "thermal": np.array([1.0, 2.0, np.nan]),
    "hydro (MW)": [10, 20, 30],
    "fuel": ["gas", None, "coal"],
}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("year == 2019", [True, True, False]),
        ("thermal + `hydro (MW)`", [11, 22, np.nan]),
        ("thermal > 1 or fuel = “gas”", [True, True, False]),
        ("fuel != 'gas' and given(fuel)", [False, False, True]),
        ("fuel in {coal, oil}", [False, False, True]),
        ("fuel >= 'd'", [True, False, False]),
        ("thermal == thermal", [True, True, False]),
        ("2*3", [6, 6, 6]),
        ("0*thermal", [0, 0, 0]),
        ("thermal if given(thermal) else 0", [1, 2, 0]),
        ("'new' if year > 2019 else fuel", ["gas", None, "new"]),
    ],
)
def test_a_formula_runs_over_columns(formula, expected):
    np.testing.assert_equal(list(evaluate_columns(formula, TABLE)), expected)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("yeer == 2019", "Did you mean year"),
        ("fuel == lignite", 'in "quotes"'),
        ("fuel + 1", 'the text "gas"'),
        ("year ==", "stops too soon"),
        ("year; year", "Did not expect"),
        (" ", "empty"),
    ],
)
def test_a_fault_is_explained(formula, words):
    with pytest.raises(ModelError, match=words):
        evaluate_columns(formula, TABLE)


def test_the_columns_that_a_formula_needs_are_listed():
    assert column_names("log(`a b`) if c in {x, y} else c") == ["a b", "c"]
