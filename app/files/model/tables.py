"""Read one table of a model's data, long or wide."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeAlias

from app.files.columns.candidate import Candidate
from app.files.columns.meanings import mark_columns
from app.files.columns.unknown import ignoring, renaming, settle_rest
from app.files.faults import column_label, listed, shown, skipping
from app.files.grid import Grid
from app.files.layout import Layout, settle_cells
from app.files.loading import open_table
from app.files.model.roles import Inputs, Roles, find_roles
from app.files.reading import SKIP, Reading
from app.files.suspect_rows import SUMMARY, THE_REST
from app.files.values import REFUSED, read_values
from schemas.spelling import fold, look_alikes

Labels: TypeAlias = tuple[str, ...]
_LEAST_LIKENESS = 0.8


@dataclass
class Table:
    """A table whose headings have been matched with a model's names."""

    layout: Layout
    roles: Roles
    inputs: Inputs
    reading: Reading

    @classmethod
    def of(cls, grid: Grid, inputs: Inputs, reading: Reading) -> "Table":
        """Find the rows, and the roles that the headings alone settle."""
        layout = open_table(grid, inputs.vocabulary, reading)
        mark_columns(layout.candidates, inputs.vocabulary, reading)
        table = cls(layout, Roles(), inputs, reading)
        table.roles = find_roles(table.filled, inputs)
        return table

    @property
    def filled(self) -> list[Candidate]:
        """The columns that have values and are not left out."""
        return [each for each in self.layout.candidates if each.texts and not each.is_ignored]

    @property
    def own_set(self) -> str | None:
        """The set that this table lists, if its labels are of one set alone."""
        sets = list(self.roles.labels.values())
        return sets[0] if sets and sets == sets[:1] * self.inputs.widths.get(sets[0], 0) else None

    def settle_unknown(self, given: set[str]) -> None:
        """Ask about the columns that have no role. `given` names the params that some table has."""
        layout, reading, inputs, roles = self.layout, self.reading, self.inputs, self.roles
        absent = [name for name in inputs.params if name not in given]
        sets = roles.lacking_sets(inputs)
        needed = [
            name
            for name in absent
            if inputs.params[name].is_required
            and set(roles.uncovered(inputs.axes(name))) <= {*sets}
            if inputs.axes(name)
        ]
        rest = []
        for each in filter(roles.lacks, self.filled):
            near = get_close_matches(each.name.lower(), absent, 1, _LEAST_LIKENESS)
            likely = (
                [] if each.used_by else list(dict.fromkeys(each.likely or near + sets + needed))
            )
            if likely or each.new_name:
                reading.fault(
                    f"{shown(each.name)} is no input of the model. It holds {each.contents}.",
                    layout.header,
                    each.column,
                    *(renaming(each.column, name, reading) for name in likely[:6]),
                    ignoring(each.column, reading),
                )
            else:
                rest.append(each)
        settle_rest(rest, layout.header, reading)
        for name in sets:
            message = f"No column gives {inputs.described(name)}. Head one {shown(name)}."
            reading.fault(message, layout.header)

    def rows(self) -> Iterator[tuple[int, Labels, dict[Candidate, Any]]]:
        """List each row's number, its labels, and its other cells by column."""
        layout, reading, roles = self.layout, self.reading, self.roles
        columns = {str(each.column.number): each for each in (*roles.labels, *roles.values)}
        for key, each in columns.items():
            each.column.field, each.column.key = self._field(each), key
            each.column.unit = each.unit
        layout.columns = [each.column for each in columns.values()]
        settle_cells(layout, reading)
        first_rows: dict[Labels, int] = {}
        for number, record in read_values(layout, reading).items():
            found = record.get("label", {}) | record.get("value", {})
            cells = {columns[key]: cell for key, cell in found.items()}
            labels = tuple(cells.pop(each, "") for each in roles.labels)
            if not found or REFUSED in record:
                continue
            if "" in labels:
                column = list(roles.labels)[labels.index("")].column
                reading.fault("This row has no label.", number, column, row_options=SKIP)
            elif labels and (first := first_rows.setdefault(labels, number)) != number:
                message = (
                    f"{listed(map(shown, labels))} is in row {first} too. Give each entry once, or "
                    "keep some rows with a test, such as where=year==2019."
                )
                reading.fault(message, number, kind="repeat", row_options=SKIP)
            else:
                if self.own_set and self._may_be_several(labels[-1]) and not reading.keeps(number):
                    reading.warn(
                        f"Row {number}, {shown(labels[-1])}, counts like any other, although it "
                        "may stand for several.",
                        skipping([number]) if reading.is_main else "",
                    )
                yield number, labels, cells

    def _may_be_several(self, label: str) -> bool:
        """A row of "Others" misleads only where it would act as one owner."""
        return bool(
            SUMMARY.fullmatch(label)
            or ("owner" in self.inputs.params and THE_REST.fullmatch(label))
        )

    def _field(self, candidate: Candidate) -> str:
        """Say whether a column is read as labels or as numbers, and note what it is taken for."""
        if candidate in self.roles.labels:
            return "label"
        param, key = self.roles.values[candidate]
        if param and not key and fold(param) != fold(candidate.name):
            self.reading.note(f"Read {column_label(candidate.column)} as {param}.")
        if not param or not self.inputs.params[param].holds_labels:
            return "value" if param or candidate.numbers else "label"
        for pair in look_alikes(candidate.texts)[:1]:
            names = " and ".join(map(shown, pair))
            self.reading.warn(f"{names} count as two values of {param}. Write one if they are one.")
        return "label"
