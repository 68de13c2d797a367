"""A text parsed into statements, each part with its place. Nothing in it is ever executed."""

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from solvers.formulas.language.limits import DEFAULT_LIMITS, NESTING, LimitError, TextLimits
from solvers.formulas.language.scanner import CLAUSES, Scanner, Word, unquoted
from solvers.formulas.program import ModelError

if TYPE_CHECKING:
    from lark import Lark

_LEAVES = ("NAME", "NUMBER", "STRING", "CELL")
# What to do about a word that stands where the grammar has no place for it.
_REMEDIES = {
    "else": "Put a choice in brackets here: (a if test else b).",
    "%": "Write a percentage as a fraction, such as 0.05.",
    **dict.fromkeys("\"'“”„«»‘’`", "Close the quotes on the same line."),
    **dict.fromkeys("&|!", "Tests are joined with `and`, `or` and `not`."),
}
# An example of each statement.
_FORMS = {
    "set": "set F = 1..5` or `set Goods = {food, steel}",
    "param": "param tax = 0.5` or `param cost[F] = [10, 8, 6]",
    "var": "var q[F] >= 0, <= 50 start 2",
    "fix": 'fix p["food"] = 1',
    "let": "let Q = sum(q[i] for i in F)",
    "check": 'check cost[i] > 0 for i in F else "Costs must be positive."',
    "report": "report price, q",
    "player": "player firm[i in F] chooses q[i]",
    "subject": "subject to cap: q[i] <= 10",
    "shared": "shared quota: Q <= 30",
    "bifunction": "bifunction f(x, y) = sum(x[i]*(y[i] - x[i]) for i in F)",
    "perp": "cost[i] >= price  perp q[i]  for i in F",
    **{word: f"{word} (price - cost[i])*q[i]" for word in sorted(CLAUSES - {"subject"})},
}


class Syntax:
    """A rule of grammar.lark with its `parts`, or a leaf. `signs` has the rule's other words."""

    def __init__(self, kind: str, children: "list[Syntax | Word]") -> None:
        self.kind = self.type = str(kind)  # Lark reads `type` when it is fed a leaf.
        self.children = children
        self.depth = 0
        if kind[0] == "_" or not children:  # Lark splices these into their parents.
            return
        self.parts = [each for each in children if isinstance(each, Syntax)]
        self.signs = [each.text for each in children if isinstance(each, Word)]
        first = children[0]
        self.first: Word = first if isinstance(first, Word) else first.first
        self.depth = max([part.depth + 1 for part in self.parts], default=0)
        if self.depth > NESTING:
            raise self.error(f"Formulas nest at most {NESTING} deep. Name a part with `let`.")

    @property
    def name(self) -> str:
        """The name that this begins with, or a leaf's text, without its quotes."""
        return unquoted(self.first.text).strip("`")

    @property
    def is_name(self) -> bool:
        """Whether this is a name alone."""
        return self.kind == "reference" and len(self.parts) == 1

    @property
    def number(self) -> float | None:
        """The value of a number as written, with its sign. Anything else has None."""
        if self.kind == "signed" and (number := self.parts[0].number) is not None:
            return -number if self.signs == ["-"] else number
        return float(self.first.text) if self.kind == "NUMBER" else None

    @cached_property
    def names(self) -> frozenset[str]:
        """The names in this that are not the indices of its own loops."""
        if self.kind == "NAME":
            return frozenset([self.name])
        names = frozenset[str]().union(*(part.names for part in self.parts))
        if self.kind in ("reduction", "collection"):
            for binder in reversed(self.parts[-1].all("binder")):
                names = names - binder.parts[0].names | binder.parts[1].names
        return names

    def walk(self) -> "Iterator[Syntax]":
        """Yield this and all that is in it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    def all(self, *kinds: str) -> "list[Syntax]":
        """Return the parts of these kinds."""
        return [part for part in self.parts if part.kind in kinds]

    def find(self, kind: str) -> "Syntax | None":
        """Return the first part of this kind."""
        return next(iter(self.all(kind)), None)

    def words(self) -> Iterator[Word]:
        """Yield the words, in order."""
        for each in self.children:
            yield from [each] if isinstance(each, Word) else each.words()

    def error(self, message: str, *field: str) -> ModelError:
        """Return an error that points here."""
        return self.first.error(message, *field)

    @cached_property
    def written(self) -> str:
        """This as it was typed, on one line and cut short, for a message."""
        pieces, end = [], self.first.offset
        for word in islice(self.words(), 60):
            pieces.append(word.text if word.offset == end else " " + word.text)
            end = word.offset + word.length
        return shortened("".join(pieces))


@dataclass(frozen=True)
class Text:
    """A parsed model, which can be expanded with any data. `comments` are keyed by line."""

    statements: list[Syntax]
    comments: dict[int, Word]

    @property
    def summary(self) -> str:
        """The first paragraph of the comment that opens the text."""
        end = self.statements[0].first.line if self.statements else 0
        lines = range(min(self.comments, default=end), end)
        return " ".join(takewhile(bool, map(self._comment, lines)))

    def meaning(self, head: Syntax) -> str:
        """Return the comment on the line of a declaration."""
        return self._comment(head.first.line)

    def aside(self, head: Syntax) -> str:
        """Return a name's meaning in brackets, for a message, or nothing."""
        meaning = self.meaning(head).rstrip(".")
        return f" ({meaning[:200]})" if meaning else ""

    def _comment(self, line: int) -> str:
        return self.comments[line].text.lstrip("#").strip() if line in self.comments else ""

    @cached_property
    def widths(self) -> dict[str, int]:
        """The number of labels in a member of each set that some loop takes apart."""
        binders = (
            part for each in self.statements for part in each.walk() if part.kind == "binder"
        )
        return {
            members.name: len(pattern.parts)
            for pattern, members in (binder.parts for binder in binders)
            if pattern.kind == "brackets" and members.is_name
        }


