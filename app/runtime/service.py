"""Puts the service together: Redis, the workers and the API, under one supervisor."""

import ipaddress
import logging
import math
import socket
from contextlib import ExitStack, suppress
from multiprocessing.sharedctypes import RawArray

from redis import Redis, RedisError

from app.config import Config
from app.errors import StartError
from app.logs import configure_logs, log
from app.runtime.supervisor import Supervisor
from app.store.embedded import EmbeddedServer
from app.store.preflight import checked_redis


def serve(config: Config) -> None:
    """Run the API and any workers until a signal comes."""
    configure_logs(config.log_level)
    with ExitStack() as stack:
        embedded = None if config.redis_url else EmbeddedServer(config, stack)
        address, port = choose_address(config)
        supervisor = stack.enter_context(Supervisor(config))
        if embedded is None:
            url, _ = checked_redis(config)
        else:
            url = embedded.url
            supervisor.start("redis", embedded.run, explain=embedded.explain_exit)
            if not supervisor.wait_until(lambda: _answers(url)):
                return
        supervisor.start("api", _run_api, config, url, address, port)
        _start_workers(supervisor, config, url)
        reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        if supervisor.wait_until(lambda: _listens(reachable, port)):
            home = f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}"
            print(f"goldeq is at {home} (API docs: {home}/docs). Ctrl-C stops it.", flush=True)
            supervisor.run()


def work(config: Config) -> None:
    """Run workers until a signal comes."""
    configure_logs(config.log_level)
    if config.workers == 0:
        raise StartError("--workers must be 1 or more for `goldeq worker`.")
    url, census = checked_redis(config)
    # An API logs these itself, whenever they arise.
    for event, advice in census.warnings().items() if census else ():
        log(event, logging.WARNING, advice=advice)
    with Supervisor(config) as supervisor:
        _start_workers(supervisor, config, url)
        print("goldeq is waiting for jobs. Ctrl-C stops it.", flush=True)
        supervisor.run()


def _run_api(config: Config, url: str, address: str, port: int) -> None:
    # Imported in the child alone: a fork costs more the more its parent has loaded.
    from app.api.application import run_api

    run_api(config, url, address, port)


def _start_workers(supervisor: Supervisor, config: Config, url: str) -> None:
    if config.workers == 0:
        return
    # Imported late, so that a service without workers never loads the solvers.
    from app.worker.solver import warm_up
    from app.worker.worker import run_worker

    warm_up()
    busy_since = RawArray("d", [math.inf] * (config.workers + 1))
    for slot in range(config.workers + 1):
        role = "worker" if slot < config.workers else "spare"
        supervisor.start(role, run_worker, config, url, busy_since, slot)


def choose_address(config: Config) -> tuple[str, int]:
    """Resolve the host, check that it is safe to serve there, and find or check the port."""
    try:
        found = socket.getaddrinfo(config.host or "0.0.0.0", config.port, type=socket.SOCK_STREAM)
        family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        address = str(place[0])
        guarded = config.api_keys or config.allow_unauthenticated
        if not guarded and not ipaddress.ip_address(address).is_loopback:
            raise StartError(
                f"On {address}, other machines could use this service. Set GOLDEQ_API_KEYS, or "
                "pass --allow-unauthenticated if that is what you want."
            )
        with socket.create_server((address, config.port), family=family) as probe:
            return address, probe.getsockname()[1]
    except (OSError, UnicodeError) as error:
        raise StartError(
            f"Cannot listen on {config.host}, port {config.port}: {error}. Choose another with "
            "--host or --port."
        ) from error


def _answers(url: str) -> bool:
    with suppress(RedisError), Redis.from_url(url) as client:
        return bool(client.ping())
    return False


def _listens(address: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((address, port), timeout=1):
        return True
    return False
