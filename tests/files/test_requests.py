"""A file and what is said beside it become one request."""

import json

import pytest

from tests.files.samples import CLEAN, FIRMS, fault, request

LINEAR = {"intercept": 100, "slope": 1}
DEMAND = {"kind": "linear", **LINEAR}
MARKET = {"problem": {"kind": "cournot", "demand": DEMAND, "firms": FIRMS}}
REGIONS = [{"name": name, "demand": DEMAND} for name in ("North", "South Bay")]


def test_demand_beside_the_table():
    assert request(CLEAN, **LINEAR) == MARKET
    assert request(CLEAN, request={"problem": {"demand": DEMAND}}) == MARKET
    demand = request(CLEAN, scale=5000, elasticity=1.1)["problem"]["demand"]
    assert demand == {"kind": "isoelastic", "scale": 5000, "elasticity": 1.1}


def test_everything_a_request_can_say():
    leaving = {"name": "Exit", "changes": [{"kind": "exit", "firms": ["Birch"]}]}
    rest = {
        "limits": [{"name": "Pipe", "max": 40}],
        "sweep": {"parameter": "tax", "values": [1, 2]},
        "scenarios": [leaving],
    }
    made = request(
        CLEAN,
        **LINEAR,
        request={"problem": rest, "solver": {"prox": "osqp"}},
        method="gra",
        merge=['Alder, "Birch"'],
        tax=["5", "Birch=-2.5"],
    )
    assert made["solver"] == {"prox": "osqp", "method": "gra"}
    assert (made["problem"]["limits"], made["problem"]["sweep"]) == (rest["limits"], rest["sweep"])
    assert [scenario["changes"][0] for scenario in made["problem"]["scenarios"]] == [
        *leaving["changes"],
        {"kind": "merger", "owners": ["Alder", "Birch"]},
        {"kind": "tax", "amount": 5, "firms": None},
        {"kind": "tax", "amount": -2.5, "firms": ["Birch"]},
    ]


def test_firms_with_their_own_price_lines():
    made = request("name,Intercept,Demand slope\nAlder,100,1\n")
    assert made["problem"]["firms"] == [{"name": "Alder", "demand": DEMAND}]


@pytest.mark.parametrize(
    "headings",
    [
        "transport_cost_North,TRANSPORT COST SOUTH BAY",
        "Transport cost (North),Transport to South Bay (€/t)",
        "transport_costs.North,Transport costs: south_bay",
    ],
)
def test_several_markets(headings):
    data = f"name,markets,{headings}\nAlder,north; South Bay,1,2\n"
    assert request(data, request={"problem": {"markets": REGIONS}})["problem"]["firms"] == [
        {
            "name": "Alder",
            "markets": ["North", "South Bay"],
            "transport_costs": {"North": 1, "South Bay": 2},
        }
    ]


def test_a_column_gives_the_weights_of_a_limit():
    data = "name,mc,Weight co2\nAlder,1,0.8\nBirch,2,\n"
    made = request(data, **LINEAR, request={"problem": {"limits": [{"name": "CO2", "max": 9}]}})
    assert made["problem"]["limits"][0]["weights"] == {"Alder": 0.8, "Birch": 0}
    assert fault(data, request, **LINEAR).column == "C"


@pytest.mark.parametrize(
    ("rows", "field", "column"),
    [
        ("name,capacity\n\nAlder,1\nBirch,-1", "capacity", "B"),
        ("mc,name\n\n1,Alder\n2,Alder", "name", "B"),
        ("name,quadratic cost\n\nAlder,1\nBirch,-1", "quadratic_cost", "B"),
        ("name,intercept,slope\n\nAlder,9,1\nBirch,9,", "demand.slope", "C"),
        ("name,power cost\n\nAlder,0\nBirch,1", "power_exponent", None),
    ],
)
def test_schema_errors_point_at_the_cell(rows, field, column):
    found = fault(rows, request, **LINEAR)
    assert (found.field, found.row, found.column) == (f"problem.firms[1].{field}", 4, column)
    assert found.detail.startswith("Row 4")


def test_an_unknown_market_points_at_its_column():
    data = "name,transport North,transport N/W\nAlder,1,2\n"
    assert fault(data, request, request={"problem": {"markets": REGIONS}}).column == "C"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "intercept and slope"),
        ({"intercept": 1}, "required"),
        ({"intercept": 1, "elasticity": 2}, "either"),
        ({**LINEAR, "merge": ["Alder"]}, "two or more"),
        ({**LINEAR, "merge": ["Alder,Brich"]}, "Did you mean 'Birch'"),
        ({**LINEAR, "tax": ["5%"]}, "A,B=5"),
        ({"request": "{'problem': 1}"}, "line 1, column 2"),
        ({"request": "[]"}, "JSON object"),
        ({"request": "[" * 100_000}, "nested too deeply"),
        ({"request": {"problem": 1}}, "JSON object"),
        ({"request": {"problem": {"firms": []}}}, "problem.firms"),
        ({**LINEAR, "request": {"limits": []}}, "problem, solver"),
    ],
)
def test_faults_beside_the_table(options, words):
    assert words in fault(CLEAN, request, **options).detail


def test_a_fault_in_a_shortcut_names_its_option():
    assert fault(CLEAN, request, **LINEAR, tax=["1"], merge=["Alder,Elm"]).field == "merge"
    assert fault(CLEAN, request, intercept=1, slope=-1).field == "slope"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_json_file(encoding):
    assert request(json.dumps(MARKET).encode(encoding)) == MARKET


def test_options_replace_what_a_json_file_says():
    data = json.dumps({**MARKET, "solver": {"method": "gra", "prox": "osqp"}})
    made = request(data, slope=2, request={"solver": {"method": "auto"}})
    assert made["problem"]["demand"] == {**DEMAND, "slope": 2}
    assert made["solver"] == {"method": "auto", "prox": "osqp"}


def test_a_repeated_json_field_is_not_dropped():
    data = '{"problem": {"kind": "random", "size": 2, "size": 3, "seed": 1}}'
    assert '"size" twice' in fault(data, request).detail


def test_market_options_are_not_dropped_for_other_problems():
    data = '{"problem": {"kind": "random", "size": 2, "seed": 1}}'
    assert fault(data, request, tax=["5"]).field == "tax"
