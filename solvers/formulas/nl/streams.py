"""The header of an .nl file, and the words that follow it, in text or in binary.

The format is described in D. M. Gay, "Writing .nl Files", Sandia report SAND2005-7907P.
"""

import re
from collections.abc import Iterable
from itertools import chain, islice
from struct import Struct
from typing import TypeAlias

from solvers.formulas.program import ModelError

_HEADER_LINES = 10
_BIG_ENDIAN = 2


def fault(message: str) -> ModelError:
    """Return a fault of the request's .nl file."""
    return ModelError(message, "problem", "nl")


class Header:
    """The counts that an .nl file begins with."""

    def __init__(self, data: bytes) -> None:
        *lines, self._rest = data.split(b"\n", _HEADER_LINES)
        if len(lines) < _HEADER_LINES or data[:1] not in (b"g", b"b"):
            raise fault("This is no .nl file: that starts with g or b, and a header of ten lines.")
        first, *others = (line.partition(b"#")[0].decode("ascii") for line in lines)
        sizes, _, _, nonlinear, machine, discrete, linear, _, _ = (
            [*map(int, line.split()), 0, 0, 0, 0, 0] for line in others
        )
        # Each variable or row takes a byte at least, so no count claims more memory than the file.
        if not all(0 <= count <= len(self._rest) for count in (*sizes, *nonlinear, *discrete)):
            raise ValueError("a count in the header is out of range")
        self.variables, self.rows, self.objectives = sizes[:3]
        self.linear_terms = sum(linear)
        # Integers come last in each kind of variable.
        ends = sizes[0], nonlinear[2], nonlinear[0], max(nonlinear[:2])
        counts = discrete[0] + discrete[1], *discrete[2:5]
        self.integers = [range(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.options = first[1:].split()  # their number, the options, and perhaps a tolerance
        if self.options and not self.options[0].isdigit():
            raise ValueError("the options are not counted")
        self._is_text, self._order = first[0] == "g", ">" if machine[2] == _BIG_ENDIAN else "<"

    def stream(self) -> "Stream":
        """Open the rest of the file."""
        return _Text(self._rest) if self._is_text else _Binary(self._rest, self._order)


class _Text:
    """Raises what Python does on a word that is missing or is no number."""

    def __init__(self, data: bytes) -> None:
        self._words = iter(re.sub(rb"#[^\n]*", b"", data).split())

    def key(self) -> tuple[bytes, float]:
        """Read a letter and the number that goes with it. At the end the letter is empty."""
        word = next(self._words, b"")
        return word[:1], 0.0 if word[:1] in b"rbh" else float(word[1:])

    def whole(self) -> int:
        return int(next(self._words))

    digit = whole  # the kind of a range

    def numbers(self, kinds: str, count: int) -> Iterable[bytes | float]:
        """Read that many runs of whole numbers (i) and reals (d)."""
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

    def digit(self) -> int:
        return int(self._bytes(1))

    def numbers(self, kinds: str, count: int) -> Iterable[bytes | float]:
        layout = self._layouts[kinds]
        return chain.from_iterable(layout.iter_unpack(self._bytes(layout.size * count)))

    def name(self) -> str:
        return self._bytes(self.whole()).decode(errors="replace")


Stream: TypeAlias = _Text | _Binary
