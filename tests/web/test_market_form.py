from io import BytesIO

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect

from schemas.cournot import CournotProblem
from schemas.cournot_parts import Firm, Limit
from schemas.request import SolveRequest
from tests.web.markets import CALIBRATED, CALIBRATED_REGIONS, LEADER, NETWORK, PERIODS
from tests.web.page import EXAMPLES, duopoly, example

LINE = {"kind": "linear", "intercept": 90, "slope": 2}
CURVE = {"kind": "isoelastic", "scale": 500, "elasticity": 2}
COSTS = {"marginal_cost": 3, "tax": -1, "quadratic_cost": 0.1, "fixed_cost": 7, "owner": "O"}
SHAPE = {"power_cost": 0.1, "power_exponent": 1.5, "min_output": 1, "capacity": 40}
OWN_DEMANDS = {
    "kind": "cournot",
    "firms": [{"name": "A", "demand": LINE, **COSTS, **SHAPE}, {"name": "B", "demand": CURVE}],
}
SEVERAL_MARKETS = {
    "kind": "cournot",
    "markets": [{"name": "North, far", "demand": LINE}, {"name": "South", "demand": CURVE}],
    "firms": [
        {"name": "A", "marginal_cost": 1, "markets": ["North, far"]},
        {"name": "B", "marginal_cost": 2, "transport_costs": {"South": 2}},
    ],
    "limits": [{"name": "Pipe", "max": 9, "weights": {"B": 2}, "markets": ["South"]}],
}
OBSERVED = {"kind": "observed", "shape": "linear", "price": 30, "quantity": 20, "elasticity": 2}
OWN_OBSERVED = {
    "kind": "cournot",
    "firms": [{"name": "A", "demand": OBSERVED}, {"name": "B", "demand": LINE}],
}
REOPENED = {
    "own": OWN_DEMANDS,
    "several": SEVERAL_MARKETS,
    "own observed": OWN_OBSERVED,
    "calibrated": CALIBRATED,
    "calibrated regions": CALIBRATED_REGIONS,
    "periods": PERIODS,
    "network": NETWORK,
    "leader": LEADER,
}
BESIDE = {"solver": {"tolerance": 1e-6, "max_iterations": 50}, "detail": "summary"}


