"""What lies between HTTP and the routes. Each layer passes a request on to the `app` within it."""

import ipaddress
import logging
import re
import secrets
import time
from traceback import format_exc
from urllib.parse import urlsplit

from prometheus_client import Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.error_responses import problem_response
from app.config import Config
from app.errors import Kind
from app.intake.field_errors import shorten
from app.logs import log

LATENCY = Histogram(
    "goldeq_http_request_seconds",
    "Seconds to answer a request, any wait included.",
    ("method", "route", "status"),
    buckets=(0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
    registry=None,
)
_REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_METHODS = ("GET", "HEAD", "POST", "DELETE")
# Probes and scrapes would drown the other lines.
_QUIET_ROUTES = ("/healthz", "/readyz", "/metrics")
_COMPRESS_FROM_BYTES = 2**14
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0\.?0*\s*(?:,|$))[\d.]+\s*)?(?:,|$)", re.I)


async def _observe(app: ASGIApp, _: Config, scope: Scope, receive: Receive, send: Send) -> None:
    """Give a request an id, a log line and a place in the metrics, and answer unforeseen errors."""
    given = Headers(scope=scope).get("x-request-id", "")
    request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
    scope.setdefault("state", {})["request_id"] = request_id
    method = scope["method"] if scope["method"] in _METHODS else "other"
    began, status = time.perf_counter(), 0

    async def send_with_id(message: Message) -> None:
        nonlocal status
        if message["type"] == "http.response.start":
            status = message["status"]
            MutableHeaders(scope=message).append("x-request-id", request_id)
        await send(message)

    try:
        await app(scope, receive, send_with_id)
    except Exception:
        log("request failed", logging.ERROR, request_id=request_id, exception=format_exc())
        if status:
            raise
        detail = f"The service met a fault of its own. Its log has it under {request_id}."
        await problem_response(Kind.INTERNAL.error(detail))(scope, receive, send_with_id)
    finally:
        # The route's pattern stands for the path, which could hold anything, even a key.
        route, seconds = getattr(scope.get("route"), "path", "other"), time.perf_counter() - began
        LATENCY.labels(method, route, status).observe(seconds)
        log(
            "request",
            logging.DEBUG if route in _QUIET_ROUTES else logging.INFO,
            method=method,
            route=route,
            status=status,
            seconds=round(seconds, 4),
            request_id=request_id,
            job_id=scope["state"].get("job_id"),
        )


async def _prefix(app: ASGIApp, config: Config, scope: Scope, receive: Receive, send: Send) -> None:
    """Serve under any `root_path`, whether or not the proxy strips it from the path."""
    if not f"{scope['path']}/".startswith(f"{config.root_path}/"):
        scope["path"] = config.root_path + scope["path"]

    async def send_relative(message: Message) -> None:
        # The router's redirects name the scheme and host that it saw, which are the proxy's.
        if message.get("status") == 307:
            headers = MutableHeaders(scope=message)
            target = urlsplit(headers["location"])
            headers["location"] = target._replace(scheme="", netloc="").geturl()
        await send(message)

    await app(scope, receive, send_relative if config.root_path else send)


async def _head_as_get(app: ASGIApp, _: Config, scope: Scope, receive: Receive, send: Send) -> None:
    """Answer HEAD with the status and headers of GET."""
    if scope["method"] != "HEAD":
        return await app(scope, receive, send)

    async def send_head(message: Message) -> None:
        if message["type"] == "http.response.start":
            scope["method"] = "HEAD"  # The server reads it from here.
            await send(message)
            await send({"type": "http.response.body"})

    scope["method"] = "GET"
    try:
        await app(scope, receive, send_head)
    finally:
        scope["method"] = "HEAD"


async def _compress(app: ASGIApp, _: Config, scope: Scope, receive: Receive, send: Send) -> None:
    """Compress large answers for the clients that ask, at the quickest level."""
    if accepts_gzip(Headers(scope=scope)):
        app = GZipMiddleware(app, _COMPRESS_FROM_BYTES, compresslevel=1)
    await app(scope, receive, send)


def accepts_gzip(headers: Headers) -> bool:
    """Whether the client asks for gzip. With `q=0` it refuses it."""
    return bool(_GZIP.search(headers.get("accept-encoding", "")))


async def _guard(app: ASGIApp, config: Config, scope: Scope, receive: Receive, send: Send) -> None:
    """Keep web pages of other sites, open in the user's browser, from using the service."""
    headers = Headers(scope=scope)
    host = headers.get("host", "localhost").lower()
    # A page that rebinds its own name to this address still has no key to send.
    if not config.api_keys and not _is_ours(host, config):
        detail = (
            f"This service does not answer to {shorten(host)}. Add the name to "
            "GOLDEQ_ALLOWED_HOSTS, or set GOLDEQ_API_KEYS."
        )
        app = problem_response(Kind.UNKNOWN_HOST.error(detail))
    elif scope["method"] not in ("GET", "OPTIONS") and _is_cross_site(headers, host):
        detail = "Pages of other web sites may not use this service."
        app = problem_response(Kind.CROSS_SITE.error(detail))
    await app(scope, receive, send)


def _is_ours(host: str, config: Config) -> bool:
    """Tell a host that no outsider controls from one that DNS could have pointed here."""
    names = {name.lower() for name in ("localhost", config.host, *config.allowed_hosts)}
    try:
        if (name := urlsplit(f"//{host}").hostname or "") not in names:
            ipaddress.ip_address(name)
    except ValueError:
        return "*" in names
    return True


def _is_cross_site(headers: Headers, host: str) -> bool:
    """Judge by the headers that browsers add and pages cannot change. Other clients send none."""
    if (site := headers.get("sec-fetch-site")) is not None:
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.lower().partition("://")[2] != host


# From the innermost to the outermost.
LAYERS = _guard, _compress, _head_as_get, _prefix, _observe
