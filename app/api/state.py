"""What the routes of one API process share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from prometheus_client import Histogram

from app.api.offload import Offloader
from app.config import Config
from app.store.jobs import JobStore


@dataclass(frozen=True)
class ApiState:
    """Made once, by `create_app`. A route takes it as a parameter of the type `State`."""

    config: Config
    store: JobStore
    offloader: Offloader
    latency: Histogram


async def state_of(request: Request) -> ApiState:
    """Give the state. A dependency calls this itself: FastAPI is slow to resolve nested ones."""
    state: ApiState = request.app.state.api
    return state


State = Annotated[ApiState, Depends(state_of)]