def parse(text: str, limits: TextLimits = DEFAULT_LIMITS) -> Text:
    """Parse a model, or raise a ModelError that has the line, the column and a remedy."""
    tree, scanner = _parsed(text, "model", limits)
    return Text(tree.parts if tree.children else [], scanner.comments)


def parse_formula(text: str, limits: TextLimits = DEFAULT_LIMITS) -> Syntax:
    """Parse one formula or test."""
    return _parsed(" ".join(text.splitlines()), "lone", limits)[0].parts[0]


def shortened(text: str) -> str:
    """Cut a piece of the user's input to a length that suits a message."""
    return text if len(text) <= 80 else text[:77] + "..."


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Return a question that offers the nearest of the choices, or nothing."""
    by_lower_case = {shortened(each).lower(): each for each in islice(choices, 2000)}
    near = get_close_matches(shortened(name).lower(), by_lower_case, n=1)
    return f" Did you mean {shortened(by_lower_case[near[0]])}?" if near else ""


@cache
def _grammar() -> "tuple[Lark, dict[str, str]]":
    """Return the parser, and its token for each sign and keyword. Few solves need it."""
    from lark import Lark

    rules = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    parser = Lark(
        rules,
        parser="lalr",
        lexer="basic",
        start=["model", "lone"],
        keep_all_tokens=True,
        tree_class=Syntax,
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def _parsed(text: str, rule: str, limits: TextLimits) -> tuple[Syntax, Scanner]:
    if len(text) > limits.characters:
        raise LimitError(
            f"The text has {len(text):,} characters, and the limit is {limits.characters:,}. "
            "Give long lists of numbers as data.",
            "characters",
        )
    scanner = Scanner(unicodedata.normalize("NFC", "\n".join(text.lstrip("\ufeff").splitlines())))
    parser, tokens = _grammar()
    state: Any = parser.parse_interactive(start=rule)
    read: list[Word] = []
    for word in scanner:
        # A keyword is a name like any other where the grammar does not expect it.
        token = tokens.get(word.text) if word.type in ("NAME", "SIGN") else None
        if not (
            (token and _accepts(state, word._replace(type=token)))
            or (word.type in _LEAVES and _accepts(state, Syntax(word.type, [word])))
        ):
            raise _unexpected(word, read, scanner.brackets, rule)
        read.append(word)
    if not read and rule == "lone":
        raise ModelError("The formula is empty.")
    if not _accepts(state, Word("$END", "", 1, 1, 0, 0)):
        raise read[-1].error("The text ends too soon. Finish its last statement.")
    return state.parser_state.value_stack[-1], scanner


def _accepts(state: Any, token: Word | Syntax) -> bool:
    """Feed a token to the parser if it has a place for it."""
    from lark import UnexpectedToken

    if token.type not in state.choices():
        return False
    try:
        state.feed_token(token)
    except UnexpectedToken:
        return False
    return True


def _unexpected(word: Word, read: list[Word], brackets: list[Word], rule: str) -> ModelError:
    """Explain a word for which the grammar has no place."""
    statement = list(takewhile(lambda each: each.text != ";", reversed(read)))[::-1] or [word]
    first, before = statement[0], statement[-1]
    form = _FORMS.get(first.text, _FORMS["perp"]) if rule == "model" else "thermal + hydro > 0"
    remedy = f"Write it like this: `{form}`."
    if word.text == ";":
        hint = " If it goes on, indent its next line." if rule == "model" else ""
        return word.error(f"This stops too soon. {remedy}{hint}")
    is_operand = word.type in _LEAVES or word.text == "("
    if word.text in _REMEDIES:
        remedy = _REMEDIES[word.text]
    elif brackets and before.line < word.line > brackets[0].line:
        remedy = f"Is the {brackets[0].text} on line {brackets[0].line} closed?"
    elif before.line < word.line:
        remedy = "This line is indented, so it continues the one above."
        remedy += suggestion(word.text, CLAUSES) or " Unindent it to begin a statement."
    elif before is first and first.text not in _FORMS and (near := suggestion(first.text, _FORMS)):
        remedy = near
    elif brackets and word.text == "perp":
        remedy = f"Close the {brackets[0].text} before it."
    elif is_operand and before is not word and (before.type in _LEAVES or before.text in ")]"):
        keywords = {"perp", "for", "chooses", "default", "optional", "start"}
        near = suggestion(word.text, keywords - {word.text})
        remedy = near or f"Is an operator missing, as in 2*x? {remedy}"
    return word.error(f"Did not expect `{shortened(word.text)}` here. {remedy.strip()}")
