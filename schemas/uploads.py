"""Uploads: how to read a file, what goes beside it, and what comes back."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal

from pydantic import Field

from .base import Input, Output
from .cournot.parts import Firm
from .errors import FieldError, ProblemDetails
from .job import Job

# Form fields arrive as text, so these numbers are not strict.
_FormNumber = Annotated[float, Field(allow_inf_nan=False)]
_Text = Annotated[str, Field(max_length=1000)]
_SPAN = r" *[0-9]{1,9}( *- *[0-9]{1,9})? *"
_Amounts = Annotated[str, Field(max_length=100_000)]
_Rows = Annotated[str, Field(max_length=100_000, pattern=rf"^{_SPAN}(,{_SPAN})*$")]
_Renaming = Annotated[str, Field(max_length=1000, pattern=r"^[^=].*=[^=]+$")]

# The options of an upload that are files themselves.
FURTHER_FILES = ("periods", "markets", "lines")


class ReadOptions(Input):
    """Settles what a file leaves in doubt. A refusal names the option that it needs."""

    sheet: _Text | None = None
    """The sheet to read, when several hold firms."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_ -]{1,40}$")] | None = None
    """The encoding of a text file that is not UTF-8 and has no byte-order mark, such as cp1251."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, when a number such as 1,234 can be read both ways."""
    header_row: Annotated[int, Field(ge=1)] | None = None
    """The row that holds the headings. Everything above it is skipped."""
    skip_rows: list[_Rows] = Field(default_factory=list, max_length=200)
    """Rows to leave out, such as `7` or `7,9-11`."""
    keep_rows: list[_Rows] = Field(default_factory=list, max_length=200)
    """Rows to read as firms although they look like a total, a remark or a slip."""
    ignore: list[_Text] = Field(default_factory=list, max_length=200)
    """Columns (by heading or letter) or arrays to leave out."""
    rename: list[_Renaming] = Field(default_factory=list, max_length=200)
    """`OLD=NEW` reads the column or array OLD as NEW, such as `Unit cost=marginal_cost`."""
    hidden: Literal["include", "skip"] | None = None
    """Whether a sheet's hidden rows and columns count."""
    merged: Literal["repeat"] | None = None
    """`repeat` gives a merged number to each cell that it covers."""
    percent: Literal["fraction", "number"] | None = None
    """Whether 5% is read as 0.05 or as 5."""
    other_columns: Literal["ignore"] | None = None
    """`ignore` drops the unknown columns, except one that looks like a field the table lacks."""
    other_sheets: Literal["ignore"] | None = None
    """`ignore` leaves out a workbook's sheets of periods, lines and markets."""
    repeated_names: Literal["number"] | None = None
    """`number` tells apart firms that share a name, and names those with none after their row."""
    blank_owners: Literal["above", "independent"] | None = None
    """Whether a firm with an empty owner belongs to the owner above it, or to itself."""
    similar_owners: Literal["join", "separate"] | None = None
    """Whether owners that differ only in case or punctuation are one owner, or rivals."""
    empty: list[_Text] = Field(default_factory=list, max_length=200)
    """Texts that stand for an empty cell, such as `n/a`."""
    cost: list[_Amounts] = Field(default_factory=list, max_length=200)
    """Marginal costs by fuel or technology, for firms that have none: `Gas=50,Coal=30`. A bare
    number serves the categories that are not named."""
    fuel_price: list[_Amounts] = Field(default_factory=list, max_length=200)
    """Fuel prices, for a table with heat rates or efficiencies: `Gas=4,Coal=2`, or one number."""
    periods: bytes | None = None
    """A further file: a table of periods, with their hours, demand and availability."""
    lines: bytes | None = None
    """A further file: a table of a network's lines."""
    markets: bytes | None = None
    """A further file: a table of markets or nodes, with their demand."""

    def renames(self) -> dict[str, str]:
        """Return the new names by the old."""
        pairs = (text.rpartition("=") for text in self.rename)
        return {old.strip(): new.strip() for old, _, new in pairs}

    def skips(self, row: int) -> bool:
        """Say whether `skip_rows` has this row."""
        return _covers(self.skip_rows, row)

    def keeps(self, row: int) -> bool:
        """Say whether `keep_rows` has this row."""
        return _covers(self.keep_rows, row)


def _covers(lists: list[str], row: int) -> bool:
    return any(low <= row <= high for text in lists for low, high in _spans(text))


@lru_cache(maxsize=400)
def _spans(text: str) -> list[tuple[int, int]]:
    spans = ([int(end) for end in span.split("-")] for span in text.split(","))
    return [(min(ends), max(ends)) for ends in spans]


