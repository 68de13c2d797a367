"""Map a field of a request back to the cell that it came from."""

from dataclasses import dataclass, field

from app.files.faults import fault
from app.files.headings import Column
from schemas.cournot_what_ifs import DEMAND_KINDS
from schemas.errors import FieldError
from schemas.uploads import FileFault


@dataclass(frozen=True)
class SourceMap:
    """Where a table had each firm and each field. It is empty for any other file."""

    sheet: str | None = None
    rows: list[int] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)

    def locate(self, error: FieldError) -> FileFault:
        """Add the row and column to an error about a firm."""
        steps = [step.replace("~1", "/").replace("~0", "~") for step in error.pointer.split("/")]
        match steps:
            case ["", "problem", "firms", index, *below] if self.rows and index.isdigit():
                column = self._column(below)
                located = fault(
                    error.detail,
                    sheet=self.sheet,
                    row=self.rows[int(index)],
                    column=column.number if column else None,
                    heading=column.heading if column else None,
                )
                return located.model_copy(update={"field": error.field, "pointer": error.pointer})
        return FileFault(field=error.field, pointer=error.pointer, detail=error.detail)

    def _column(self, path: list[str]) -> Column | None:
        """Find the first column that gives this field of a firm, a part of it, or its whole."""
        for column in self.columns if path else ():
            own = ["demand", column.field] if column.field in DEMAND_KINDS else [column.field]
            own += [column.key] if column.key else []
            if own[: len(path)] == path[: len(own)]:
                return column
        return None
