"""Report on a file that was read, and map a field of its request back to the cell that gave it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from app.files.columns.vocabulary import DEMAND_FIELDS
from app.files.faults import fault
from schemas.errors import FieldError
from schemas.file_errors import FileFault

# The place in an entry of each column that is not simply a field of it.
_PATHS = {"from": ["between", "0"], "to": ["between", "1"], "share": ["observed_output"]}


class Source(NamedTuple):
    """As much of a column as comes back from a reader's process."""

    number: int = 0
    heading: str = ""
    field: str = ""
    key: str | None = None


@dataclass(frozen=True)
class Origin:
    """Where a table had each entry of a list, and each field."""

    form_field: str
    sheet: str
    rows: list[int]
    columns: list[Source]

    def column(self, path: list[str]) -> Source:
        """Find the first column that gives this field of an entry, a part of it, or its whole."""
        for column in self.columns if path else ():
            own = _PATHS.get(column.field, [column.field, *filter(None, [column.key])])
            if column.field in DEMAND_FIELDS:
                market = [column.key or "".join(path[1:2])]
                own = ["demands", *market] if path[0] == "demands" else ["demand"]
                own.append(column.field)
            if own[: len(path)] == path[: len(own)]:
                return column
        return Source()


@dataclass(frozen=True)
class Report:
    """What was skipped or assumed, and the origin of each list from a table, by JSON Pointer."""

    notes: list[str] = field(default_factory=list)
    origins: dict[str, Origin] = field(default_factory=dict)

    def locate(self, error: FieldError) -> FileFault:
        """Add the sheet, row and column to an error about an entry of such a list."""
        for pointer, origin in self.origins.items():
            index, *below = steps(error.pointer.removeprefix(pointer)) or [""]
            is_entry = error.pointer.startswith(pointer) and index.isdigit()
            if is_entry and int(index) < len(origin.rows):
                row, (number, title, *_) = origin.rows[int(index)], origin.column(below)
                found = fault(error.detail, origin.form_field, (), origin.sheet, row, number, title)
                return found.model_copy(update={"field": error.field, "pointer": error.pointer})
        return FileFault(**dict(error))


def steps(pointer: str) -> list[str]:
    """Split a JSON Pointer."""
    return [step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:]]
