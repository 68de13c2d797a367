"""Middleware for what lies between the routes and HTTP: a path prefix, HEAD and compression."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_COMPRESS_FROM_BYTES = 2**14
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0\.?0*\s*(?:,|$))[\d.]+\s*)?(?:,|$)", re.I)


class PathPrefix:
    """Serves under a prefix, whether or not the proxy strips it from the path."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on with its whole path, as the router expects."""
        if scope["type"] == "http" and not f"{scope['path']}/".startswith(f"{self._prefix}/"):
            scope["path"] = self._prefix + scope["path"]

        async def send_relative(message: Message) -> None:
            # The router's redirects name the scheme and host that it saw, which are the proxy's.
            if message.get("status") == 307:
                headers = MutableHeaders(scope=message)
                target = urlsplit(headers["location"])
                headers["location"] = target._replace(scheme="", netloc="").geturl()
            await send(message)

        await self._app(scope, receive, send_relative)


class HeadAsGet:
    """Answers HEAD with the status and headers of GET."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on."""
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)

        async def send_head(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["method"] = "HEAD"  # The server and the log read it from here.
                await send(message)
                await send({"type": "http.response.body"})

        scope["method"] = "GET"
        try:
            await self._app(scope, receive, send_head)
        finally:
            scope["method"] = "HEAD"


def accepts_gzip(headers: Headers) -> bool:
    """Whether the client asks for gzip. With `q=0` it refuses it."""
    return bool(_GZIP.search(headers.get("accept-encoding", "")))


class Compression:
    """Compresses large answers for the clients that ask, at the quickest level."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._compressing = GZipMiddleware(app, _COMPRESS_FROM_BYTES, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on."""
        asks = scope["type"] == "http" and accepts_gzip(Headers(scope=scope))
        await (self._compressing if asks else self._app)(scope, receive, send)
