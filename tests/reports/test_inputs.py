"""The workbook states the whole request."""

import json

import pytest

from app.kinds import affine
from app.reports.csv_file import table_as_csv
from app.reports.tables import as_given
from schemas.cournot import CournotProblem
from tests.markets.requests import (
    example,
    firm,
    isoelastic,
    linear,
    market,
    merger,
    observed,
    owners,
    regions,
    seen,
)
from tests.reports.reading import report

CHANGES = [
    {"kind": "tax", "amount": 1.01, "firms": ["A"]},
    {"kind": "cost_shock", "amount": 1.02, "owners": ["O"]},
    {"kind": "cost_shock", "factor": 1.03},
    {"kind": "cap", "name": "Quota", "max": 104, "weights": {"A": 1.05}, "markets": ["n"]},
    {"kind": "set", "parameter": "slope", "market": "n", "value": 1.06},
    {"kind": "stake", "owner": "O", "target": "C", "weight": 0.07},
    {"kind": "transfer", "firms": ["B"], "owner": "Buyer"},
    merger("Buyer", "C", name="Merged"),
    {"kind": "exit", "firms": ["C"]},
]
EVERYTHING = market(
    None,
    firm(11, owner="O", tax=1.2, quadratic_cost=0.13, fixed_cost=14, transport_costs={"s": 1.5}),
    firm(16, owner="O", power_cost=0.17, power_exponent=1.8, min_output=1.9, capacity=200),
    firm(21, ad_valorem=0.22, markets=["n", "s"]),
    markets=regions(n=linear(123, 2.4), s=isoelastic(2500, 2.6)),
    owners=owners(O={"conduct": 0.27, "stakes": {"C": 0.031}}),
    limits=[{"name": "CO2", "max": 32, "weights": {"A": 0.33}, "each_period": True}],
    periods=[
        {"name": "day", "hours": 34, "demands": {"n": linear(135, 3.6)}},
        {"name": "night", "availability": {"B": 0.37}},
    ],
    scenarios=[{"name": "All", "changes": CHANGES}],
    sweep={"parameter": "capacity", "firms": ["B"], "values": [38, 39]},
)
OBSERVED = market(
    None,
    seen({"n": 31, "s": 32}, margin=0.33),
    seen({"n": 34, "s": 35}),
    markets=regions(n=observed(136, elasticity=1.7), s=observed(138, quantity=67, elasticity=1.9)),
    cost_shape="proportional",
)
POWER = example("power/market")
AFFINE = {
    "kind": "affine",
    "P": [[2.1, 0.3], [0.4, 4.5]],
    "Q": {"shape": [2, 2], "rows": [1], "cols": [1], "values": [0.6]},
    "q": [-7.1, -8.2],
    "lower": -9.3,
    "upper": [None, 10.4],
    "constraints": {"A": [[1.15, 1.25]], "upper": 1.35},
}


def leaves(value):
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key != "shape"]
    if isinstance(value, list):
        return {leaf for each in value for leaf in leaves(each)}
    return {"yes"} if value is True else {value} - {None}


def input_cells(book):
    cells = book.cells(*(name for name in book.sheets if name.startswith("Input")))
    return {*cells, *(part for cell in cells if isinstance(cell, str) for part in cell.split("; "))}


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (EVERYTHING, {"tolerance": 1e-7, "max_iterations": 40, "time_limit": 41}),
        (OBSERVED, {}),
        (market(None, firm(11, demand=linear(120, 3)), firm(14, demand=isoelastic(50, 6))), {}),
        (market(linear(), 10, 20, owners=owners(A={"leader": True})), {}),
        (market(linear(), 10, owners=owners(A={"forward": 2.8, "forward_price": 29})), {}),
        (POWER, {}),
        (AFFINE, {"method": "gra", "prox": "osqp", "step": 0.014, "start": [0.15, 0.16]}),
        ({"kind": "random", "size": 3, "seed": 17}, {"step_fraction": 0.8}),
    ],
)
def test_every_value_of_a_request_is_on_an_input_sheet(problem, solver):
    book, _ = report(problem, solver=solver)
    # A firm's or a period's demand has no column for its kind, which its fields tell.
    assert leaves([problem, solver]) - input_cells(book) <= {"linear", "isoelastic"}


@pytest.mark.parametrize("problem", [EVERYTHING, OBSERVED, POWER])
def test_the_tables_can_be_uploaded_again(service, problem):
    book, result = report(problem)
    further = {name: f"Input {name}" for name in ("periods", "lines")}
    sheets = {name: book.sheets[x] for name, x in further.items() if x in book.sheets}
    files = {name: table_as_csv(as_given("", rows[0], rows[1:])) for name, rows in sheets.items()}
    rest = {key: value for key, value in problem.items() if key not in ("firms", "periods")}
    if "network" in rest:
        rest["network"] = {"arbitrage": True}
    if "limits" in rest:
        rest["limits"] = [{"name": "CO2", "max": 32, "each_period": True}]
    job = service.client.post(
        "/v1/uploads?wait=60",
        files={"file": book.content, **files},
        data={"sheet": "Input firms", "request": json.dumps({"problem": rest})},
    ).json()
    assert "result" in job, job
    assert (job["result"]["x"], job["result"]["warnings"]) == (pytest.approx(result["x"]), [])
    again = service.client.get(f"/v1/jobs/{job['id']}/request").json()["problem"]
    assert CournotProblem(**again).firms == CournotProblem(**problem).firms


def test_matrices_keep_their_shape():
    book, result = report(AFFINE)
    assert book.table("Input matrix P", "row") == {"row": [0, 1], "0": [2.1, 0.4], "1": [0.3, 4.5]}
    assert book.table("Input matrix Q", "row") == {"row": [1], "column": [1], "value": [0.6]}
    variables = book.table("Input variables", "index")
    assert (variables["lower"], variables["upper"]) == ([-9.3, -9.3], [None, 10.4])
    assert book.table("Multipliers", "Index")["Multiplier"] == result["multipliers"]


def test_a_matrix_that_is_left_out_is_named_on_the_summary(monkeypatch):
    monkeypatch.setattr(affine, "MOST_MATRIX_ENTRIES", 3)
    book, _ = report(AFFINE)
    for sheet in ("Summary", "Input matrix P"):
        assert "The matrix P has 4 entries" in book.text(sheet)
    assert book.table("Input matrix A", "row")["1"] == [1.25]
