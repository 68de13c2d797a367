"""Middleware that stops reading a body that is too large or too slow, and unpacks gzip."""

import asyncio
import zlib
from collections.abc import AsyncIterator

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.config import Config
from app.errors import Kind, limit_text
from app.limits import MIB

_GZIP_WBITS = 16 + zlib.MAX_WBITS
# Bodies past this size share a budget of a few of the largest allowed.
_SMALL_BODY_BYTES = MIB
_LARGEST_BODIES_AT_ONCE = 3


class BodyLimits:
    """Keeps count of the bytes that the requests in progress hold."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config, self._held = app, config, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, with a `receive` that raises ApiError past a limit."""
        if scope["method"] != "POST":
            return await self._app(scope, receive, send)
        request = Request(scope, receive)
        encoding = request.headers.get("content-encoding", "identity").lower()
        is_gzip, received, has_more = encoding in ("gzip", "x-gzip"), 0, True
        body = _gunzipped(self._as_sent(request)) if is_gzip else self._as_sent(request)

        async def receive_within_limits() -> Message:
            nonlocal received, has_more
            if not has_more:
                return await receive()
            if encoding != "identity" and not is_gzip:
                detail = "Send the body as it is, or with Content-Encoding: gzip."
                raise Kind.UNSUPPORTED_ENCODING.error(detail, {"Accept-Encoding": "gzip"})
            piece = await anext(body, None)
            has_more, piece = piece is not None, piece or b""
            received += len(piece)
            self._held += len(piece)
            self._check_size(received, ", once unpacked" if is_gzip else "")
            return {"type": "http.request", "body": piece, "more_body": has_more}

        try:
            await self._app(scope, receive_within_limits, send)
        finally:
            self._held -= received

    async def _as_sent(self, request: Request) -> AsyncIterator[bytes]:
        self._check_size(int(request.headers.get("content-length", 0)))
        pieces, sent, seconds = request.stream(), 0, self._config.body_timeout
        while True:
            try:
                async with asyncio.timeout(seconds):
                    piece = await anext(pieces, None)
            except TimeoutError:
                fact = "The body stopped arriving for too many seconds"
                detail = limit_text(fact, "body_timeout", seconds)
                raise Kind.SLOW_BODY.error(detail, {"Connection": "close"}) from None
            if piece is None:
                return
            sent += len(piece)
            self._check_size(sent)
            yield piece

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


async def _gunzipped(pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Unpack in steps small enough to check against the limits, or raise ApiError."""
    inflater = zlib.decompressobj(_GZIP_WBITS)
    try:
        async for packed in pieces:
            while packed:
                if inflater.eof:  # Members may follow one another.
                    inflater = zlib.decompressobj(_GZIP_WBITS)
                yield inflater.decompress(packed, MIB)
                packed = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
                await asyncio.sleep(0)  # A few bytes can unpack for long: let other requests in.
        yield inflater.flush()
        if not inflater.eof:
            raise zlib.error("it ends early")
    except zlib.error as error:
        reason = str(error).rpartition(": ")[2]
        detail = f"Content-Encoding says gzip, but the body is not valid gzip: {reason}."
        raise Kind.UNSUPPORTED_ENCODING.error(detail) from None
