"""A job's hash, and the pieces in which its values are stored, sent and read.

Pieces let Redis serve others in between. A piece is one byte that says whether it is deflated, and
then its text. A request's pieces are all full but the last, so a range of its bytes can be found.
Outcomes are appended as they come.
"""

import zlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from schemas.job import JobSummary, Progress

# With Redis's header this fills a 1 MiB allocation, and it is within any proto-max-bulk-len.
PIECE_BYTES = 2**20 - 64
# Short values are most of a store. Deflating a long one would take longer than solving it.
_DEFLATE_BYTES = 2**18
_PLAIN, _DEFLATED = b"p", b"d"
_EPOCH = datetime.fromtimestamp(0, UTC)


class Record:
    """The fields of a job's hash."""

    def __init__(self, job_id: str, fields: dict[str, str]) -> None:
        self.id, self.fields = job_id, fields
        self.ended = "ended" in fields
        self.is_batch = fields["kind"] == "batch"
        self.is_packed = "packed" in fields  # The request has its matrices in binary.
        self.is_first_format = fields["format"] == "1"  # The values are whole, not in pieces.

    @property
    def counts(self) -> list[int]:
        """How many requests each task has."""
        return list(map(int, self.fields["counts"].split()))

    def number(self, name: str) -> int:
        """Read a counter, which is 0 until first set."""
        return int(self.fields.get(name, 0))

    def summary(self) -> JobSummary:
        """Describe the job without its outcome."""
        ended = self._time("ended")
        progress = self.fields.get("progress")
        return JobSummary.model_validate(
            {
                "id": self.id,
                "kind": self.fields["kind"],
                "state": self.fields["state"],
                "created_at": self._time("created"),
                "started_at": self._time("started"),
                "ended_at": ended,
                "expires_at": ended and ended + timedelta(seconds=self.number("ttl")),
                "progress": progress and Progress.model_validate_json(progress),
                "items_total": self.number("total"),
                "items_done": self.number("done"),
            }
        )

    def read_piece(self, name: str, index: int, client: Any) -> Any:
        """Read a piece of a value with either kind of Redis client. Pass the reply to `text_of`."""
        if self.is_first_format:
            start = index * PIECE_BYTES
            return client.getrange(f"goldeq:job:{self.id}:{name}", start, start + PIECE_BYTES - 1)
        return client.hget(values_key(self.id), f"{name}:{index}")

    def text_of(self, piece: bytes | None) -> memoryview:
        """Give a piece's text, which is empty past the value's end."""
        if self.is_first_format or not piece:
            return memoryview(piece or b"")
        text = memoryview(piece)[1:]
        return memoryview(zlib.decompress(text)) if piece.startswith(_DEFLATED) else text

    def _time(self, name: str) -> datetime | None:
        return _EPOCH + timedelta(microseconds=self.number(name)) if name in self.fields else None


def fields_of(flat: Sequence[bytes]) -> dict[str, str]:
    """Read a hash's names and values in turn, as a script returns them."""
    pairs = zip(flat[::2], flat[1::2], strict=True)
    return {name.decode(): value.decode() for name, value in pairs}


def values_key(job_id: str) -> str:
    """Name the hash of a job's values."""
    return f"goldeq:job:{job_id}:values"


def split(text: bytes) -> Iterator[bytes]:
    """Give a value's pieces."""
    if len(text) <= _DEFLATE_BYTES:
        yield deflated(text)
    else:
        view = memoryview(text)
        for start in range(0, len(text), PIECE_BYTES):
            yield _PLAIN + view[start : start + PIECE_BYTES]


def piece_count(length: int) -> int:
    """Count the pieces of a value, or those that reach up to a place in it."""
    return -(-length // PIECE_BYTES)


def deflated(text: bytes) -> bytes:
    """Make one piece of a short value."""
    return _DEFLATED + zlib.compress(text, 1)
