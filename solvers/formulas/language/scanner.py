"""A text, as editors and word processors save it, cut into words and statements."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from solvers.formulas.program import ModelError

# Deeper formulas would exhaust Python's stack. A sum or a product of any length is one level.
NESTING = 64
# The words that open a statement, and then those that open a part of one, each with an example.
STATEMENTS = {
    "set": "set F = 1..5` or `set Goods = {food, steel}",
    "param": "param tax = 0.5` or `param cost[F] = [10, 8, 6]",
    "var": "var q[F] >= 0, <= 50 start 2",
    "fix": 'fix p["food"] = 1',
    "let": "let Q = sum(q[i] for i in F)",
    "check": 'check cost[i] > 0 for i in F else "Costs must be positive."',
    "report": "report price, q",
    "player": "player firm[i in F] chooses q[i]",
    "shared": "shared quota: Q <= 30",
    "bifunction": "bifunction f(x, y) = sum(x[i]*(y[i] - x[i]) for i in F)",
}
CLAUSES = {"subject": "subject to cap: q[i] <= 10"} | {
    goal: f"{goal} (price - cost[i])*q[i]"
    for goal in ("maximise", "maximize", "minimise", "minimize")
}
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
_STRING = re.compile(f"[{_DOUBLE}][^{_DOUBLE}]*[{_DOUBLE}]|[{_SINGLE}][^{_SINGLE}]*[{_SINGLE}]")
# \w leaves out the combining marks with which many scripts write their vowels.
_LETTER = rf"\w|[^\x00-\x7f{_BLANK}{_DOUBLE}{_SINGLE}{''.join(s for s in SPELLINGS if s > '~')}]"
_WORD = re.compile(
    rf"(?P<NUMBER>{NUMBER}|∞|inf(?!{_LETTER}))|(?P<NAME>[^\W\d](?:{_LETTER})*|`[^`]+`)"
    rf"|(?P<STRING>{_STRING.pattern})|(?P<COMMENT>#.*)|(?P<SIGN>[<>=!]=|\*\*|\.\.|[^{_BLANK}])"
)
_CELL = re.compile(rf"(?P<COMMENT>#.*)|(?P<CELL>{_STRING.pattern}|[^#{_BLANK}]+)")
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1b\ud800-\udfff]")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Word(NamedTuple):
    """A piece of a line, from `column` up to `end`. Words compare by their places."""

    line: int
    column: int
    end: int
    type: str
    text: str

    def error(self, message: str, *field: str) -> ModelError:
        """Return an error that points here."""
        return ModelError(message, *field, line=self.line, column=self.column)


def unquoted(text: str) -> str:
    """Return a cell of a table without its quotes, if it has any."""
    return text[1:-1] if _STRING.fullmatch(text) else text


class Scanner:
    """The words of a text, with a ";" after each statement and each row of a table."""

    def __init__(self, text: str) -> None:
        self._unread = enumerate(unicodedata.normalize("NFC", text).splitlines(), 1)
        self.comments: dict[int, str] = {}  # by line
        self.brackets: list[Word] = []  # those that are open

    def __iter__(self) -> Iterator[Word]:
        last: Word | None = None
        margin, statement = 0, ""
        for indent, words in self._lines(_WORD):
            first, *others = words
            is_opener = first.text in STATEMENTS and others and others[0].type == "NAME"
            begins = not last or is_opener or (indent <= margin and not self.brackets)
            if begins:
                margin, statement = indent, first.text
            if last and (begins or (first.text in CLAUSES and others)):
                yield self._end(last)
            for last in words:
                self._match_bracket(last)
                yield last
            if statement == "param" and [word.text for word in words[-2:]] == ["=", "table"]:
                for last in self._table(words[-1]):
                    yield last
        if last:
            yield self._end(last)

    def _lines(self, pattern: re.Pattern[str]) -> Iterator[tuple[int, list[Word]]]:
        """Read on, and yield the indentation and the words of each line that has any."""
        for number, line in self._unread:
            if odd := _NOT_TEXT.search(line):
                message = "This character is not text. Save the model as plain text, in UTF-8."
                raise ModelError(message, line=number, column=odd.start() + 1)
            words = []
            for found in pattern.finditer(line):
                kind, text = str(found.lastgroup), SPELLINGS.get(found[0], found[0])
                if kind == "COMMENT":
                    self.comments[number] = text.lstrip("#").strip()
                else:
                    words.append(Word(number, found.start() + 1, found.end() + 1, kind, text))
            if words:
                yield len(line[: words[0].column - 1].lstrip("\ufeff").expandtabs()), words

    def _table(self, opening: Word) -> Iterator[Word]:
        for _, cells in self._lines(_CELL):
            if [cell.text for cell in cells] == ["end"]:
                yield cells[0]._replace(type="SIGN")
                return
            yield from cells
            yield self._end(cells[-1])
        raise opening.error("This table never ends. Put `end` on a line after its rows.")

    def _end(self, last: Word) -> Word:
        if self.brackets:
            opened = self.brackets[-1]
            raise opened.error(f"This {opened.text} is never closed. Add {_CLOSING[opened.text]}.")
        return Word(last.line, last.end, last.end, "SIGN", ";")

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
