"""The routes that give the library's models and check a text. They load NumPy on first use."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from app.api.access import Owner, State
from app.api.error_responses import error_responses
from app.api.routes.reports import WORKBOOK, XLSX, attachment_header
from schemas.library import LibraryModel, ModelLibrary, ModelOutline, ModelText

_Name = Annotated[str, Path(description="A model of the library.", examples=["logit_merger"])]
_Sample = Annotated[bool, Query(description="Whether the sheets hold the sample data.")]

router = APIRouter(prefix="/v1", tags=["models"])


@router.get("/models")
def list_models(_: Owner) -> ModelLibrary:
    """List the models that ship with goldeq, each with its text, its inputs and sample data."""
    from app.kinds.model.library import all_models

    return all_models()


@router.get("/models/{name}", responses=error_responses(404))
def get_model(_: Owner, name: _Name) -> LibraryModel:
    """Get one model of the library."""
    from app.kinds.model.library import model_named

    return model_named(name)


@router.get(
    "/models/{name}/workbook.xlsx",
    response_class=Response,
    responses=error_responses(404) | {200: WORKBOOK},
)
def download_model_workbook(_: Owner, name: _Name, sample: _Sample = True) -> Response:
    """Download a workbook to fill in with a model's data, and then to upload."""
    from app.kinds.model.library import workbook_to_fill

    workbook = workbook_to_fill(name, with_sample=sample)
    return Response(workbook, headers=attachment_header(f"{name}.xlsx"), media_type=XLSX)


@router.post("/model-checks", responses=error_responses(413, 422, 429))
async def check_model(_: Owner, state: State, given: ModelText) -> ModelOutline:
    """Parse a model's text, and list the data that it takes. Nothing is expanded or solved."""
    from app.kinds.model.library import outline

    limits = state.config.limits
    limits.at_most("max_model_characters", len(given.text), "characters", "text")
    work, text = partial(outline, limits), given.text.encode(errors="replace")
    found, _body = await state.offloader.read(work, ModelOutline, text)
    return found
