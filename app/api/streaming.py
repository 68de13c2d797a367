"""Answers of any length, sent so that a slow reader holds only a piece of one in memory."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator, Mapping

from fastapi import Response
from fastapi.responses import StreamingResponse
from redis import RedisError
from starlette.types import Send

from app.logs import log
from app.store.answers import Text, VanishedError
from app.store.records import PIECE_BYTES

JSON = "application/json"


class _Stream(StreamingResponse):
    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except (RedisError, VanishedError) as error:
            # The status is sent. The server closes the connection, so the client sees the fault.
            log("answer cut short", logging.WARNING, error=repr(error))


async def text_response(
    text: Text, status: int = 200, headers: Mapping[str, str] = {}, media_type: str = JSON
) -> Response:
    """Answer with a text, which is streamed if it is long."""
    if text.length <= PIECE_BYTES:
        return Response(await text.whole(), status, headers, media_type)
    headers = {**headers, "Content-Length": str(text.length)}
    return await stream_response(text.pieces, status, headers, media_type)


async def stream_response(
    pieces: AsyncIterator[bytes], status: int, headers: Mapping[str, str], media_type: str
) -> Response:
    """Answer piece by piece. The first is read here, while an error can still be the answer."""
    first = await anext(pieces)

    async def every_piece() -> AsyncIterator[bytes]:
        yield first
        async for piece in pieces:
            yield piece

    return _Stream(every_piece(), status, headers, media_type)


async def bytes_response(
    body: bytes, headers: Mapping[str, str] = {}, media_type: str = JSON
) -> Response:
    """Answer with bytes that were made whole. Long ones wait for the reader in a temporary file."""
    if len(body) <= PIECE_BYTES:
        return Response(body, 200, headers, media_type)
    spool = _spooled(body)
    await anext(spool)
    return await text_response(Text(len(body), spool), 200, headers, media_type)


async def _spooled(body: bytes) -> AsyncIterator[bytes]:
    """Give nothing once the bytes are in the file, and then its pieces."""
    with tempfile.TemporaryFile() as file:
        await asyncio.to_thread(file.write, body)
        del body
        file.seek(0)
        yield b""
        while piece := file.read(PIECE_BYTES):
            yield piece
