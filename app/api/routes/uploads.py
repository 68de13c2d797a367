"""The routes that take files."""

import json

from fastapi import APIRouter, Request, Response

from app.api.access import Owner
from app.api.error_responses import PROBLEM_JSON, error_responses
from app.api.forms import form_body, receive_upload
from app.api.openapi import Responses, reference
from app.api.state import State
from app.api.submission import JSON, Submit, submit_responses
from app.errors import Kind, limit_text
from app.files.contents import make_request, make_table
from app.intake.admission import admit_job
from schemas.uploads import FileProblem, FirmTable, ReadOptions, UploadedJob, UploadOptions

_UPLOAD_PROBLEMS: Responses = error_responses(408, 413, 415, 429) | {
    422: {
        "description": "The file or an option is invalid. `errors` gives each fault's row and "
        "column, and the options that would settle it.",
        "content": {PROBLEM_JSON: {"schema": reference(FileProblem)}},
    }
}

router = APIRouter(prefix="/v1", tags=["files"])


@router.post(
    "/uploads",
    operation_id="submit_file",
    responses=submit_responses(UploadedJob) | _UPLOAD_PROBLEMS,
    openapi_extra=form_body(
        UploadOptions,
        "Upload",
        "A table of firms (CSV or XLSX), the arrays of an affine problem (NPZ or MAT), or JSON.",
    ),
)
async def submit_file(request: Request, state: State, submit: Submit) -> Response:
    """Queue the problem in a file. Demand, what-ifs and anything else go in the other fields."""
    data, options = await receive_upload(request, UploadOptions)
    report, body = await state.offloader.read(make_request, data, options)
    if len(body) > (allowed := state.config.max_body_bytes):
        fact = "As a JSON request, the file has too many bytes"
        raise Kind.BODY_TOO_LARGE.error(limit_text(fact, "max_body_bytes", allowed))
    job = await submit(admit_job, body)
    # The job may hold a very large result, so the notes are added without parsing it.
    noted = b'{"notes":%b,%b' % (json.dumps(report.notes).encode(), bytes(job.body)[1:])
    return Response(noted, job.status_code, {"Location": job.headers["Location"]}, JSON)


@router.post(
    "/tables",
    operation_id="read_table",
    response_model=FirmTable,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=form_body(ReadOptions, "TableUpload", "A table of firms, as CSV or XLSX."),
)
async def read_table(request: Request, state: State, _owner: Owner) -> Response:
    """Read a table of firms and return them as JSON. Nothing is solved or stored."""
    data, options = await receive_upload(request, ReadOptions)
    _, table = await state.offloader.read(make_table, data, UploadOptions(**dict(options)))
    return Response(table, media_type=JSON)
