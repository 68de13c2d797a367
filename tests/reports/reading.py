"""Read a workbook back, with other libraries than the one that wrote it."""

import io
import json

import openpyxl
from python_calamine import CalamineWorkbook

from app.kinds import report_of, solve_request
from app.reports.tables import Room
from app.reports.terminal import PlainConsole, print_report
from app.reports.workbook import as_workbook
from schemas.request import SolveRequest


def solved(problem, **fields):
    request = SolveRequest.model_validate_json(json.dumps({"problem": problem, **fields}))
    return request, solve_request(request)[0]


def workbook(request, result):
    return as_workbook(report_of(request, result, Room.WORKBOOK))


def printed(request, result):
    console = PlainConsole()
    with console.capture() as captured:
        print_report(console, report_of(request, result, Room.TERMINAL))
    return captured.get()


def report(problem, **fields):
    """Give a problem's workbook, and its result as JSON has it."""
    request, result = solved(problem, **fields)
    return Report(workbook(request, result)), json.loads(result.model_dump_json())


class Report:
    def __init__(self, content):
        self.content = content
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }

    def styled(self):
        return openpyxl.load_workbook(io.BytesIO(self.content))

    def cells(self, *sheets):
        rows = (row for name in sheets or self.sheets for row in self.sheets[name])
        return [cell for row in rows for cell in row if cell != ""]

    def text(self, *sheets):
        return "\n".join(map(str, self.cells(*sheets)))

    def table(self, sheet, first_heading, below=None):
        """Give a table's columns by heading. An empty cell is None."""
        firsts = [row[0] for row in self.sheets[sheet]]
        top = 0 if below is None else firsts.index(below)

        header, *rest = self.sheets[sheet][firsts.index(first_heading, top) :]
        rows = rest[: next((at for at, row in enumerate(rest) if set(row) == {""}), None)]
        return {
            heading: [None if row[at] == "" else row[at] for row in rows]
            for at, heading in enumerate(header)
            if heading
        }


def each(items, *path):
    """Give one field of every item of some JSON."""
    for key in path:
        items = [item[key] for item in items]
    return items
