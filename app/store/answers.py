"""A job's JSON, spliced from its stored outcomes as they are read: parsing them would be slow."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from app.errors import Kind
from app.store.connection import Connections
from app.store.records import Record

_NO_OUTCOME = b'{"result":null,"error":null}\n'


class VanishedError(Exception):
    """A job was deleted, or expired, while it was being read."""


@dataclass(frozen=True)
class Text:
    """Bytes of a known length, to be read once, a piece at a time."""

    length: int
    pieces: AsyncIterator[bytes]

    def framed(
        self, opening: bytes = b"", cut_start: int = 0, cut_end: int = 0, closing: bytes = b""
    ) -> "Text":
        """Replace some bytes at each end, and raise VanishedError rather than end early."""

        async def pieces() -> AsyncIterator[bytes]:
            position, stop, before = 0, self.length - cut_end, opening
            while position < self.length:
                if not (piece := await anext(self.pieces, b"")):
                    raise VanishedError
                kept = piece[max(0, cut_start - position) : max(0, stop - position)]
                position += len(piece)
                yield before + kept + (closing if position == self.length else b"")
                before = b""

        return Text(self.length + len(opening) + len(closing) - cut_start - cut_end, pieces())

    async def whole(self) -> bytes:
        """Read all of it."""
        return b"".join([piece async for piece in self.pieces])


class StoredJob(Record):
    """A job as the API has read it. `outcome` is its only piece of outcomes, if that was short."""

    def __init__(
        self, job_id: str, fields: dict[str, str], redis: Connections, outcome: bytes | None = None
    ) -> None:
        super().__init__(job_id, fields)
        self._redis, self._outcome = redis, outcome

    def text(self) -> Text:
        """Write a `Job`, with its outcome if it has ended."""
        head = self.summary().model_dump_json().encode()[:-1] + b","
        missing = self.number("total") - self.number("done")
        length = self.number("bytes") + missing * len(_NO_OUTCOME)
        lines = Text(length if self.ended else len(_NO_OUTCOME), self._lines())
        if self.is_batch and self.ended:
            items = Text(length, (piece.replace(b"\n", b",") async for piece in lines.pieces))
            return items.framed(head + b'"result":null,"error":null,"items":[', 0, 1, b"]}")
        return lines.framed(head, len(b"{"), len(b"}\n"), b',"items":null}')

    def request(self) -> Text:
        """Read the request that made the job, as it is stored."""
        return Text(self.number("length"), self._pieces("request")).framed()

    async def trace(self) -> bytes:
        """Read the JSON of its `Trace`, or raise ApiError."""
        if trace := b"".join([piece async for piece in self._pieces("trace")]):
            return trace
        if self.is_batch:
            reason = "A batch keeps no traces: submit the problem as a job of its own."
        elif self.ended:
            reason = f"This job has no trace: it is {self.fields['state']} without a result."
        else:
            reason = f"This job is {self.fields['state']}: its trace is stored when it ends."
        raise Kind.NO_RESULT.error(reason)

    async def _lines(self) -> AsyncIterator[bytes]:
        """Give a line for each problem or, until the job ends, one that is empty."""
        if not self.ended:
            yield _NO_OUTCOME
            return
        for part, total in enumerate(self.counts):
            done = self.number(f"done:{part}")
            if self._outcome:
                yield bytes(self.text_of(self._outcome))
            elif done:
                async for piece in self._pieces(f"outcomes:{part}"):
                    yield piece
            if done < total:
                yield _NO_OUTCOME * (total - done)

    async def _pieces(self, name: str) -> AsyncIterator[bytes]:
        for index in count():
            read = partial(self._redis.call, partial(self.read_piece, name, index))
            if not (piece := await self._redis.shared((self.id, name, index), read)):
                return
            yield bytes(self.text_of(piece))
