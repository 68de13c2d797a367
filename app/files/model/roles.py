"""Say which set or param of a model each column of a table gives."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from app.files.columns import units
from app.files.columns.candidate import Candidate
from app.files.columns.headings import recognise
from app.files.columns.vocabulary import FIRMS, LINES, Meaning, Vocabulary
from app.files.options import names_in
from schemas.spelling import fold
from solvers.formulas.language import Description

# Headings that may stand over the labels of any set.
_ANY_LABEL = ("", "name", "label", "id", "index", "unnamed0")
_WIDE = re.compile(r"(\w+?)(?: ?\[(.+)\]|[ .:]+(.+))")


class Inputs:
    """A model's sets and the params that data may give."""

    def __init__(self, description: Description) -> None:
        self.declared = {each.name: each for each in description.inputs}
        self.params = {name: each for name, each in self.declared.items() if each.kind == "param"}
        self.widths = {name: 1 for each in self.params.values() for name in each.sets}
        self.widths |= {d.name: d.width for d in description.declarations if d.kind == "set"}
        # The values of a param such as node are members of Nodes.
        labelled = (name for name, each in self.params.items() if each.holds_labels)
        self.set_of_values = {name: _set(name, self) for name in labelled}
        headings = {name: ",".join(_spellings(name)) for name in (*self.widths, *self.params)}
        headings["name and value"] = "name, value"
        self.vocabulary = Vocabulary({name: Meaning(name, own) for name, own in headings.items()})

    def needs(self, name: str, data: Mapping[str, Any]) -> bool:
        """Say whether an input must be given. A param over an empty set need not be."""
        sets = [self.declared.get(each) for each in self.declared[name].sets]
        has_entries = (each and data.get(each.name, each.default != "{}") for each in sets)
        return self.declared[name].is_required and all(has_entries)

    def axes(self, param: str) -> list[str]:
        """Return the set of each label that an entry of a param has."""
        return [name for name in self.params[param].sets for _ in range(self.widths[name])]

    def members_in(self, param: str, path: Sequence[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Split the labels of a param's entry into a member of each of its sets."""
        for name in self.params[param].sets if param in self.params else ():
            if len(path) >= (width := self.widths[name]):
                yield name, tuple(path[:width])
            path = path[width:]

    def described(self, name: str) -> str:
        """Name an input with its meaning."""
        meaning = self.declared[name].meaning.rstrip(".") if name in self.declared else ""
        return f"{name} ({meaning})" if meaning else name


def _spellings(name: str) -> set[str]:
    """A column of Products may well be headed Product."""
    plain = fold(name)
    singulars = (re.sub("ies$", "y", plain), plain.removesuffix("s"), plain.removesuffix("es"))
    return {plain, *(each for each in singulars if len(each) > 2)}


@dataclass
class Roles:
    """A table's columns of labels with their sets, and those of values with their params.

    A wide column has the labels that its heading adds to those of the row. In a table of names
    and values, the set and the param are "".
    """

    labels: dict[Candidate, str] = field(default_factory=dict)
    values: dict[Candidate, tuple[str, list[str]]] = field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        """The sets and params that the columns give."""
        return {*self.labels.values(), *(param for param, _ in self.values.values())}

    def uncovered(self, axes: list[str]) -> list[str]:
        """Return the axes that are left once each column of labels has taken one."""
        left = list(axes)
        for name in self.labels.values():
            if name in left:
                left.remove(name)
        return left

    def _slots(self, column: Candidate, inputs: Inputs) -> Iterator[int | str | None]:
        """For each axis, give the place of a row's label, or else a label from the heading."""
        param, key = self.values[column]
        sets, rest = list(self.labels.values()), iter(key)
        for axis in inputs.axes(param):
            if axis in sets:
                yield (place := sets.index(axis))
                sets[place] = ""
            else:
                yield next(rest, None)

    def entry(self, column: Candidate, labels: Sequence[str], inputs: Inputs) -> list[str]:
        """Return the param and the labels that a cell gives. It serves all of any last axes."""
        if not (param := self.values[column][0]):
            return []
        slots = (slot for slot in self._slots(column, inputs) if slot is not None)
        return [param, *(labels[slot] if isinstance(slot, int) else slot for slot in slots)]

    def lacking_sets(self, inputs: Inputs) -> list[str]:
        """Return the sets whose labels some column needs, and no column gives."""
        lacking = []
        for column in (column for column, (param, _) in self.values.items() if param):
            slots, axes = list(self._slots(column, inputs)), inputs.axes(self.values[column][0])
            places = [at for at, slot in enumerate(slots) if slot is not None]
            is_by_row = any(isinstance(slot, int) for slot in slots) or len(column.body) == 1
            needed = zip(
                axes[: max(places, default=0) + 1 if is_by_row else None], slots, strict=False
            )
            lacking += [axis for axis, slot in needed if slot is None]
        return list(dict.fromkeys(lacking))

    def lacks(self, candidate: Candidate) -> bool:
        """Say whether a column has no role."""
        return candidate not in self.labels and candidate not in self.values


def find_roles(candidates: list[Candidate], inputs: Inputs) -> Roles:
    """Match the headings with the model's names."""
    headings = {fold(each.name): each for each in candidates}
    names = next(filter(None, map(headings.get, ("name", "param", "parameter"))), None)
    if names and "value" in headings and {t.split("[")[0] for t in names.texts} & {*inputs.params}:
        return Roles({names: ""}, {headings["value"]: ("", [])})
    roles, both = Roles(), {}
    for each in candidates:
        first = re.sub(r"[ ._][0-9]$", "", each.name)  # So pandas tells two of a heading apart.
        param = _param(each.name, inputs)
        of_set = _set(first if fold(first) in headings else each.name, inputs)
        if param and of_set and each.name not in inputs.widths:
            both[each] = param, of_set
        elif of_set:
            roles.labels[each] = of_set
        elif param:
            roles.values[each] = param, []
    # "Node" is where a plant stands in a table of plants, and a label in one of nodes.
    has_any_label = any(map(_may_label, candidates))
    for each, (param, of_set) in sorted(both.items(), key=lambda item: item[0].name == item[1][0]):
        is_unlabelled = (
            has_any_label
            and not roles.labels
            and any(inputs.axes(other) == inputs.axes(param) for other, _ in roles.values.values())
        )
        if roles.uncovered(inputs.axes(param)) and not is_unlabelled:
            roles.labels[each] = of_set
        else:
            roles.values[each] = param, []
    _add_wide(list(filter(roles.lacks, candidates)), roles, inputs)
    lacking = roles.lacking_sets(inputs)
    generic = [each for each in candidates if roles.lacks(each) and _may_label(each)]
    if generic and len(lacking) == 1:
        roles.labels[generic[0]] = lacking[0]
    roles.labels = {each: roles.labels[each] for each in candidates if each in roles.labels}
    return roles


def _may_label(candidate: Candidate) -> bool:
    return fold(candidate.name) in _ANY_LABEL


def _set(heading: str, inputs: Inputs) -> str | None:
    if heading in inputs.widths:
        return heading
    found = [name for name in inputs.widths if fold(heading) in _spellings(name)]
    return found[0] if len(found) == 1 else None


def _param(heading: str, inputs: Inputs) -> str | None:
    """Match the name itself, then in any case and without a unit, then by a common heading."""
    if heading in inputs.params:
        return heading
    parts = units.bracketed(heading)
    plain = {fold(heading), fold(parts[0] if parts and "[" not in heading else heading)}
    found = [name for name in inputs.params if fold(name) in plain]
    for vocabulary in () if found else (FIRMS, LINES):
        known = recognise(heading, vocabulary)
        if known and known.field not in ("name", "category") and known.key is None and not found:
            matches = ((name, recognise(name, vocabulary)) for name in inputs.params)
            found = [name for name, match in matches if match and match.field == known.field]
    return found[0] if len(found) == 1 else None


def _add_wide(candidates: list[Candidate], roles: Roles, inputs: Inputs) -> None:
    """Read headings such as `load North`, `load[North]` and, if there are several, `load_1`."""
    for each in candidates:
        splits = [(parts[1], parts[2] or parts[3])] if (parts := _WIDE.fullmatch(each.name)) else []
        for name in sorted(inputs.params, key=len, reverse=True):
            like = [other for other in candidates if other.name.startswith(f"{name}_")]
            splits += [(name, each.name[len(name) + 1 :])] * (each in like and len(like) > 1)
        for start, rest in splits:
            param = _param(start, inputs)
            if param and (free := len(roles.uncovered(inputs.axes(param)))):
                labels = names_in(rest) if each.name.endswith("]") else [rest]
                if len(labels) <= free:
                    roles.values.setdefault(each, (param, labels))


def add_bare_labels(
    candidates: list[Candidate],
    title: str,
    roles: Roles,
    inputs: Inputs,
    members: Mapping[str, set[str]],
) -> None:
    """Read the columns that are headed by a label alone, if only one param can be meant."""
    named = _param(title, inputs)
    given = {param for param, _ in roles.values.values()}
    if named and not roles.labels and candidates and roles.lacks(candidates[0]):
        roles.labels[candidates[0]] = [*inputs.axes(named), ""][0]
    free = {
        name: left[0]
        for name in ([named] if named else inputs.params.keys() - given)
        if len(left := roles.uncovered(inputs.axes(name))) == 1
        and len(inputs.axes(name)) == len(roles.labels) + 1
    }
    for each in filter(roles.lacks, candidates):
        if named and not free and fold(each.name) == "value":
            roles.values[each] = named, []
        found = [
            name
            for name, axis in free.items()
            if each.name in members.get(axis, ()) or (named and axis not in members)
        ]
        if len(found) == 1:
            roles.values[each] = found[0], [each.name]
        each.likely = [f"{name} {each.name}" for name in sorted(found)]
