"""Values are stored, sent and read in pieces, so that Redis serves others in between.

A piece is one byte that says whether it is deflated, and then its text. A request's pieces are all
full but the last, so a range of its bytes can be found. Outcomes are appended as they come.
"""

import zlib
from collections.abc import Iterator
from typing import Any

from app.store.layout import job_key
from app.store.records import Record

# With Redis's header this fills a 1 MiB allocation, and it is within any proto-max-bulk-len.
PIECE_BYTES = 2**20 - 64
# Short values are most of a store. Deflating a long one would take longer than solving it.
_DEFLATE_BYTES = 2**18
_PLAIN, _DEFLATED = b"p", b"d"


def split(text: bytes) -> Iterator[bytes]:
    """Give a value's pieces."""
    if len(text) <= _DEFLATE_BYTES:
        yield deflated(text)
    else:
        view = memoryview(text)
        for start in range(0, len(text), PIECE_BYTES):
            yield _PLAIN + view[start : start + PIECE_BYTES]


def count(length: int) -> int:
    """Count the pieces of a value, or those that reach up to a place in it."""
    return -(-length // PIECE_BYTES)


def deflated(text: bytes) -> bytes:
    """Make one piece of a short value."""
    return _DEFLATED + zlib.compress(text, 1)


def read(client: Any, job: Record, name: str, index: int) -> Any:
    """Read a piece with either kind of Redis client. Pass the reply to `text_of`."""
    if job.is_first_format:
        start = index * PIECE_BYTES
        return client.getrange(job_key(job.id, name), start, start + PIECE_BYTES - 1)
    return client.hget(job_key(job.id, "values"), f"{name}:{index}")


def text_of(job: Record, piece: bytes | None) -> memoryview:
    """Give a piece's text, which is empty past the value's end."""
    if job.is_first_format or not piece:
        return memoryview(piece or b"")
    text = memoryview(piece)[1:]
    return memoryview(zlib.decompress(text)) if piece.startswith(_DEFLATED) else text
