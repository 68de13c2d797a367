"""Write one sheet in each format of workbook, with the features that a reader may overlook."""

import datetime
import io
import struct
import zipfile
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

import xlwt

from tests.files import samples


@dataclass(frozen=True)
class Special:
    kind: str
    value: object = None


ERROR, FORMULA = Special("error"), Special("formula")
DATE = Special("date", 45413)


def percent(fraction):
    return Special("percent", fraction)


@dataclass
class Sheet:
    """Rows and columns count from 1. A merged range is (top, bottom, left, right)."""

    rows: list
    hidden_rows: tuple = ()
    hidden_columns: tuple = ()
    merged: tuple = ()
    more: dict = field(default_factory=dict)

    def cells(self):
        listed = {
            (r, c): value
            for r, row in enumerate(self.rows, 1)
            for c, value in enumerate(row, 1)
            if value is not None
        }
        return dict(sorted((listed | self.more).items()))

    def by_row(self):
        rows = {}
        for (row, column), value in self.cells().items():
            rows.setdefault(row, {})[column] = value
        return rows


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(sheet):
    def edit(page):
        for place, value in sheet.cells().items():
            cell = page.cell(*place)
            if not isinstance(value, Special):
                cell.value = value
                continue
            cell.value = {"error": "#DIV/0!", "formula": "=21/2"}.get(value.kind, value.value)
            cell.number_format = {"percent": "0.0%", "date": "d-mmm"}.get(value.kind, "General")
        for row in sheet.hidden_rows:
            page.row_dimensions[row].hidden = True
        for column in sheet.hidden_columns:
            page.column_dimensions["ABCDEF"[column - 1]].hidden = True
        for top, bottom, left, right in sheet.merged:
            page.merge_cells(None, top, left, bottom, right)

    return samples.xlsx([], edit)


def xls(sheet):
    book = xlwt.Workbook()
    page = book.add_sheet("Sheet")
    for (row, column), value in sheet.cells().items():
        if value == ERROR:
            page.row(row - 1).set_cell_error(column - 1, "#DIV/0!")
        elif value == FORMULA:
            page.write(row - 1, column - 1, xlwt.Formula("21/2"))
        elif isinstance(value, Special):
            style = xlwt.easyxf(num_format_str="0.0%" if value.kind == "percent" else "d-mmm")
            page.write(row - 1, column - 1, value.value, style)
        else:
            page.write(row - 1, column - 1, value)
    for row in sheet.hidden_rows:
        page.row(row - 1).hidden = True
    for column in sheet.hidden_columns:
        page.col(column - 1).hidden = True
    for area in sheet.merged:
        page.merge(*(edge - 1 for edge in area))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _ods_cell(value, span):
    if value == ERROR:
        given, text = (
            'table:formula="of:=1/0" office:value-type="float" office:value="0"',
            "#DIV/0!",
        )
    elif value == FORMULA:
        given, text = 'table:formula="of:=21/2"', ""
    elif value == DATE:
        given, text = (
            f'office:value-type="date" office:date-value="{datetime.date(2024, 5, 1)}"',
            "",
        )
    elif isinstance(value, Special):
        given, text = f'office:value-type="percentage" office:value="{value.value}"', ""
    elif isinstance(value, str):
        given, text = 'office:value-type="string"', escape(value)
    else:
        given, text = f'office:value-type="float" office:value="{value}"', value
    content = f"<text:p>{text}</text:p>" if text else ""
    return f"<table:table-cell {given} {span}>{content}</table:table-cell>"


def ods(sheet):
    def shown(is_hidden):
        return ' table:visibility="collapse"' if is_hidden else ""

    spans = {
        (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in sheet.merged
    }
    xml = [f"<table:table-column{shown(c in sheet.hidden_columns)}/>" for c in range(1, 7)]
    last_row = 0
    for row, cells in sheet.by_row().items():
        if gap := row - last_row - 1:
            xml.append(f'<table:table-row table:number-rows-repeated="{gap}">')
            xml.append("<table:table-cell/></table:table-row>")
        xml.append(f"<table:table-row{shown(row in sheet.hidden_rows)}>")
        last_row, last_column = row, 0
        for column, value in cells.items():
            if gap := column - last_column - 1:
                xml.append(f'<table:table-cell table:number-columns-repeated="{gap}"/>')
            xml.append(_ods_cell(value, spans.get((row, column), "")))
            last_column = column
        xml.append("</table:table-row>")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet">{"".join(xml)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def _record(kind, body=b""):
    def variable(number):
        return bytes([number] if number < 128 else [number & 127 | 128, number >> 7])

    return variable(kind) + variable(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_cell(column, value):
    style = {"percent": 1, "date": 2}[value.kind] if getattr(value, "value", None) else 0
    start = struct.pack("<II", column - 1, style)
    if value == ERROR:
        return _record(3, start + b"\x07")
    if isinstance(value, str):
        return _record(6, start + _wide(value))
    return _record(5, start + struct.pack("<d", getattr(value, "value", value)))


def xlsb(sheet):
    page = [_record(129), _record(148, struct.pack("<4I", 0, 9, 0, 9))]
    page += [_record(60, struct.pack("<4IH", c - 1, c - 1, 9, 0, 1)) for c in sheet.hidden_columns]
    page.append(_record(145))
    for row, cells in sheet.by_row().items():
        flags = 0x10 if row in sheet.hidden_rows else 0
        page.append(_record(0, struct.pack("<IIHBBBI", row - 1, 0, 300, 0, flags, 0, 0)))
        page += [_xlsb_cell(column, value) for column, value in cells.items()]
    page.append(_record(146))
    page += [_record(176, struct.pack("<4I", *(e - 1 for e in area))) for area in sheet.merged]
    styles = [_record(617, struct.pack("<I", 3))]
    styles += [_record(47, struct.pack("<HH12x", 0, number)) for number in (0, 10, 16)]
    listing = _record(156, struct.pack("<II", 0, 1) + _wide("r1") + _wide("Sheet"))
    relation = '<Relationship Id="r1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/workbook.bin": listing + _record(144) + _record(157) + _record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{relation}</Relationships>",
            "xl/styles.bin": b"".join(styles) + _record(618),
            "xl/worksheets/sheet1.bin": b"".join(page) + _record(130),
        }
    )
