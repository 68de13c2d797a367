"""What a route can ask for: the API's state, who is calling, and the caller's job in the path."""

import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.offload import Offloader
from app.config import Config
from app.errors import Kind
from app.store.answers import StoredJob
from app.store.jobs import JobStore
from app.store.layout import digest

_bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="Needed only if the service has keys."
)


@dataclass(frozen=True)
class ApiState:
    """What the routes of one API process share."""

    config: Config
    store: JobStore
    offloader: Offloader


async def state_of(request: Request) -> ApiState:
    """Give the state. A dependency calls this itself: FastAPI is slow to resolve nested ones."""
    state: ApiState = request.app.state.api
    return state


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


State = Annotated[ApiState, Depends(state_of)]
Owner = Annotated[str, Depends(_owner)]
_JobId = Annotated[str, Path(alias="id", description="The job's id.")]


async def _job(request: Request, owner: Owner, job_id: _JobId) -> StoredJob:
    job = await (await state_of(request)).store.load(job_id, owner)
    request.state.job_id = job.id
    return job


LoadedJob = Annotated[StoredJob, Depends(_job)]
