"""Uploads: what comes back."""

from typing import Any

from pydantic import Field

from .base import Output
from .cournot.parts import Firm
from .file_errors import Choice as Choice
from .file_errors import FileFault as FileFault
from .file_errors import FileProblem as FileProblem
from .job import Job
from .options import FURTHER_FILES as FURTHER_FILES
from .options import ReadOptions as ReadOptions
from .options import UploadOptions as UploadOptions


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
    what_was_read: list[str] = Field(default_factory=list)
    """How many plants and owners there are, and each column's total or range and its blanks."""


class ModelTables(Output):
    """A model's data, as its tables give them."""

    data: dict[str, Any]
    """The sets and params, for a request's `data`."""
    notes: list[str]
    """What was skipped or assumed in reading the file."""
    warnings: list[str]
    """Why an answer may be wrong for this data. Pass them on as a request's `warnings`."""
    what_was_read: list[str]
    """The size of each table, and the range of each param with its column."""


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
