"""Who is calling, and the job in the path, which only its owner can load."""

import hmac
from typing import Annotated

from fastapi import Depends, Path, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.error_responses import error_responses
from app.api.state import state_of
from app.errors import Kind
from app.store.layout import digest
from app.store.records import Record

# For the `responses=` of a route that loads a job.
JOB_RESPONSES = error_responses(404, 409)

_bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="Needed only if the service has keys."
)


async def _owner(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    """Name the caller by a digest of their key, so that no key is ever stored."""
    keys = (await state_of(request)).config.api_keys
    if not keys:
        return "anonymous"
    owner = digest(given.credentials if given else "")
    matches = [hmac.compare_digest(owner, digest(k.get_secret_value())) for k in keys]
    if not any(matches):
        fault = "This is not one of the service's keys" if given else "This service needs a key"
        detail = f"{fault}: send the header `Authorization: Bearer KEY`."
        raise Kind.UNAUTHORIZED.error(detail, {"WWW-Authenticate": "Bearer"})
    return owner


Owner = Annotated[str, Depends(_owner)]
_JobId = Annotated[str, Path(alias="id", description="The job's id.")]


async def _record(request: Request, owner: Owner, job_id: _JobId) -> Record:
    state = await state_of(request)
    record = await state.store.load(job_id, owner)
    request.state.job_id = record.id
    return record


# For a route with {id} in its path.
LoadedRecord = Annotated[Record, Depends(_record)]
