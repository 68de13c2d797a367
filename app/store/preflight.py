"""Names, at the start, what is wrong with a Redis URL or its server. No message quotes the URL."""

import logging
import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import redis
import redis.asyncio
from redis.exceptions import NoPermissionError

from app.config import Config
from app.errors import StartError
from app.logs import log
from app.store.census import Census
from app.store.layout import script

_ESCAPES = "In a password, write # as %23, / as %2F and ? as %3F."
_CLUSTER = "This Redis is in cluster mode, which goldeq cannot use. Give it a single server."


def checked_redis(config: Config) -> tuple[str, Census | None]:
    """Refuse a Redis that can never work. One that is merely down may come up later."""
    if config.redis_url is None:
        raise StartError("Give the Redis server with --redis-url or GOLDEQ_REDIS_URL.")
    url = config.redis_url.get_secret_value()
    _check_url(url)
    try:
        with redis.Redis.from_url(url, socket_timeout=2, socket_connect_timeout=2) as client:
            with suppress(NoPermissionError):
                if client.info("cluster").get("cluster_enabled"):
                    raise StartError(_CLUSTER)
            reply: Any = client.eval(script("census", "no-writes"), 0)
            return url, Census.from_reply(reply, config)
    except redis.AuthenticationError as error:
        raise StartError("Redis refused the user name or password in the URL.") from error
    except redis.ResponseError as error:
        needs = "goldeq needs Valkey, or Redis 7 or later, with scripts allowed."
        cause = _CLUSTER if "cluster" in str(error).lower() else needs
        raise StartError(f"{cause} The server said: {error}") from error
    except redis.RedisError as error:
        # A handshake that is only cut short may be that of a proxy whose server is down.
        if type(error.__context__) in (ssl.SSLError, ssl.SSLCertVerificationError):
            raise StartError(
                f"TLS with Redis failed: {error.__context__}. Check the URL's host and its "
                "ssl_ca_certs, ssl_certfile and ssl_keyfile."
            ) from error
        log("cannot reach Redis; retrying", logging.WARNING, error=error)
    return url, None


def _check_url(url: str) -> None:
    if "#" in url:
        raise StartError(f"The Redis URL has an unescaped #, which cuts it short. {_ESCAPES}")
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query))
    if _fault(address, {}) or ("@" in urlsplit(address).path and not url.startswith("unix")):
        raise StartError(
            "The Redis URL must look like redis://host:6379/0, rediss://... or unix:///path. "
            + _ESCAPES
        )
    if "decode_responses" in options:
        raise StartError("Remove decode_responses from the Redis URL: goldeq stores binary data.")
    if fault := _fault(address, options):
        blamed = [name for name in options if not _fault(address, options | {name: ""})]
        names = " or ".join(blamed or options)
        needs_tls = "ssl_" in names and not url.startswith("rediss")
        reason = "TLS options need rediss://" if needs_tls else str(fault).rstrip(".")
        raise StartError(f"The Redis URL's option {names} cannot be used: {reason}.")


def _fault(address: str, options: dict[str, str]) -> Exception | None:
    """Set up the workers' kind of connection and the API's, without connecting."""
    url = f"{address}?{urlencode(options)}"
    try:
        redis.ConnectionPool.from_url(url).make_connection()
        pool: Any = redis.asyncio.ConnectionPool.from_url(url)
        connection = pool.make_connection()
        if isinstance(connection, redis.asyncio.SSLConnection):
            connection.ssl_context.get()
    except (ValueError, TypeError, OSError, redis.RedisError) as error:
        return error
    return None
