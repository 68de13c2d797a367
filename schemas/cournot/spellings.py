"""Give each owner one spelling throughout a request, so that a stray space makes no rival."""

from collections.abc import Iterator
from typing import Any

from ..base import Input, refuse
from ..spelling import are_tidy, tidy
from ..table import set_column
from .statement import Statement
from .what_ifs import Merger


def unify_owners(problem: Statement) -> None:
    """Respell the owners that differ only in spacing or Unicode form. Others stay as given."""
    of_firms, mentions = problem.firm_owners(), list(_mentions(problem))
    mentioned = [name for part, field in mentions for name in _names(getattr(part, field))]
    if are_tidy(of_firms + mentioned):
        return
    chosen: dict[str, str] = {}
    for name in sorted(of_firms, key=lambda name: tidy(name) != name) + mentioned:
        chosen.setdefault(tidy(name), name)
    spellings = {name: chosen[tidy(name)] for name in of_firms + mentioned}
    changed = {at: new for at, old in enumerate(of_firms) if (new := spellings[old]) != old}
    set_column(problem.firms, "owner", changed)
    for part, field in mentions:
        setattr(part, field, _respelled(getattr(part, field), spellings))


def _mentions(problem: Statement) -> Iterator[tuple[Input, str]]:
    """List the fields that name owners, other than the firms' own."""
    for owner in problem.owners:
        yield from ((owner, field) for field in ("name", "stakes") if getattr(owner, field))
    changes = [change for scenario in problem.scenarios for change in scenario.changes]
    for part in filter(None, (*changes, problem.sweep)):
        fields = ("owner", "owners", "target", *(["name"] if isinstance(part, Merger) else []))
        yield from ((part, field) for field in fields if getattr(part, field, None))


def _names(value: str | list[str] | dict[str, float]) -> list[str]:
    return [value] if isinstance(value, str) else list(value)


def _respelled(value: str | list[str] | dict[str, float], spellings: dict[str, str]) -> Any:
    if isinstance(value, str):
        return spellings[value]
    if isinstance(value, list):
        # A name that was given twice in one spelling stays twice, for the checks to refuse.
        first = {spellings[name]: name for name in reversed(value)}
        return [spellings[name] for name in value if first[spellings[name]] == name]
    weights = {spellings[name]: weight for name, weight in value.items()}
    if len(weights) < len(value):
        refuse("Two of an owner's stakes are in one owner, spelled in two ways.", "owners")
    return weights
