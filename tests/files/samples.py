"""Small files, and ways to read them in this process."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from app.errors import ApiError
from app.files.contents import make_request
from app.files.extracts import make_preview, make_table
from app.kinds import solve_request
from schemas.request import SolveRequest
from schemas.uploads import UploadOptions

LIMIT = 1 << 24
CLEAN = "name,marginal_cost,capacity\nAlder,10.5,1200\nBirch,20,30.25\n"
ROWS = [["name", "marginal_cost", "capacity"], ["Alder", 10.5, 1200], ["Birch", 20, 30.25]]
FIRMS = [
    {"name": "Alder", "marginal_cost": 10.5, "capacity": 1200},
    {"name": "Birch", "marginal_cost": 20, "capacity": 30.25},
]
# With price = 100 - s, the outputs are 100/3 and 70/3 and the price is 130/3.
DUOPOLY = "name,marginal_cost\nAlder,10\nBirch,20\n"
LINEAR = {"intercept": 100, "slope": 1}
# P·x + q = 0 at x = (1, 2).
ARRAYS = {"P": np.array([[2.0, 1.0], [0.0, 3.0]]), "q": np.array([-4.0, -6.0])}


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def table(data, /, **options):
    return json.loads(make_table(UploadOptions(**options), LIMIT, as_bytes(data))[1])


def firms(data, /, **options):
    return table(data, **options)["firms"]


def request(data, /, **options):
    if isinstance(options.get("request"), dict):
        options["request"] = json.dumps(options["request"])
    made = json.loads(make_request(UploadOptions(**options), LIMIT, as_bytes(data))[1])
    made.pop("what_was_read", None)  # It quotes the headings, which differ between equal tables.
    return made


def preview(data, /, **options):
    return json.loads(make_preview(UploadOptions(**options), LIMIT, as_bytes(data))[1])


def solved(data, /, **options):
    made = SolveRequest.model_validate(request(data, **options))
    result, _ = solve_request(made, lambda progress: False)
    assert result.status == "converged"
    return result


def column(data, field, **options):
    return [firm.get(field) for firm in firms(data, **options)]


def problem(read, data, /, **options):
    with pytest.raises(ApiError) as caught:
        read(data, **options)
    return caught.value.problem


def fault(data, read=table, **options):
    return problem(read, data, **options).errors[0]


def offers(fault):
    return [(choice.option, choice.value) for choice in fault.choices]


def xlsx(rows=ROWS, edit=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if edit:
        edit(book.active)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    def edit(first):
        for title, text in sheets.items():
            sheet = first.parent.create_sheet(title)
            for line in text.splitlines():
                sheet.append([cell or None for cell in line.split(",")])
        first.parent.remove(first)

    return xlsx([], edit)


def patched(archive, *replacements):
    """Rewrite bytes inside a workbook, to store what openpyxl cannot."""
    buffer, unused = io.BytesIO(), {old for old, _ in replacements}
    with zipfile.ZipFile(io.BytesIO(archive)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            for old, new in replacements:
                if old in content:
                    unused.discard(old)
                content = content.replace(old, new)
            target.writestr(name, content, zipfile.ZIP_DEFLATED)
    assert not unused
    return buffer.getvalue()


def slow_workbook():
    """A few kilobytes that unpack to half a million rows."""
    row = b"<row><c><v>1</v></c></row>"
    return patched(xlsx(), (b"</sheetData>", row * 500_000 + b"</sheetData>"))


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def mat(arrays, **options):
    buffer = io.BytesIO()
    savemat(buffer, arrays, **options)
    return buffer.getvalue()
