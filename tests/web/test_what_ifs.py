import re
from typing import get_args

import pytest
from playwright.sync_api import expect

from schemas.cournot.what_ifs import Change, Parameter
from tests.web.markets import MERGER, NETWORK, PERIODS
from tests.web.page import duopoly, example

# The kind, its controls, the name that it gets, and the price after it in the duopoly.
POSED = [
    ("merger", {"Cost saving, %": "20"}, "A merges with B. Costs fall by 20%", "54.00"),
    ("transfer", {"Plant": "B", "is sold to": "A"}, "A buys B", "55.00"),
    ("stake", {"Weight, 0 to 1": "50%"}, "A holds a stake of 50% in B", "46.00"),
    ("tax", {"Tax per unit": "6", "paid by": "B"}, "A tax of 6 per unit on B", "42.00"),
    ("cost_shock", {"Costs rise by": "-3", "Unit": "per unit"}, "Costs fall by 3 per", "38.00"),
    ("exit", {"Close": "B"}, "B closes", "55.00"),
    ("cap", {"Most output": "20", "of": "A"}, "A new cap holds the output of A to 20", "45.00"),
    ("set", {"Parameter": "Conduct", "New value": "0.5"}, "The conduct of every owner", "28.00"),
]


def options_of(tab, menu):
    return tab.field(menu, "combobox").evaluate("menu => [...menu.options].map(o => o.value)")


def test_every_kind_of_change_is_posed_and_answered(reopen):
    tab = reopen(duopoly())
    for kind, controls, name, price in POSED:
        newest = tab.what_if(kind, controls)["scenarios"][0]
        assert newest["name"].startswith(name)
        assert tab.rows(f"Before and after: {newest['name']}")["Price"]["After"] == price
        expect(tab.card(newest["name"])).to_be_in_viewport()
    models = get_args(get_args(Change)[0])
    kinds = {get_args(model.model_fields["kind"].annotation)[0] for model in models}
    assert {kind for kind, *_ in POSED} == kinds

    tab.press("Remove B closes")
    assert len(tab.submit()["problem"]["scenarios"]) == len(POSED) - 1


def test_a_merger_is_screened_and_a_remedy_builds_on_it(reopen):
    tab = reopen(duopoly(firms=[{"name": name, "marginal_cost": 40} for name in "ABCD"]))
    tab.what_if("merger", {"and": "C"})
    name = "A merges with B and C"
    screen = "HHI before", "HHI at the same sales", "HHI change", "Break-even saving"
    # The price stays at 52 if the merged owner sells 36 at a margin of 36, so at a cost of 16.
    assert [tab.figure(each).text_content() for each in screen] == [
        "2,500",
        "6,250",
        "+3,750",
        "60.0%",
    ]
    assert tab.rows(f"Owners: {name}")["A + B + C"]["Profit after"] == "400.00"

    remedy = {"starting from": name, "Plant": "C"}
    both, alone = tab.what_if("transfer", remedy)["scenarios"]
    sale = {"kind": "transfer", "firms": ["C"], "owner": "New entrant"}
    assert both["changes"] == [*alone["changes"], sale]
    assert tab.rows(f"Before and after: {both['name']}")["Price"]["After"] == "55.00"
    taxed = tab.what_if("tax", {"Tax per unit": "1", "paid by": "A + B + C"})["scenarios"][0]
    assert taxed["changes"][-1] == {"kind": "tax", "amount": 1, "owners": ["A + B + C"]}


def test_of_many_owners_those_that_change_most_are_shown(reopen):
    firms = [{"name": name, "marginal_cost": 10} for name in (*map(str, range(40)), "A", "B")]
    tab = reopen(duopoly(firms=firms, scenarios=[MERGER]))
    assert next(iter(tab.rows("Owners: Merger"))) == "A + B"


