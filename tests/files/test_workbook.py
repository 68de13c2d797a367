"""What only a workbook has: formulas, formats, sheets, and hidden or merged cells."""

import datetime

import pytest
from openpyxl.styles import Font

from app.files.workbook.marks import Marks
from tests.files import workbooks
from tests.files.samples import (
    FIRMS,
    LIMIT,
    ROWS,
    fault,
    firms,
    offers,
    patched,
    problem,
    table,
    xlsx,
)

CALCULATED = (b' fullCalcOnLoad="1"', b"")


def with_cell(place, value, number_format="General"):
    def edit(sheet):
        sheet[place] = value
        sheet[place].number_format = number_format

    return xlsx(edit=edit)


def with_result(result, attributes=b""):
    stored = b'<c r="B2"' + attributes + b"><f>21/2</f><v>" + result + b"</v>"
    return patched(with_cell("B2", "=21/2"), (b'<c r="B2"><f>21/2</f><v />', stored))


def with_sheet(title, rows, state="visible"):
    def edit(sheet):
        other = sheet.parent.create_sheet(title, 0)
        other.sheet_state = state
        sheet.parent.active = sheet
        for row in rows:
            other.append(row)

    return xlsx(edit=edit)


def test_a_table_away_from_the_corner_with_a_far_formatted_cell():
    def edit(sheet):
        sheet["XFD1048576"].font = Font(bold=True)

    read = table(xlsx([["Plants"], [], *([None, *row] for row in ROWS)], edit))
    assert (read["firms"], read["rows"]) == (FIRMS, [4, 5])


def test_numbers_as_text_and_names_as_numbers():
    assert firms(xlsx([["name", "mc"], [101, "10,5"]])) == [{"name": "101", "marginal_cost": 10.5}]


def test_a_formula_gives_its_saved_result():
    assert firms(with_result(b"10.5")) == FIRMS
    assert firms(patched(with_result(b"0"), CALCULATED))[0]["marginal_cost"] == 0
    assert "marginal_cost" not in firms(with_result(b"", b' t="str"'))[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (with_cell("B2", "=21/2"), "without its result"),
        (with_result(b"0"), "without its result"),
        (with_result(b"#REF!", b' t="e"'), "#REF!"),
        (with_cell("B2", "#DIV/0!"), "#DIV/0!"),
        (with_cell("B2", datetime.date(2024, 5, 1), "d-mmm"), "date"),
        (with_cell("B2", 0.5, "h:mm"), "date or a time"),
        (with_cell("B2", True), "TRUE"),
        (with_cell("B2", 0.07, "0%"), "7%"),
    ],
    ids=["formula", "placeholder", "failed", "error", "date", "time", "boolean", "percent"],
)
def test_a_cell_that_is_no_number_is_named(data, words):
    found = fault(data)
    assert (found.sheet, found.row, found.column) == ("Sheet", 2, "B")
    assert words in found.detail


def test_percent_formats():
    assert firms(with_cell("B2", 0.105, "0.0%"), percent="number") == FIRMS
    assert firms(with_cell("B2", 0.07, "0%"), percent="fraction")[0]["marginal_cost"] == 0.07
    assert firms(with_cell("B2", 10.5, '0.0"%"')) == FIRMS


def test_the_only_sheet_with_firms_is_read():
    notes = [["Source", "Annual reports"], ["Capacity", "in thousands of tonnes"]]
    for data in (with_sheet("Other", notes), with_sheet("Other", ROWS[:2], "hidden")):
        read = table(data)
        assert read["firms"] == FIRMS
        assert '"Other"' in read["notes"][0]


def test_two_sheets_with_firms_need_a_choice():
    data = with_sheet("Old", ROWS[:2])
    assert offers(fault(data)) == [("sheet", "Old"), ("sheet", "Sheet")]
    assert firms(data, sheet="old") == FIRMS[:1]
    assert offers(fault(data, sheet="New")) == [("sheet", "Old"), ("sheet", "Sheet")]


def test_hidden_rows_need_a_choice():
    data = xlsx(edit=lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    assert fault(data).row == 3
    assert firms(data, hidden="include") == FIRMS
    assert firms(data, hidden="skip") == FIRMS[:1]


def test_hidden_columns_need_a_choice():
    data = xlsx(edit=lambda sheet: sheet.column_dimensions.group("B", "C", hidden=True))
    assert fault(data).column == "B"
    assert firms(data, hidden="include") == FIRMS
    assert firms(data, hidden="skip") == [{"name": "Alder"}, {"name": "Birch"}]


def test_a_merged_owner_owns_each_plant():
    rows = [["owner", "name", "mc"], ["Alder", "North", 1], [None, "South", 2]]
    read = firms(xlsx(rows, lambda sheet: sheet.merge_cells("A2:A3")))
    assert [firm["owner"] for firm in read] == ["Alder", "Alder"]


def test_a_merged_number_needs_a_choice():
    data = xlsx(edit=lambda sheet: sheet.merge_cells("C2:C3"))
    assert ("merged", "repeat") in offers(fault(data))
    assert [firm["capacity"] for firm in firms(data, merged="repeat")] == [1200, 1200]


def test_a_header_of_two_rows():
    def edit(sheet):
        sheet.merge_cells("A1:A2")
        sheet.merge_cells("B1:C1")

    assert firms(xlsx([["Firm", "Figures"], [None, *ROWS[0][1:]], *ROWS[1:]], edit)) == FIRMS


def test_a_workbook_that_unpacks_too_far_is_not_opened():
    refused = problem(table, patched(xlsx(), (b"<sheetData>", b"<sheetData>" + b" " * LIMIT)))
    assert refused.status == 413
    assert "GOLDEQ_MAX_UNPACKED_BYTES" in refused.detail


def test_xml_entities_are_not_expanded():
    declared = (b"<worksheet ", b'<!DOCTYPE w [<!ENTITY e "10.5">]><worksheet ')
    assert "damaged" in fault(patched(xlsx(), declared, (b">10.5<", b">&e;<"))).detail


def repeated_ods(times):
    row = f'<table:table-row table:number-rows-repeated="{times}">'
    sheet = workbooks.Sheet([["name", "mc"], ["A", 1]])
    first_cell = b"</table:table-row><table:table-row>"
    return patched(workbooks.ods(sheet), (first_cell, b"</table:table-row>" + row.encode()))


def test_repeated_rows_are_counted_before_they_are_expanded(monkeypatch):
    assert len(firms(repeated_ods(3), repeated_names="number")) == 3
    monkeypatch.setattr(Marks, "add", None)
    refused = problem(table, repeated_ods(200_000))
    assert (refused.status, "more cells" in refused.detail) == (413, True)


def test_cells_are_counted_before_a_sheet_is_parsed(monkeypatch):
    row = b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>"
    book = patched(xlsx(), (b"</sheetData>", row * (LIMIT // 3000) + b"</sheetData>"))
    monkeypatch.setattr(Marks, "add", None)
    refused = problem(table, book)
    assert (refused.status, "more cells" in refused.detail) == (413, True)
