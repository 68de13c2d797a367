"""Tables that could be solved as another market than the one meant, with nothing said."""

import pytest

from schemas.request import SolveRequest
from tests.files.samples import LINEAR, column, fault, offers, request, solved, table
from tests.reports.reading import workbook

DROP = {"other_columns": "ignore"}


def of_the_data(warnings):
    """These tests give options for all their tables alike, which some do not need."""
    return [each for each in warnings if not each.startswith("The option")]


def warnings(data, **options):
    return of_the_data(request(data, **DROP, **LINEAR, **options).get("warnings", []))


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        *((each, "capacity") for each in ("q_max", "Мощность", "Mtpa", "Moc [MW]", "Rating")),
        *((each, "marginal_cost") for each in ("Custo", "CVU (R$/MWh)", "€/t")),
        ("gen_variable_om", "variable_cost"),
    ],
)
def test_a_likely_column_is_offered_for_what_it_is(heading, field):
    data = f"name,{heading}\nA,20\nB,.\nC,.\n"
    assert offers(fault(data, **DROP))[0] == ("rename", f"{heading}={field}")


@pytest.mark.parametrize("heading", ["st_cost", "SU_COST_COLD", "connect_cost_per_mw"])
def test_a_cost_of_starting_or_building_is_not_offered_as_marginal(heading):
    assert column(f"name,{heading}\nA,20\n", "marginal_cost", **DROP) == [None]


@pytest.mark.parametrize(
    "heading", ["Capacity (storage)", "Capacity (factor)", "mc (per start)", "Owner (share)"]
)
def test_a_remark_that_changes_the_meaning_is_no_unit(heading):
    assert fault(f"name,{heading}\nA,20\n").column == "B"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("name,mc,MEL\nA,1,50", 'capacity was left out with column C ("MEL")'),
        ("name,mc,Haltija\nA,1,X\nB,1,X\nC,1,Y", 'owner was left out with column C ("Haltija")'),
        ("name,owner,mc,Parent\nA,X,1,P\nB,Y,1,P", "(Option: rename=Parent=owner)"),
        ("name,mc,capacity,Nunits\nA,1,5,3", "multiply it"),
        ("name,owner,mc,capacity,Share\nA,X,1,5,60\nB,Y,1,5,100", "owner's stake"),
        ("name,mc,Capacity (MWh),Power (MW)\nA,1,400,100", "can store"),
        ("name,fuel cost,vom,Carbon cost\nA,7,4,20", "(Option: rename=Carbon cost=tax)"),
        ("name,fuel cost,vom\nA,,4\nB,9,4", "no fuel in row 2"),
        ("Company,Unit,mc,capacity\nA,MW,1,500\nB,GW,1,0.3", "MW and GW"),
        ("name,owner,mc,Year\nA,X,1,2019\nA,X,1,2020", "once for each value"),
        ("name,mc,capacity,status\nA,1,5,1\nB,1,5,0", "(Option: skip_rows=3)"),
        ("name,owner,mc\nA,Élan & Fils,1\nB,Elan and Fils SA,1", "much the same name"),
        ("name,owner,mc\nA,X [100%],1\nB,X,1", "much the same name"),
        ("name,owner,mc\nA,X [60%]; Y [40%],1", "list of shareholders"),
        ("name,owner,mc\nFen,,1\nFen,,1\nA,X,1\nB,X,1", "share a name"),
        ("name,mc,New owner\nA,1,B\nB,1,C\nC,1,", "final owner"),
        ("name,fuel cost (€/t),capacity (MW)\nA,1,5", "units are mixed"),
        ("name,fuel price,efficiency,vom (€/kWh)\nA,20,0.5,0.003", "units are mixed"),
        ("name,mc,capacity (Gigawatt),min output (MW)\nA,1,5,0", "units are mixed"),
        ("name,mc,capacity (million tonnes),min output (t)\nA,1,5,0", "units are mixed"),
        ("name,mc,capacity (t/year),min output (t/day)\nA,1,5,0", "units are mixed"),
    ],
)
def test_a_doubt_gets_one_warning(data, words):
    [warning] = warnings(data, repeated_names="number")
    assert words in warning


@pytest.mark.parametrize(
    "data",
    [
        "name,mc,Built,Region\nA,1,1990,N\nB,1,1991,N\nC,1,1992,S",
        "name,owner,mc,capacity,Parent,Units\nA,X,1,5,P,1\nB,X,1,5,P,1",
        "name,mc (€/tonne),capacity (Mtpa),min output (million tonnes/year)\nA,1,5,0",
        "name,fuel price (ct/kWh),efficiency,vom (€/MWh),capacity (MW)\nA,2,0.5,3,5",
    ],
)
def test_harmless_columns_get_none(data):
    assert warnings(data) == []


