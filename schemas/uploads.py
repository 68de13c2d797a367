"""Uploads: how to read a file, what goes beside it, and what comes back."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from .base import Input, Output
from .cournot_parts import Firm
from .errors import FieldError, ProblemDetails
from .job import Job

# Form fields arrive as text, so these numbers are not strict.
_FormNumber = Annotated[float, Field(allow_inf_nan=False)]
_Text = Annotated[str, Field(max_length=1000)]
_SPAN = r" *[0-9]{1,9}( *- *[0-9]{1,9})? *"
_Rows = Annotated[str, Field(max_length=1000, pattern=rf"^{_SPAN}(,{_SPAN})*$")]
_Renaming = Annotated[str, Field(max_length=1000, pattern=r"^[^=].*=[^=]+$")]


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
    spans = (span.split("-") for text in lists for span in text.split(","))
    return any(min(map(int, ends)) <= row <= max(map(int, ends)) for ends in spans)


class UploadOptions(ReadOptions):
    """What is said beside a file: demand, what-ifs, and the rest of the request."""

    intercept: _FormNumber | None = None
    """Linear demand: price = intercept - slope·s."""
    slope: _FormNumber | None = None
    """Linear demand: how much the price falls for each unit sold."""
    scale: _FormNumber | None = None
    """Isoelastic demand: price = (scale/s)^(1/elasticity)."""
    elasticity: _FormNumber | None = None
    """Isoelastic demand: the price elasticity, as a positive number."""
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
    column: str | None = None
    """The column's letter."""
    heading: str | None = None
    """The column's heading, or the array's name."""
    choices: list[Choice] = Field(default_factory=list)
    """The options that would settle it."""


class FileProblem(ProblemDetails):
    """Why an upload was refused."""

    errors: Sequence[FileFault] = Field(default_factory=list)
    """The faults, up to 20."""
