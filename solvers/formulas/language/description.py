"""What a text declares, read without any data."""

from dataclasses import dataclass

from solvers.formulas.language.declarations import heads
from solvers.formulas.language.loops import axes_of, components
from solvers.formulas.language.syntax import Syntax, Text

_ARITHMETIC = ("sum", "product", "power", "signed", "comparison", "reduction", "let")


@dataclass(frozen=True)
class Declaration:
    """A set, param, var, let or constraint, with the meaning that its comment gives it."""

    name: str
    kind: str
    sets: tuple[str, ...]  # as written; a named constraint has its player's and then its own
    meaning: str
    line: int
    default: str | None  # what the text gives a set or a param, as written
    is_required: bool  # data must give this set or param
    is_computed: bool  # the text works it out from other names, so data seldom should
    holds_labels: bool  # a param that the text compares or indexes with, and never computes with
    leads: bool  # a `report` statement names it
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
    """Describe a parsed text."""
    reports = (statement for statement in text.statements if statement.kind == "report")
    leading = tuple(dict.fromkeys(name.name for each in reports for name in each.parts))
    declarations: list[Declaration] = []
    names: set[str] = set()
    labelled = _used_as_labels(text)
    player: Syntax | None = None
    for statement in text.statements:
        if statement.kind == "player":
            player = statement.parts[0].find("domain")
        for head in heads(statement):
            loops = [head.find("domain")]
            if head.kind == "title":
                loops = [player if statement.kind == "subject" else None, statement.find("loop")]
            is_input = statement.kind in ("set", "param")
            given = statement.parts[1:] if is_input else []
            value = given[-1] if given else None
            shown = value.parts[0] if value and value.kind in ("value", "default") else value
            is_formula = value is not None and value.kind not in ("default", "members")
            declarations.append(
                Declaration(
                    name=head.name,
                    kind="constraint" if head.kind == "title" else statement.kind,
                    sets=tuple(members.written for loop in loops for _, members in axes_of(loop)),
                    meaning=text.meaning(head),
                    line=head.first.line,
                    default=shown.written if shown and shown.kind != "optional" else None,
                    is_required=is_input and not given,
                    is_computed=is_formula and value is not None and bool(value.names & names),
                    holds_labels=statement.kind == "param" and head.name in labelled,
                    leads=head.name in leading,
                    width=_width(text, head, value),
                )
            )
            names.add(head.name)
    return Description(text.summary, tuple(declarations), leading)


def _used_as_labels(text: Text) -> set[str]:
    labels: set[str] = set()
    numbers: set[str] = set()
    relations = {each.find("comparison") for each in text.statements if each.kind != "check"}
    for syntax in (part for statement in text.statements for part in statement.walk()):
        operands = (each for part in syntax.parts for each in components(part))
        names = {each.name for each in operands if each.kind == "reference"}
        is_equality = syntax.kind == "comparison" and set(syntax.signs) <= {"=", "==", "!="}
        if (is_equality and syntax not in relations) or syntax.kind in (
            "reference",
            "membership",
            "collection",
        ):
            labels |= names
        elif syntax.kind in _ARITHMETIC:
            numbers |= names
    return labels - numbers


def _width(text: Text, head: Syntax, value: Syntax | None) -> int:
    if value and value.kind in ("members", "collection") and value.parts:
        return len(components(value.parts[0]))
    return text.widths.get(head.name, 1)
