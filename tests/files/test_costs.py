"""Costs by category or from their parts, and the warnings about costs and units."""

import pytest

from tests.files.samples import LINEAR, column, fault, offers, request, solved, table

FUELS = "name,Fuel,Technology\nA,Gas,CCGT\nB,Hard coal,Steam\nC,Gas,OCGT\n"


def costs(data, **options):
    return column(data, "marginal_cost", **options)


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (["gas=50", "Hard Coal=30.5"], [50, 30.5, 50]),
        (["Gas=50, Hard coal=-3"], [50, -3, 50]),
        (["OCGT=90", "7"], [7, 7, 90]),
    ],
)
def test_costs_by_category(cost, expected):
    assert costs(FUELS, cost=cost) == expected
    assert table(FUELS)["categories"] == ["Gas", "Hard coal"]


def test_a_column_of_any_heading_may_hold_the_categories_and_a_cell_outranks_them():
    assert costs("name,Polttoaine,mc\nA,Kaasu,\nB,Kaasu,9\n", cost=["Kaasu=50"]) == [50, 9]


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (["Gas=50"], 'No number is given for "Hard coal"'),
        (["Gaz=50", "1"], 'no "Gaz"'),
        (["Gas=50,5"], "Gas=50,Coal=30"),
        (["Gas=50", "CCGT=40", "1"], "two numbers"),
        (["Gas=cheap"], "Gas=50"),
    ],
)
def test_costs_by_category_leave_no_gap(cost, words):
    assert words in fault(FUELS, cost=cost).detail


def test_an_option_that_would_change_nothing_is_refused():
    assert fault("name,fuel,mc\nA,Gas,1\n", cost=["Gas=5"]).field == "cost"
    assert fault(FUELS, fuel_price=["4"]).field == "fuel_price"
    assert fault('{"problem": {}}', request, cost=["5"]).field == "cost"


@pytest.mark.parametrize(
    ("headings", "cells", "cost"),
    [
        ("Heat rate,Fuel price", "7.5,4", 32),
        ("Heat rate,Fuel price", "7500,4", 32),
        ("Heat Rate (Btu/kWh),Fuel cost ($/MMBtu)", "7500,4", 32),
        ("Heat_Rate_MMBTU_per_MWh,Fuel price", "7.5,4", 32),
        ("Heat rate (kJ/kWh),Fuel price (€/GJ)", "7500,4", 32),
        ("Heat rate (GJ/MWh),Fuel price (€/MWh)", "7.2,15", 32),
        ("Heat rate (MMBtu/MWh),Fuel price (£/therm)", "7.5,0.4", 32),
        ("Efficiency,Fuel price", "0.5,15", 32),
        ("Efficiency,Fuel price", "50,15", 32),
        ("Efficiency (%),Fuel price (€/GJ)", "50%,5", 38),
        ("Fuel cost (€/MWh),Notes", "30,", 32),
    ],
)
def test_a_cost_from_its_parts(headings, cells, cost):
    read = table(f"name,Variable cost,{headings}\nA,2,{cells}\n")
    assert read["firms"] == [{"name": "A", "marginal_cost": pytest.approx(cost)}]
    assert not read["warnings"]


def test_fuel_prices_by_category():
    data = "name,fuel,heat rate,VOM\nA,Gas,7,2\nB,Coal,10,3\nC,Wind,,1\n"
    assert costs(data, fuel_price=["Gas=4,Coal=2"]) == [30, 23, 1]
    assert costs(data, fuel_price=["4"]) == [30, 43, 1]
    assert '"Coal"' in fault(data, fuel_price=["Gas=4"]).detail
    assert "nothing added for fuel" in table(data)["warnings"][0]


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("Heat rate,Fuel price", 7.5, 7500),
        ("Heat rate,Fuel price", 400, 410),
        ("Heat rate (Btu/kWh),Fuel price", 7.5, 8),
        ("Heat rate,Fuel price (€/MWh)", 7.5, 8),
        ("Efficiency,Fuel price", 0.5, 50),
    ],
)
def test_a_unit_in_doubt_is_refused(headings, first, second):
    assert fault(f"name,{headings}\nA,{first},4\nB,{second},4\n").column == "B"


def test_the_unit_of_a_heat_rate_can_be_named():
    data = "name,Heat rate,Fuel price (€/MWh)\nA,7.2,15\n"
    assert ("rename", "Heat rate=heat_rate (GJ/MWh)") in offers(fault(data))
    assert costs(data, rename=["Heat rate=heat_rate (GJ/MWh)"]) == [pytest.approx(30)]


def test_a_fuel_cost_beside_an_efficiency_may_be_for_fuel_or_for_output():
    data = "name,efficiency,fuel cost\nA,0.5,15\n"
    assert fault(data, other_columns="ignore").column == "C"
    assert costs(data, rename=["C=fuel_price"]) == [30]
    assert costs(data, rename=["C=fuel_cost"]) == [15]


def test_a_stated_cost_makes_its_parts_needless():
    assert costs("name,mc,Heat rate,Fuel price\nA,5,unknown,4\n") == [5]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("name,capacity\nA,5\n", "No column gives costs"),
        ("name,mc,capacity\nA,1,5\nB,,5\n", 'No marginal cost is given for "B"'),
        ("name,mc,capacity (GW),min output (MW)\nA,1,5,0\n", "in GW and"),
        ("name,mc (€/MWh),Capacity_kW\nA,1,5\n", "units are mixed"),
        ("name,mc,capacity\nUnit,€/MWh,kW\nA,1,5\n", "units are mixed"),
        ("name,mc (€/t),tax ($/t)\nA,1,5\n", "units are mixed"),
        ("name,mc,Fixed cost ($/MW)\nA,1,5\n", "whole fixed cost"),
        ("name,mc,Installed capacity\nA,1,5\nB,1,\n", "skip_rows=3"),
        ("name,mc,Status\nA,1,operating\nB,1,Retired\n", "skip_rows=3"),
        ("name,heat rate,fuel price,variable cost\nA,7,4,30\n", "If it includes fuel"),
    ],
)
def test_a_warning_stays_with_the_result(data, words):
    [warning] = solved(
        data, **LINEAR, other_columns="ignore" if "Status" in data else None
    ).warnings
    assert words in warning


@pytest.mark.parametrize(
    "data",
    [
        "name,mc (€/t),capacity (kt)\nA,0,\nB,1,5\n",
        "name,mc ($/MWh),capacity (MW)\nA,1,5\n",
        "name,quadratic cost\nA,1\n",
    ],
)
def test_an_ordinary_table_has_no_warning(data):
    assert table(data)["warnings"] == []
