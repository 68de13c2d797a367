import pytest
from playwright.sync_api import expect

from solvers.formulas import library
from tests.formulas.nl.files import by_hand
from tests.reports.reading import Report
from tests.reports.test_models import DUOPOLY, WHAT_IFS, model

PRODUCTS = b"product,price,share,owner,owner_after\nA,10,0.2,X,X\nB,10,0.2,Y,X\nC,10,0.2,Z,Z\n"


@pytest.fixture
def tab(open_tab, service):
    opened = open_tab(f"{service.url}/#model")
    expect(opened.field("tax")).to_be_visible()
    return opened


def editor(tab):
    return tab.field("The model's text")


def drop(tab, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    tab.page.locator("#model-zone input").set_input_files(file)


def test_the_first_model_is_solved_with_a_scenario_and_a_sweep(tab):
    expect(editor(tab).locator(".tok-keyword").first).to_have_text("set")
    tab.field("tax").fill("3")
    tab.press("+ Add a scenario")
    tab.field("Its changes").fill("cost[South] = 10; tax = 0")
    tab.field("Vary this number").fill("tax")
    tab.field("over these values").fill("0 3 6")
    assert tab.submit()["problem"]["data"] == {"tax": 3}
    expect(tab.figure("price")).to_have_text("47.00")
    assert tab.rows("By Firms")["North"]["output"] == "34.00"
    assert tab.plotted("output by Firms")[0]["x"] == pytest.approx([34, 19])
    assert tab.rows("Before and after: Scenario 1")["price"]["After"] == "40.00"
    assert tab.plotted("price against tax")[0]["y"] == pytest.approx([45, 47, 49])
    expect(tab.card("How sure is this?")).to_contain_text("proved to be its best response")
    tab.chart("Dₙ against iterations")
    assert tab.download("By Firms (CSV)").startswith(b"Firms,output,status")
    tab.field("tax").fill("4")
    expect(tab.page.get_by_text("The model or its data has changed")).to_be_visible()


def test_a_fault_is_marked_on_its_line(tab):
    marked = editor(tab).locator(".cm-lintRange-error")
    editor(tab).fill("var x\nx + * 2 = 1")
    expect(marked).to_have_text("*")
    editor(tab).fill("var 𝑥\n𝑥 = 1 + 𝑥s")
    tab.press("Solve")
    expect(marked).to_have_text("𝑥s")
    expect(tab.page.locator("#model-text-faults")).to_contain_text("Line 2, column 9")
    editor(tab).fill("var x\nx = 1")
    expect(marked).to_have_count(0)
    tab.field("Vary this number").fill("y")
    tab.field("over these values").fill("1")
    tab.press("Solve")
    tab.expect_fault(tab.field("Vary this number"), "no set or param")


def test_a_dropped_table_replaces_all_of_the_sample(tab):
    tab.choose("Model", "logit_merger")
    assert "Products" in Report(tab.download("Workbook to fill in")).sheets
    assert tab.submit()["problem"]["data"] == library.sample("logit_merger")
    tab.field("price_coefficient").fill("0.5")
    drop(tab, "products.csv", PRODUCTS)
    expect(tab.page.get_by_text("Read products.csv.")).to_be_visible()
    problem = tab.submit()["problem"]
    given = {"Products", "price", "share", "owner", "owner_after", "price_coefficient"}
    assert (problem["library"], set(problem["data"])) == ("logit_merger", given)
    # The markup is 1/(0.5·(1 - 0.2)).
    assert tab.rows("By Products")["A"]["cost"] == "7.500"


def test_a_dropped_text_is_solved_as_ones_own(tab):
    tab.choose("Model", "contest")
    tab.press("Clear the data")
    drop(tab, "mine.eq", DUOPOLY.encode())
    expect(editor(tab)).to_contain_text("tonnes")
    assert tab.submit()["problem"] == model(data={})


def test_a_reopened_job_loses_no_field_and_its_text_stays_text(reopen):
    labels = ["<img src=x alt=y>", "__proto__"]
    data = {"Firms": labels, "cost": [10, 25]}
    scenarios = [{"name": "<b>x</b>", "data": {"cost": {"__proto__": 9}}}]
    text = DUOPOLY.replace("tonnes", "<i>tonnes</i>")
    sweep = WHAT_IFS["sweep"] | {"parameter": "tax"}
    problem = model(text, data=data, start={"output": 1}, scenarios=scenarios, sweep=sweep)
    request = {"problem": problem, "solver": {"tolerance": 1e-7}, "warnings": ["<u>w</u>"]}
    tab = reopen(request)
    assert tab.submit() == request
    assert list(tab.rows("By Firms")) == labels
    tab.chart("output against tax")
    expect(tab.page.locator("main").locator("img, i, b, u")).to_have_count(0)
    tab.page.set_viewport_size({"width": 340, "height": 700})
    tab.page.wait_for_function("() => document.documentElement.scrollWidth === innerWidth")


def test_a_number_too_large_for_a_float_is_not_sent_as_nothing(tab):
    # JSON would write it as null, and the model would then be solved with its default.
    tab.field("tax").fill("1e999")
    tab.press("Solve")
    expect(tab.page.locator("#model-text-faults")).to_contain_text("1e999")
    tab.unfold("Data as JSON")
    tab.field("Sets and params").fill('{"tax": 1e999}')
    tab.press("Solve")
    tab.expect_fault(tab.field("Sets and params"), "too large")


def test_a_scenario_may_not_change_a_number_twice(tab):
    tab.press("+ Add a scenario")
    tab.field("Its changes").fill("cost = 1; cost[North, South] = 2")
    tab.press("Solve")
    tab.expect_fault(tab.field("Its changes"), "cost is changed twice")


def test_a_reopened_nl_job_is_not_shown_or_solved_as_another_model(reopen):
    nl = {"content": by_hand("C0,n0,r,4 3,b,3,J0 1,0 1").decode()}
    tab = reopen({"problem": {"kind": "model", "nl": nl}})
    expect(tab.page.locator("#model-answer pre").first).to_contain_text("an .nl file")
    assert tab.submit()["problem"] == {"kind": "model", "nl": nl, "data": {}}
