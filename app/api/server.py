"""Runs the API on uvicorn."""

import asyncio
import resource
import signal
from contextlib import suppress
from types import FrameType

import uvicorn

from app.api.application import create_app
from app.config import Config
from app.logs import configure_logs
from app.store.jobs import JobStore
from schemas.version import VERSION

# Longer than the idle time after which common proxies and clients drop a connection themselves.
_KEEP_ALIVE_SECONDS = 75


def run_api(config: Config, redis_url: str, address: str, port: int) -> None:
    """Serve until SIGTERM or SIGINT."""
    configure_logs(config.log_level)
    _allow_many_connections()
    store = JobStore(config, redis_url)

    class Server(uvicorn.Server):
        """Answers its waiting requests when it stops, rather than cutting them off."""

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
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
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=int(config.drain_timeout) + 2,
    )
    Server(settings).run()


def _allow_many_connections() -> None:
    """Lift the soft limit on open files, commonly 1,024: each waiting client takes one."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # macOS reports no limit, and has one.
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
