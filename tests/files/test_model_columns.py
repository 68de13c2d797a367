"""The columns of networks, observations and taxes on value."""

import pytest

from tests.files.samples import FIRMS, fault, firms, offers, request, table, xlsx

SEEN = {"kind": "observed", "shape": "linear", "price": 40, "elasticity": 2}
REGIONS = {"markets": [{"name": name, "demand": SEEN} for name in ("India", "South Bay")]}


def one_cell(heading, cell):
    return f"name;observed output;{heading}\nAlder;30;{cell}\n"


def test_a_node_is_a_name_even_if_it_looks_like_a_number():
    assert [firm["node"] for firm in firms("name,node\nA,007\nB,1.10\n")] == ["007", "1.10"]
    assert firms(xlsx([["name", "node"], ["A", 14]])) == [{"name": "A", "node": "14"}]


def test_a_node_is_spelt_as_the_request_spells_it():
    demand = {"kind": "linear", "intercept": 9, "slope": 1}
    problem = {
        "markets": [{"name": "Mine"}, {"name": "Town", "demand": demand}],
        "network": {"lines": [{"name": "L", "between": ["Mine", "Town"], "reactance": 1}]},
    }
    made = request("name,node\nA,mine\n", request={"problem": problem})
    assert made["problem"]["firms"] == [{"name": "A", "node": "Mine"}]


@pytest.mark.parametrize(
    "headings",
    [
        "observed sales India,Observed sales in south bay (t)",
        "observed_sales.India,Observed sales (South Bay)",
    ],
)
def test_observed_sales_have_a_column_for_each_market(headings):
    made = request(f"name,{headings}\nA,1,2\nB,,3\n", request={"problem": REGIONS})
    sales = [firm["observed_sales"] for firm in made["problem"]["firms"]]
    assert sales == [{"India": 1, "South Bay": 2}, {"South Bay": 3}]


@pytest.mark.parametrize("heading", ["Observed sales", "Observed sales 2023", "Observed sales (t)"])
def test_observed_sales_need_a_market(heading):
    assert fault(f"name,{heading}\nA,1\n", request, request={"problem": REGIONS}).column == "B"


@pytest.mark.parametrize("field", ["margin", "ad_valorem"])
@pytest.mark.parametrize("percent", [None, "fraction", "number"])
@pytest.mark.parametrize("cell", ["0.5%", "0,5 %", "0.0050"])
def test_a_percentage_is_always_its_fraction(field, percent, cell):
    assert firms(one_cell(field, cell), percent=percent)[0][field] == 0.005


def test_a_cell_formatted_as_a_percentage_is_its_fraction():
    def as_percent(sheet):
        sheet["B2"].number_format = "0.0%"

    book = xlsx([["name", "Ad valorem"], ["A", 0.005]], as_percent)
    assert firms(book, percent="number")[0]["ad_valorem"] == 0.005


@pytest.mark.parametrize("field", ["margin", "ad_valorem"])
@pytest.mark.parametrize("unit", ["(%)", "％", "(percent)", "(per cent)", "[bp]", "(€/t)", "$"])
def test_a_bare_number_under_another_unit_is_refused_even_if_renamed(field, unit):
    heading = f"{field} {unit}"
    assert fault(one_cell(heading, "0.5")).column == "C"
    assert fault(one_cell(heading, "0.5"), rename=[f"C={field}"]).row == 2
    assert firms(one_cell(heading, "0.5%"), rename=[f"C={field}"])[0][field] == 0.005


@pytest.mark.parametrize("field", ["margin", "ad_valorem"])
@pytest.mark.parametrize("cell", ["20", "-5", "$0.5"])
def test_a_cell_that_is_no_fraction_is_refused(field, cell):
    assert "Write 25%" in fault(one_cell(field, cell)).detail


@pytest.mark.parametrize("unit", ["%", "€/t"])
def test_a_row_of_units_cannot_hide_that_a_margin_is_no_fraction(unit):
    data = "name,observed output,margin\nUnit,t,{}\nA,30,0.5\n"
    assert fault(data.format(unit)).row == 2
    assert firms(data.format("fraction"))[0]["margin"] == 0.5


@pytest.mark.parametrize(("heading", "cell"), [("Margin", "0.3"), ("Node", "North")])
def test_a_column_that_was_kept_for_reference_is_refused_until_it_is_ignored(heading, cell):
    data, demand = f"name,mc,{heading}\nA,1,{cell}\n", {"intercept": 9, "slope": 1}
    assert fault(data, request, **demand).column == "C"
    made = request(data, ignore=[heading], **demand)
    assert made["problem"]["firms"] == [{"name": "A", "marginal_cost": 1}]


def test_notes_say_how_a_rate_is_read_and_call_no_inferred_cost_zero():
    notes = table("name,mc,observed output,ad valorem\nA,,30,0.2\nB,5,,\n")["notes"]
    assert ["buyer's price" in note for note in notes] == [True]
    assert ("rename", "Observed sales=observed_output") in offers(fault("name,Observed sales\nA,1"))


def test_a_sheet_of_margins_does_not_rival_the_table_of_firms():
    def add_accounts(sheet):
        accounts = sheet.parent.create_sheet("Accounts")
        for row in (["Plant", "Margin", "Node"], ["Alder", 0.3, "North"]):
            accounts.append(row)

    assert firms(xlsx(edit=add_accounts)) == FIRMS
