"""The workbook has the result's figures to the last digit, and claims no more than it does."""

import pytest

from app.reports import what_ifs
from app.reports.sections import NOT_AN_EQUILIBRIUM
from solvers.wording import rounded_up
from tests.markets.requests import (
    day_and_night,
    example,
    firm,
    isoelastic,
    linear,
    market,
    merger,
    observed,
    owners,
    seen,
)
from tests.reports.reading import Report, each, printed, report, solved, workbook

FIGURES = {"Output": "output", "Share": "share", "Profit": "profit"}
MERGER = [{"name": "Merger", "changes": [merger("A", "B")]}]
WHEN = "before", "after", "change"


@pytest.fixture(scope="module")
def cement():
    return report(example("cement_merger"), warnings=["Units are mixed."])


def test_the_summary_gives_the_status_then_the_warnings_then_the_figures(cement):
    book, result = cement
    cells, economics = book.cells("Summary"), result["economics"]
    assert cells[2:6] == [
        f"Converged. {result['message']}",
        "Warnings",
        "Units are mixed.",
        "Equilibrium",
    ]
    headline = {row[0]: row[1] for row in book.sheets["Summary"]}
    assert headline["Price"] == economics["markets"][0]["price"]
    assert headline["Welfare"] == economics["totals"]["welfare"]
    changes = book.table("Summary", "Scenario")["Welfare change"]
    assert changes == each(economics["scenarios"], "totals", "welfare", "change")
    links = [cell.hyperlink.location for cell in book.styled()["Summary"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in list(book.sheets)[1:]]


@pytest.mark.parametrize(("sheet", "noun"), [("Firms", "Firm"), ("Owners", "Owner")])
def test_producers_keep_every_digit(cement, sheet, noun):
    book, result = cement
    table, items = book.table(sheet, noun), result["economics"][sheet.lower()]
    for heading, field in {noun: "name", "Lerner index": "lerner_index", **FIGURES}.items():
        assert table[heading] == each(items, field)
    assert any(float(f"{value:.16G}") != value for value in table["Share"] + table["Profit"])


def test_what_ifs_are_before_and_after(cement):
    book, result = cement
    scenarios, points = result["economics"]["scenarios"], result["economics"]["sweep"]["points"]
    for scenario in scenarios:
        table = book.table("What-ifs", "Figure", below=scenario["name"])
        price, welfare = scenario["markets"][0]["price"], scenario["totals"]["welfare"]
        assert (table["Figure"][0], table["Figure"][-1]) == ("Price", "Welfare")
        for when in WHEN:
            assert table[when.title()][:: len(table["Figure"]) - 1] == [price[when], welfare[when]]
        assert table["Change (%)"][0] == price["change"] / price["before"]
    assert "Birch and Cedar merge. Production costs are multiplied by 0.85" in book.text("What-ifs")
    table = book.table("What-if owners", "What-if")
    compared = [owner for answer in scenarios + points for owner in answer["owners"]]
    for heading, field in FIGURES.items():
        for when in WHEN:
            assert table[f"{heading} {when}"] == each(compared, field, when)
    screen = book.table("Merger screen", "Scenario")
    assert screen["HHI change"] == each(scenarios[:2], "screen", "delta_hhi")
    assert screen["Break-even saving"] == each(scenarios[:2], "screen", "break_even_saving")
    sweep = book.table("Sweep", "Tax")
    assert sweep["Tax"] == each(points, "value")
    assert sweep["Price"] == each(points, "markets", 0, "price", "after")
    changes = book.table("Sweep", "Tax", below="Welfare")["Welfare change"]
    assert changes == each(points, "totals", "welfare", "change")


def test_details_that_are_left_out_are_named_on_the_summary(monkeypatch):
    monkeypatch.setattr(what_ifs, "MOST_ROWS", 2)
    book, _ = report(market(linear(), 10, 20, 30, scenarios=MERGER))
    assert "The sheet What-if firms would have 3 rows" in book.text("Summary")
    assert book.table("What-if owners", "What-if")["Owner"] == ["A + B", "C"]


def test_sheets_are_set_up_to_read_and_print(cement):
    book = cement[0].styled()
    firms = book["Firms"]
    assert (firms.freeze_panes, firms.print_title_rows) == ("B5", "$4:$4")
    assert (firms.page_setup.orientation, firms.page_setup.fitToHeight) == ("landscape", 0)
    assert [cell.number_format for cell in firms[5][2:5]] == ["#,##0.00", "0.0%", "#,##0"]
    assert firms.column_dimensions["A"].width > len("Harbour Works")
    assert book["Input firms"].freeze_panes == "A2"
    [series] = book["Sweep"]._charts[0].series
    plotted = book["Sweep"][series.yVal.numRef.f.partition("!")[2]]
    assert [cell.value for [cell] in plotted] == cement[0].table("Sweep", "Tax")["Price"]


def test_periods_and_lines():
    problem = example("power/market")
    book, result = report(
        problem | {"sweep": {"parameter": "max", "line": "Direct", "values": [9]}}
    )
    economics = result["economics"]
    assert book.table("Line flows", "Line")["Flow"] == each(economics["lines"], "flow")
    flows = sorted(zip(*book.table("Period flows", "Period").values(), strict=True))
    assert flows == sorted(tuple(each.values()) for each in economics["period_lines"])
    table = book.table("Period prices", "Period")
    prices = {(each["name"], each["market"]): each["price"] for each in economics["periods"]}
    keys = zip(table["Period"], table["Market"], strict=True)
    assert dict(zip(keys, table["Price"], strict=True)) == prices
    sales = book.table("Firms", "Firm")["Sales in South"]
    assert sales == each(economics["firms"], "sales", 2, "quantity")
    [point] = economics["sweep"]["points"]
    flows = book.table("Sweep", "Max", below="Lines")["Flow"]
    assert flows == each(point["lines"], "flow", "after")
    after = book.table("What-if periods", "What-if")["Price after"]
    assert after == each(point["periods"], "price", "after")


def test_firms_named_like_fields_keep_their_columns():
    problem = market(linear(), 10, 20, periods=[{"name": f"h{at}"} for at in range(6)])
    problem["firms"][0]["name"], problem["firms"][1]["name"] = "status", "error_bound"
    book, result = report(problem)
    table = book.table("Period outputs", "Period")
    assert (table["status"], table["error_bound"]) == (result["x"][::2], result["x"][1::2])
    assert len(book.styled()["Period prices"]._charts) == 1


def test_an_owner_whose_contract_parts_it_from_its_plant_has_a_row():
    assert "Owners" not in report(market(linear(), 10, 20))[0].sheets
    book, result = report(
        market(linear(), 10, 20, owners=owners(A={"forward": 9, "forward_price": 1}))
    )
    assert book.table("Owners", "Owner")["Profit"] == each(result["economics"]["owners"], "profit")


def test_a_calibration():
    book, result = report(market(observed(), seen(60, margin=0.4), seen(40), scenarios=MERGER))
    found = result["economics"]["calibration"]
    assert book.table("Calibration", "Market")["Slope"] == [found["demand"]["slope"]]
    costs = book.table("Calibration", "Firm")
    assert costs["Marginal cost"] == each(found["firms"], "marginal_cost")
    assert costs["Observed margin"] == [0.4, None]
    assert book.table("Calibrated firms", "name")["marginal_cost"] == costs["Marginal cost"]


def test_the_marginal_cost_at_the_observed_output_has_the_given_margin():
    book, _ = report(market(observed(), seen(60, margin=0.4), seen(40), cost_shape="proportional"))
    costs, price = book.table("Calibration", "Firm"), observed()["price"]
    assert costs["Marginal cost"] == [0, 0]
    assert costs["Marginal cost at its output"][0] == pytest.approx((1 - 0.4) * price)


@pytest.mark.parametrize(
    ("problem", "sheets"),
    [
        (
            day_and_night(scenarios=MERGER),
            ["Market totals", "Period prices", "Merger screen", "What-ifs"],
        ),
        (market(observed(elasticity=2), seen(6), seen(4)), ["Market totals", "Calibration"]),
        ({"kind": "random", "size": 3}, []),
    ],
)
def test_a_summary_has_the_sheets_that_it_can(problem, sheets):
    book, _ = report(problem, detail="summary")
    names = list(book.sheets)
    assert names[1 : names.index("Certificate")] == sheets
    assert "This summary has no x" in book.text("Summary")


def test_a_last_iterate_is_marked_wherever_it_shows():
    problem = market(
        linear(), 10, firm(20, owner="A"), 30, sweep={"parameter": "tax", "values": [1]}
    )
    book, _ = report(problem, solver={"method": "gra", "max_iterations": 2})
    assert "Equilibrium" not in book.cells()
    assert "Not converged (iteration limit)" in book.text("Summary")
    styled = book.styled()
    for sheet in ("Market totals", "Firms", "Owners"):
        assert styled[sheet]["A3"].value == styled[sheet].oddHeader.center.text[2:]
        assert styled[sheet]["A3"].value == NOT_AN_EQUILIBRIUM
        assert set(book.table(sheet, sheet.split()[0].rstrip("s"))["Status"]) == {"iteration_limit"}
    assert "nothing is compared" in book.text("Sweep")


def test_a_market_with_no_equilibrium_has_no_figures():
    book, result = report(market(isoelastic(100, 0.5), 10))
    assert result["status"] == "no_equilibrium"
    assert list(book.sheets) == ["Summary", "Certificate", "Inputs", "Input firms"]
    assert "There is no equilibrium." in book.cells("Summary")
    assert not {"Price", "Unique", "Error bound"} & set(book.cells())


def test_what_ifs_without_an_equilibrium_say_why_and_have_no_figures():
    sweep = {"parameter": "elasticity", "values": [2, 0.3, 3]}
    book, result = report(market(isoelastic(100, 0.8), 10, 10, scenarios=MERGER, sweep=sweep))
    [scenario], points = result["economics"]["scenarios"], result["economics"]["sweep"]["points"]
    assert scenario["message"] in book.text("What-ifs")
    assert "Before" not in book.cells("What-ifs")
    assert points[1]["message"] in book.text("Sweep")
    assert [price is None for price in book.table("Sweep", "Elasticity")["Price"]] == [0, 1, 0]
    assert "What-ifs that reached no equilibrium: 2 of 4." in book.cells("Summary")


@pytest.mark.parametrize(
    ("unique", "claim", "word"),
    [
        (True, "There is exactly one equilibrium.", "proved"),
        (None, "Uniqueness is not proved: there may be other equilibria.", "not proved"),
        (False, "There are several equilibria.", "no: there are several"),
    ],
)
def test_the_certificate_claims_what_the_result_does(unique, claim, word):
    request, result = solved(market(linear(), 10, 20, scenarios=MERGER))
    economics = result.economics
    for part in (result.certificate, *economics.scenarios):
        part.unique, part.error_bound = unique, 1.201e-9
    economics.markets[0].price_error_bound = None
    economics.owners[0].best_response_gap = economics.firms[0].best_response_gap = None
    economics.firms[1].best_response_gap = 4.41e-3
    book = Report(workbook(request, result))
    assert claim in book.cells("Certificate")
    assert "within 1.3e-09 of" in book.text("Summary")
    run = dict(zip(*book.table("Certificate", "Figure").values(), strict=True))
    evidence = book.table("Certificate", "What-if")
    assert [run["Unique"], run["Error bound"]] == [word, 1.3e-9]
    assert evidence["Unique"] + evidence["Error bound"] == [word, 1.3e-9]
    assert ("several" in book.text("What-ifs")) == (unique is False)
    assert book.table("Market totals", "Market")["Price error bound"] == ["not proved"]
    assert book.table("Firms", "Firm")["Best-response gap"] == ["not known", 4.5e-3]
    assert "Each price is within" not in book.text()


@pytest.mark.parametrize("bound", [0, 5e-324, 1e-8, 9.91e-5, 0.1, 2.5, 1.01e300])
def test_a_bound_is_never_shown_rounded_down(bound):
    assert float(f"{rounded_up(bound):.1e}") >= bound


def test_the_rate_is_not_rounded():
    book, result = report({"kind": "random", "size": 4}, solver={"method": "gra"})
    names, values = book.table("Certificate", "Constant").values()
    rate = {name: x for name, x in result["certificate"]["rate"].items() if x is not None}
    assert dict(zip(names, map(float, values), strict=True)) == rate


@pytest.mark.parametrize(
    ("proofs", "said"),
    [
        ([(True, 1e-9)] * 2, "Each new equilibrium is proved unique. Each answer is within"),
        ([(True, 0), (None, None)], "is not proved at 2. No error bound is proved at 2."),
        ([(False, 0), (True, 0)], "equilibria at 1, and one is shown. Each answer is exact."),
    ],
)
def test_a_sweep_claims_only_what_each_value_proves(proofs, said):
    request, result = solved(market(linear(), 10, sweep={"parameter": "tax", "values": [1, 2]}))
    for point, proof in zip(result.economics.sweep.points, proofs, strict=True):
        point.unique, point.error_bound = proof
    text = " ".join(printed(request, result).split())
    assert said in text
    assert ("is proved unique" in text) == all(unique for unique, _ in proofs)
