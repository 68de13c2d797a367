"""One table of an upload, from its cells to its values, and what is said about it."""

from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

from app.files.cells import Grid, Row
from app.files.columns.column import Column
from app.files.columns.vocabulary import Vocabulary
from app.files.faults import choice, fault, row_spans
from app.files.reading import Reading
from schemas.errors import FieldError
from schemas.file_errors import Choice
from schemas.options import FURTHER_FILES, UploadOptions

# A row's values by field. A field with a column for each market, limit or firm holds a dict by
# that name, `demands` the fields of demand by market, and `category` a list.
Record: TypeAlias = dict[str, Any]
# The key, in a record, of the fields whose cells were refused.
REFUSED = "refused"

_MOST_CHOICES = 14
# These options apply to the first table only.
_OF_ROWS: dict[str, Any] = {"header_row": None, "skip_rows": [], "keep_rows": []}
_OF_A_MARKET = ("firms", *FURTHER_FILES)


def options_for(
    subject: str, options: UploadOptions, subjects: Sequence[str] = _OF_A_MARKET
) -> UploadOptions:
    """Keep the options of one table. One names it as periods:…, or else means the first."""
    is_main, prefixes = subject == subjects[0], tuple(f"{each}:" for each in subjects)
    changes: dict[str, Any] = {
        option: [
            text.removeprefix(f"{subject}:")
            for text in getattr(options, option)
            if text.startswith(f"{subject}:") or (is_main and not text.startswith(prefixes))
        ]
        for option in ("rename", "ignore", "where", "column")
    }
    return options.model_copy(update=changes if is_main else changes | _OF_ROWS)


class Table:
    """A table that lists a `subject`, such as firms, and came in a field of the form.

    `layout` finds its rows, `meanings` what its columns hold, and `values` its records.
    """

    def __init__(
        self,
        reading: Reading,
        grid: Grid,
        vocabulary: Vocabulary,
        subject: str = "firms",
        form_field: str = "file",
        subjects: Sequence[str] = _OF_A_MARKET,
    ) -> None:
        self.reading, self.grid, self.vocabulary = reading, grid, vocabulary
        self.subject, self.form_field, self.is_main = subject, form_field, subject == subjects[0]
        self.options, self.heed = options_for(subject, reading.options, subjects), reading.heed
        # What stands before a heading of this table in an option.
        self.prefix = "" if self.is_main else f"{subject}:"
        # The row of the headings, or 0, and the rows below it that should each hold an entry.
        self.header = 0
        self.rows: dict[int, Row] = {}
        self.records: dict[int, Record] = {}
        self.columns: list[Column] = []
        # The columns that are read. Of several for one field, the surest comes first.
        self.read: list[Column] = []
        # The fields in which a text such as NA was read as an empty cell.
        self.emptied: set[str] = set()
        # The rows that a test in the option `where` has dropped.
        self.left_out: set[int] = set()

    def column(self, *fields: str) -> Column | None:
        """Return the first column that is read as one of these fields."""
        return next(iter(self.columns_of(*fields)), None)

    def columns_of(self, *fields: str) -> list[Column]:
        """Return the columns that are read as these fields."""
        return [column for column in self.read if column.field in fields]

    def holding(self, *fields: str) -> list[Column]:
        """Return the columns that are known to hold these fields, whether read or not."""
        return [column for column in self.columns if column.meaning in fields]

    def values(self, field: str) -> dict[int, Any]:
        """Return a field of the records that have it, by row."""
        return {row: record[field] for row, record in self.records.items() if field in record}

    def heed_own(self, option: str, text: str) -> None:
        """Record that a value had an effect, whether or not it was typed with the table's name."""
        self.heed(option, (self.prefix + text, f"{self.subject}:{text}"))

    def keeps(self, row: int) -> bool:
        """Say whether a row that is in doubt is to be read as written."""
        if is_kept := self.options.keeps(row):
            self.heed("keep_rows", [row])
        return is_kept

    def skipping(self, rows: Sequence[int]) -> str:
        """Write the option that leaves these rows out. Only the first table has one."""
        return f"skip_rows={row_spans(rows)}" if self.is_main else ""

    def note(self, text: str) -> None:
        """Say what was skipped or assumed."""
        self.reading.notes.append(self._with_subject(text))

    def warn(self, text: str, option: str = "") -> None:
        """Say why the answer may be wrong, and which option would settle that."""
        self.reading.warn(self._with_subject(text), option)

    def fault(
        self,
        message: str,
        row: int | None = None,
        column: Column | None = None,
        *choices: Choice,
        kind: str | None = None,
        at: Sequence[str | int] = (),
    ) -> None:
        """Record a fault, `at` a path in the problem. Those of one `kind` and column make one."""
        if not self.is_main:
            choices = tuple(each for each in choices if each.option not in _OF_ROWS)
            if self.form_field == "file":
                choices += (choice("other_sheets", "ignore", "Read only the main sheet"),)
        number, heading = (column.number, column.heading) if column else (0, "")
        faults, key = self.reading.faults, (self.subject, kind or message, number)
        if (first := faults.get(key)) is None:
            first = fault(message, self.form_field, (), self.grid.sheet, row, number, heading)
            if at:
                place = FieldError.at(("problem", *at), "")
                first.field, first.pointer = place.field, place.pointer
            faults[key] = first
        first.rows += [row] if row else []
        offered = {(each.option, each.value) for each in first.choices}
        if sum(option not in _OF_ROWS for option, _ in offered) < _MOST_CHOICES:
            first.choices += [each for each in choices if (each.option, each.value) not in offered]

    def ask(self, column: Column | None, message: str, *choices: Choice) -> None:
        """Record a fault in a heading, or in the header as a whole."""
        self.fault(message, self.header, column, *choices)

    def stop(self, message: str, row: int | None = None) -> NoReturn:
        """Record a fault, by default in the header, after which the table cannot be read."""
        self.fault(message, row or self.header or None)
        self.reading.raise_faults()

    def _with_subject(self, text: str) -> str:
        return text if self.is_main else f"{self.subject[0].upper()}{self.subject[1:]}: {text}"
