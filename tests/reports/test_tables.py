"""One declaration of a table reaches CSV, the terminal, the workbook and the page."""

import pytest

from app.kinds import kind_named, report_of
from app.kinds.cournot import Cournot
from app.reports.csv_file import table_as_csv
from app.reports.page import as_data
from app.reports.sections import Declared
from app.reports.tables import Column, Room, Table
from app.reports.terminal import PlainConsole, print_table
from schemas.request import KINDS
from tests.markets.requests import firm, linear, market
from tests.reports.reading import Report, printed, solved, workbook
from tests.web.markets import CALIBRATED

RELEASED_HEADERS = {
    "firms": (
        "name,owner,output,share,revenue,cost,profit,lerner_index,priced_out,at_capacity,best_res"
        "ponse_gap,price,pass_through,status,capacity_value"
    ),
    "owners": (
        "name,output,share,revenue,cost,profit,lerner_index,priced_out,at_capacity,best_response_"
        "gap,firms,status"
    ),
    "markets": (
        "name,price,price_error_bound,total_output,hhi,consumer_surplus,consumer_surplus_note,pas"
        "s_through,status,modified_hhi,time_weighted_price"
    ),
    "limits": "name,used,max,binding,shadow_price,status",
    "totals": "consumer_surplus,profit,tax_revenue,welfare,status,congestion_rent",
    "what-ifs": "what_if,value,status,level,name,figure,before,after,change",
    "x": "index,x,status",
    "periods": "name,market,hours,price,total_output,hhi,status",
    "lines": "name,flow,max,shadow_price,congestion_rent,status",
    "period-lines": "period,name,flow,shadow_price,status",
    "screen": (
        "scenario,market,hhi_before,hhi_after,delta_hhi,break_even_saving,break_even_saving_note"
    ),
    "calibration": "level,name,figure,value",
    "calibrated-firms": "name,quadratic_cost",
}


def test_the_released_tables_keep_their_columns_in_their_places():
    _, result = solved(CALIBRATED)
    for name, header in RELEASED_HEADERS.items():
        assert table_as_csv(Cournot.table(result, name)).decode().splitlines()[0] == header


def test_a_new_table_needs_only_its_declaration(monkeypatch):
    column = Column("spread", "Spread of outputs", "ratio")
    spread = Declared("spread", "Spread", "A range.", lambda r: [column.of([r.x[0] - r.x[1]])])
    monkeypatch.setattr(Cournot, "tables", (*Cournot.tables, spread))
    request, result = solved(market(linear(), 10, 20))
    gap = [pytest.approx(10)]
    header, row = table_as_csv(Cournot.table(result, "spread")).decode().split()
    assert (header, [float(row.removesuffix(",converged"))]) == ("spread,status", gap)
    assert "Spread of outputs ───────────────── 10.000" in " ".join(
        printed(request, result).split()
    )
    assert Report(workbook(request, result)).table("Spread", column.label) == {column.label: gap}
    page = as_data(report_of(request, result, Room.PAGE))
    [drawn] = page.sections[-1].blocks[0].columns
    assert (drawn.label, drawn.values, page.downloads[-1].name) == (column.label, gap, "spread")


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_the_schema_has_its_own_module(name):
    kind = kind_named(name)
    assert {problem["kind"] for problem in kind.rehearsals} == {name}
    for problem in kind.rehearsals:
        request, result = solved(problem)
        assert "Converged" in printed(request, result)
        assert "Inputs" in Report(workbook(request, result)).sheets


def test_a_table_too_wide_for_the_terminal_is_printed_in_pieces():
    figures = [Column(f"c{at}", f"c{at}").of([1000.5 + at]) for at in range(12)]
    console = PlainConsole()
    console.width = 40
    with console.capture() as captured:
        print_table(console, Table("", [Column("name", "Name", "text").of(["A"]), *figures]))
    rows = [line.split()[1:] for line in captured.get().splitlines() if line.startswith("A ")]
    assert len(rows) > 1
    assert [cell for row in rows for cell in row] == [f"{1000.5 + at:,}" for at in range(12)]


def test_what_was_read_is_in_the_terminal_and_the_workbook():
    request, result = solved(market(linear(), 10), what_was_read=["1 plant."])
    assert printed(request, result).startswith("Read: 1 plant.")
    assert "1 plant." in Report(workbook(request, result)).cells("Summary")


@pytest.mark.parametrize(("values", "has_news"), [([0, 50], False), ([0, 500], True)])
def test_the_summary_has_no_heading_with_nothing_under_it(values, has_news):
    sweep = {"parameter": "min_output", "values": values}
    request, result = solved(market(linear(), firm(10, capacity=100), sweep=sweep))
    assert ("What-ifs" in Report(workbook(request, result)).cells("Summary")) == has_news
