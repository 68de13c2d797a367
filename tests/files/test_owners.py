"""Names and owners: empty, repeated, or spelled in several ways."""

import json

import pytest

from tests.files.samples import LINEAR, column, fault, firms, offers, request, solved, table, xlsx

GROUPED = "owner,name,mc\nAlder,North,10\n,South,10\nBirch,Ridge,10\n"


def test_an_owner_on_its_first_row_only_is_asked_about():
    assert offers(fault(GROUPED)) == [("blank_owners", "above"), ("blank_owners", "independent")]
    for choice, price in (("above", 40), ("independent", 32.5)):
        market = solved(GROUPED, blank_owners=choice, **LINEAR).economics.markets[0]
        assert market.price == pytest.approx(price)


@pytest.mark.parametrize(
    "rows", ["A,North,1\nA,South,1\n,East,1", ",North,1\nNorth,South,1\n,East,1", ",East,1\nA,N,1"]
)
def test_other_empty_owners_are_firms_of_their_own(rows):
    read = table(f"owner,name,mc\n{rows}\n")
    assert {"name": "East", "marginal_cost": 1} in read["firms"]
    assert not read["warnings"]


def test_groups_of_which_one_returns_get_a_warning():
    data = "owner,name,mc\nA,N,1\n,O,1\n,P,1\nB,Q,1\n,R,1\nA,S,1\n,T,1\n"
    assert "blank_owners=above" in table(data)["warnings"][0]


def test_the_owner_above_may_be_in_a_row_that_is_left_out():
    data = f"{GROUPED},Valley,10\n"
    assert column(data, "owner", blank_owners="above", skip_rows=["4"]) == ["Alder"] * 2 + ["Birch"]
    rows = [[cell or None for cell in line.split(",")] for line in data.splitlines()]
    book = xlsx(rows, lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True))
    assert column(book, "owner", blank_owners="above", hidden="skip")[-1] == "Birch"


def test_an_owner_may_head_its_plants_on_a_row_of_its_own():
    data = "owner,name,mc\nAlder,,\n,North,1\nBirch,,\n,Ridge,2\n"
    assert offers(fault(data))[0] == ("blank_owners", "above")
    assert column(data, "owner", blank_owners="above") == ["Alder", "Birch"]


def test_subtotals_by_owner_are_skipped_only_if_they_add_up():
    data = "owner,name,capacity\nA,N,1\n,S,2\nA total,,{}\nB,R,4\nGrand total,,7\n"
    assert column(data.format(3), "owner", blank_owners="above") == ["A", "A", "B"]
    assert fault(data.format(5), blank_owners="above").rows == [4]


def test_a_text_that_stands_for_no_owner_gets_a_warning():
    data = "name,owner,mc\nNorth,Unknown,1\nSouth,Unknown,2\n"
    assert "empty=Unknown" in table(data)["warnings"][0]
    assert column(data, "owner", empty=["Unknown"]) == [None, None]


def test_similar_owners_are_joined_or_kept_apart():
    data = "name,owner,mc\nNorth,Al.Der,1\nSouth,ALDER,2\nEast,ALDER,3\n"
    found = fault(data)
    assert (found.rows, offers(found)[0]) == ([3, 4], ("similar_owners", "join"))
    assert column(data, "owner", similar_owners="join") == ["Al.Der"] * 3
    [warning] = solved(data, similar_owners="separate", **LINEAR).warnings
    assert "ALDER" in warning


def test_similar_owners_are_joined_throughout_a_json_file():
    problem = {
        "kind": "cournot",
        "firms": [{"name": "Alder"}, {"name": "S", "owner": "ALDER."}, {"name": "Birch"}],
        "owners": [{"name": "Birch", "stakes": {"alder": 0.5}}],
        "scenarios": [
            {"name": "M", "changes": [{"kind": "merger", "owners": ["ALDER.", "Birch"]}]}
        ],
    }
    made = request(json.dumps({"problem": problem}), similar_owners="join", **LINEAR)["problem"]
    assert made["firms"][1]["owner"] == "Alder"
    assert made["owners"][0]["stakes"] == {"Alder": 0.5}
    assert made["scenarios"][0]["changes"][0]["owners"] == ["Alder", "Birch"]


def test_twins_are_asked_about_once_and_numbered():
    data = "name,owner,mc\nFen,A,1\nFen,B,2\nFen (1),C,3\nRidge,C,4\nRidge,C,5\n"
    assert fault(data).rows == [3, 6]
    names = column(data, "name", repeated_names="number")
    assert names == ["Fen (2)", "Fen (3)", "Fen (1)", "Ridge (1)", "Ridge (2)"]


def test_numbering_does_not_make_rivals_of_one_company():
    data = "{},mc\nAlder,1\nAlder,2\n"
    assert column(data.format("Company"), "owner", repeated_names="number") == ["Alder", "Alder"]
    assert "compete" in table(data.format("Plant"), repeated_names="number")["warnings"][0]


def test_a_company_on_its_first_row_only_is_not_numbered_into_rivals():
    data = "Company,mc\nAlder,1\n,2\n"
    assert offers(fault(data, repeated_names="number"))[0] == ("rename", "Company=owner")
    settled = {"rename": ["Company=owner"], "blank_owners": "above", "repeated_names": "number"}
    assert column(data, "owner", **settled) == ["Alder", "Alder"]


def test_firms_with_no_name_are_named_after_their_rows_but_a_total_is_not():
    data = "name,mc,capacity\n,1,10\nBirch,2,30\n"
    assert column(data, "name", repeated_names="number") == ["Row 2", "Birch"]
    assert fault(f"{data},,40\n", repeated_names="number").row == 4
    assert len(firms("mc,capacity\n1,10\n2,30\n", repeated_names="number")) == 2
