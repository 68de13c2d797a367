"""The header of an .nl file, and the words that follow it, in text or in binary.

The format is described in D. M. Gay, "Writing .nl Files", Sandia report SAND2005-7907P.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice
from struct import Struct
from typing import Protocol

from solvers.formulas.program import ModelError

_HEADER_LINES = 10
_BIG_ENDIAN = 2


def fault(message: str) -> ModelError:
    """Return a fault of the request's .nl file."""
    return ModelError(message, "problem", "nl")


@dataclass(frozen=True)
class Header:
    """The counts that an .nl file begins with."""

    options: list[str]  # their number, the options, and perhaps a tolerance: .sol repeats them
    variables: int
    rows: int
    objectives: int
    linear_terms: int
    is_big_endian: bool
    integers: list[range]


class Stream(Protocol):
    """Raises what Python does on a word that is missing or is no number."""

    def key(self) -> tuple[bytes, float]:
        """Read a letter and the number that goes with it. At the end the letter is empty."""

    def whole(self) -> int:
        """Read a whole number."""

    def numbers(self, kinds: str, count: int) -> Iterable[bytes | float]:
        """Read that many runs of whole numbers (i) and reals (d)."""

    def digit(self) -> int:
        """Read the kind of a range."""

    def name(self) -> str:
        """Read a name."""


def read_header(data: bytes) -> tuple[Header, bytes]:
    """Return the header and the rest of the file."""
    *lines, rest = data.split(b"\n", _HEADER_LINES)
    if len(lines) < _HEADER_LINES or data[:1] not in (b"g", b"b"):
        raise fault("This is no .nl file: that starts with g or b, and a header of ten lines.")
    first, *others = (line.partition(b"#")[0].decode("ascii") for line in lines)
    sizes, _, _, nonlinear, machine, discrete, linear, _, _ = (
        [*map(int, line.split()), 0, 0, 0, 0, 0] for line in others
    )
    # Each variable or row takes a byte at least, so no count can claim more memory than the file.
    if not all(0 <= count <= len(rest) for count in (*sizes, *nonlinear, *discrete)):
        raise ValueError("a count in the header is out of range")
    # Integers come last in each kind of variable.
    ends = sizes[0], nonlinear[2], nonlinear[0], max(nonlinear[:2])
    counts = discrete[0] + discrete[1], *discrete[2:5]
    integers = [range(end - count, end) for end, count in zip(ends, counts, strict=True)]
    options, is_big = first[1:].split(), machine[2] == _BIG_ENDIAN
    if options and not options[0].isdigit():
        raise ValueError("the options are not counted")
    return Header(options, sizes[0], sizes[1], sizes[2], sum(linear), is_big, integers), rest


def open_stream(data: bytes) -> tuple[Header, Stream]:
    """Read the header, and open the rest of the file."""
    header, rest = read_header(data)
    order = ">" if header.is_big_endian else "<"
    return header, _Text(rest) if data.startswith(b"g") else _Binary(rest, order)


class _Text:
    def __init__(self, data: bytes) -> None:
        self._words = iter(re.sub(rb"#[^\n]*", b"", data).split())

    def key(self) -> tuple[bytes, float]:
        word = next(self._words, b"")
        return word[:1], 0.0 if word[:1] in b"rbh" else float(word[1:])

    def whole(self) -> int:
        return int(next(self._words))

    digit = whole

    def numbers(self, kinds: str, count: int) -> list[bytes]:
        words = list(islice(self._words, len(kinds) * count))
        if len(words) < len(kinds) * count:
            raise StopIteration
        return words

    def name(self) -> str:
        return next(self._words).decode(errors="replace")


class _Binary:
    def __init__(self, data: bytes, order: str) -> None:
        self._data, self._at = data, 0
        self._layouts = {kinds: Struct(order + kinds) for kinds in ("h", "i", "d", "ii", "id")}

    def _bytes(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if not start <= self._at <= len(self._data):
            raise StopIteration
        return self._data[start : self._at]

    def key(self) -> tuple[bytes, float]:
        letter = self._bytes(1) if self._at < len(self._data) else b""
        if letter in b"rb":
            return letter, 0.0
        layout = self._layouts[{b"n": "d", b"s": "h"}.get(letter, "i")]
        return letter, layout.unpack(self._bytes(layout.size))[0]

    def whole(self) -> int:
        return int(self._layouts["i"].unpack(self._bytes(4))[0])

    def numbers(self, kinds: str, count: int) -> Iterable[float]:
        layout = self._layouts[kinds]
        return chain.from_iterable(layout.iter_unpack(self._bytes(layout.size * count)))

    def digit(self) -> int:
        return int(self._bytes(1))

    def name(self) -> str:
        return self._bytes(self.whole()).decode(errors="replace")
