"""Make a request from a file's bytes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from app.files import shortcuts
from app.files.cells import Grid
from app.files.columns.vocabulary import FURTHER_TABLES
from app.files.faults import fault, refusal, reject
from app.files.formats import ARRAY_FORMATS, load, reporting_damage
from app.files.market.owners import join_similar
from app.files.market.tables import add_parts, read_tables, settle_demand
from app.files.options import parse_json
from app.files.reading import Reading
from app.files.request_json import as_dict, market, objects_in, put, section
from app.files.source_map import Report
from app.intake.field_errors import field_errors
from app.intake.packing import PackedMatrix
from schemas.errors import FieldError
from schemas.file_errors import FileFault
from schemas.options import UploadOptions
from schemas.request import SolveRequest


@dataclass
class Draft:
    """A request that is not yet checked."""

    request: dict[str, Any]
    reading: Reading

    def matrices(self) -> dict[str, PackedMatrix]:
        """Give the matrices that came from arrays, by name."""
        problem = as_dict(self.request.get("problem"))
        fields = (*problem.items(), *as_dict(problem.get("constraints")).items())
        return {name: value for name, value in fields if isinstance(value, PackedMatrix)}

    def to_json(self, *, outlined: bool = False) -> bytes:
        """Write the request, with those matrices whole or outlined, and let go of it."""
        write = PackedMatrix.outline if outlined else PackedMatrix.as_json_value
        request, self.request = self.request, {}
        return json.dumps(request, separators=(",", ":"), default=write).encode()

    def validate(self, body: bytes) -> SolveRequest:
        """Check the request's JSON, and give each fault its place in the file or the options."""
        try:
            return SolveRequest.model_validate_json(body)
        except ValidationError as error:
            raise refusal(list(map(self._explain, field_errors(error, SolveRequest)))) from None

    def _explain(self, error: FieldError) -> FileFault:
        """Point at the option or the cell that the user wrote, not at the request made from it."""
        for pointer, option in self.reading.set_by.items():
            if f"{error.pointer}/".startswith(f"{pointer}/"):
                return fault(error.detail, option)
        return self.reading.report.locate(error)


def make_request(
    options: UploadOptions, max_unpacked: int, data: bytes, heeded: Sequence[str] = ()
) -> tuple[Report, bytes]:
    """Return the JSON of a valid request. `heeded` names options that the caller uses too."""
    draft = draft_request(options, max_unpacked, data, heeded)
    body = draft.to_json()
    draft.validate(body)
    return draft.reading.report, body


def draft_request(
    options: UploadOptions, max_unpacked: int, data: bytes, heeded: Sequence[str] = ()
) -> Draft:
    """Put together what the file and the options say."""
    reading, parts = Reading(options, max_unpacked), None
    for option in (*heeded, "request"):
        reading.heed(option)
    with reading.reporting_together():
        request, grids = open_file(data, reading)
        for option in () if grids else ("cost", "fuel_price"):
            if getattr(options, option):
                reject("This applies only to a table of firms, and the file is none.", field=option)
        further = [subject for subject in FURTHER_TABLES if getattr(options, subject)]
        if grids or further:
            problem = market(request, [*further, "file"][0])
            parts = read_tables(grids, problem, shortcuts.demand_beside(request, options), reading)
            add_parts(request, parts)
        shortcuts.add_shortcuts(request, reading)
        if parts:
            settle_demand(request["problem"], parts, reading)
        shortcuts.heed_market_options(as_dict(request.get("problem")), reading)
        stated = parse_json(options.request or "{}", "request")
        shortcuts.warn_of_overridden(stated, request, reading)
    for field, found in (("warnings", reading.warnings), ("what_was_read", reading.summary)):
        if found and isinstance(earlier := request.get(field, []), list):
            request[field] = earlier + found
    return Draft(request, reading)


def open_file(data: bytes, reading: Reading) -> tuple[dict[str, Any], list[Grid]]:
    """Return the request that a file and the option `request` make, and any sheets of firms."""
    options = reading.options
    request = parse_json(options.request or "{}", "request")
    if model := reading.heed("model"):
        put(request, ("problem", "kind"), "model")
        put(request, ("problem", "library" if model.isidentifier() else "text"), model)
    kind, content = load(data, reading)
    grids = [] if isinstance(content, str) else content
    if kind in ARRAY_FORMATS:
        from app.files.arrays import add_arrays  # Slow to import, and most files are text.

        with reporting_damage():
            add_arrays(request, data, kind, reading)
    elif kind == "json":
        request, extra = parse_json(str(content), "file"), request
        _overlay(request, extra)
        if options.similar_owners == "join":
            join_similar(objects_in(market(request, "similar_owners"), "firms"), reading)
    elif kind == "model":
        put(request, ("problem", "kind"), "model")
        put(request, ("problem", "text"), content)
    is_model = as_dict(request.get("problem")).get("kind") == "model"
    if is_model and (grids or options.data or options.set):
        from app.files.model.data import add_data  # Slow to import.

        add_data(request, grids, reading)
        return request, []
    for option in filter(reading.heed, ("data", "set")):
        reject("This applies only to a model: name one in the option model.", field=option)
    if grids:
        put(request, ("problem", "kind"), "cournot")
    return request, grids


def _overlay(request: dict[str, Any], extra: dict[str, Any]) -> None:
    """Let each field of `problem` and `solver` in the option `request` replace a JSON file's."""
    for name, value in extra.items():
        if isinstance(value, dict):
            section(request, name).update(value)
        else:
            request[name] = value
