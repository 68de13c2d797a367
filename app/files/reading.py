"""What reading one upload finds: notes, warnings, and faults that are reported together."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

from app.errors import ApiError
from app.files.faults import choice, column_label, fault, listed, refusal, row_list, row_spans
from app.files.grid import Column, as_text
from app.files.options import items_in
from schemas.errors import FieldError
from schemas.file_errors import Choice, FileFault, FileProblem
from schemas.options import Option, ReadOptions, spans

SKIP = ("skip_rows",)
SKIP_OR_KEEP = ("skip_rows", "keep_rows")

_MOST_FAULTS = 20
_MOST_CHOICES = 14
_MOST_WARNINGS, _LONGEST_WARNING = 50, 2000
_AMOUNTS = ("cost", "fuel_price", "conduct", "forward")
_ROW_OPTIONS = {"skip_rows": "Leave {} out", "keep_rows": "Read {} as written"}


@dataclass
class _Group:
    """Faults of one kind in one column. The first stands for all."""

    first: FileFault
    row_options: Sequence[str] = ()
    rows: list[int] = field(default_factory=list)

    def as_fault(self) -> FileFault:
        rows, detail = sorted(set(self.rows)), self.first.detail
        if others := [row for row in rows if row != self.first.row]:
            detail += f" The same goes for {row_list(others)}."
        for_rows = [
            choice(option, row_spans(rows), _ROW_OPTIONS[option].format(row_list(rows)))
            for option in self.row_options
        ]
        # Taking a text for an empty cell is the last resort.
        choices = sorted([*self.first.choices, *for_rows], key=lambda each: each.option == "empty")
        return self.first.model_copy(update={"detail": detail, "rows": rows, "choices": choices})


class _Refused(ApiError):
    """A refusal that already names every fault."""


_Groups: TypeAlias = dict[tuple[object, ...], _Group]


@dataclass(frozen=True)
class Reading:
    """The state of a reading. After a fault it goes on with the likeliest way to settle it.

    A copy for another table of the same upload shares the notes, warnings and faults.
    """

    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    _groups: _Groups = field(default_factory=dict)
    # For each option that had an effect: the values or rows that had one, or None for all.
    _heeded: dict[str, set[Any]] = field(default_factory=dict)
    # Whether a demand or a model's data may have gaps, for the caller to complete.
    allows_gaps: bool = False
    # The table being read: what it lists, and the form field and the sheet that hold it.
    subject: str = "firms"
    is_main: bool = True
    form_field: str = "file"
    sheet: str | None = None

    @property
    def has_faults(self) -> bool:
        """Whether the upload will be refused."""
        return bool(self._groups)

    @property
    def prefix(self) -> str:
        """What stands before a heading of this table in an option."""
        return "" if self.is_main else f"{self.subject}:"

    def as_typed(self, *texts: str) -> list[str]:
        """Return the ways in which an option may give these texts for this table."""
        return [prefix + text for text in texts for prefix in (self.prefix, f"{self.subject}:")]

    def heed(self, option: str, values: Iterable[str | int | None] = (None,)) -> Any:
        """Return an option where it decides something, and record that it, or some values, did."""
        self._heeded.setdefault(option, set()).update(values)
        return getattr(self.options, option, None)

    def keeps(self, row: int) -> bool:
        """Say whether a row that is in doubt is to be read as written."""
        if is_kept := self.options.keeps(row):
            self.heed("keep_rows", [row])
        return is_kept

    def _warn_of_idle_options(self) -> None:
        for option, given in self.options:
            heeded = self._heeded.get(option, set())
            if given is None or None in heeded:
                continue
            if idle := [each for each in _values(option, given) if not _is_in(each, heeded)]:
                typed = listed(f"{option}={each}"[:200] for each in idle)
                reason = Option.of(type(self.options), option).idle
                self.warn(f"The option {typed} had no effect, since {reason}.")

    def note(self, text: str) -> None:
        """Say what was skipped or assumed."""
        self.notes.append(self._with_subject(text))

    def summarise(self, fact: str, columns: Sequence[Column], blanks: int = 0) -> None:
        """Say what some columns gave."""
        source = f", from {listed(map(column_label, columns), 4)}" if columns else ""
        empty = f"; {blanks:,} blank" if blanks else ""
        if len(self.summary) < _MOST_WARNINGS:
            self.summary.append(f"{fact}{source}{empty}."[:_LONGEST_WARNING])

    def warn(self, text: str, option: str = "") -> None:
        """Say why the answer may be wrong for this data.

        A warning is also read on the page and in reports, so the `option` that would settle it
        comes last, as a hint.
        """
        if len(self.warnings) < _MOST_WARNINGS:
            hint = f" (Option: {option})" if 0 < len(option) < _LONGEST_WARNING / 2 else ""
            self.warnings.append(self._with_subject(text)[: _LONGEST_WARNING - len(hint)] + hint)

    def fault(
        self,
        message: str,
        row: int | None = None,
        column: Column | None = None,
        *choices: Choice,
        kind: str | None = None,
        row_options: Sequence[str] = (),
        at: FieldError | None = None,
    ) -> None:
        """Record a fault in the table. Those of one `kind` and column are reported as one.

        `row_options` are offered for all their rows at once. `at` is the field of the request.
        """
        if not self.is_main:  # Options that name rows apply to the first table only.
            row_options = ()
            choices = tuple(each for each in choices if each.option != "header_row")
            if self.form_field == "file":
                choices += (choice("other_sheets", "ignore", "Read only the main sheet"),)
        number, heading = (column.number, column.heading) if column else (None, None)
        key = self.subject, kind or message, number
        if key not in self._groups:
            first = fault(
                message, self.form_field, sheet=self.sheet, row=row, column=number, heading=heading
            )
            if at:
                first.field, first.pointer = at.field, at.pointer
            self._groups[key] = _Group(first, row_options)
        group = self._groups[key]
        group.rows += [row] if row else []
        offered = {(each.option, each.value) for each in group.first.choices}
        if len(offered) < _MOST_CHOICES:
            group.first.choices += [c for c in choices if (c.option, c.value) not in offered]

    def add(self, *faults: FileFault) -> None:
        """Record faults that are already described, such as those in options."""
        for each in faults:
            self._groups[each.field, each.detail] = _Group(each, rows=each.rows)

    def stop(self, message: str, row: int | None = None) -> NoReturn:
        """Record a fault after which the table cannot be read."""
        self.fault(message, row)
        self.raise_faults()

    def raise_faults(self) -> NoReturn:
        """Refuse the upload now, for the faults found so far."""
        groups = list(self._groups.values())[:_MOST_FAULTS]
        faults = [group.as_fault() for group in groups]
        raise _Refused(refusal(faults, warnings=self.warnings).problem)

    @contextmanager
    def reporting_together(self) -> Iterator[None]:
        """Refuse the upload at the end of the block if it has faults, and name them all.

        Otherwise warn of each option that nothing heeded.
        """
        try:
            yield
        except _Refused:
            raise
        except ApiError as error:
            if not isinstance(error.problem, FileProblem) or error.problem.status != 422:
                raise
            self.add(*error.problem.errors)
        if self.has_faults:
            self.raise_faults()
        self._warn_of_idle_options()

    def _with_subject(self, text: str) -> str:
        return text if self.is_main else f"{self.subject[0].upper()}{self.subject[1:]}: {text}"


def _values(option: str, given: Any) -> list[str]:
    """Split what an option says into the parts that may each have an effect."""
    if option in _ROW_OPTIONS:
        return [span.strip() for text in given for span in text.split(",")]
    if isinstance(given, list):
        return [item for text in given for item in items_in(text)] if option in _AMOUNTS else given
    return [as_text(given) if isinstance(given, float) else str(given)]


def _is_in(value: str, heeded: set[Any]) -> bool:
    """Rows are heeded by number, and a span of them counts if one of its rows does."""
    return value in heeded or any(isinstance(at, int) and at in spans(value)[0] for at in heeded)
