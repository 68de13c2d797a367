"""Observed markets, mergers and conduct, in columns and options."""

import random

import pytest

from tests.files.samples import LINEAR, column, fault, offers, request, solved, table

SEEN = (
    "Firm,Owner before,Owner after,Prices ($/unit),Quantity,Margin\n"
    "P,X,X,20,50,0.5\nQ,Y,X,20,30,\nR,Z,Z,20,20,\n"
)


def test_an_observed_market_is_calibrated_and_merged_with_no_option():
    economics = solved(SEEN).economics
    assert economics.markets[0].price == pytest.approx(20)
    # The elasticity is 1, so the price is 40 - 0.2·s and the costs are 10, 14 and 16.
    assert economics.scenarios[0].markets[0].price.after == pytest.approx((40 + 10 + 16) / 3)
    assert economics.scenarios[0].screen is not None


def test_the_options_of_an_observed_market():
    made = request(
        SEEN, price=21, elasticity=2, demand_shape="isoelastic", cost_shape="proportional"
    )
    assert made["problem"]["cost_shape"] == "proportional"
    assert made["problem"]["demand"] == {
        "kind": "observed",
        "shape": "isoelastic",
        "price": 21,
        "elasticity": 2,
    }
    assert "price is not used" in request(SEEN, **LINEAR)["warnings"][0]
    assert "either" in fault(SEEN, request, price=20, slope=1).detail


def test_prices_that_differ_are_refused():
    found = fault(SEEN.replace("Z,20", "Z,25"))
    assert (found.row, found.column) == (4, "D")


def test_a_missing_elasticity_is_named():
    assert fault("name,price,output\nA,10,5\n", request).field == "elasticity"


@pytest.mark.parametrize("cells", [("60", "40"), ("0.6", "0.4"), ("60%", "40%"), ("59.4", "39.6")])
def test_shares_become_outputs(cells):
    data = "name,Market share\nA,{}\nB,{}\n".format(*cells)
    assert column(data, "observed_output") == pytest.approx([60, 40])
    result = solved(data, price=10, quantity=500, elasticity=2)
    assert result.x == pytest.approx([300, 200])


def test_shares_that_miss_a_part_of_the_market_are_refused():
    found = fault("name,Market share (%)\nA,50\nB,30\n")
    assert "80.0%" in found.detail


def test_a_share_beside_costs_is_no_observation():
    assert offers(fault("name,mc,Share\nA,1,50\n"))[0] == ("ignore", "Share")


def test_margins_in_percent_under_a_heading_that_says_so():
    assert column("name,observed output,Margin (%)\nA,5,35\nB,5,0.5\n", "margin") == [0.35, 0.005]


@pytest.mark.parametrize("seed", range(40))
def test_any_change_of_owners_gives_the_market_of_the_new_owners(seed):
    choose = random.Random(seed).choice
    plants = [(f"P{n}", choose("ABC"), choose("ABCD"), n) for n in range(6)]
    rows = "".join("{},{},{},{},5\n".format(*plant) for plant in plants)
    data = f"name,owner,Post-merger owner,mc,quadratic cost\n{rows}"
    after = solved(data, ignore=["owner"], rename=["C=owner"], **LINEAR).economics
    before = solved(data, **LINEAR).economics
    for figure in ("price", "hhi"):
        reached = getattr(before.markets[0], figure)
        for scenario in before.scenarios:  # There is none if owners only change their names.
            reached = getattr(scenario.markets[0], figure).after
        assert reached == pytest.approx(getattr(after.markets[0], figure))


def test_a_cost_change_is_a_part_of_the_merger():
    data = "name,mc,Post-merger owner,Post-merger cost change\nA,10,,-10%\nB,10,A,\n"
    changes = table(data)["problem"]["scenarios"][0]["changes"]
    assert changes[1] == {"kind": "cost_shock", "factor": 0.9, "firms": ["A"]}


def test_conduct_in_columns():
    data = (
        "name,owner,mc,Conduct,Forward,Leader\nN,A,1,0.5,,yes\nS,A,1,,9,\nR,B,1,price taker,,no\n"
    )
    assert table(data)["problem"]["owners"] == [
        {"name": "A", "conduct": 0.5, "forward": 9, "leader": True},
        {"name": "B", "conduct": 0, "leader": False},
    ]


@pytest.mark.parametrize(
    ("heading", "cells", "row"),
    [("conduct", (1, 0), 3), ("forward", (5, 5), 3), ("conduct", (2, ""), 2)],
)
def test_a_fault_in_an_owner_has_its_cell(heading, cells, row):
    found = fault("name,owner,mc,{}\nN,A,1,{}\nS,A,1,{}\n".format(heading, *cells))
    assert (found.row, found.column) == (row, "D")


def test_conduct_in_options():
    data = "name,mc,conduct\nA,10,0.2\nB,20,\nC,30,\n"
    made = request(data, conduct=["B=0", "0.5"], forward=["A=7"], leader=["C"], **LINEAR)
    assert made["problem"]["owners"] == [
        {"name": "A", "conduct": 0.5, "forward": 7},
        {"name": "B", "conduct": 0},
        {"name": "C", "conduct": 0.5, "leader": True},
    ]
    assert fault(data, request, conduct=["Elm=0"], **LINEAR).field == "conduct"