def give_file(tab, name, content):
    with tab.page.expect_file_chooser() as caught:
        tab.press("Choose a file")
    caught.value.set_files(
        {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    )


def set_demand(tab):
    tab.field("Intercept").fill("100")
    tab.field("Slope").fill("1")


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.json")))
def test_each_example_is_sent_unchanged_and_solved(tab, name):
    request = example(name)
    tab.field("Name, firm 1").fill("not yet loaded")
    tab.choose("Start from an example", name)
    expect(tab.field("Name, firm 1")).to_have_value(request["problem"]["firms"][0]["name"])
    assert tab.submit() == request
    expect(tab.card("The equilibrium")).to_be_in_viewport()


@pytest.mark.parametrize("problem", REOPENED.values(), ids=REOPENED)
def test_a_reopened_job_loses_no_field(open_tab, service, problem):
    request = {"problem": problem, **BESIDE}
    tab = open_tab(f"{service.url}/#job={service.solve(request)['id']}")
    tab.card("Keep or repeat this job").wait_for()
    assert tab.submit() == request


def test_the_reopened_jobs_above_use_every_field():
    problems = REOPENED.values()
    for part, model in (("firms", Firm), ("limits", Limit)):
        used = {name for problem in problems for row in problem.get(part, ()) for name in row}
        assert used == set(model.model_fields)
    assert {name for problem in problems for name in problem} == set(CournotProblem.model_fields)
    assert {"problem", *BESIDE} == set(SolveRequest.model_fields)


def test_an_edited_example_can_be_chosen_again(tab):
    tab.field("Slope").fill("9")
    expect(tab.field("Start from an example", "combobox")).to_have_value("")
    tab.choose("Start from an example", "cement_merger")
    expect(tab.field("Slope")).to_have_value("0.07")


def test_weights_and_transport_costs_follow_renames(tab):
    tab.choose("Start from an example", "two_regions")
    tab.field("Name, market 1").fill("Upland")
    tab.field("Only in markets, limit 1").fill("Upland")
    tab.field("Name, firm 2").fill("Port")
    tab.press("Remove firm 1")
    problem = tab.submit()["problem"]
    assert problem["firms"][0] == {
        "name": "Port",
        "marginal_cost": 16,
        "transport_costs": {"Upland": 8},
    }
    assert problem["limits"][0]["weights"] == {"Port": 1}


def test_faults_appear_at_their_cell_or_field(tab):
    tab.field("Marginal cost, firm 2").fill("1,5")
    tab.field("Name, firm 3").fill("")
    tab.press("Solve")
    tab.expect_fault(tab.field("Marginal cost, firm 2"), "“1,5” is not a number")
    tab.expect_fault(tab.field("Name, firm 3"), "Name this firm")
    expect(tab.field("Marginal cost, firm 2")).to_be_focused()

    tab.field("Marginal cost, firm 2").fill("1.5")
    tab.field("Name, firm 3").fill("Ridge Kiln")
    tab.field("Quadratic cost, firm 1").fill("-1")
    tab.field("Slope").fill("0")
    tab.press("Solve")
    tab.expect_fault(tab.field("Slope"), "0")
    tab.expect_fault(tab.field("Quadratic cost, firm 1"), "economies of scale")
    expect(tab.page.locator("[aria-invalid]")).to_have_count(2)


def test_a_fault_in_a_hidden_column_reveals_it(tab):
    tab.press("More columns")
    tab.field("Power cost, firm 4").fill("2")
    tab.press("Fewer columns")
    tab.press("Solve")
    tab.expect_fault(tab.field("Power exponent, firm 4"), "needs a power_exponent")


def test_faults_in_what_ifs_appear_beside_them(tab):
    tab.choose("merges with", "Alder")
    tab.press("Merge")
    tab.expect_fault(tab.field("merges with", "combobox"), "two different owners")
    tab.field("Tax per unit").fill("5%")
    tab.press("Add tax")
    tab.expect_fault(tab.field("Tax per unit"), "not a number")
    tab.press("Remove firm 5")
    tab.press("Solve")
    tab.expect_fault(tab.button("Remove East Mill closes"), "No firm is named 'East Mill'")


def test_a_fault_that_a_worker_finds_appears_in_the_form(open_tab, service):
    job = service.solve(duopoly(limits=[{"name": "Impossible", "max": -1}]))
    tab = open_tab(f"{service.url}/#job={job['id']}")
    tab.expect_fault(
        tab.page.locator("#limits [aria-invalid]"), job["error"]["errors"][0]["detail"]
    )


def test_a_dropped_csv_fills_the_table(tab):
    transfer = tab.page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], "<b>firms</b>.csv"));
            return transfer;
        }""",
        "Name;Marginal cost;Weight CO2\nA;10,0;1,5\nB;10,0;0,5\n",
    )
    tab.page.dispatch_event("#drop-zone", "drop", {"dataTransfer": transfer})
    expect(tab.page.get_by_text("Read 2 firms from <b>firms</b>.csv")).to_be_visible()
    set_demand(tab)
    tab.field("Most allowed, limit 1").fill("99")
    limits = [{"name": "CO2", "max": 99, "weights": {"A": 1.5, "B": 0.5}}]
    assert tab.submit() == duopoly(limits=limits)


def test_a_chosen_workbook_fills_the_table(tab):
    book, content = Workbook(), BytesIO()
    for row in (["name", "marginal_cost"], ["A", 10], ["B", 10]):
        book.active.append(row)
    book.save(content)
    give_file(tab, "firms.xlsx", content.getvalue())
    expect(tab.field("Name, firm 1")).to_have_value("A")
    set_demand(tab)
    assert tab.submit() == duopoly()


def test_a_doubt_in_a_file_is_put_to_the_user(tab):
    give_file(tab, "firms.csv", b"name;capacity\nA;1,234\nB;2,500\n")
    report = tab.page.locator("#file-report")
    expect(report).to_contain_text("Row 2, column B")
    expect(tab.field("Name, firm 1")).to_have_value("North Works")
    report.get_by_role("button", name="1.234").first.click()
    expect(tab.field("Capacity, firm 2")).to_have_value("2.5")


def test_a_market_is_edited_and_solved_by_keyboard_alone(open_tab, service):
    tab = open_tab(f"{service.url}/#job={service.solve(duopoly())['id']}")
    tab.card("The equilibrium").wait_for()
    keyboard = tab.page.keyboard

    def move_to(control, key):
        for _ in range(30):
            if control.evaluate("element => element === document.activeElement"):
                return
            keyboard.press(key)
        pytest.fail(f"{key} does not reach {control}")

    move_to(tab.button("+ Add a firm"), "Shift+Tab")
    keyboard.press("Enter")
    keyboard.type("C")
    move_to(tab.field("Marginal cost, firm 3"), "Tab")
    keyboard.type("10")
    keyboard.press("ArrowUp")
    expect(tab.field("Marginal cost, firm 2")).to_be_focused()
    keyboard.press("Enter")
    expect(tab.figure("Price")).to_have_text("32.50")
    move_to(tab.button("Merge"), "Tab")
    keyboard.press("Space")
    assert tab.rows("Before and after: A merges with B")["Price"]["After"] == "40.00"
