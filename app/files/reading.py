"""What reading one upload finds: notes, warnings, and faults that are reported together."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

from app.files.cells import as_text
from app.files.faults import Rejection, choice, fault, listed, refusal, row_list, row_spans
from app.files.options import items_in
from app.files.source_map import Origin, Report
from schemas.file_errors import Choice, FileFault
from schemas.options import Option, UploadOptions, spans

_MOST_FAULTS = 20
_MOST_WARNINGS, _LONGEST_WARNING = 50, 2000
_AMOUNTS = ("cost", "fuel_price", "conduct", "forward")
# Choices that are offered for all the rows of a fault at once, when these are known.
SKIP = choice("skip_rows", "", "Leave {} out")
KEEP = choice("keep_rows", "", "Read {} as written")


@dataclass
class Reading:
    """The state of a reading. After a fault it goes on with the likeliest way to settle it."""

    options: UploadOptions
    max_unpacked: int
    # Whether a demand or a model's data may have gaps, for the caller to complete.
    allows_gaps: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    faults: dict[Hashable, FileFault] = field(default_factory=dict)
    # By JSON Pointer: the table that gave each list of the request, and the option each value.
    origins: dict[str, Origin] = field(default_factory=dict)
    set_by: dict[str, str] = field(default_factory=dict)
    # For each option that had an effect: the values or rows that had one, or None for all.
    _heeded: dict[str, set[Any]] = field(default_factory=dict)

    @property
    def report(self) -> Report:
        """As much of it as comes back from a reader's process."""
        return Report(self.notes, self.origins)

    def heed(self, option: str, values: Iterable[str | int | None] = (None,)) -> Any:
        """Return an option where it decides something, and record that it, or some values, did."""
        self._heeded.setdefault(option, set()).update(values)
        return getattr(self.options, option)

    def summarise(self, fact: str, columns: Sequence[object], blanks: int = 0) -> None:
        """Say what some columns gave."""
        source = f", from {listed(columns, 4)}" if columns else ""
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
            self.warnings.append(text[: _LONGEST_WARNING - len(hint)] + hint)

    def refuse(self, message: str, option: str = "file", choices: Sequence[Choice] = ()) -> None:
        """Record a fault that has no place in a table, and go on."""
        self.faults[option, message] = fault(message, option, choices)

    def raise_faults(self) -> NoReturn:
        """Refuse the upload now, for the faults found so far."""
        faults = list(self.faults.values())[:_MOST_FAULTS]
        raise refusal(list(map(_with_all_rows, faults)), warnings=self.warnings)

    @contextmanager
    def reporting_together(self) -> Iterator[None]:
        """Refuse the upload at the end of the block if it has faults, and name them all.

        Otherwise warn of each option that nothing heeded.
        """
        try:
            yield
        except Rejection as rejection:
            self.faults[rejection.fault.field, rejection.fault.detail] = rejection.fault
        if self.faults:
            self.raise_faults()
        for option, given in self.options:
            heeded = self._heeded.get(option, set())
            if given is None or None in heeded:
                continue
            if idle := [each for each in _values(option, given) if not _is_in(each, heeded)]:
                typed = listed(f"{option}={each}"[:200] for each in idle)
                reason = Option.of(type(self.options), option).idle
                self.warn(f"The option {typed} had no effect, since {reason}.")


def _with_all_rows(first: FileFault) -> FileFault:
    """Make the first fault of its kind speak for every row that has it."""
    rows, detail = sorted(set(first.rows)), first.detail
    if others := [row for row in rows if row != first.row]:
        detail += f" The same goes for {row_list(others)}."
    choices = [each for each in first.choices if each not in (SKIP, KEEP)]
    for each in (each for each in (SKIP, KEEP) if each in first.choices):
        choices.append(choice(each.option, row_spans(rows), each.label.format(row_list(rows))))
    choices.sort(key=lambda each: each.option == "empty")  # That is the last resort.
    return first.model_copy(update={"detail": detail, "rows": rows, "choices": choices})


def _values(option: str, given: Any) -> list[str]:
    """Split what an option says into the parts that may each have an effect."""
    if option in ("skip_rows", "keep_rows"):
        return [span.strip() for text in given for span in text.split(",")]
    if isinstance(given, list):
        return [item for text in given for item in items_in(text)] if option in _AMOUNTS else given
    return [as_text(given) if isinstance(given, float) else str(given)]


def _is_in(value: str, heeded: set[Any]) -> bool:
    """Rows are heeded by number, and a span of them counts if one of its rows does."""
    return value in heeded or any(isinstance(at, int) and at in spans(value)[0] for at in heeded)
