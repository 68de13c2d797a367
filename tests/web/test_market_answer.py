import re

import pytest
from playwright.sync_api import expect

from app.reports.curve import Curve
from schemas.result import Rate, Trace
from tests.web.markets import CALIBRATED, LEADER, MARKUP, MERGER, NETWORK, PERIODS
from tests.web.page import duopoly


def test_the_answer_reads_top_down(reopen):
    tab = reopen(duopoly(scenarios=[MERGER]) | {"warnings": ["Costs may be missing."]})
    expect(tab.figure("Price")).to_have_text("40.00")
    expect(tab.figure("Output")).to_have_text("60.00")
    firm = tab.rows("Firms")["A"]
    assert (firm["Output"], firm["Share"], firm["Profit"]) == ("30.00", "50.0%", "900.0")
    assert tab.plotted("Profit by firm")[0]["x"] == pytest.approx([900, 900])
    certificate = tab.card("How sure is this?")
    expect(certificate).to_contain_text("There is exactly one equilibrium.")
    expect(tab.card("Warnings")).to_contain_text("Costs may be missing.")
    expect(tab.card("Warnings")).to_be_in_viewport()
    expect(tab.page.get_by_role("img", name="Dₙ against iterations")).to_be_hidden()
    tab.unfold("How the solver got there")
    parts = [
        tab.card("Warnings"),
        tab.figure("Price"),
        tab.field("Firms", "table"),
        tab.chart("Output by firm"),
        tab.figure("Break-even saving"),
        certificate,
        tab.chart("Dₙ against iterations"),
    ]
    tops = [part.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)


def test_the_page_draws_the_same_slope_as_the_plot_routes(reopen, service):
    tab = reopen(duopoly() | {"solver": {"method": "gra"}})
    [job_id] = tab.job_ids
    trace = Trace(**service.client.get(f"/v1/jobs/{job_id}/trace").json())
    rate = Rate(**service.job(job_id)["result"]["certificate"]["rate"])
    tab.unfold("How the solver got there")
    tab.choose("Plot against", "Seconds")
    curve, slope = tab.plotted("Dₙ against seconds")
    seconds, heights = zip(*Curve("", trace, rate).certified_slope("seconds"), strict=True)
    assert curve["x"] == trace.seconds
    assert (slope["x"], slope["y"]) == (pytest.approx(seconds), pytest.approx(heights))


def test_an_unfinished_run_is_not_called_an_equilibrium(reopen):
    tab = reopen(duopoly() | {"solver": {"method": "mgra2", "max_iterations": 0}})
    expect(tab.card("Not solved: the last point reached")).to_contain_text("Out of iterations.")
    expect(tab.card("How sure is this?")).to_contain_text("alone would gain at most")
    expect(tab.card("How sure is this?")).to_contain_text("not known to be an equilibrium")
    tab.unfold("How the solver got there")
    assert len(tab.plotted("Dₙ against iterations")[0]["x"]) == 1


def test_a_market_without_an_equilibrium_shows_no_price(reopen):
    demand = {"kind": "isoelastic", "scale": 10, "elasticity": 0.5}
    tab = reopen(duopoly(demand=demand, firms=[{"name": "Only", "marginal_cost": 1}]))
    expect(tab.card("No equilibrium")).to_contain_text("elastic")
    expect(tab.figure("Price")).to_have_count(0)


def test_uniqueness_under_a_shared_limit_is_qualified(reopen):
    tab = reopen(duopoly(limits=[{"name": "Cap", "max": 40}]))
    assert tab.rows("Limits")["Cap"]["Shadow price"] == "30.00"
    expect(tab.card("How sure is this?")).to_contain_text("with one shadow price for each limit")


def test_several_equilibria_are_called_several(reopen):
    firms = [{"name": name, "owner": "O", "marginal_cost": 10} for name in "AB"]
    tax = {"name": "Tax", "changes": [{"kind": "tax", "amount": 2}]}
    tab = reopen(duopoly(firms=firms, scenarios=[tax], sweep={"parameter": "tax", "values": [4]}))
    expect(tab.card("How sure is this?")).to_contain_text("There are several equilibria.")
    expect(tab.card("Tax")).to_contain_text("There are several equilibria, and one is shown")
    expect(tab.card("Varying the tax")).to_contain_text("There are several equilibria at 4,")


def test_a_calibrated_market_says_what_is_inferred(reopen):
    tab = reopen({"problem": CALIBRATED})
    expect(tab.figure("Price")).to_have_text("40.00")
    expect(tab.card("The equilibrium")).to_contain_text("inferred from the observations")
    # The margin is the share over the elasticity, and marginal cost is a quarter of the price.
    expect(tab.card("The equilibrium")).to_contain_text("price = 100 - 1 * output")
    expect(tab.card("The equilibrium")).to_contain_text("elasticity is 0.66667")
    costs = tab.rows("Costs and margins")["A"]
    assert (costs["Quadratic cost"], costs["Fitted margin"]) == ("0.1667", "75.0%")
    expect(tab.field("I know the price and shares", "radio")).to_be_checked()


def test_periods_show_as_sums_and_averages(reopen):
    tab = reopen({"problem": PERIODS})
    # Two hours of 60 at a price of 40, and one of 20 at 20.
    expect(tab.figure("Output")).to_have_text("140.00")
    expect(tab.figure("Price")).to_have_text("37.14")
    assert tab.rows("Before and after: Sale")["Price"]["After"] == "37.14"
    assert tab.plotted("Price by period")[0]["y"] == pytest.approx([40, 20])
    assert tab.rows("Period prices")["Night"]["Output"] == "20.00"
    expect(tab.card("How sure is this?")).to_contain_text("outputs in each hour are within")


