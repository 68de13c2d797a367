"""A job's JSON, spliced from its stored outcomes as they are read: parsing them would be slow."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Self

from app.store.records import Record

_NO_OUTCOME = b'{"result":null,"error":null}\n'


class VanishedError(Exception):
    """A job was deleted, or expired, while it was being read."""


@dataclass(frozen=True)
class Text:
    """Bytes of a known length, to be read once, a piece at a time."""

    length: int
    pieces: AsyncIterator[bytes]

    @classmethod
    def checked(cls, length: int, pieces: AsyncIterator[bytes]) -> Self:
        """Make a text that raises VanishedError rather than end early."""

        async def counted() -> AsyncIterator[bytes]:
            left = length
            while left > 0:
                if not (piece := await anext(pieces, b"")):
                    raise VanishedError
                left -= len(piece)
                yield piece

        return cls(length, counted())

    def reframed(self, opening: bytes, cut_start: int, cut_end: int, closing: bytes) -> "Text":
        """Replace some bytes at each end."""

        async def pieces() -> AsyncIterator[bytes]:
            position, stop, before = 0, self.length - cut_end, opening
            async for piece in self.pieces:
                kept = piece[max(0, cut_start - position) : max(0, stop - position)]
                position += len(piece)
                yield b"".join((before, kept, closing if position == self.length else b""))
                before = b""

        return Text(self.length + len(opening) + len(closing) - cut_start - cut_end, pieces())

    async def whole(self) -> bytes:
        """Read all of it."""
        return b"".join([piece async for piece in self.pieces])


def job_text(record: Record, outcomes: Callable[[int], AsyncIterator[bytes]]) -> Text:
    """Write a `Job`. `outcomes` reads the lines that one part has stored."""
    head = record.summary().model_dump_json().encode()[:-1] + b","
    stored = record.number("bytes") if record.ended else 0
    if record.is_batch and record.ended:
        missing = record.number("total") - record.number("done")
        items = Text.checked(stored + missing * len(_NO_OUTCOME), _items(record, outcomes))
        return items.reframed(head + b'"result":null,"error":null,"items":[', 0, 1, b"]}")
    line = Text.checked(stored, outcomes(0)) if stored else Text(len(_NO_OUTCOME), _no_outcome())
    return line.reframed(head, len(b"{"), len(b"}\n"), b',"items":null}')


async def _no_outcome() -> AsyncIterator[bytes]:
    yield _NO_OUTCOME


async def _items(
    record: Record, outcomes: Callable[[int], AsyncIterator[bytes]]
) -> AsyncIterator[bytes]:
    """Give every item of a batch, each followed by a comma."""
    for part, count in enumerate(record.counts):
        async for piece in outcomes(part):
            yield piece.replace(b"\n", b",")
        if missing := count - record.number(f"done:{part}"):
            yield _NO_OUTCOME.replace(b"\n", b",") * missing
