"""What a text declares, read without any data."""

from bisect import bisect
from dataclasses import dataclass
from itertools import takewhile

from solvers.formulas.language.loops import axes_of
from solvers.formulas.language.syntax import Syntax, Text

_ARITHMETIC = ("sum", "product", "power", "signed", "comparison", "reduction", "let")
_LOOK_UPS = ("reference", "membership", "collection")


@dataclass(frozen=True)
class Declaration:
    """A set, param, var, let or constraint, with the meaning that its comment gives it."""

    name: str
    kind: str
    sets: tuple[str, ...]  # as written; a named constraint has its player's and then its own
    meaning: str
    default: str | None  # what the text gives a set or a param, as written
    is_required: bool  # data must give this set or param
    is_computed: bool  # the text works it out from other names, so data seldom should
    holds_labels: bool  # a param that the text compares or indexes with, and never computes with
    width: int  # the labels in each member of a set, and otherwise 1


@dataclass(frozen=True)
class Description:
    """A text's opening comment, its declarations in order, and the answers that lead its report."""

    summary: str
    declarations: tuple[Declaration, ...]
    leading: tuple[str, ...]

    @property
    def inputs(self) -> list[Declaration]:
        """The sets and params that are meant to be given."""
        return [d for d in self.declarations if d.kind in ("set", "param") and not d.is_computed]


def describe(text: Text) -> Description:
    """Describe a parsed text. Its summary is the first paragraph of its opening comment."""
    tree, comments, labelled = text.tree, text.comments, _used_as_labels(text.tree)
    leading = tuple(dict.fromkeys(name.name for each in tree.all("report") for name in each.parts))
    declarations, names, players = [], set[str](), tree.all("player")
    for kind, head, statement in text.heads():
        loops = [statement.find("loop") if kind == "constraint" else head.find("domain")]
        if statement.kind == "subject":
            above = bisect(players, head.first, key=lambda player: player.first)
            loops[:0] = [players[above - 1].parts[0].find("domain")] if above else []
        is_input = kind in ("set", "param")
        value = statement.parts[-1] if is_input and statement.parts[1:] else None
        shown = value.parts[0] if value and value.kind in ("value", "default") else value
        uses = value.names if value and value.kind not in ("default", "members") else frozenset()
        member = value.parts[:1] if value and value.kind in ("members", "collection") else []
        declaration = Declaration(
            name=head.name,
            kind=kind,
            sets=tuple(members.written for loop in loops for _, members in axes_of(loop)),
            meaning=comments.get(head.first.line, ""),
            default=shown.written if shown and shown.kind != "optional" else None,
            is_required=is_input and not value,
            is_computed=bool(uses & names),
            holds_labels=kind == "param" and head.name in labelled,
            width=len(member[0].components) if member else text.widths.get(head.name, 1),
        )
        declarations.append(declaration)
        names.add(head.name)
    end = tree.parts[0].first.line if tree.parts else 0
    opening = (comments.get(line, "") for line in range(min(comments, default=end), end))
    return Description(" ".join(takewhile(bool, opening)), tuple(declarations), leading)


def _used_as_labels(tree: Syntax) -> set[str]:
    labels, numbers = set[str](), set[str]()
    relations = {each.find("comparison") for each in tree.parts if each.kind != "check"}
    for syntax in tree.walk():
        operands = (each for part in syntax.parts for each in part.components)
        names = {each.name for each in operands if each.kind == "reference"}
        is_equality = syntax.kind == "comparison" and set(syntax.signs) <= {"=", "==", "!="}
        if (is_equality and syntax not in relations) or syntax.kind in _LOOK_UPS:
            labels |= names
        elif syntax.kind in _ARITHMETIC:
            numbers |= names
    return labels - numbers
