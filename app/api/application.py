"""Assembles the routes and middleware into one application, and serves it on uvicorn."""

import asyncio
import resource
import signal
from contextlib import suppress
from functools import partial

import uvicorn
import uvloop
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api.access import ApiState
from app.api.bodies import BodyLimits
from app.api.error_responses import handle_errors
from app.api.middleware import LAYERS
from app.api.offload import Offloader
from app.api.openapi import DESCRIPTION, complete_schema
from app.api.routes import events, health, jobs, models, page, reports, uploads
from app.api.webhooks import send_webhooks
from app.config import Config
from app.store.jobs import JobStore
from schemas.version import VERSION

# Longer than the idle time after which common proxies and clients drop a connection themselves.
_KEEP_ALIVE_SECONDS = 75


def create_app(config: Config, store: JobStore) -> FastAPI:
    """Build the API over a store."""
    app: FastAPI = FastAPIOffline(
        title="goldeq",
        version=VERSION,
        description=DESCRIPTION,
        generate_unique_id_function=lambda route: route.name,
        redoc_url=None,
        root_path=config.root_path,
        # Swagger UI would otherwise send the schema's address to a validator on the internet.
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.api = ApiState(config, store, Offloader(config))
    for routes in (jobs, events, uploads, reports, models, page, health):
        app.include_router(routes.router)
    handle_errors(app)
    app.add_middleware(BodyLimits, config)
    for layer in LAYERS:
        app.add_middleware(lambda inner, layer: partial(layer, inner, config), layer)
    complete_schema(app)
    return app


def run_api(config: Config, redis_url: str, address: str, port: int) -> None:
    """Serve until SIGTERM or SIGINT."""
    # Each waiting client takes an open file, and the soft limit on those is commonly 1,024.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # macOS reports no limit, and has one.
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    store = JobStore(config, redis_url)

    class Server(uvicorn.Server):
        """Answers its waiting requests when it stops, rather than cutting them off."""

        def handle_exit(self, sig: int, frame: object) -> None:
            seconds = config.drain_timeout if sig == signal.SIGTERM else 0
            asyncio.get_running_loop().call_soon_threadsafe(store.drain, seconds)
            self.should_exit = True

    settings = uvicorn.Config(
        create_app(config, store),
        host=address,
        port=port,
        log_config=None,
        access_log=False,
        server_header=False,
        headers=[("Server", f"goldeq/{VERSION}")],
        # With these off, the middleware sees nothing but HTTP.
        ws="none",
        lifespan="off",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=int(config.drain_timeout) + 2,
    )

    async def serve() -> None:
        duties = asyncio.gather(send_webhooks(config, store), store.attend())
        await Server(settings).serve()
        duties.cancel()
        with suppress(asyncio.CancelledError):
            await duties

    uvloop.run(serve())
