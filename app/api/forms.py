"""Receive a multipart upload, and describe it in the OpenAPI schema.

FastAPI would read the form before it checks the caller's key, and would refuse `request` when it
is sent as a file, so the form is read here.
"""

from typing import Any, TypeVar

from fastapi import Request
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser

from app.errors import Kind
from app.files.faults import reject
from app.files.options import gather
from app.intake.field_errors import shorten
from app.limits import MIB
from schemas.options import FILE_OPTIONS, MOST_DATA_FILES, ReadOptions

_Options = TypeVar("_Options", bound=ReadOptions)
_MULTIPART = "multipart/form-data"
_MOST_OPTION_BYTES = 32 * MIB
_MOST_FILES = 2 + len(FILE_OPTIONS) + MOST_DATA_FILES
_HOW_TO_SEND = "With curl: -F file=@firms.csv -F intercept=100 -F slope=1."
# A file is read whole in any case, and the way through a temporary one costs more than its solve.
MultiPartParser.spool_max_size = 64 * MIB


async def receive_upload(request: Request, model: type[_Options]) -> tuple[bytes, _Options]:
    """Return the file and the options that came with it."""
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


def form_body(model: type[ReadOptions], title: str, file_description: str) -> dict[str, Any]:
    """Describe a form of a file and the model's fields, for a route's `openapi_extra`."""
    file = {"type": "string", "format": "binary", "description": file_description}
    properties: dict[str, Any] = {"file": file}
    for name, schema in model.model_json_schema()["properties"].items():
        # A form has no null: an optional field is left out instead.
        kept = {
            key: value for key, value in schema.items() if key not in ("anyOf", "default", "title")
        }
        properties[name] = schema.get("anyOf", [{}])[0] | kept
    form = {
        "title": title,
        "type": "object",
        "properties": properties,
        "required": ["file"],
        "additionalProperties": False,
    }
    return {"requestBody": {"required": True, "content": {_MULTIPART: {"schema": form}}}}
