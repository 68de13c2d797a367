"""The routes that take files."""

from functools import partial
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser

from app.api.access import Owner, State
from app.api.error_responses import PROBLEM_JSON, error_responses
from app.api.openapi import DATA_FORM, PREVIEW_FORM, TABLE_FORM, UPLOAD_FORM, reference
from app.api.streaming import bytes_response
from app.api.submission import Submit, submit_responses
from app.errors import Kind
from app.files.admission import FileSubmission, admit_file
from app.files.extracts import make_model_data, make_preview, make_table
from app.files.faults import reject
from app.files.options import gather
from app.files.reader import Maker
from app.files.source_map import Report
from app.intake.field_errors import shorten
from app.limits import MIB
from schemas.file_errors import FileProblem
from schemas.options import FILE_OPTIONS, MOST_DATA_FILES, ModelOptions, ReadOptions, UploadOptions
from schemas.uploads import FirmTable, ModelTables, TablePreview, UploadedJob

_Options = TypeVar("_Options", bound=ReadOptions)
_MULTIPART = "multipart/form-data"
_MOST_OPTION_BYTES = 32 * MIB
_MOST_FILES = 2 + len(FILE_OPTIONS) + MOST_DATA_FILES
_HOW_TO_SEND = "With curl: -F file=@firms.csv -F intercept=100 -F slope=1."
# A file is read whole in any case, and the way through a temporary one costs more than its solve.
MultiPartParser.spool_max_size = 64 * MIB

_UPLOAD_PROBLEMS = error_responses(408, 413, 415, 429) | {
    422: {
        "description": "The file or an option is invalid. `errors` gives each fault's row and "
        "column, and the options that would settle it.",
        "content": {PROBLEM_JSON: {"schema": reference(FileProblem)}},
    }
}

router = APIRouter(prefix="/v1", tags=["files"])
_reading = partial(router.post, responses=_UPLOAD_PROBLEMS)


@router.post(
    "/uploads",
    responses=submit_responses(UploadedJob) | _UPLOAD_PROBLEMS,
    openapi_extra=UPLOAD_FORM,
)
async def submit_file(request: Request, state: State, submit: Submit) -> Response:
    """Queue the problem in a file. Demand, what-ifs and anything else go in the other fields."""
    data, options = await _receive(request, UploadOptions)
    config, fingerprinted = state.config, submit.terms.key is not None
    admit = partial(admit_file, config.limits, fingerprinted, options, config.max_unpacked_bytes)
    admitted, text = await state.offloader.read(admit, FileSubmission, data)
    del data
    return await submit.admitted(admitted.submission, text, admitted.notes)


@_reading("/tables", response_model=FirmTable, openapi_extra=TABLE_FORM)
async def read_table(request: Request, state: State, _owner: Owner) -> Response:
    """Read a table of firms and return them as JSON. Nothing is solved or stored."""
    return await _read(request, state, make_table)


@_reading("/previews", response_model=TablePreview, openapi_extra=PREVIEW_FORM)
async def preview_table(request: Request, state: State, _owner: Owner) -> Response:
    """Show a table's first rows and what each column is taken for, even if it has faults."""
    return await _read(request, state, make_preview)


@_reading("/model-tables", response_model=ModelTables, openapi_extra=DATA_FORM)
async def read_model_tables(request: Request, state: State, _owner: Owner) -> Response:
    """Read tables as the data of the model in the field `model`. Nothing is solved or stored."""
    return await _read(request, state, make_model_data, ModelOptions)


async def _read(
    request: Request, state: State, make: Maker, form: type[ReadOptions] = ReadOptions
) -> Response:
    data, options = await _receive(request, form)
    read = partial(make, UploadOptions(**dict(options)), state.config.max_unpacked_bytes)
    _, answer = await state.offloader.read(read, Report, data)
    return await bytes_response(answer)


async def _receive(request: Request, model: type[_Options]) -> tuple[bytes, _Options]:
    """Return the file and the options that came with it.

    FastAPI would read the form before it checks the caller's key, and would refuse `request` when
    it is sent as a file.
    """
    if not request.headers.get("content-type", "").lower().startswith(_MULTIPART):
        raise Kind.UNSUPPORTED_ENCODING.error(f"Send the file as {_MULTIPART}. {_HOW_TO_SEND}")
    for name in request.query_params.keys() & model.model_fields.keys():
        reject(f"Send {name} as a form field, not in the URL. {_HOW_TO_SEND}", field=name)
    try:
        async with request.form(max_files=_MOST_FILES, max_part_size=_MOST_OPTION_BYTES) as form:
            files = form.getlist("file")
            if len(files) != 1 or isinstance(files[0], str):
                reject(f"Attach one file, with a file name, as the form field file. {_HOW_TO_SEND}")
            data, given = await files[0].read(), await _options(form)
    except (HTTPException, ValueError) as error:
        reason = error.detail if isinstance(error, HTTPException) else shorten(str(error))
        reject(f"The form cannot be read: {reason} {_HOW_TO_SEND}")
    # A browser sends the fields that were left empty too.
    return data, gather(model, ((name, value) for name, value in given if value))


async def _options(form: FormData) -> list[tuple[str, str | bytes]]:
    parts = [(name, part) for name, part in form.multi_items() if name != "file"]
    for name, part in parts:
        if not isinstance(part, str) and (part.size or 0) > _MOST_OPTION_BYTES:
            reject(f"An option may take {_MOST_OPTION_BYTES:,} bytes.", field=shorten(name))
    return [(name, part if isinstance(part, str) else await part.read()) for name, part in parts]
