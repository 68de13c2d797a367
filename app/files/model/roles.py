"""Say which set or param of a model each column of a table gives."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from app.files.columns import units
from app.files.columns.column import Column
from app.files.columns.headings import recognise
from app.files.columns.vocabulary import FIRMS, LINES, Meaning, Vocabulary
from app.files.options import names_in
from app.files.table import Table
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
        self.set_of_values = {name: self.set_of(name) for name in labelled}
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

    def set_of(self, heading: str) -> str | None:
        """Match the name of a set, in any case and in the singular."""
        if heading in self.widths:
            return heading
        found = [name for name in self.widths if fold(heading) in _spellings(name)]
        return found[0] if len(found) == 1 else None

    def param_of(self, heading: str) -> str | None:
        """Match the name itself, then in any case and without a unit, then by a common heading."""
        if heading in self.params:
            return heading
        parts = units.bracketed(heading)
        plain = {fold(heading), fold(parts[0] if parts and "[" not in heading else heading)}
        found = [name for name in self.params if fold(name) in plain]
        for vocabulary in (FIRMS, LINES):
            known = None if found else recognise(heading, vocabulary)
            if known and known.field not in ("name", "category") and known.key is None:
                matches = ((name, recognise(name, vocabulary)) for name in self.params)
                found = [name for name, match in matches if match and match.field == known.field]
        return found[0] if len(found) == 1 else None

    def described(self, name: str) -> str:
        """Name an input with its meaning."""
        meaning = self.declared[name].meaning.rstrip(".") if name in self.declared else ""
        return f"{name} ({meaning})" if meaning else name


def _spellings(name: str) -> set[str]:
    """A column of Products may well be headed Product."""
    plain = fold(name)
    singulars = (re.sub("ies$", "y", plain), plain.removesuffix("s"), plain.removesuffix("es"))
    return {plain, *(each for each in singulars if len(each) > 2)}


class Roles:
    """A table's columns of labels with their sets, and those of values with their params.

    A wide column has the labels that its heading adds to those of the row. In a table of names
    and values, the set and the param are "".
    """

    def __init__(self, table: Table, inputs: Inputs) -> None:
        """Find the roles that the headings alone settle."""
        self.table, self.inputs = table, inputs
        self.labels: dict[Column, str] = {}
        self.values: dict[Column, tuple[str, list[str]]] = {}
        headings = {fold(each.name): each for each in self.filled}
        names = next(filter(None, map(headings.get, ("name", "param", "parameter"))), None)
        entries = names.texts if names and "value" in headings else ()
        if names and any(entry.split("[")[0] in inputs.params for entry in entries):
            self.labels[names], self.values[headings["value"]] = "", ("", [])
            return
        self._match_names(headings)
        self._add_wide()
        lacking, generic = self.lacking_sets(), list(filter(_may_label, self.unknown))
        if generic and len(lacking) == 1:
            self.labels[generic[0]] = lacking[0]
        self.labels = {each: self.labels[each] for each in self.filled if each in self.labels}

    @property
    def filled(self) -> list[Column]:
        """The columns that have values and are not left out."""
        return [each for each in self.table.columns if not (each.is_empty or each.is_ignored)]

    @property
    def unknown(self) -> list[Column]:
        """Those of them that have no role."""
        return [each for each in self.filled if each not in self.labels and each not in self.values]

    @property
    def names(self) -> set[str]:
        """The sets and params that the columns give."""
        return {*self.labels.values(), *(param for param, _ in self.values.values())}

    @property
    def own_set(self) -> str | None:
        """The set that this table lists, if its labels are of one set alone."""
        sets = list(self.labels.values())
        return sets[0] if sets and sets == sets[:1] * self.inputs.widths.get(sets[0], 0) else None

    def uncovered(self, param: str) -> list[str]:
        """Return the axes of a param that are left once each column of labels has taken one."""
        slots = zip(self.inputs.axes(param), self._slots(param, ()), strict=True)
        return [axis for axis, slot in slots if slot is None]

    def _slots(self, param: str, key: Sequence[str]) -> Iterator[int | str | None]:
        """For each axis, give the place of a row's label, or else a label from the heading."""
        sets, rest = list(self.labels.values()), iter(key)
        for axis in self.inputs.axes(param):
            if axis in sets:
                yield (place := sets.index(axis))
                sets[place] = ""
            else:
                yield next(rest, None)

    def entry(self, column: Column, labels: Sequence[str]) -> list[str]:
        """Return the param and the labels that a cell gives. It serves all of any last axes."""
        if not (param := self.values[column][0]):
            return []
        slots = (slot for slot in self._slots(*self.values[column]) if slot is not None)
        return [param, *(labels[slot] if isinstance(slot, int) else slot for slot in slots)]

    def lacking_sets(self) -> list[str]:
        """Return the sets whose labels some column needs, and no column gives."""
        lacking = []
        for column, (param, key) in self.values.items():
            slots = list(self._slots(param, key)) if param else []
            last = max((at for at, slot in enumerate(slots) if slot is not None), default=0)
            if any(isinstance(slot, int) for slot in slots) or len(column.body) == 1:
                del slots[last + 1 :]  # A row's cell serves all of the last axes.
            lacking += [self.inputs.axes(param)[at] for at, x in enumerate(slots) if x is None]
        return list(dict.fromkeys(lacking))

    def _match_names(self, headings: Collection[str]) -> None:
        inputs, both = self.inputs, {}
        for each in self.filled:
            first = re.sub(r"[ ._][0-9]$", "", each.name)  # So pandas tells two of a heading apart.
            param = inputs.param_of(each.name)
            of_set = inputs.set_of(first if fold(first) in headings else each.name)
            if param and of_set and each.name not in inputs.widths:
                both[each] = param, of_set
            elif of_set:
                self.labels[each] = of_set
            elif param:
                self.values[each] = param, []
        # "Node" is where a plant stands in a table of plants, and a label in one of nodes.
        has_any_label = any(map(_may_label, self.filled))
        for each in sorted(both, key=lambda each: each.name == both[each][0]):
            param, of_set = both[each]
            has_like = inputs.axes(param) in (inputs.axes(name) for name, _ in self.values.values())
            if self.uncovered(param) and not (has_any_label and has_like and not self.labels):
                self.labels[each] = of_set
            else:
                self.values[each] = param, []

    def _add_wide(self) -> None:
        """Read headings such as `load North`, `load[North]` and, if there are several, `load_1`."""
        for each in (columns := self.unknown):
            parts = _WIDE.fullmatch(each.name)
            splits = [(parts[1], parts[2] or parts[3])] if parts else []
            for name in sorted(self.inputs.params, key=len, reverse=True):
                like = [other for other in columns if other.name.startswith(f"{name}_")]
                splits += [(name, each.name[len(name) + 1 :])] * (each in like and len(like) > 1)
            for start, rest in splits:
                param = self.inputs.param_of(start)
                labels = names_in(rest) if each.name.endswith("]") else [rest]
                if param and max(len(labels), 1) <= len(self.uncovered(param)):
                    self.values.setdefault(each, (param, labels))

    def add_bare_labels(self, members: Mapping[str, set[str]]) -> None:
        """Read the columns that are headed by a label alone, if only one param can be meant."""
        inputs, named = self.inputs, self.inputs.param_of(self.table.grid.sheet)
        given = {param for param, _ in self.values.values()}
        if named and not self.labels and self.filled and self.filled[0] not in self.values:
            self.labels[self.filled[0]] = [*inputs.axes(named), ""][0]
        free = {
            name: left[0]
            for name in ([named] if named else inputs.params.keys() - given)
            if len(left := self.uncovered(name)) == 1
            and len(inputs.axes(name)) == len(self.labels) + 1
        }
        for each in self.unknown:
            if named and not free and fold(each.name) == "value":
                self.values[each] = named, []
            found = [
                name
                for name, axis in free.items()
                if each.name in members.get(axis, ()) or (named and axis not in members)
            ]
            if len(found) == 1:
                self.values[each] = found[0], [each.name]
            each.likely = [f"{name} {each.name}" for name in sorted(found)]


def _may_label(column: Column) -> bool:
    return fold(column.name) in _ANY_LABEL