def test_a_sweep_is_drawn_and_does_not_disturb_later_charts(reopen):
    tab = reopen(duopoly(scenarios=[MERGER]))
    sweep = tab.what_if("sweep", {"from": "0.3", "to": "0", "Points": "4"})["sweep"]
    assert sweep == {"parameter": "tax", "values": [0.3, 0.2, 0.1, 0]}
    [price] = tab.plotted("Price against tax")
    assert (price["x"][-1], price["y"][-1]) == (0.3, pytest.approx(40.2))
    expect(tab.card("Varying the tax")).to_be_in_viewport()
    tab.submit()
    axis = tab.chart("Output by firm").evaluate("chart => chart.layout.xaxis.range")
    assert axis == pytest.approx([0, 30])


def test_every_parameter_is_offered_and_a_line_can_be_chosen(reopen):
    tab = reopen({"problem": NETWORK})
    problem = tab.what_if("set", {"Parameter": "Limit", "New value": "20"})
    assert set(options_of(tab, "Parameter")) == set(get_args(Parameter))
    change = {"kind": "set", "parameter": "max", "line": "Link", "value": 20}
    assert problem["scenarios"] == [{"name": "The limit on Link is 20", "changes": [change]}]
    assert (
        tab.rows("Before and after: The limit on Link is 20")["Flow on line Link"]["After"]
        == "20.00"
    )


def test_a_cap_is_set_by_market_or_in_each_period(reopen):
    tab = reopen(example("two_regions"))
    [scenario] = tab.what_if("cap", {"Most output": "50", "sold in": "South"})["scenarios"]
    assert tab.rows(f"Before and after: {scenario['name']}")["Output in South"]["After"] == "50.00"

    tab = reopen({"problem": PERIODS | {"scenarios": []}})
    tab.pose("cap", {"Most output": "50"})
    tab.field("In each period", "checkbox").check()
    tab.submit("Add and solve")
    assert tab.plotted("Change in price by period")[0]["y"] == pytest.approx([10, 0], abs=1e-6)


def test_what_is_not_solved_has_no_figures(reopen):
    impossible = {"name": "Floor", "changes": [{"kind": "cap", "name": "C", "max": -1}]}
    sweep = {"parameter": "max", "values": [40, -1]}
    tab = reopen(duopoly(limits=[{"name": "Cap", "max": 99}], scenarios=[impossible], sweep=sweep))
    expect(tab.card("Floor")).to_contain_text("Invalid.")
    expect(tab.card("Floor").get_by_role("table")).to_have_count(0)
    assert tab.plotted("Price against max")[0]["y"] == [None, pytest.approx(60)]
    assert [row["Price"] for row in tab.rows("Prices and output").values()] == ["60.00", "–"]
    expect(tab.card("Varying the limit")).to_contain_text("Invalid at -1.")


def test_a_point_that_is_no_equilibrium_is_not_compared_with(reopen):
    tab = reopen(
        duopoly(scenarios=[MERGER]) | {"solver": {"method": "mgra2", "max_iterations": 50}}
    )
    price = tab.rows("Before and after: Merger")["Price"]
    assert price == {"Figure": "Price", "After": "55.00"}


def test_faults_in_what_ifs_appear_beside_them(tab):
    tab.pose("merger", {"merges with": "Alder"})
    tab.press("Add and solve")
    tab.expect_fault(tab.field("merges with", "combobox"), "different owners")
    tab.pose("tax", {"Tax per unit": "5%"})
    tab.press("Add and solve")
    tab.expect_fault(tab.field("Tax per unit"), "not a number")
    tab.pose("set", {"Parameter": "Conduct", "New value": "2"})
    tab.press("Add and solve")
    remove = tab.page.get_by_role("button", name=re.compile("^Remove The conduct"))
    tab.expect_fault(remove, "conduct runs from 0")
    remove.click()
    tab.press("Remove firm 5")
    tab.press("Solve")
    tab.expect_fault(tab.button("Remove East Mill closes"), "No firm is named 'East Mill'")