class UploadOptions(ReadOptions):
    """What is said beside a file: demand, what-ifs, and the rest of the request."""

    intercept: _FormNumber | None = None
    """Linear demand: price = intercept - slope·s."""
    slope: _FormNumber | None = None
    """Linear demand: how much the price falls for each unit sold."""
    scale: _FormNumber | None = None
    """Isoelastic demand: price = (scale/s)^(1/elasticity)."""
    elasticity: _FormNumber | None = None
    """Isoelastic or observed demand: the price elasticity, as a positive number."""
    price: _FormNumber | None = None
    """Observed demand: the price that buyers pay."""
    quantity: _FormNumber | None = None
    """Observed demand: the quantity sold. The default is the sum of the observed outputs."""
    demand_shape: Literal["linear", "isoelastic"] | None = None
    """Observed demand: the kind of curve. The default is linear."""
    cost_shape: Literal["constant", "proportional"] | None = None
    """How an inferred marginal cost varies with output."""
    conduct: list[_Text] = Field(default_factory=list, max_length=200)
    """From 0, a price taker, to 1, Cournot: `0.5` for all owners, or `A,B=0` for some."""
    forward: list[_Text] = Field(default_factory=list, max_length=200)
    """`A=100` says that the owner A has sold 100 ahead."""
    leader: list[_Text] = Field(default_factory=list, max_length=200)
    """The owners that move first: `A` or `A,B`."""
    arbitrage: bool | None = None
    """Whether a network is a pool, in which traders remove differences in price."""
    merge: list[_Text] = Field(default_factory=list, max_length=200)
    """Each adds a scenario in which the owners `A,B` merge."""
    tax: list[_Text] = Field(default_factory=list, max_length=200)
    """Each adds a scenario with a tax on each unit: `5` for all firms, or `A,B=5` for some."""
    method: _Text | None = None
    """Short for `solver.method`."""
    tolerance: _FormNumber | None = None
    """Short for `solver.tolerance`."""
    time_limit: _FormNumber | None = None
    """Short for `solver.time_limit`."""
    max_iterations: int | None = None
    """Short for `solver.max_iterations`."""
    request: str | None = None
    """The rest of a request as JSON, such as `{"problem": {"limits": […]}, "solver": {…}}`."""


class FirmTable(Output):
    """A table of firms as a request would give it."""

    firms: list[Firm]
    """The firms, with only the fields that the table gives."""
    weights: dict[str, dict[str, float]]
    """From the columns headed "weight LIMIT": each limit's weights, by firm."""
    rows: list[int]
    """The row of each firm, counted from 1."""
    notes: list[str]
    """What was skipped or assumed in reading the file."""
    warnings: list[str] = Field(default_factory=list)
    """Why an answer may be wrong for this data. Pass them on as a request's `warnings`."""
    problem: dict[str, Any] = Field(default_factory=dict)
    """The rest of a Cournot problem that the file gives, as a request states it: `owners`,
    `scenarios`, `periods`, `markets`, `network` or an observed `demand`."""
    categories: list[str] = Field(default_factory=list)
    """The values of the fuel or technology column, by which `cost` can give costs."""


class PreviewColumn(Output):
    """One column of a table, and what it is taken for."""

    letter: str
    """Its letter. `column C` names it in `rename` and `ignore`, whatever the headings are."""
    heading: str
    """Its heading; empty if it has none."""
    meaning: str | None
    """A name from `meanings`, one such as `weight CO2`, or `ignore`. Null if it is unknown."""
    likely: list[str]
    """What an unknown column may be, the likeliest first."""


class PreviewRow(Output):
    """One row of a table, as text."""

    number: int
    """The row, counted from 1 as a spreadsheet shows it."""
    cells: list[str]
    """One text for each of `columns`."""


class ColumnMeaning(Output):
    """Something that a column may hold."""

    name: str
    """The name to give in `rename`."""
    label: str
    """The same in words."""


class TablePreview(Output):
    """The top of a table and the meaning of its columns, even if the table has faults."""

    sheets: list[str]
    """A workbook's sheets that are not empty."""
    sheet: str | None
    """The sheet shown."""
    header_row: int | None
    """The row of the headings. Null if none was found."""
    columns: list[PreviewColumn]
    """The columns that have a heading or a value."""
    rows: list[PreviewRow]
    """The first 8 rows under the header."""
    row_count: int
    """How many rows under the header are not empty."""
    meanings: list[ColumnMeaning]
    """All that a column may be, in the order of a menu."""


class UploadedJob(Job):
    """The job made from a file."""

    notes: list[str]
    """What was skipped or assumed in reading the file. They are not stored with the job."""


class Choice(Output):
    """One way to settle a fault: send the file again with this option added."""

    option: str
    """The form field's name."""
    value: str
    """Its value."""
    label: str
    """What it would do."""


class FileFault(FieldError):
    """One fault in an upload, with its place in the file if it has one."""

    sheet: str | None = None
    """The sheet of a workbook."""
    row: int | None = None
    """The row, counted from 1 as a spreadsheet shows it."""
    rows: list[int] = Field(default_factory=list)
    """Every row that has this fault, of which `row` is the first."""
    column: str | None = None
    """The column's letter."""
    heading: str | None = None
    """The column's heading, or the array's name."""
    choices: list[Choice] = Field(default_factory=list)
    """The options that would settle it."""


class FileProblem(ProblemDetails):
    """Why an upload was refused."""

    errors: Sequence[FileFault] = Field(default_factory=list)
    """The faults, one for each kind and column, up to 20."""
    warnings: list[str] = Field(default_factory=list)
    """Doubts that would remain once the faults are settled, such as a lack of costs."""