def test_the_parts_of_a_networks_welfare_are_all_shown(reopen):
    tab = reopen({"problem": NETWORK})
    assert tab.rows("Markets")["Town"]["Output"] == "40.00"
    parts = "Consumer surplus", "Profit", "Congestion rent", "Welfare"
    shown = [tab.figure(name).text_content() for name in parts]
    assert shown == ["800.0", "800.0", "1,200.0", "2,800.0"]
    line = tab.rows("Line flows")["Link"]
    assert (line["Flow"], line["Loading"], line["Shadow price"]) == ("40.00", "100.0%", "30.00")
    expect(tab.chart("Flows between the nodes")).to_contain_text("price 60")
    assert tab.rows("Welfare")["40"]["Congestion rent"] == "1,200.0"


def test_a_leaders_rivals_are_not_said_to_stand_still(reopen):
    tab = reopen({"problem": LEADER})
    assert tab.rows("Firms")["A"]["Output"] == "40.00"
    expect(tab.card("How sure is this?")).to_contain_text("a leader foresees")


def test_a_summary_claims_nothing_of_the_owners_that_it_leaves_out(reopen):
    tab = reopen(duopoly(scenarios=[MERGER]) | {"detail": "summary"})
    expect(tab.figure("Price")).to_have_text("40.00")
    assert tab.rows("Before and after: Merger")["Price"]["After"] == "55.00"
    expect(tab.card("How sure is this?")).not_to_contain_text("would gain")
    expect(tab.page.get_by_role("table", name=re.compile("^(Firms|Owners)"))).to_have_count(0)
    expect(tab.button("Firms (CSV)")).to_have_count(0)


def test_an_edit_marks_the_answer_as_out_of_date(reopen):
    tab = reopen(duopoly())
    warning = tab.page.get_by_text("The market has changed")
    expect(warning).to_be_hidden()
    tab.field("Marginal cost, firm 1").fill("40")
    expect(warning).to_be_visible()
    tab.submit()
    expect(tab.figure("Price")).to_have_text("50.00")
    expect(warning).to_be_hidden()


def test_names_stay_text_everywhere(reopen):
    names = [
        "<img src=x alt=y>",
        '<a href="/docs">a</a>',
        "&lt;b&gt; %{x} $x$",
        "__proto__",
        "=1+1",
    ]
    firms = [{"name": name, "marginal_cost": 10} for name in names]
    limits = [{"name": "<i>cap</i>", "max": 500, "weights": dict.fromkeys(names, 1)}]
    request = duopoly(firms=firms, limits=limits) | {"warnings": ["<b>x</b>"]}
    tab = reopen(request)
    assert tab.submit() == request
    tab.submit("Add and solve")
    assert list(tab.rows("Firms")) == names
    labels = tab.chart("Output by firm").locator(".ytick").all_text_contents()
    assert [label.removesuffix("…") for label in labels] == [name[:19] for name in names]
    expect(tab.card("Warnings")).to_contain_text("<b>x</b>")
    expect(tab.page.locator("main").locator("img, i, b, .chart a")).to_have_count(0)


def test_names_stay_text_in_legends_diagrams_and_hover_labels(reopen):
    request = {"problem": MARKUP}
    tab = reopen(request)
    assert tab.submit() == request
    prices = tab.chart("Price by period")
    assert prices.locator(".xtick").all_text_contents() == ["<i>day</i>", "2026-01-01"]
    assert prices.locator(".legendtext").all_text_contents() == ["<b>x</b>", "__proto__"]
    prices.locator(".point path").first.hover(force=True)
    expect(prices.locator(".hovertext")).to_contain_text(re.compile("<b>x</b>.*<i>day</i>"))
    expect(tab.chart("Flows between the nodes")).to_contain_text("<b>x</b>price")
    expect(tab.chart("Price against tax")).to_contain_text("<b>x</b>")
    expect(tab.page.locator("main").locator("i, b, u")).to_have_count(0)


def test_a_large_market_is_paged_and_sent_whole(reopen):
    request = duopoly(firms=[{"name": f"F{i}", "marginal_cost": i / 100} for i in range(1000)])
    tab = reopen(request)
    expect(tab.card("The equilibrium")).to_contain_text("largest 100 of 1,000 rows")
    expect(tab.card("Keep or repeat this job")).to_contain_text("--data-binary @request.json")
    tab.press("Previous")
    tab.field("Capacity, firm 1000").fill("-1")
    tab.press("Next")
    tab.press("Solve")
    tab.expect_fault(tab.field("Capacity, firm 1000"), re.compile(r"\b0\b"))
    tab.field("Capacity, firm 1000").fill("")
    assert tab.submit() == request


def test_a_narrow_screen_needs_no_sideways_scrolling(tab):
    tab.page.set_viewport_size({"width": 340, "height": 700})
    overflow = "document.documentElement.scrollWidth - innerWidth"
    tab.submit()
    assert tab.chart("Price against tax").locator("svg").first.bounding_box()["width"] < 340
    assert tab.page.evaluate(overflow) == 0
    tab.choose("Start from an example", "power/market")
    tab.cell("Name, line 1").wait_for()
    tab.submit()
    tab.chart("Flows between the nodes")
    assert tab.page.evaluate(overflow) == 0
    tab.field("Compare methods", "link").click()
    tab.choose("Problem", "My own matrices")
    tab.submit("Compare")
    tab.chart("Dₙ against iterations")
    assert tab.page.evaluate(overflow) == 0
