"""Headings, and the rows that are not firms."""

import pytest

from tests.files.samples import CLEAN, FIRMS, fault, firms, offers, table

BODY = CLEAN.partition("\n")[2]


@pytest.mark.parametrize(
    "header",
    [
        "NAME,MARGINAL_COST,CAPACITY",
        " Firm , Marginal Cost , Max. output ",
        "Plant name,marginalCost,capacity",
        'Company,"Marginal\ncost [€/t]",Capacity (MW)',
    ],
)
def test_headings_in_any_spelling(header):
    assert firms(f"{header}\n{BODY}") == FIRMS


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (f"Cement plants,,\n,,\n{CLEAN}", "row 1, above the header"),
        (f"# Exported, 2024\n{CLEAN}", "row 1, above the header"),
        (f"name,mc,capacity\n,€/t,kt\n{BODY}", "row 2, the units"),
        (f"{CLEAN}\nSource: annual reports\n", "row 5, a remark"),
        (f"{CLEAN}Total,,1230.25\n", "row 4"),
        (CLEAN.replace("Birch", "name,marginal_cost,capacity\nBirch"), "repeats the header"),
        (CLEAN.replace("\n", ",Remarks\n"), 'column D ("Remarks")'),
        (CLEAN.replace("capacity", "capacity (kt)"), "not converted"),
    ],
)
def test_what_is_left_out_is_noted(data, note):
    read = table(data)
    assert read["firms"] == FIRMS
    assert any(note in each for each in read["notes"])


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    assert table('sep=,\nTitle\n\nname,mc\n"Two\nlines",1\n\nBirch,2\n')["rows"] == [4, 6]


def test_an_unknown_column_offers_to_rename_or_ignore_it():
    data = CLEAN.replace("capacity", "Capacty")
    found = fault(data)
    assert (found.row, found.column, found.heading) == (1, "C", "Capacty")
    assert offers(found) == [("rename", "Capacty=capacity"), ("ignore", "Capacty")]
    assert firms(data, rename=["capacty=capacity"]) == FIRMS
    for handle in ("Capacty", "C", "column C"):
        assert firms(data, ignore=[handle])[0] == {"name": "Alder", "marginal_cost": 10.5}


def test_a_table_in_another_language_is_read_by_renaming():
    data = f"Werk,Kosten,Menge\n{BODY}"
    assert offers(fault(data))[0] == ("rename", "Werk=name")
    assert firms(data, rename=["Werk=name", "Kosten=mc", "Menge=capacity"]) == FIRMS


def test_an_option_for_a_column_that_is_not_there_is_refused():
    assert '"Region"' in fault(CLEAN, ignore=["Region"]).detail


def test_values_without_a_heading_are_not_dropped():
    data = ",name,mc\n500,Alder,1\n300,Birch,2\n"
    assert offers(fault(data)) == [("ignore", "column A"), ("other_columns", "ignore")]
    assert len(firms(data, ignore=["column A"])) == 2


def test_two_columns_for_one_field():
    data = "Plant,Name,mc\nNorth,Alder,1\n"
    assert ("rename", "column B=owner") in offers(fault(data))
    assert firms(data, rename=["column B=owner"])[0]["owner"] == "Alder"


@pytest.mark.parametrize("heading", ["Tax (%)", "tax %", "Tax (percent)", "Capacity (min)"])
def test_a_heading_that_changes_the_meaning_is_not_a_unit(heading):
    assert fault(f"name,{heading}\nAlder,5\n").heading == heading


def test_a_percent_in_the_units_row_is_not_skipped():
    assert fault("name,tax\n,%\nAlder,5\n").row == 2


def test_numbers_above_the_header_are_not_dropped():
    data = f"Intercept,100\n{CLEAN}"
    assert offers(fault(data)) == [("header_row", "2")]
    assert firms(data, header_row=2) == FIRMS


@pytest.mark.parametrize(
    "row",
    ["Total,15,1230.25", "Average,15.25,", "Both total,,1230.25", "South,,", "Source: X,2024"],
)
def test_a_row_in_doubt_is_skipped_or_kept_by_choice(row):
    data = f"{CLEAN}{row}\n"
    assert offers(fault(data)) == [("skip_rows", "4"), ("keep_rows", "4")]
    assert firms(data, skip_rows=["4"]) == FIRMS
    assert firms(data, keep_rows=["2,3-4"])[2]["name"] == row.split(",")[0]


def test_a_total_in_any_language_is_caught_by_its_sums():
    assert fault("name,mc,capacity\nA,1,10\nB,2,30\nC,4,50\nYhteensä,7,90\n").row == 5


def test_a_firm_may_have_total_in_its_name():
    assert len(firms(f"{CLEAN}Total Energies,15,100\n")) == 3


def test_a_firm_needs_a_name():
    found = fault(f"{CLEAN},30,123\n")
    assert (found.row, found.column) == (4, "A")
    assert offers(found) == [("repeated_names", "number"), ("skip_rows", "4")]


@pytest.mark.parametrize("first", ["North,Alder,1", "Alder,,1"])
def test_an_owner_spelled_two_ways_is_not_split_silently(first):
    data = f"name,owner,mc\n{first}\nSouth,ALDER.,2\n"
    found = fault(data)
    assert (found.row, found.column) == (3, "B")
    assert firms(data, keep_rows=["3"])[1]["owner"] == "ALDER."


def test_an_empty_cost_is_noted():
    assert "row 2, so it is 0" in table("name,mc,capacity\nHydro,,5\n")["warnings"][0]


@pytest.mark.parametrize("data", ["name,mc\n", "name,mc\n,€\n", "mc,capacity\n1,2\n"])
def test_a_table_without_firms_or_names_points_at_its_header(data):
    assert fault(data).row == 1