def test_the_option_in_a_warning_settles_it():
    data = "name,owner,mc,Parent\nA,X,1,P\nB,Y,1,P"
    assert column(data, "owner", rename=["Parent=owner"], **DROP) == ["P", "P"]


def test_an_empty_column_does_not_hide_a_full_one():
    assert column("Plant,Owner,Company\nN,,A\nS,,A", "owner") == ["A", "A"]
    assert offers(fault("name,mc,Cost\nA,,5", **DROP))[0] == ("rename", "Cost=marginal_cost")


def test_capacities_with_their_unit_in_the_cell():
    data = "name,capacity\nA,500 MW\nB,32.5MW\nC,7\n"
    assert column(data, "capacity") == [500, 32.5, 7]
    assert fault(f"{data}D,102 kW").rows == [5]
    assert fault(data.replace("capacity", "capacity (GW)")).rows == [2, 3]


@pytest.mark.parametrize("middle", ["Heat rate,7", "Fuel,Gas"])
def test_a_price_beside_a_fuel_is_not_taken_for_the_markets(middle):
    heading, cell = middle.split(",")
    found = fault(f"name,{heading},Price,Output\nA,{cell},4,300", **DROP)
    assert ("rename", "Price=fuel_price") in offers(found)


@pytest.mark.parametrize(
    ("headings", "cells", "cost"),
    [
        ("Fuel price (ct/kWh),Efficiency", "2,0.5", 0.02 * 1000 / 0.5),
        ("Fuel price (p/therm),Heat rate (MMBtu/MWh)", "80,7", 0.8 * 10 * 7),
        ("Fuel price (€/GJ),Heat rate (kcal/kWh)", "5,2400", 2400 * 4186.8e-9 * 1000 * 5),
    ],
)
def test_fuel_in_cents_and_calories(headings, cells, cost):
    assert column(f"name,{headings}\nA,{cells}", "marginal_cost") == [pytest.approx(cost)]


def test_fuel_in_a_unit_that_is_not_known_is_refused():
    assert fault("name,Heat rate,Fuel price ($/MMBtu)\nA,2400,4").column == "B"
    assert fault("name,Heat rate,P ($/MBtu)\nA,7,4", rename=["C=fuel_price"]).column == "C"
    slack = fault("name,Heat rate,Fuel price\nA,7,4\nB,8,4\nSlack,10000,4")
    assert offers(slack) == [("skip_rows", "4"), ("keep_rows", "4")]


@pytest.mark.parametrize("mark", ['""""', "〃", "ditto", '-"-'])
def test_a_ditto_mark_is_the_owner_above(mark):
    data = f"name,owner\nN,A\nS,{mark}\nT,B\nU,{mark}\nV,{mark}"
    assert column(data, "owner") == ["A", "A", "B", "B", "B"]


def test_a_ditto_mark_is_the_cell_above_in_any_column_and_before_any_filter():
    data = "name,fuel,capacity\nA,Coal,5\nB,ditto,7\nC,Gas,ditto\nD,〃,9"
    costs = {"cost": ["Coal=20", "50"]}
    assert column(data, "marginal_cost", **costs) == [20, 20, 50, 50]
    assert column(data, "capacity", **costs) == [5, 7, 7, 9]
    assert column(data, "name", cost=["1"], where=['fuel == "Gas"']) == ["C", "D"]
    assert column(data, "marginal_cost", skip_rows=["2"], **costs) == [20, 50, 50]
    assert column("name,mc\nMi.,1\nDo.,2", "name") == ["Mi.", "Do."]


def test_numbering_does_not_part_a_firm_from_its_subsidiaries():
    data = "name,owner,mc\nAlder,,1\nAlder,,1\nSouth,Alder,1"
    assert column(data, "owner", repeated_names="number") == ["Alder"] * 3


def test_joined_owners_answer_to_either_spelling():
    data = "Company,mc\nAlder,10\nALDER,10\nBirch,10"
    options = {"merge": ["ALDER,birch"], "conduct": ["ALDER=0.5"], "similar_owners": "join"}
    made = request(data, **options, **LINEAR)["problem"]
    assert made["scenarios"][0]["changes"][0]["owners"] == ["Alder", "Birch"]
    assert made["owners"] == [{"name": "Alder", "conduct": 0.5}]
    price = solved(data, similar_owners="join", **LINEAR).economics.markets[0].price
    assert price == pytest.approx((100 + 10 + 10) / 3)


