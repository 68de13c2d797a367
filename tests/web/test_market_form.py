import pytest
from playwright.sync_api import expect

from schemas.cournot import CournotProblem
from schemas.cournot.parts import Firm, Limit, Owner, Period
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
POOL = example("power/market")["problem"] | {
    "owners": [
        {"name": "Sudwatt", "conduct": 0.5, "forward": 100, "forward_price": 0},
        {"name": "Meridian", "stakes": {"Sudwatt": 0.1, "Fringe": 0}},
    ]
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
    "pool": POOL,
}
BESIDE = {
    "solver": {"tolerance": 1e-6, "max_iterations": 50},
    "detail": "summary",
    "warnings": ["Hm"],
    "what_was_read": ["2 plants."],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.json")))
def test_each_example_is_sent_unchanged_and_solved(tab, name):
    request = example(name)
    tab.field("Name, firm 1").fill("not yet loaded")
    tab.choose("Start from an example", name)
    expect(tab.field("Name, firm 1")).to_have_value(request["problem"]["firms"][0]["name"])
    assert tab.submit() == request
    expect(tab.card("The equilibrium")).to_be_in_viewport()


@pytest.mark.parametrize("problem", REOPENED.values(), ids=REOPENED)
def test_a_reopened_job_loses_no_field(reopen, problem):
    request = {"problem": problem, **BESIDE}
    tab = reopen(request)
    expect(tab.page.locator("#carried")).to_contain_text("cannot edit: detail, what_was_read. ")
    assert tab.submit() | {"what_was_read": tab.what_was_read} == request


def test_the_reopened_jobs_above_use_every_field():
    problems = REOPENED.values()
    for part, model in {"firms": Firm, "limits": Limit, "owners": Owner, "periods": Period}.items():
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
    tab.page.locator("#firms").get_by_text("More columns").click()
    tab.field("Power cost, firm 4").fill("2")
    tab.press("Fewer columns")
    tab.press("Solve")
    tab.expect_fault(tab.field("Power exponent, firm 4"), "needs a power_exponent")


def test_a_fault_that_a_worker_finds_appears_in_the_form(open_tab, service):
    job = service.solve(duopoly(limits=[{"name": "Impossible", "max": -1}]))
    tab = open_tab(f"{service.url}/#job={job['id']}")
    tab.expect_fault(
        tab.page.locator("#limits [aria-invalid]"), job["error"]["errors"][0]["detail"]
    )


def test_the_two_starts_each_open_with_their_example(tab):
    tab.field("I know the price and shares", "radio").check()
    expect(tab.field("Margin, firm 3")).to_have_value("0.31")
    expect(tab.field("Marginal cost, firm 1")).to_have_count(0)
    tab.submit()
    # The figures of the merger guide.
    assert tab.rows("Before and after: Birch buys Cedar")["Price"]["After"] == "87.67"
    assert tab.rows("Before and after: Hill Kiln sold")["Price"]["After"] == "83.90"
    tab.field("I know the costs", "radio").check()
    expect(tab.field("Marginal cost, firm 1")).to_have_value("42")


def test_changing_the_start_keeps_what_was_typed_and_sends_what_shows(reopen):
    tab = reopen(duopoly())
    tab.field("I know the price and shares", "radio").check()
    typed = {"Price": "50", "Share or output, firm 1": "60%", "Share or output, firm 2": "40"}
    for name, text in (typed | {"Margin, firm 1": "30%"}).items():
        tab.field(name).fill(text)
    expect(tab.field("Marginal cost, firm 1")).to_be_disabled()
    assert tab.submit() == duopoly(
        demand={"kind": "observed", "shape": "linear", "price": 50},
        firms=[
            {"name": "A", "observed_output": 60, "margin": 0.3},
            {"name": "B", "observed_output": 40},
        ],
    )
    tab.field("I know the costs", "radio").check()
    assert tab.submit() == duopoly()


def test_conduct_contracts_stakes_and_leaders_are_typed_in(reopen):
    tab = reopen(duopoly())
    tab.unfold("Conduct and stakes")
    tab.add_row("owner", "A", "0.5", "10", "45")
    tab.add_row("stake", "B", "Z", "25%")
    tab.press("Solve")
    tab.expect_fault(tab.cell("Has a stake in, stake 1"), "No owner is named 'Z'")
    tab.cell("Has a stake in, stake 1").fill("A")
    contract = {"name": "A", "conduct": 0.5, "forward": 10, "forward_price": 45}
    assert tab.submit() == duopoly(owners=[contract, {"name": "B", "stakes": {"A": 0.25}}])
    expect(tab.figure("Modified HHI")).to_be_visible()

    tab.press("Remove stake 1")
    tab.press("Remove owner 1")
    tab.add_row("owner", "A")
    tab.cell("Leader, owner 1").check()
    tab.submit()
    assert tab.rows("Firms")["A"]["Output"] == "45.00"


def test_a_network_is_typed_in(reopen):
    tab = reopen(duopoly())
    tab.unfold("Network")
    tab.add_row("line", "Link", "Mine", "Twon", "1", "40")
    tab.add_row("market", "Mine")
    tab.add_row("market", "Town", "100", "1")
    for firm in (1, 2):
        tab.cell(f"Node, firm {firm}").fill("Mine")
    tab.press("Solve")
    tab.expect_fault(tab.cell("To, line 1"), "Did you mean 'Town'?")
    tab.cell("To, line 1").fill("Town")
    assert tab.submit()["problem"] | {"sweep": NETWORK["sweep"]} == NETWORK


def test_a_year_of_hours_is_pasted_and_takes_the_markets_slope(reopen):
    tab = reopen(duopoly())
    tab.unfold("Periods")
    tab.add_row("period")
    intercepts = [40 + 3 * (hour % 24) for hour in range(8760)]
    tab.paste(tab.field("Intercept, period 1"), "\r\n".join(map(str, intercepts)) + "\r\n")
    expect(tab.page.get_by_text("Rows 1 to 25 of 8,760")).to_be_visible()
    periods = tab.submit()["problem"]["periods"]
    assert periods[-1] == {"name": "8760", "demand": LINE | {"intercept": 109, "slope": 1}}
    prices = [(intercept + 20) / 3 for intercept in intercepts]
    assert tab.plotted("Price by period")[0]["y"] == pytest.approx(prices)
    [duration] = tab.plotted("Price duration curve")
    assert (duration["x"][-1], duration["y"][-1]) == (8760, pytest.approx(20))
    tab.press("Remove all periods")
    assert tab.submit() == duopoly()


def test_pasted_headings_choose_the_columns_and_nothing_is_dropped(reopen):
    firms = [{"name": name, "marginal_cost": 10, "capacity": 80} for name in "AB"]
    tab = reopen(duopoly(firms=firms))
    tab.unfold("Periods")
    tab.add_row("period")
    first = tab.field("Name, period 1")
    tab.paste(first, "Name\tLoad\nDay\t5")
    tab.expect_fault(first, "“Load”")
    tab.paste(first, "Day\t1\t2\t3\t4")
    tab.expect_fault(first, "has 5 cells, and there is room for 4")
    tab.paste(first, "availability of b\tname\n0\tNight\n50%\tDay")
    tab.field("Name, firm 2").fill("Sun")
    assert tab.submit()["problem"]["periods"] == [
        {"name": "Night", "availability": {"Sun": 0}},
        {"name": "Day", "availability": {"Sun": 0.5}},
    ]


def test_a_market_is_edited_and_solved_by_keyboard_alone(reopen):
    tab = reopen(duopoly())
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
    move_to(tab.field("merges with", "combobox"), "Tab")
    keyboard.press("ArrowDown")
    expect(tab.field("merges with", "combobox")).to_be_focused()
    move_to(tab.button("Add and solve"), "Tab")
    keyboard.press("Space")
    assert tab.rows("Before and after: A merges with C")["Price"]["After"] == "40.00"
