"""Make a request from a file's bytes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from app.files import request_builder as builder
from app.files.columns.vocabulary import FIRMS
from app.files.faults import fault, refusal, reject
from app.files.formats import ARRAY_FORMATS
from app.files.grid import Grid
from app.files.loading import load, reporting_damage
from app.files.market.entries import Parts, Spellings
from app.files.market.further_tables import VOCABULARIES
from app.files.market.similar_owners import join_similar_owners, respell_owners
from app.files.options import parse_json
from app.files.reading import Reading
from app.files.shortcuts import (
    add_shortcuts,
    demand_beside,
    heed_market_options,
    warn_of_overridden,
)
from app.files.source_map import SourceMap
from app.files.tables import as_dict, read_tables
from app.intake.field_errors import field_errors
from app.intake.packing import PackedMatrix
from schemas.errors import FieldError
from schemas.file_errors import FileFault
from schemas.options import UploadOptions
from schemas.request import SolveRequest


@dataclass
class Report:
    """What was skipped or assumed in reading a file, and where the entries of its tables were."""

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
        try:
            return SolveRequest.model_validate_json(body)
        except ValidationError as error:
            raise refusal(list(map(self._explain, field_errors(error, SolveRequest)))) from None

    def _explain(self, error: FieldError) -> FileFault:
        """Point at the option or the cell that the user wrote, not at the request made from it."""
        for pointer, option in self.origins.items():
            if f"{error.pointer}/".startswith(f"{pointer}/"):
                return fault(error.detail, option)
        return self.report.source_map.locate(error)


def make_request(
    options: UploadOptions, max_unpacked: int, data: bytes, heeded: Sequence[str] = ()
) -> tuple[Report, bytes]:
    """Return the JSON of a valid request. `heeded` names options that the caller uses too."""
    draft = draft_request(options, max_unpacked, data, heeded)
    body = draft.to_json()
    draft.validate(body)
    return draft.report, body


def draft_request(
    options: UploadOptions, max_unpacked: int, data: bytes, heeded: Sequence[str] = ()
) -> Draft:
    """Put together what the file and the options say."""
    reading, parts = Reading(options), Parts()
    for option in (*heeded, "request"):
        reading.heed(option)
    with reading.reporting_together():
        request, grids = open_file(data, max_unpacked, options, reading)
        for option in () if grids else ("cost", "fuel_price"):
            if getattr(options, option):
                reject("This applies only to a table of firms, and the file is none.", field=option)
        further = [subject for subject in VOCABULARIES if getattr(options, subject)]
        if grids or further:
            problem = builder.market(request, [*further, "file"][0])
            demand = demand_beside(request, options)
            parts = read_tables(grids, problem, demand, max_unpacked, reading)
            if grids:
                builder.put(request, ("problem", "firms"), parts.firms)
            builder.add_parts(request, parts, reading)
        is_joining = options.similar_owners == "join"
        respell = respell_owners(request["problem"]) if is_joining else Spellings(())
        origins = add_shortcuts(request, options, respell, reading)
        if grids or further:
            builder.settle_demand(request["problem"], parts, reading)
        heed_market_options(as_dict(request.get("problem")), reading)
        warn_of_overridden(parse_json(options.request or "{}", "request"), request, reading)
    for field, found in (("warnings", reading.warnings), ("what_was_read", reading.summary)):
        if found and isinstance(earlier := request.get(field, []), list):
            request[field] = earlier + found
    return Draft(request, Report(reading.notes, parts.source_map), origins)


def open_file(
    data: bytes, max_unpacked: int, options: UploadOptions, reading: Reading
) -> tuple[dict[str, Any], list[Grid]]:
    """Return the request that a file and the option `request` make, and any sheets of firms."""
    request = parse_json(options.request or "{}", "request")
    if model := reading.heed("model"):
        builder.put(request, ("problem", "kind"), "model")
        builder.put(request, ("problem", "library" if model.isidentifier() else "text"), model)
    kind, content = load(data, max_unpacked, FIRMS, reading)
    grids = [] if isinstance(content, str) else content
    if kind in ARRAY_FORMATS:
        from app.files.arrays import add_arrays  # Slow to import, and most files are text.

        with reporting_damage():
            add_arrays(request, data, kind, max_unpacked, reading)
    elif kind == "json":
        request, extra = parse_json(str(content), "file"), request
        builder.overlay(request, extra)
        if options.similar_owners == "join":
            join_similar_owners(builder.market(request, "similar_owners"), reading)
    elif kind == "model":
        builder.put(request, ("problem", "kind"), "model")
        builder.put(request, ("problem", "text"), content)
    is_model = as_dict(request.get("problem")).get("kind") == "model"
    if is_model and (grids or options.data or options.set):
        from app.files.model.data import add_data  # Slow to import.

        add_data(request, grids, max_unpacked, reading)
        return request, []
    for option in filter(reading.heed, ("data", "set")):
        reject("This applies only to a model: name one in the option model.", field=option)
    if grids:
        builder.put(request, ("problem", "kind"), "cournot")
    return request, grids
