"""What every table of a market needs: its opening, its summary, and the check of its entries."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ValidationError

from app.files.cells import range_of
from app.files.columns.vocabulary import COST_PARTS, DEMAND_FIELDS
from app.files.layout import find_rows
from app.files.meanings import read_columns
from app.files.reading import SKIP
from app.files.request_json import lines_in, named, put
from app.files.source_map import Origin, Source, steps
from app.files.table import Record, Table
from app.intake.field_errors import field_errors
from schemas.spelling import fold

ONE_KIND = "Give either intercept and slope, or scale and elasticity, or an observed price."
_KINDS = {
    "linear": ("intercept", "slope"),
    "isoelastic": ("scale", "elasticity"),
    "observed": ("price", "quantity", "elasticity", "shape"),
}
_EXAMPLES = {
    "firms": '"name", "marginal_cost" and "capacity"',
    "markets": '"name", "intercept" and "slope"',
    "lines": '"from", "to", "reactance" and "max"',
    "periods": '"name", "hours", "intercept" and "slope"',
}
# What differs between messages of one kind: numbers, and names in quotation marks.
_PARTICULARS = re.compile(r"-?[0-9][0-9.e+-]*|'[^']*'")
# Columns that a list may have for another purpose, and can do without.
_EXTRAS = ("margin", "min_output", "scale", "elasticity", "conduct", "forward", "shape")
_TOTALS = ("capacity", "observed_output", "min_output", "hours", "forward")
_USUAL = ("marginal_cost", "capacity")
_SOURCES = {"marginal_cost": (*COST_PARTS, "category"), "observed_output": ("share",)}
_UNSAID = ("name", "category", "from", "to")


@dataclass
class Parts:
    """The tables of an upload by subject, and the fields of a problem that they give.

    `beside` is the rest of the problem, and `demand` what is said there of that, whole or not.
    """

    beside: dict[str, Any]
    demand: Record
    tables: dict[str, Table] = field(default_factory=dict)
    problem: dict[str, Any] = field(default_factory=dict)

    @property
    def nodes(self) -> dict[str, None]:
        """The ends of the lines in a table, in their order."""
        return dict.fromkeys(end for line in lines_in(self.problem) for end in line["between"])

    def named(self, field: str) -> dict[str, Record]:
        """Return the markets, firms or the like that are known so far, by name."""
        return named(self.beside, field) | named(self.problem, field)

    def add(
        self, table: Table, model: type[BaseModel], entries: dict[int, Record], *path: str
    ) -> None:
        """Put a list at `path` in the problem, and record its rows and every fault in them.

        A request's own check would stop at the first.
        """
        put(self.problem, path, list(entries.values()))
        sources = {Source(c.number, c.heading, c.field, c.key): c for c in table.read}
        origin = Origin(table.form_field, table.grid.sheet, list(entries), list(sources))
        table.reading.origins["/".join(("/problem", *path))] = origin
        for index, (number, entry) in enumerate(entries.items()):
            try:
                model.model_validate(entry)
            except ValidationError as error:
                for each in field_errors(error, model):
                    below = steps(each.pointer)
                    column = sources.get(origin.column(below))
                    is_missing = each.detail == "This field is required."
                    is_of_demand = not table.is_main and below[0] in ("demand", "demands")
                    if is_missing and is_of_demand and table.reading.allows_gaps:
                        continue
                    table.fault(
                        f"This row gives no {below[-1]}." if is_missing else each.detail,
                        number,
                        column,
                        *([column.ignoring()] if column and column.field in _EXTRAS else []),
                        SKIP,
                        kind=each.pointer + _PARTICULARS.sub("", each.detail),
                        at=(*path, index, *below),
                    )


def open_table(table: Table, given: Collection[str] = ()) -> None:
    """Find the rows, and what the columns hold. `given` names what is said beside the table."""
    find_rows(table)
    if not table.header:
        headings = f"headings such as {_EXAMPLES[table.subject]}"
        row = table.options.header_row or min(table.rows, default=None)
        table.stop(f"No header row was found. Put {headings} above the {table.subject}.", row)
    read_columns(table, given)


def summarise(table: Table) -> None:
    """Count the rows, and give each column's total or range, so that a misread shows at once."""
    rows, say = list(table.records.values()), table.reading.summarise
    noun = "plants" if table.is_main else table.subject
    say(f"{noun.capitalize()}: {len(rows):,}", table.columns_of("name"))
    fields = [column.field for column in table.read if column.field not in _UNSAID]
    if table.is_main:
        usual = ["observed_output"] if table.values("observed_output") else _USUAL
        fields = ["owner", *usual, *fields]
    for name in dict.fromkeys(fields):
        columns = table.columns_of(name)
        is_keyed = any(column.key for column in columns)
        values = _cells(rows, name) if is_keyed else list(table.values(name).values())
        blanks = len(rows) * max(len(columns), 1) - len(values)
        label = (name if table.is_main else f"{noun}' {name}").replace("_", " ").capitalize()
        if name.endswith("owner"):
            owners = {row.get(name) or owner_of(row) for row in rows}
            say(f"{label}s: {len(owners):,}", columns, blanks * len(columns))
        elif values:
            sources = columns or table.columns_of(*_SOURCES.get(name, ()))
            say(f"{label}: {range_of(values, with_total=name in _TOTALS)}", sources, blanks)
        else:
            say(f"{label}: not given", columns)


def _cells(rows: list[Record], field: str) -> list[Any]:
    """List the values of a field that has a column for each market, limit or firm."""
    holders = (each for row in rows for each in (row, *row.get("demands", {}).values()))
    found = (each[field] for each in holders if field in each)
    return [x for each in found for x in (each.values() if isinstance(each, dict) else [each])]


def demand_from(fields: Record, defaults: Record) -> dict[str, Any] | None:
    """Return the demand that `fields` state, or None if they mix kinds.

    `defaults` is another demand, or a part of one. It fills the gaps if it is of the same kind.
    """
    given = {name: fields[name] for name in DEMAND_FIELDS if name in fields}
    kinds = [kind for kind, names in _KINDS.items() if given.keys() <= set(names)]
    if not kinds:
        return None
    is_observed = defaults.get("kind") == "observed" or "price" in defaults
    kind = kinds[-1] if is_observed else kinds[0]
    if defaults.get("kind", kind) != kind:
        defaults = {}
    elif "kind" not in defaults:
        defaults = {name: defaults[name] for name in _KINDS[kind] if name in defaults}
    usual = {"shape": "linear"} if kind == "observed" else {}
    return {"kind": kind, **usual, **defaults, **given}


def demand_in(table: Table, number: int, fields: Record, defaults: Record) -> Record | None:
    """Return a row's demand. It has none if it says nothing of it, or a quantity of 0."""
    if fields.keys().isdisjoint(DEMAND_FIELDS) or fields.get("quantity") == 0:
        return None
    if (demand := demand_from(fields, defaults)) is None:
        column = table.column("scale", "elasticity") if table.is_main else None
        table.fault(ONE_KIND, number, column)
    return demand


def only(record: Record, *fields: str) -> Record:
    """Pick those of some fields that have a value."""
    return {field: record[field] for field in fields if record.get(field) is not None}


def owner_of(firm: Record) -> Any:
    """Return a firm's owner, which is the firm itself if none is given."""
    return firm.get("owner") or firm.get("name")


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
