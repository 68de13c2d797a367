import numpy as np
import pytest

from solvers.formulas.language import data_for_entry
from tests.formulas.language.reading import lets, program_of

GRID = "set A = {a, b}\nset N = 1..2\nparam p[A, N] default 0\nlet v[i in A, j in N] = p[i,j]"
COSTS = "set F = {a, b, c}\nparam c[F] = [1, 2, 3]\nparam d[i in F] = 2*c[i]\nlet v[i in F] = d[i]"


@pytest.mark.parametrize(
    ("given", "rows"),
    [
        (5, [[5, 5], [5, 5]]),
        ([[1, 2], [3, 4]], [[1, 2], [3, 4]]),
        (np.array([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        ({"b": {"2": 4, 1: 3}}, [[0, 0], [3, 4]]),
        ({"a": [1, None], "b": 7}, [[1, 0], [7, 7]]),
        ([{"2": True}, None], [[0, 1], [0, 0]]),
        (None, [[0, 0], [0, 0]]),
    ],
)
def test_a_param_is_one_value_or_lists_or_objects(given, rows):
    assert [list(row.values()) for row in lets(GRID, {"p": given})["v"].values()] == rows


@pytest.mark.parametrize("time", [[5, 6], {"1": {"x": 5}, "2": {"y": 6}}])
def test_a_set_of_tuples_is_one_level_of_lists_or_two_of_objects(time):
    text = "set L\nparam time[L]\nlet v[(i,j) in L] = time[i,j]"
    values = lets(text, {"L": [[1, "x"], ["2", "y"]], "time": time})
    assert values == {"v": {"1": {"x": 5}, "2": {"y": 6}}}


def test_an_empty_set_takes_the_width_that_its_loops_give_it():
    text = (
        "set L\nparam t[L]\nvar x[L]\nx[i,j] = t[i,j] for (i,j) in L\nlet v = sum(1 for (i,j) in L)"
    )
    assert lets(text, {"L": []}) == {"v": 0}


def test_labels_keep_their_spelling():
    labels = ["007", "1.50", 2.5, -3, "12345678901234567891", "nan"]
    assert list(lets("set S\nlet v[S] = 1", {"S": labels})["v"]) == list(map(str, labels))


def test_a_param_holds_labels_to_compare_and_to_index_with():
    text = """
    set F = {a, b}
    param size[F] = [1/4, 2]
    param owner[1..3] = [a, "b", a]
    param after[i in 1..3] default owner[i]
    let v[i in 1..3] = size[after[i]] + (10 if after[i] != owner[i] else 0)
    """
    assert lets(text, {"after": {"3": "b"}}) == {"v": {"1": 0.25, "2": 2, "3": 12}}


def test_an_optional_param_may_be_absent():
    text = "param r[1..3] optional\nlet v[i in 1..3] = r[i] if given(r[i]) else -1"
    assert lets(text, {"r": [5, None, 0]}) == {"v": {"1": 5, "2": -1, "3": 0}}


def test_a_scenario_lies_over_the_data_and_the_data_over_the_text():
    values = lets(COSTS, {"c": {"a": 10, "b": 20}}, changes={"c": {"b": 0}})
    assert values == {"v": {"a": 20, "b": 0, "c": 6}}


@pytest.mark.parametrize("data", [{}, {"c": [1, 2, 3]}, {"c": {"a": 1, "b": 2, "c": 3}}])
def test_a_scenario_may_change_a_set_and_the_data_keep_their_labels(data):
    values = lets(COSTS, data, changes={"F": ["new", "c", "a"], "c": {"new": 4}})
    assert values == {"v": {"new": 8, "c": 6, "a": 2}}


def test_lists_keep_their_labels_when_a_scenario_alters_a_computed_set():
    text = """
    param owner[1..3] = [a, b, c]
    set Firms = {owner[i] for i in 1..3}
    param size[Firms] = [1, 2, 3]
    let v[f in Firms] = size[f]
    """
    assert lets(text, changes={"owner": {"1": "c"}}) == {"v": {"c": 3, "b": 2}}


def test_data_that_replace_a_set_and_its_param_leave_the_text_s_list_unread():
    assert lets(COSTS, {"F": ["x"], "c": [4]}) == {"v": {"x": 8}}


@pytest.mark.parametrize(
    ("entry", "data"),
    [
        ("tax", {"tax": 1}),
        ("c[2]", {"c": {"2": 1}}),
        (' c[ New York , "a,b" ] ', {"c": {"New York": {"a,b": 1}}}),
    ],
)
def test_a_sweep_names_a_param_or_an_entry(entry, data):
    assert data_for_entry(entry, 1) == data


def test_a_start_is_shaped_like_the_values_and_is_moved_into_the_bounds():
    text = """
    var x[i in 1..3] >= 2, <= 5 start i + 1
    var y, z <= 0
    fix z = -7
    let total = y
    player p chooses x, y
      maximise y
      subject to cap: y <= 1
    """
    assert program_of(text).start.tolist() == [2, 3, 4, 0, -7]
    start = {"x": {"1": 9, "2": None}, "y": -2, "z": -1, "total": 3, "cap": 1}
    assert program_of(text, start=start).start.tolist() == [5, 3, 4, -2, -7]
