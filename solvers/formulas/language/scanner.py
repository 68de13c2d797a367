"""A text, as editors and word processors save it, cut into words and statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from solvers.formulas.language.limits import NESTING
from solvers.formulas.program import ModelError

# Pasted signs, and what they stand for.
SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("≤⩽", "<="),
    **{"**": "^", "÷": "/", "≠": "!=", "⊥": "perp", "∈": "in", "∞": "inf", "…": ".."},
}
NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_DOUBLE, _SINGLE, _BLANK = '"“”„«»', "'‘’", r"\s\ufeff\u200b\u200e\u200f\u2060"
_STRING = f"[{_DOUBLE}][^{_DOUBLE}]*[{_DOUBLE}]|[{_SINGLE}][^{_SINGLE}]*[{_SINGLE}]"
# \w leaves out the combining marks with which many scripts write their vowels.
_MARK = rf"[^\x00-\x7f{_BLANK}{_DOUBLE}{_SINGLE}{''.join(s for s in SPELLINGS if s > '~')}]"
_WORD = re.compile(
    rf"(?P<NAME>[^\W\d](?:\w|{_MARK})*|`[^`]+`)|(?P<NUMBER>{NUMBER})|(?P<STRING>{_STRING})"
    rf"|(?P<COMMENT>#.*)|(?P<SIGN>[<>=!]=|\*\*|\.\.|[^{_BLANK}])"
)
_CELL = re.compile(rf"(?P<COMMENT>#.*)|(?P<CELL>{_STRING}|[^#{_BLANK}]+)")
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1b\ud800-\udfff]")
CLAUSES = {"maximise", "maximize", "minimise", "minimize", "subject"}
_OPENERS = {
    "set",
    "param",
    "var",
    "fix",
    "let",
    "check",
    "report",
    "player",
    "shared",
    "bifunction",
}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Word(NamedTuple):
    """A piece of a line. `offset` counts characters from the start of the text."""

    type: str
    text: str
    line: int
    column: int
    offset: int
    length: int

    def error(self, message: str, *field: str) -> ModelError:
        """Return an error that points here."""
        return ModelError(message, *field, line=self.line, column=self.column)


def unquoted(text: str) -> str:
    """Return a cell of a table without its quotes, if it has any."""
    return text[1:-1] if re.fullmatch(_STRING, text) else text


class Scanner:
    """The words of a text whose lines end in a line feed, with a ";" after each statement."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.comments: dict[int, Word] = {}
        self.brackets: list[Word] = []
        self._table: Word | None = None

    def __iter__(self) -> Iterator[Word]:
        last: Word | None = None
        margin, statement = 0, ""
        for line, words in self._lines():
            if self._table:
                yield from self._row(words)
                last = words[-1]
                continue
            indent = len(line[: words[0].column - 1].lstrip("\ufeff").expandtabs())
            opener = words[0].text if words[1:] and words[1].type == "NAME" else ""
            is_clause = words[0].text in CLAUSES and words[1:] != []
            if not last or opener in _OPENERS or (indent <= margin and not self.brackets):
                margin, statement = indent, words[0].text
                yield from self._end(last)
            elif is_clause:
                yield from self._end(last)
            for word in words:
                self._match_bracket(word)
                yield word
            last = words[-1]
            if statement == "param" and [word.text for word in words[-2:]] == ["=", "table"]:
                self._table = last
        if self._table:
            raise self._table.error("This table never ends. Put `end` on a line after its rows.")
        yield from self._end(last)

    def _lines(self) -> Iterator[tuple[str, list[Word]]]:
        offset = 0
        for number, line in enumerate(self.text.split("\n"), 1):
            if odd := _NOT_TEXT.search(line):
                message = "This character is not text. Save the model as plain text, in UTF-8."
                raise ModelError(message, line=number, column=odd.start() + 1)
            words = []
            for found in (_CELL if self._table else _WORD).finditer(line):
                text, at = found[0], found.start()
                kind = (
                    "NUMBER" if text in ("inf", "∞") and not self._table else found.lastgroup or ""
                )
                words.append(
                    Word(kind, SPELLINGS.get(text, text), number, at + 1, offset + at, len(text))
                )
            if words and words[-1].type == "COMMENT":
                self.comments[number] = words.pop()
            if words:
                yield line, words
            offset += len(line) + 1

    def _row(self, cells: list[Word]) -> Iterator[Word]:
        if [cell.text for cell in cells] == ["end"]:
            self._table = None
            yield cells[0]._replace(type="SIGN")
        else:
            yield from cells
            yield from self._end(cells[-1])

    def _end(self, last: Word | None) -> Iterator[Word]:
        if self.brackets:
            bracket = self.brackets[-1]
            raise bracket.error(
                f"This {bracket.text} is never closed. Add {_CLOSING[bracket.text]}."
            )
        if last:
            yield Word(
                "SIGN", ";", last.line, last.column + last.length, last.offset + last.length, 0
            )

    def _match_bracket(self, word: Word) -> None:
        if word.text in _CLOSING:
            self.brackets.append(word)
            if len(self.brackets) > NESTING:
                raise word.error(f"Brackets nest at most {NESTING} deep. Name a part with `let`.")
        elif word.text in _CLOSING.values():
            if not self.brackets:
                raise word.error(f"This {word.text} closes no bracket. Remove it, or open one.")
            opened = self.brackets.pop()
            if _CLOSING[opened.text] != word.text:
                raise word.error(
                    f"The {opened.text} at line {opened.line}, column {opened.column} needs "
                    f"{_CLOSING[opened.text]} before this {word.text}."
                )
