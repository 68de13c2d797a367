"""Assembles the routes and middleware into one application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api.error_responses import handle_errors
from app.api.guards import BodyLimits, SameSiteOnly
from app.api.observation import Observation
from app.api.offload import Offloader
from app.api.openapi import DESCRIPTION, complete_schema
from app.api.routes import events, health, jobs, models, page, reports, uploads
from app.api.state import ApiState
from app.api.transport import Compression, HeadAsGet, PathPrefix
from app.api.webhooks import send_webhooks
from app.config import Config
from app.store.jobs import JobStore
from schemas.version import VERSION


def create_app(config: Config, store: JobStore) -> FastAPI:
    """Build the API over a store."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        duties = [
            asyncio.create_task(each) for each in (send_webhooks(config, store), store.attend())
        ]
        yield
        for duty in duties:
            duty.cancel()
            await asyncio.wait([duty])

    app: FastAPI = FastAPIOffline(
        title="goldeq",
        version=VERSION,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        root_path=config.root_path,
        # Swagger UI would otherwise send the schema's address to a validator on the internet.
        swagger_ui_parameters={"validatorUrl": None},
    )
    latency = health.request_latency()
    app.state.api = ApiState(config, store, Offloader(config), latency)
    for routes in (jobs, events, uploads, reports, models, page, health):
        app.include_router(routes.router)
    handle_errors(app)
    app.add_middleware(BodyLimits, config)
    app.add_middleware(SameSiteOnly, config)
    app.add_middleware(Compression)
    app.add_middleware(HeadAsGet)
    if config.root_path:
        app.add_middleware(PathPrefix, config.root_path)
    app.add_middleware(Observation, latency)
    complete_schema(app)
    return app
