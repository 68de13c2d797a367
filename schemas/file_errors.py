"""Why a file was refused."""

from collections.abc import Sequence

from pydantic import Field

from .base import Output
from .errors import FieldError, ProblemDetails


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
    code: str | None = None
    """A stable name for a fault that no single choice settles: `missing_demand`."""


class FileProblem(ProblemDetails):
    """Why an upload was refused."""

    errors: Sequence[FileFault] = Field(default_factory=list)
    """The faults, one for each kind and column, up to 20."""
    warnings: list[str] = Field(default_factory=list)
    """Doubts that would remain once the faults are settled, such as a lack of costs."""
