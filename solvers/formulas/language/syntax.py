"""A text parsed into statements, each part with its place. Nothing in it is ever executed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from solvers.formulas.language.scanner import CLAUSES, NESTING, STATEMENTS, Scanner, Word, unquoted
from solvers.formulas.program import DEFAULT_LIMITS, LimitError, ModelError, TextLimits

_LEAVES = ("NAME", "NUMBER", "STRING", "CELL")
_FORMS = STATEMENTS | CLAUSES | {"perp": "cost[i] >= price  perp q[i]  for i in F"}
# What to do about a word that stands where the grammar has no place for it.
_REMEDIES = {
    "else": "Put a choice in brackets here: (a if test else b).",
    "%": "Write a percentage as a fraction, such as 0.05.",
    **dict.fromkeys("\"'“”„«»‘’`", "Close the quotes on the same line."),
    **dict.fromkeys("&|!", "Tests are joined with `and`, `or` and `not`."),
}


class Syntax:
    """A rule of grammar.lark with its `parts`, or a leaf. `signs` has the rule's other words."""

    def __init__(self, kind: str, children: "list[Syntax | Word]") -> None:
        self.kind = self.type = str(kind)  # Lark reads `type` when it is fed a leaf.
        self.children = children
        if kind[0] == "_":  # Lark splices these into their parents.
            return
        self.parts = [each for each in children if isinstance(each, Syntax)]
        self.signs = [each.text for each in children if isinstance(each, Word)]
        self.is_name = kind == "reference" and len(self.parts) == 1
        self.depth: int = max([part.depth + 1 for part in self.parts], default=0)
        if children:  # Only an empty model has none.
            self.first: Word = children[0] if isinstance(children[0], Word) else children[0].first
        if self.depth > NESTING:
            raise self.error(f"Formulas nest at most {NESTING} deep. Name a part with `let`.")

    @property
    def name(self) -> str:
        """The name that this begins with, or a leaf's text, without its quotes."""
        return unquoted(self.first.text).strip("`")

    @property
    def number(self) -> float | None:
        """The value of a number as written, with its sign. Anything else has None."""
        if self.kind == "signed" and (number := self.parts[0].number) is not None:
            return -number if self.signs == ["-"] else number
        return float(self.signs[0]) if self.kind == "NUMBER" else None

    @property
    def components(self) -> "list[Syntax]":
        """The parts of a tuple, or the one part of anything else."""
        return self.parts if self.kind == "brackets" else [self]

    @property
    def unbracketed(self) -> "Syntax":
        """This without the brackets that only group it."""
        is_group = self.kind == "brackets" and len(self.parts) == 1
        return self.parts[0].unbracketed if is_group else self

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

    @cached_property
    def written(self) -> str:
        """This as it was typed, on one line and cut short, for a message."""
        text = self.first.text
        for before, word in pairwise(islice(self.words(), 60)):
            is_joined = (before.line, before.end) == (word.line, word.column)
            text += word.text if is_joined else " " + word.text
        return shortened(text)

    def walk(self) -> "Iterator[Syntax]":
        """Yield this and all that is in it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    def words(self) -> Iterator[Word]:
        """Yield the words, in order."""
        for each in self.children:
            yield from [each] if isinstance(each, Word) else each.words()

    def all(self, *kinds: str) -> "list[Syntax]":
        """Return the parts of these kinds."""
        return [part for part in self.parts if part.kind in kinds]

    def find(self, kind: str) -> "Syntax | None":
        """Return the first part of this kind."""
        return next(iter(self.all(kind)), None)

    def error(self, message: str, *field: str) -> ModelError:
        """Return an error that points here."""
        return self.first.error(message, *field)


@dataclass(frozen=True)
class Text:
    """A parsed model, which can be expanded with any data. `comments` are keyed by line."""

    tree: Syntax
    comments: dict[int, str]

    def heads(self) -> Iterator[tuple[str, Syntax, Syntax]]:
        """Yield the kind, head and statement of each name that formulas or answers may use."""
        for statement in self.tree.parts:
            for head in statement.all("head", "title") if statement.kind != "player" else ():
                yield "constraint" if head.kind == "title" else statement.kind, head, statement

    def aside(self, head: Syntax) -> str:
        """Return the comment on a declaration in brackets, for a message, or nothing."""
        meaning = self.comments.get(head.first.line, "").rstrip(".")
        return f" ({meaning[:200]})" if meaning else ""

    @cached_property
    def widths(self) -> dict[str, int]:
        """The number of labels in a member of each set that some loop takes apart."""
        binders = (part.parts for part in self.tree.walk() if part.kind == "binder")
        return {
            members.name: len(pattern.parts)
            for pattern, members in binders
            if pattern.kind == "brackets" and members.is_name
        }


def parse(text: str, limits: TextLimits = DEFAULT_LIMITS, rule: str = "model") -> Text:
    """Parse a model, or raise a ModelError that has the line, the column and a remedy."""
    from lark import UnexpectedToken

    if len(text) > limits.characters:
        raise LimitError(
            f"The text has {len(text):,} characters, and the limit is {limits.characters:,}. "
            "Give long lists of numbers as data.",
            "characters",
        )
    scanner, (parser, tokens) = Scanner(text.lstrip("\ufeff")), _grammar()
    state = parser.parse_interactive(start=rule)

    def accepts(token: Word | Syntax) -> bool:
        try:
            state.feed_token(token)
        except UnexpectedToken:
            return False
        return True

    statement: list[Word] = []
    for word in scanner:
        # A keyword is a name like any other where the grammar does not expect it.
        token = tokens.get(word.text) if word.type in ("NAME", "SIGN") else None
        if not (
            (token and accepts(word._replace(type=token)))
            or (word.type in _LEAVES and accepts(Syntax(word.type, [word])))
        ):
            raise _unexpected(word, statement or [word], scanner.brackets, rule)
        statement.append(word)
        if word.text == ";":
            statement.clear()
    if not accepts(Word(1, 1, 1, "$END", "")):
        raise ModelError("The formula is empty.")
    return Text(state.parser_state.value_stack[-1], scanner.comments)


def shortened(text: str) -> str:
    """Cut a piece of the user's input to a length that suits a message."""
    return text if len(text) <= 80 else text[:77] + "..."


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Return a question that offers the nearest of the choices, or nothing."""
    by_lower_case = {shortened(each).lower(): each for each in islice(choices, 2000)}
    near = get_close_matches(shortened(name).lower(), by_lower_case, n=1)
    return f" Did you mean {shortened(by_lower_case[near[0]])}?" if near else ""


@cache
def _grammar() -> tuple[Any, dict[str, str]]:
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


def _unexpected(word: Word, statement: list[Word], brackets: list[Word], rule: str) -> ModelError:
    """Explain a word for which the grammar has no place."""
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
