"""Unpacks a gzip body as it arrives, in steps small enough to check against the limits."""

import asyncio
import zlib

from starlette.types import Message, Receive

from app.errors import Kind
from app.limits import MIB

_GZIP_WBITS = 16 + zlib.MAX_WBITS


class Gunzip:
    """A `receive` that gives the unpacked body of another."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._inflater = zlib.decompressobj(_GZIP_WBITS)
        self._packed = b""
        self._more = True

    async def __call__(self) -> Message:
        """Give up to 1 MiB, or raise ApiError if the body is not gzip."""
        if self._packed:
            await asyncio.sleep(0)  # A few bytes can unpack for long: let other requests in.
        elif self._more:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            self._packed, self._more = message.get("body", b""), message.get("more_body", False)
        body = self._inflate()
        more = self._more or bool(self._packed) or not self._inflater.eof
        return {"type": "http.request", "body": body, "more_body": more}

    def _inflate(self) -> bytes:
        if self._inflater.eof:
            if not self._packed:
                return b""
            self._inflater = zlib.decompressobj(_GZIP_WBITS)  # Members may follow one another.
        try:
            body = self._inflater.decompress(self._packed, MIB)
            if not (body or self._packed or self._more or self._inflater.eof):
                raise zlib.error("it ends early")
        except zlib.error as error:
            reason = str(error).rpartition(": ")[2]
            detail = f"Content-Encoding says gzip, but the body is not valid gzip: {reason}."
            raise Kind.UNSUPPORTED_ENCODING.error(detail) from None
        inflater = self._inflater
        self._packed = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        return body
