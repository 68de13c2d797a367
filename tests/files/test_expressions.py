"""The options `where` and `column`."""

from itertools import permutations

import pytest

from tests.files.samples import column, fault, preview, table, xlsx

PANEL = """year,Plant,Fuel,mc,Thermal (MW),hydro
2019,A,Gas,10,5,1
2019,B,Coal,20,7,0
2020,A,Gas,11,6,1
"""
SUM = "capacity = thermal + hydro"


def test_rows_are_kept_and_a_column_is_made():
    read = table(PANEL, where=["year == 2019"], column=[SUM])
    assert [(each["name"], each["capacity"]) for each in read["firms"]] == [("A", 6), ("B", 7)]
    assert (read["rows"], read["warnings"]) == ([2, 3], [])
    assert (
        'Capacity: 13 in all, 6 to 7, from the formula "thermal + hydro".' in read["what_was_read"]
    )


def test_their_order_does_not_matter():
    for columns in permutations(
        ["all = `Thermal (MW)` + column_F", "capacity = 2*all", "min_output = capacity/4"]
    ):
        for tests in permutations(["capacity > 12", 'fuel == "Gas"']):
            [firm] = table(PANEL, where=tests, column=columns, ignore=["year"])["firms"]
            assert (firm["marginal_cost"], firm["capacity"], firm["min_output"]) == (11, 14, 3.5)


def test_a_column_may_replace_itself_and_keeps_the_decimal_mark():
    data = "name;mc;Capacity (GW)\nA;2,5;1,200"
    assert column(data, "capacity", column=["capacity = 1000*capacity"]) == [1200]


def test_a_column_may_hold_labels():
    made = ['owner = "Big" if mc < 15 else name']
    assert column("name,mc\nA,10\nB,20", "owner", column=made) == ["Big", "B"]


def test_they_work_on_further_tables():
    lines = b"from,to,x_per_km,length,kV\n1,2,0.3,10,380\n2,3,0.3,20,110"
    options = {"column": ["lines:reactance = x_per_km*length"], "where": ["lines:kV > 200"]}
    [line] = table("name,bus,mc\nA,1,5", lines=lines, **options)["problem"]["network"]["lines"]
    assert line["reactance"] == 3


def test_owners_above_and_merged_cells_reach_past_a_row_that_is_left_out():
    data = "owner,name,mc\nX,A,1\nY,B,9\n,C,2"
    assert column(data, "owner", where=["mc < 5"], blank_owners="above") == ["X", "Y"]
    rows = [["owner", "name", "mc"], ["X", "A", 1], [None, "B", 2], ["Y", "C", 3]]
    book = xlsx(rows, lambda sheet: sheet.merge_cells("A2:A3"))
    assert column(book, "name", where=['owner == "X"']) == ["A", "B"]


def test_a_row_of_units_is_not_computed():
    data = "year,name,mc,a\n,,€/MWh,MW\n1,A,1,5\n2,A,1,6"
    read = table(data, where=["year == 1"], column=["capacity = 2*a"])
    assert ([each["capacity"] for each in read["firms"]], read["warnings"]) == ([10], [])


def test_an_empty_cell_gets_a_warning_unless_it_is_tested_for():
    data = "name,mc,thermal,hydro\nA,1,5,\nB,1,2,3"
    assert 'no value in column D ("hydro"), row 2' in table(data, column=[SUM])["warnings"][0]
    read = table(data, column=["capacity = thermal + (hydro if given(hydro) else 0)"])
    assert ([each["capacity"] for each in read["firms"]], read["warnings"]) == ([5, 5], [])


def test_a_test_that_drops_nothing_gets_a_warning():
    assert "had no effect" in table("name,mc\nA,1", where=["mc > 0"])["warnings"][0]


def test_a_column_that_a_test_uses_may_still_be_one_that_the_table_lacks():
    assert "may be capacity" in fault("name,mc,Net MW\nA,1,5\nB,1,50", where=["net_mw > 9"]).detail


def test_the_preview_shows_the_result():
    shown = preview(PANEL, where=["year == 2020"], column=[SUM])
    assert (shown["row_count"], shown["rows"][0]["cells"][-1]) == (1, "7")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": ['fuel == "gas"']}, 'keeps no row. fuel holds "Gas" and "Coal"'),
        ({"where": ["fuel == Gas"]}, 'No column is named "Gas"'),
        ({"where": ["fuel == C"]}, 'No column is named "C"'),
        ({"where": ["year + 1"]}, "Give a test"),
        ({"where": ["year =="]}, "At character"),
        ({"column": ["thermal + hydro"]}, "Give a name and a formula"),
        ({"column": ["capacity = year > 1"]}, "Give a formula"),
        ({"column": ["capacity = 1", "Capacity = 2"]}, "two values"),
        ({"column": ["a = b", "b = a"]}, "made of each other"),
        ({"column": ["capacity = 1/hydro"]}, "divides by 0"),
        ({"column": ["size = hydro"]}, "not a known column"),
        ({"column": ["capacity = __import__(1)"]}, "__import__"),
    ],
)
def test_a_bad_expression_is_refused(options, words):
    assert words in fault(PANEL, **options).detail


def test_a_formula_warns_that_it_repeats_a_merged_number():
    rows = [["name", "mc", "thermal", "hydro"], ["A", 1, 100, 1], ["B", 2, None, 2]]
    book = xlsx(rows, lambda sheet: sheet.merge_cells("C2:C3"))
    [warning] = table(book, column=[SUM])["warnings"]
    assert 'merged number in column C ("thermal"), row 2' in warning
    read = table(book, column=[SUM], merged="repeat")
    assert ([firm["capacity"] for firm in read["firms"]], read["warnings"]) == ([101, 102], [])
