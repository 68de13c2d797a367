"""Make a request or a table of firms from a file's bytes. Only the reader's child runs this."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import ApiError
from app.files import request_builder as builder
from app.files.delimited import read_delimited
from app.files.faults import fault, refusal, reject, shown
from app.files.formats import Format, identify
from app.files.grid import Grid
from app.files.sheets import choose_sheet
from app.files.source_map import SourceMap
from app.files.table import read_firms
from app.files.text import decode
from app.intake.field_errors import field_errors
from app.intake.packing import PackedMatrix
from schemas.base import Input
from schemas.cournot_parts import Firm
from schemas.errors import FieldError
from schemas.request import SolveRequest
from schemas.uploads import FileFault, FirmTable, UploadOptions

_Model = TypeVar("_Model", bound=BaseModel)

# JSON behind a comment or a code fence still gets JSON's error, not a table's.
_JSON_START = re.compile(r"\s*(?:(?://|```).*\s*)?(?:\{|\[\s*[\[{])")
_NO_DEMAND = (
    "Give the demand beside the table: intercept and slope, or scale and elasticity. "
    "Several markets go in the request."
)


class _Firms(Input):
    firms: list[Firm]


class _FirmsAlone(Input):
    """Firms without a demand, at the place where a request has them."""

    problem: _Firms


@dataclass
class Report:
    """What was skipped or assumed in reading a file, and where its firms were."""

    notes: list[str]
    source_map: SourceMap


@dataclass
class Draft:
    """A request that is not yet checked. `origins` has the option that set each JSON Pointer."""

    request: dict[str, Any]
    report: Report
    origins: dict[str, str]

    def matrices(self) -> dict[str, PackedMatrix]:
        """Give the matrices that came from arrays, by name."""
        problem = self.request.get("problem")
        holders = [problem, problem.get("constraints")] if isinstance(problem, dict) else []
        fields = (field for at in holders if isinstance(at, dict) for field in at.items())
        return {name: value for name, value in fields if isinstance(value, PackedMatrix)}

    def to_json(self, *, outlined: bool = False) -> bytes:
        """Write the request, with those matrices whole or outlined, and let go of it."""
        write = PackedMatrix.outline if outlined else PackedMatrix.as_json_value
        request, self.request = self.request, {}
        return json.dumps(request, separators=(",", ":"), default=write).encode()

    def validate(self, body: bytes) -> SolveRequest:
        """Check the request's JSON, and give each fault its place in the file or the options."""
        return _validate(SolveRequest, body, self.report.source_map, self.origins)


def make_request(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a valid request."""
    draft = draft_request(options, max_unpacked, data)
    body = draft.to_json()
    draft.validate(body)
    return draft.report, body


def draft_request(options: UploadOptions, max_unpacked: int, data: bytes) -> Draft:
    """Put together what the file and the options say."""
    request = _parse_json(options.request, "request") if options.request else {}
    report = Report([], SourceMap())
    with _reporting_damage():
        kind = identify(data, max_unpacked)
    if kind in ("npz", "mat"):
        from app.files.arrays import add_arrays  # Slow to import, and most files are text.

        with _reporting_damage():
            add_arrays(request, data, kind, options, max_unpacked, report.notes)
    elif isinstance(
        content := _read_text_or_sheet(data, kind, max_unpacked, options, report.notes), Grid
    ):
        names = [*builder.named(request, "markets"), *builder.named(request, "limits")]
        table = read_firms(content, options, report.notes, names)
        builder.add_table(request, table)
        report.source_map = table.source_map
    else:
        request, extra = _parse_json(content, "file"), request
        builder.overlay(request, extra)
    return Draft(request, report, builder.add_shortcuts(request, options))


def make_table(options: UploadOptions, max_unpacked: int, data: bytes) -> tuple[Report, bytes]:
    """Return the JSON of a `FirmTable`."""
    notes: list[str] = []
    with _reporting_damage():
        kind = identify(data, max_unpacked)
    grid = (
        None
        if kind in ("npz", "mat")
        else _read_text_or_sheet(data, kind, max_unpacked, options, notes)
    )
    if not isinstance(grid, Grid):
        reject("This file is no table of firms. Send a CSV or XLSX file.")
    table = read_firms(grid, options, notes, [])
    body = json.dumps({"problem": {"firms": table.firms}}).encode()
    _validate(_FirmsAlone, body, table.source_map, {})
    fields = {"firms": table.firms, "weights": table.weights, "rows": table.source_map.rows}
    answer = FirmTable.model_validate(fields | {"notes": notes})
    return Report(notes, table.source_map), answer.model_dump_json(exclude_unset=True).encode()


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    """Libraries that parse binary formats raise almost anything on a damaged file."""
    try:
        yield
    except (ApiError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        reason = shown(str(error) or type(error).__name__)
        reject(f"The file is damaged or incomplete ({reason}). Save it again.")


def _read_text_or_sheet(
    data: bytes, kind: Format, max_unpacked: int, options: UploadOptions, notes: list[str]
) -> Grid | str:
    """Return a table's cells, or the text of a JSON file."""
    if kind != "text":
        from app.files.workbook import read_sheets  # Slow to import, and most files are text.

        with _reporting_damage():
            return choose_sheet(read_sheets(data, kind, max_unpacked), options, notes)
    text = decode(data, options.encoding, notes)
    return text if _JSON_START.match(text) else read_delimited(text, options)


def _parse_json(text: str, field: Literal["file", "request"]) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for name, value in pairs:
            if name in members:
                reject(f"One object in the {field} has {shown(name)} twice.", field=field)
            members[name] = value
        return members

    try:
        value = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        advice = "JSON has double quotes, and no comments, code fences or trailing commas."
        reject(f"The {field} is not valid JSON at {where}: {error.msg}. {advice}", field=field)
    except (RecursionError, ValueError):
        reject(f"The {field} is nested too deeply, or has too long a number.", field=field)
    if not isinstance(value, dict):
        reject(f'The {field} must be a JSON object: {{"problem": {{…}}}}.', field=field)
    return value


def _validate(
    model: type[_Model], body: bytes, source_map: SourceMap, origins: dict[str, str]
) -> _Model:
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        faults = [_explain(each, source_map, origins) for each in field_errors(error, model)]
        raise refusal(faults) from None


def _explain(error: FieldError, source_map: SourceMap, origins: dict[str, str]) -> FileFault:
    """Point at the option or the cell that the user wrote, not at the request made from it."""
    for pointer, option in origins.items():
        if f"{error.pointer}/".startswith(f"{pointer}/"):
            return fault(error.detail, option)
    if source_map.rows and error.field == "problem.demand" and "markets" in error.detail:
        error = error.model_copy(update={"detail": _NO_DEMAND})
    return source_map.locate(error)
