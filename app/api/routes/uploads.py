"""The routes that take files."""

from functools import partial

from fastapi import APIRouter, Request, Response

from app.api.access import Owner, State
from app.api.error_responses import PROBLEM_JSON, error_responses
from app.api.forms import form_body, receive_upload
from app.api.openapi import Responses, reference
from app.api.streaming import bytes_response
from app.api.submission import Submit, submit_responses
from app.files.admission import FileSubmission, admit_file
from app.files.contents import Report
from app.files.extracts import make_model_data, make_table
from app.files.preview import make_preview
from app.files.reader import Maker
from schemas.file_errors import FileProblem
from schemas.options import ModelOptions, ReadOptions, UploadOptions
from schemas.uploads import FirmTable, ModelTables, TablePreview, UploadedJob

_UPLOAD_PROBLEMS: Responses = error_responses(408, 413, 415, 429) | {
    422: {
        "description": "The file or an option is invalid. `errors` gives each fault's row and "
        "column, and the options that would settle it.",
        "content": {PROBLEM_JSON: {"schema": reference(FileProblem)}},
    }
}

_TABLE = "A table of firms, as CSV, XLSX, XLS, XLSB or ODS."

router = APIRouter(prefix="/v1", tags=["files"])


@router.post(
    "/uploads",
    responses=submit_responses(UploadedJob) | _UPLOAD_PROBLEMS,
    openapi_extra=form_body(
        UploadOptions,
        "Upload",
        "A table (CSV or a workbook), a model's text, an affine problem (NPZ or MAT), or JSON.",
    ),
)
async def submit_file(request: Request, state: State, submit: Submit) -> Response:
    """Queue the problem in a file. Demand, what-ifs and anything else go in the other fields."""
    data, options = await receive_upload(request, UploadOptions)
    config, fingerprinted = state.config, submit.terms.key is not None
    admit = partial(admit_file, config.limits, fingerprinted, options, config.max_unpacked_bytes)
    admitted, text = await state.offloader.read(admit, FileSubmission, data)
    del data
    return await submit.admitted(admitted.submission, text, admitted.notes)


@router.post(
    "/tables",
    response_model=FirmTable,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=form_body(ReadOptions, "TableUpload", _TABLE),
)
async def read_table(request: Request, state: State, _owner: Owner) -> Response:
    """Read a table of firms and return them as JSON. Nothing is solved or stored."""
    return await _read(request, state, make_table)


@router.post(
    "/previews",
    response_model=TablePreview,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=form_body(ReadOptions, "PreviewUpload", _TABLE),
)
async def preview_table(request: Request, state: State, _owner: Owner) -> Response:
    """Show a table's first rows and what each column is taken for, even if it has faults."""
    return await _read(request, state, make_preview)


@router.post(
    "/model-tables",
    response_model=ModelTables,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=form_body(
        ModelOptions, "ModelTableUpload", "A model's data, as CSV or a workbook."
    ),
)
async def read_model_tables(request: Request, state: State, _owner: Owner) -> Response:
    """Read tables as the data of the model in the field `model`. Nothing is solved or stored."""
    return await _read(request, state, make_model_data, ModelOptions)


async def _read(
    request: Request, state: State, make: Maker, form: type[ReadOptions] = ReadOptions
) -> Response:
    data, options = await receive_upload(request, form)
    read = partial(make, UploadOptions(**dict(options)), state.config.max_unpacked_bytes)
    _, answer = await state.offloader.read(read, Report, data)
    return await bytes_response(answer)
