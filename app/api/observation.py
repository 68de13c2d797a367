"""Middleware that gives each request an id, a log line and a place in the metrics."""

import logging
import re
import secrets
import time
from traceback import format_exc

from prometheus_client import Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.error_responses import problem_response
from app.errors import Kind
from app.logs import log

_REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_METHODS = ("GET", "HEAD", "POST", "DELETE")
# Probes and scrapes would drown the other lines.
_QUIET_ROUTES = ("/healthz", "/readyz", "/metrics")


class Observation:
    """The outermost layer. It also turns an unforeseen error into problem details."""

    def __init__(self, app: ASGIApp, latency: Histogram) -> None:
        self._app = app
        self._latency = latency

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a request and record it."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        scope.setdefault("state", {})["request_id"] = request_id
        began = time.perf_counter()
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id.encode())]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log("request failed", logging.ERROR, request_id=request_id, exception=format_exc())
            if status:
                raise
            detail = f"The service met a fault of its own. Its log has it under {request_id}."
            await problem_response(Kind.INTERNAL.error(detail))(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern stands for the path, which could hold anything, even a key.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._latency.labels(method, route, status).observe(seconds)
        log(
            "request",
            logging.DEBUG if route in _QUIET_ROUTES else logging.INFO,
            method=method,
            route=route,
            status=status,
            seconds=round(seconds, 4),
            request_id=scope["state"]["request_id"],
            job_id=scope["state"].get("job_id"),
        )
