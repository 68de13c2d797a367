"""The report: the page on paper, and the workbook's button."""

from io import BytesIO

from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.web.markets import LINE, MARKUP
from tests.web.page import duopoly

# A4 less the margins, in CSS pixels.
PAPER_WIDTH = 673
OVERHANGING = """() => [...document.querySelectorAll("main *:not(svg *)")]
    .filter(each => each.checkVisibility() && !each.closest(".js-plotly-tester"))
    .filter(each => each.getBoundingClientRect().right > innerWidth + 1
        || (each.matches("td, th, .chart") && each.scrollWidth > each.clientWidth + 1))
    .map(each => each.outerHTML.slice(0, 80))"""


def put_on_paper(tab):
    """Lay the page out as a browser does to print it."""
    tab.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    tab.page.emulate_media(media="print")
    tab.page.set_viewport_size({"width": PAPER_WIDTH, "height": 1000})
    return tab.page.locator("body").inner_text()


def test_the_printed_report_has_its_parts_in_order_and_no_controls(reopen):
    tab = reopen({"problem": MARKUP, "warnings": ["<b>Mixed</b> units."]})
    tab.chart("Price against tax")
    tab.field("Marginal cost, firm 1").fill("999")
    text = put_on_paper(tab)
    parts = "Market report", "The inputs", "<b>Mixed</b> units.", "The equilibrium", "What if"
    places = [text.index(part) for part in (*parts, "=1+1 closes", "How sure is this?")]
    assert places == sorted(places)
    inputs = tab.card("The inputs")
    expect(inputs.get_by_role("table", name="Firms")).to_contain_text("=1+1<b>x</b>10")
    expect(inputs).not_to_contain_text("999")
    controls = tab.page.locator("button, input, select, textarea, a")
    expect(controls.filter(visible=True)).to_have_count(0)
    assert tab.page.evaluate(OVERHANGING) == []


def test_a_wide_table_is_cut_in_pieces_that_fit_the_paper(reopen):
    markets = [{"name": f"Market {number}", "demand": LINE} for number in range(20)]
    costs = {market["name"]: 1 / 3 for market in markets}
    firms = [{"name": letter * 200, "owner": "O", "transport_costs": costs} for letter in "WM"]
    tab = reopen({"problem": {"kind": "cournot", "markets": markets, "firms": firms}})
    tab.chart("Profit by firm")
    text = put_on_paper(tab)
    assert all(f"Transport to {name}" in text for name in costs)
    assert tab.page.evaluate(OVERHANGING) == []
    expect(tab.field("Owners", "table")).to_be_visible()


def test_printing_draws_the_charts_for_the_paper_and_then_for_the_screen(reopen):
    tab = reopen(duopoly())
    chart = tab.chart("Profit by firm")
    on_screen = chart.evaluate("chart => chart.layout.width")
    chart.evaluate(
        """chart => addEventListener("beforeprint", () =>
            chart.dataset.printed = chart.querySelector("svg").getAttribute("width"))"""
    )
    assert tab.page.pdf(format="A4").startswith(b"%PDF")
    assert int(chart.get_attribute("data-printed")) < PAPER_WIDTH / 2 < on_screen
    assert chart.evaluate("chart => chart.layout.width") == on_screen


def test_the_report_downloads_as_a_workbook(reopen):
    book = load_workbook(BytesIO(reopen({"problem": MARKUP}).download("Report (XLSX)")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
