"""Users' text stays text, and what Excel cannot hold is said."""

import io
import math
import sys
import zipfile

import pytest

from app.reports.sections import Section
from app.reports.sheets import sheet as sheets
from app.reports.sheets.book import Book
from app.reports.sheets.grid import Grid
from app.reports.tables import as_given
from tests.markets.requests import firm, linear, market
from tests.reports.reading import Report, each, report, solved, workbook

TEXTS = [
    *("=1+1", "+1", "-1", "@x", "{=1}", "#N/A", "007", "1e3", "TRUE", "2026-01-01", "'quoted"),
    *("_x000D_", "_x0041_x0042_", "_x005F_", "_x000D\x01", "a\x00\x1bb", "a\r\nb\tc", " edge "),
    *("https://example.org/a", "mailto:a@example.org", "internal:Firms!A1", "&L&P &A"),
    *("<r><t>rich</t></r>", "&amp; ]]>", "東京 Müller 🏭", "\ufffe\uffff"),
]


@pytest.fixture(scope="module")
def awkward():
    """Each text names a firm, a limit, a period and a scenario, and is a warning."""
    problem = market(
        linear(),
        limits=[{"name": text, "max": 1e6} for text in TEXTS],
        periods=[{"name": text} for text in TEXTS[:6]],
        scenarios=[
            {"name": text, "changes": [{"kind": "exit", "firms": [text]}]} for text in TEXTS
        ],
    )
    problem["firms"] = [firm(1, name=text, owner=f"O{at}") for at, text in enumerate(TEXTS)]
    return report(problem, warnings=TEXTS, solver={"max_iterations": 0})[0]


def test_text_comes_back_exactly(awkward):
    assert awkward.table("Firms", "Firm")["Firm"] == TEXTS
    assert awkward.table("Owners", "Owner")["Firms"] == TEXTS
    assert awkward.table("Input firms", "name")["name"] == TEXTS
    assert awkward.table("Limits", "Limit")["Limit"] == TEXTS
    assert list(awkward.table("Period outputs", "Period"))[2:][: len(TEXTS)] == TEXTS
    assert set(TEXTS) <= set(awkward.cells("What-ifs"))
    assert awkward.cells("Summary")[4:][: len(TEXTS)] == TEXTS


def test_text_is_never_a_formula_a_link_or_a_command(awkward):
    for sheet in awkward.styled():
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells} <= {"s", "n"}
        links = [cell.value for cell in cells if cell.hyperlink]
        assert links == (list(awkward.sheets)[1:] if sheet.title == "Summary" else [])
        margins = f"{sheet.oddHeader.left.text}{sheet.oddHeader.center.text}{sheet.oddFooter.left}"
        assert not any(text in margins for text in TEXTS)


def test_markets_in_a_chart_are_references_to_cells():
    markets = [{"name": name, "demand": linear()} for name in ("=Firms!A1", "=1+1")]
    sweep = {"parameter": "tax", "values": [3, 1, 2]}
    book, _ = report(market(None, 10, markets=markets, sweep=sweep))
    assert b"Firms" not in zipfile.ZipFile(io.BytesIO(book.content)).read("xl/charts/chart1.xml")
    sheet = book.styled()["Sweep"]
    names = [sheet[x.tx.strRef.f.partition("!")[2]].value for x in sheet._charts[0].series]
    assert names == each(markets, "name")


def test_numbers_at_the_edges():
    request, result = solved({"kind": "random", "size": 2, "seed": 2**70 + 1})
    finite = [sys.float_info.max, 5e-324, 0.1 + 0.2, -1e22]
    result.x = [*finite, math.nan, math.inf, -math.inf]
    result.residual, result.certificate.error_bound = math.nan, sys.float_info.max
    book = Report(workbook(request, result))
    assert book.table("x", "Index")["x"] == [*finite, "nan", "inf", "-inf"]
    assert str(2**70 + 1) in book.cells("Inputs")


def test_text_too_long_for_a_cell_is_cut_and_said():
    firms = [firm(at, name=f"{at:03}" + "🏭" * 197, owner="One") for at in range(90)]
    book, _ = report(market(linear()) | {"firms": firms})
    [names] = book.table("Owners", "Owner")["Firms"]
    assert 32_760 < len(names.encode("utf-16-le")) // 2 <= 32_767
    assert "; ".join(each(firms, "name")).startswith(names.removesuffix("… [cut]"))
    assert names.endswith("… [cut]")
    assert "On the sheet Owners, text is cut" in book.text("Summary")


def test_rows_past_the_last_go_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 60)
    book, result = report({"kind": "random", "size": 120})
    assert max(map(len, book.sheets.values())) == 60
    assert book.cells("x")[-1] == "This goes on in the sheet x (2)."
    found = [x for name in ("x", "x (2)", "x (3)") for x in book.table(name, "Index")["x"]]
    assert [x for x in found if x is not None] == result["x"]


def test_columns_past_the_last_are_cut_and_said(tmp_path):
    book, numbers = Book(str(tmp_path)), list(range(16_385))
    grid = Grid(as_given("", list(map(str, numbers)), [numbers]))
    sheets.Sheet(book, Section("Wide", "A table.", []), [grid]).write(book.add_tab("Wide"))
    written, [omission] = Report(book.finish()), book.omissions
    assert each(written.table("Wide", "0").values(), 0) == numbers[:-1]
    assert "needs 16,385 columns" in omission
    assert omission in written.cells()
