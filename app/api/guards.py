"""Middleware that refuses other web sites, and bodies that are too large or too slow."""

import asyncio
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.error_responses import problem_response
from app.api.gunzip import Gunzip
from app.config import Config
from app.errors import ApiError, Kind, limit_text
from app.intake.field_errors import shorten
from app.limits import MIB

_GZIP = ("gzip", "x-gzip")
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
# Bodies past this size share a budget of a few of the largest allowed.
_SMALL_BODY_BYTES = MIB
_LARGEST_BODIES_AT_ONCE = 3


class SameSiteOnly:
    """Keeps web pages of other sites, open in the user's browser, from using the service."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app = app
        self._names = {name.lower() for name in ("localhost", config.host, *config.allowed_hosts)}
        # A page that rebinds its own name to this address still has no key to send.
        self._any_host = bool(config.api_keys) or "*" in self._names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer 403, or pass the request on."""
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (problem_response(refusal) if refusal else self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> ApiError | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost").lower()
        if not self._any_host and not self._is_ours(host):
            return Kind.UNKNOWN_HOST.error(
                f"This service does not answer to {shorten(host)}. Add the name to "
                "GOLDEQ_ALLOWED_HOSTS, or set GOLDEQ_API_KEYS."
            )
        if scope["method"] not in _SAFE_METHODS and _is_cross_site(headers, host):
            return Kind.CROSS_SITE.error("Pages of other web sites may not use this service.")
        return None

    def _is_ours(self, host: str) -> bool:
        """Tell a host that no outsider controls from one that DNS could have pointed here."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in self._names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True


def _is_cross_site(headers: Headers, host: str) -> bool:
    """Judge by the headers that browsers add and pages cannot change. Other clients send none."""
    if (site := headers.get("sec-fetch-site")) is not None:
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.lower().partition("://")[2] != host


class BodyLimits:
    """Stops reading a body that is too large or too slow, and unpacks one that is gzip."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app = app
        self._config = config
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, with a `receive` that raises ApiError past a limit."""
        if scope["type"] != "http" or scope["method"] in _SAFE_METHODS:
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        encoding = headers.get("content-encoding", "identity").lower()
        sent = received = 0
        complete = False

        async def receive_as_sent() -> Message:
            nonlocal sent
            message = await self._receive_in_time(receive)
            sent += len(message.get("body", b""))
            self._check_size(sent)
            return message

        receive_unpacked = Gunzip(receive_as_sent) if encoding in _GZIP else receive_as_sent

        async def receive_within_limits() -> Message:
            nonlocal received, complete
            if complete:
                return await receive()
            if encoding not in ("identity", *_GZIP):
                detail = "Send the body as it is, or with Content-Encoding: gzip."
                raise Kind.UNSUPPORTED_ENCODING.error(detail, {"Accept-Encoding": "gzip"})
            self._check_size(int(headers.get("content-length", 0)))
            message = await receive_unpacked()
            complete = not message.get("more_body")
            received += len(message.get("body", b""))
            self._held += len(message.get("body", b""))
            self._check_size(received, ", once unpacked" if encoding in _GZIP else "")
            return message

        try:
            await self._app(scope, receive_within_limits, send)
        finally:
            self._held -= received

    def _check_size(self, size: int, when: str = "") -> None:
        allowed = self._config.max_body_bytes
        if size > allowed:
            fact = f"The body has too many bytes{when}"
            raise Kind.BODY_TOO_LARGE.error(limit_text(fact, "max_body_bytes", allowed))
        if size > _SMALL_BODY_BYTES and self._held > _LARGEST_BODIES_AT_ONCE * allowed:
            raise Kind.BUSY.error(
                f"Large uploads in progress already take {_LARGEST_BODIES_AT_ONCE} times "
                "GOLDEQ_MAX_BODY_BYTES. Try again shortly."
            )

    async def _receive_in_time(self, receive: Receive) -> Message:
        try:
            async with asyncio.timeout(self._config.body_timeout):
                return await receive()
        except TimeoutError:
            fact = "The body stopped arriving for too many seconds"
            detail = limit_text(fact, "body_timeout", self._config.body_timeout)
            raise Kind.SLOW_BODY.error(detail, {"Connection": "close"}) from None
