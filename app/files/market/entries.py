"""The parts of a problem that tables give, and the check of each entry against its model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ValidationError

from app.files.columns.unknown import ignoring
from app.files.grid import Column
from app.files.layout import Layout
from app.files.reading import SKIP, Reading
from app.files.source_map import Origin, SourceMap, steps
from app.intake.field_errors import field_errors
from schemas.errors import FieldError
from schemas.spelling import fold

# What differs between messages of one kind: numbers, and names in quotation marks.
_PARTICULARS = re.compile(r"-?[0-9][0-9.e+-]*|'[^']*'")
# Columns that a list may have for another purpose, and can do without.
_EXTRAS = ("margin", "min_output", "scale", "elasticity", "conduct", "forward", "shape")


@dataclass
class Parts:
    """What the tables of an upload give, as JSON values."""

    firms: list[dict[str, Any]] = field(default_factory=list)
    # Other fields of the problem.
    problem: dict[str, Any] = field(default_factory=dict)
    weights: dict[str, dict[str, float]] = field(default_factory=dict)
    # The firms of each fuel or technology, and those of the first such column alone.
    firms_by_category: dict[str, list[str]] = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)
    # The columns that were read, by the subject of their table.
    columns: dict[str, list[Column]] = field(default_factory=dict)
    source_map: SourceMap = field(default_factory=SourceMap)

    def check(
        self,
        path: tuple[str, ...],
        model: type[BaseModel],
        entries: dict[int, dict[str, Any]],
        layout: Layout,
        reading: Reading,
    ) -> list[dict[str, Any]]:
        """Record the rows of the list at `path` in the problem, and every fault in its entries.

        A request's own check would stop at the first.
        """
        self.columns[reading.subject] = layout.columns
        origin = Origin(reading.form_field, reading.sheet, list(entries), layout.columns)
        self.source_map.origins["/".join(("/problem", *path))] = origin
        for index, (number, entry) in enumerate(entries.items()):
            try:
                model.model_validate(entry)
            except ValidationError as error:
                for each in field_errors(error, model):
                    below = steps(each.pointer)
                    column = origin.column(below)
                    is_missing = each.detail == "This field is required."
                    is_of_demand = path != ("firms",) and below[0] in ("demand", "demands")
                    if is_missing and is_of_demand and reading.allows_gaps:
                        continue
                    reading.fault(
                        f"This row gives no {below[-1]}." if is_missing else each.detail,
                        number,
                        column,
                        *(
                            [ignoring(column, reading)]
                            if column and column.field in _EXTRAS
                            else []
                        ),
                        kind=each.pointer + _PARTICULARS.sub("", each.detail),
                        row_options=SKIP,
                        at=FieldError.at(("problem", *path, index, *below), ""),
                    )
        return list(entries.values())


@lru_cache(maxsize=1 << 14)
def likeness(name: str) -> str:
    """Return what names share that differ only in case, spacing or punctuation."""
    return fold(name) or name


class Spellings:
    """Names that a table may write with other case, spacing or punctuation."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = dict.fromkeys(names)
        self._by_fold = {likeness(name): name for name in self._names}

    def __call__(self, name: str) -> str:
        """Return the known spelling of a name, or else the name."""
        return name if name in self._names else self._by_fold.get(likeness(name), name)

    def __contains__(self, name: str) -> bool:
        return self(name) in self._names
