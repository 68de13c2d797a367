"""Every format of workbook shows its errors, percentages, and hidden or merged cells."""

import pytest

from tests.files import workbooks
from tests.files.samples import FIRMS, ROWS, fault, firms, offers, patched, problem, table, xlsx
from tests.files.workbooks import DATE, ERROR, FORMULA, Sheet, percent


@pytest.fixture(params=["xlsx", "xls", "ods", "xlsb"])
def write(request):
    return getattr(workbooks, request.param)


def test_a_table_away_from_the_corner(write):
    read = table(write(Sheet([[], [], *([None, None, *row] for row in ROWS)])))
    assert (read["firms"], read["rows"]) == (FIRMS, [4, 5])


@pytest.mark.parametrize(
    ("cell", "words"), [(ERROR, "#DIV/0!"), (DATE, "date"), (percent(0.07), "7%")]
)
@pytest.mark.parametrize("column", [2, 3])
def test_a_cell_that_is_no_number_is_named(write, cell, words, column):
    found = fault(write(Sheet(ROWS, more={(2, column): cell})))
    assert (found.sheet, found.row, found.column) == ("Sheet", 2, " ABC"[column])
    assert words in found.detail


@pytest.mark.parametrize("write", [workbooks.xlsx, workbooks.xls, workbooks.ods])
def test_a_formula_without_its_result_is_not_an_empty_cell(write):
    assert "without its result" in fault(write(Sheet(ROWS, more={(3, 3): FORMULA}))).detail


def test_hidden_cells_need_a_choice(write):
    data = write(Sheet(ROWS, hidden_rows=[3], hidden_columns=[2]))
    assert offers(fault(data)) == [("hidden", "include"), ("hidden", "skip")]
    assert firms(data, hidden="skip") == [{"name": "Alder", "capacity": 1200}]


def test_a_merged_owner_owns_each_plant(write):
    rows = [["owner", "name", "mc"], ["Alder", "North", 1], [None, "South", 2]]
    read = firms(write(Sheet(rows, merged=[(2, 3, 1, 1)])))
    assert [firm["owner"] for firm in read] == ["Alder", "Alder"]


def test_a_far_off_cell_in_xlsx_costs_nothing_and_keeps_its_place():
    far = (1_048_576, 16_384)
    rows = [[], [None, *ROWS[0]], [], *([None, *row] for row in ROWS[1:])]
    read = table(workbooks.xlsx(Sheet(rows, more={far: " "})))
    assert (read["firms"], read["rows"]) == (FIRMS, [4, 5])
    assert fault(workbooks.xlsx(Sheet(ROWS, more={far: 7}))).column == "XFD"


@pytest.mark.parametrize("write", [workbooks.xls, workbooks.ods, workbooks.xlsb])
def test_a_far_off_cell_in_another_format_is_named(write):
    refused = problem(table, write(Sheet(ROWS, more={(65_536, 256): 7})))
    assert refused.status == 413
    assert "row 65536 and column IV" in refused.detail


def test_a_cell_repeated_a_billion_times_is_refused():
    data = patched(
        workbooks.ods(Sheet(ROWS)),
        (b"<table:table-row>", b'<table:table-row table:number-rows-repeated="1000000000">'),
    )
    assert problem(table, data).status == 413


def test_an_ods_cell_with_text_and_no_type_is_read():
    typed = b'office:value-type="float" office:value="1200"'
    assert firms(patched(workbooks.ods(Sheet(ROWS)), (typed, b""))) == FIRMS


def test_a_workbook_that_refers_to_a_drawing_that_it_lacks():
    """R's openxlsx writes these."""
    drawing = b'<drawing xmlns:r="urn:r" r:id="rId9"/></worksheet>'
    assert firms(patched(xlsx(), (b"</worksheet>", drawing))) == FIRMS


def test_a_formula_with_a_type_and_no_value_is_not_an_empty_cell():
    data = workbooks.xlsx(Sheet(ROWS, more={(2, 3): FORMULA}))
    data = patched(data, (b'<c r="C2"><f>21/2</f><v />', b'<c r="C2" t="str"><f>21/2</f>'))
    assert "without its result" in fault(data).detail