@pytest.mark.parametrize(
    "rows",
    [
        "N,A,10,-\nR,B,10,-\nV,C,10,A",
        "N,A,10,unchanged\nR,B,10,unchanged\nV,C,10,A",
        "N,A,10,C\nS,,10,\nR,B,10,\nV,C,10,",
    ],
)
def test_a_merger_that_leaves_two_owners(rows):
    result = solved(f"name,owner,mc,New owner\n{rows}", blank_owners="above", **LINEAR)
    [scenario] = result.economics.scenarios
    assert scenario.markets[0].price.after == pytest.approx((100 + 10 + 10) / 3)
    made = table(f"name,owner,mc,New owner\n{rows}", blank_owners="above")["problem"]
    assert sorted(made["scenarios"][0]["changes"][0]["owners"]) == ["A", "C"]


def test_a_closure_is_not_an_owner():
    assert fault("name,mc,New owner\nA,1,closed\nB,1,closed").rows == [2, 3]


PLANTS = "name,bus,mc,capacity (MW)\nA,N,10,90"
MARKETS = b"name,intercept,slope\nN,90,1\nS,90,2"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"lines": b"from,to,x,max (GW)\nN,S,1,5"}, "of the lines is in GW"),
        ({"lines": b"from,to,x,status\nN,S,1,1\nN,S,1,0"}, "Lines: The market includes row 3"),
        ({"periods": b"name,market,intercept\nD,N,8\nD,S,6\nE,N,3"}, 'for "S" in "E"'),
    ],
)
def test_further_tables_that_do_not_line_up(files, words):
    [warning] = of_the_data(request(PLANTS, markets=MARKETS, **files, **DROP)["warnings"])
    assert words in warning


def test_hours_that_count_up_may_be_names():
    found = fault(PLANTS, request, periods=b"Hours,Intercept\n1,90\n2,80\n3,70", slope=1)
    assert offers(found) == [("rename", "periods:Hours=name"), ("rename", "periods:Hours=hours")]


def test_a_report_gives_back_its_firms_and_periods():
    periods = (
        b"name,hours,price,quantity,elasticity,shape\nDay,16,30,50,2,Isoelastic\nNight,8,20,9,2,"
    )
    first = SolveRequest.model_validate(request(PLANTS, periods=periods))
    assert [each.demand.shape for each in first.problem.periods] == ["isoelastic", "linear"]
    report = workbook(first, solved(PLANTS, periods=periods))
    for again in (request(report), request(PLANTS, periods=report)):
        assert SolveRequest.model_validate(again).problem == first.problem
    assert "is a report" in request(report)["warnings"][0]


NODES = b"name,intercept,slope\nNorth,100,1\nSouth,100,1\nEast,90,1\n"


def ends_of(lines):
    read = table("name,mc,node\nAlder,1,North\n", markets=NODES, lines=lines.encode())
    return [line["between"] for line in read["problem"]["network"]["lines"]]


@pytest.mark.parametrize(
    "lines",
    [
        "from,to\nNorth,South\nSouth,East\n",
        "from,to,max\nNorth,South,\nSouth,East,5\n",
        "from,to,max\nNorth,South,inf\nSouth,East,5\n",
        "from,to,max\nNorth,South,NA\nSouth,East,5\n",
        "from,to,max\nbus,bus,MVA\nNorth,South,\nSouth,East,5\n",
        "name,from,to,max\n#1,North,South,\n#2,South,East,5\n",
    ],
)
def test_a_line_with_no_number_is_neither_units_nor_a_remark(lines):
    assert ends_of(lines) == [["North", "South"], ["South", "East"]]


def test_a_first_plant_with_no_name_and_no_number_is_no_row_of_units():
    plants = "owner,fuel\nAlder,Gas\nBirch,Coal\n"
    costs = column(plants, "marginal_cost", cost=["Gas=5,Coal=3"], repeated_names="number")
    assert costs == [5, 3]


def test_a_starred_plant_whose_number_has_a_unit_is_no_remark():
    assert column("name,capacity\nAlder,20 MW\n*Birch,500 MW\n", "capacity") == [20, 500]


@pytest.mark.parametrize("units", ["", ",,MW\n", "Unit,-,hl\n"])
def test_where_and_column_reach_a_first_plant_that_has_no_number(units):
    plants = f"name,fuel,capacity\n{units}Alder,Gas,inf\nBirch,Gas,20\nCedar,Coal,3\n"
    assert column(plants, "name", where=["capacity < 10"]) == ["Cedar"]
    assert column(plants, "tax", column=["tax = 2"]) == [2, 2, 2]
