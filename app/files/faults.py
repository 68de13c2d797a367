"""Faults in a file: where each is, and the options that would settle it."""

from collections.abc import Iterable, Sequence
from typing import NoReturn, TypedDict, Unpack

from app.errors import ApiError, Kind
from app.files.grid import column_letter
from app.intake.field_errors import shorten
from schemas.uploads import Choice, FileFault, FileProblem

_MOST_FAULTS = 20


def refusal(faults: Sequence[FileFault], kind: Kind = Kind.INVALID_REQUEST) -> ApiError:
    """Make the error for a file's faults. Its detail gives the first, with its choices."""
    first = faults[0]
    detail = with_place(first)
    if first.choices:
        options = (f"{each.option}={each.value} ({each.label})" for each in first.choices)
        detail += f" Send it again with {' or '.join(options)}."
    if len(faults) > 1:
        detail += f" ({len(faults) - 1} more in errors.)"
    problem = kind.problem(detail)
    return ApiError(FileProblem.model_validate({**dict(problem), "errors": faults}))


def with_place(fault: FileFault) -> str:
    """Return a fault's message, led by its field unless it already says where it is."""
    is_placed = fault.row or fault.field in ("", "file")
    return fault.detail if is_placed else f"{fault.field}: {fault.detail}"


class _Details(TypedDict, total=False):
    sheet: str | None
    row: int | None
    column: int | None
    heading: str | None
    choices: Sequence[Choice]


def fault(message: str, field: str = "file", **details: Unpack[_Details]) -> FileFault:
    """Describe a fault, with its place both in the message and as fields."""
    sheet, row, heading = details.get("sheet"), details.get("row"), details.get("heading")
    letter = column_letter(details.get("column") or 0)
    places = [
        f"sheet {shown(sheet)}" if sheet else "",
        f"row {row}" if row else "",
        f"column {letter}" + (f" ({shown(heading)})" if heading else "") if letter else "",
    ]
    if place := ", ".join(filter(None, places)):
        message = f"{place[0].upper()}{place[1:]}: {message}"
    described = FileFault.at([field], message)
    described.sheet, described.row, described.column = sheet, row, letter or None
    described.heading = (heading or "")[:200] or None
    described.choices = list(details.get("choices", ()))
    return described


def reject(message: str, *, field: str = "file", **details: Unpack[_Details]) -> NoReturn:
    """Stop at one fault. `field` is the form field that it concerns."""
    raise refusal([fault(message, field, **details)])


def reject_too_large(message: str) -> NoReturn:
    """Refuse a file that is past a limit."""
    raise refusal([fault(message)], Kind.BODY_TOO_LARGE)


class Faults:
    """Collects the faults of one pass over a sheet, so that they can be mended together."""

    def __init__(self, sheet: str | None = None) -> None:
        self._sheet = sheet
        self._found: list[FileFault] = []

    def add(
        self,
        message: str,
        row: int,
        column: int | None = None,
        heading: str | None = None,
        choices: Sequence[Choice] = (),
    ) -> None:
        """Record a fault, and stop the pass once there are enough."""
        self._found.append(
            fault(
                message, sheet=self._sheet, row=row, column=column, heading=heading, choices=choices
            )
        )
        if len(self._found) == _MOST_FAULTS:
            self.raise_if_any()

    def raise_if_any(self) -> None:
        """End the pass."""
        if self._found:
            raise refusal(self._found)


def choice(option: str, value: str | int, label: str) -> Choice:
    """Offer an option."""
    return Choice(option=option, value=str(value), label=label)


def skipping(row: int) -> Choice:
    """Offer to leave a row out."""
    return choice("skip_rows", row, f"Leave row {row} out")


def keeping(row: int) -> Choice:
    """Offer to take a row as it is."""
    return choice("keep_rows", row, f"Read row {row} as it is")


def shown(text: str) -> str:
    """Quote a user's text, shortened and printable."""
    return '"' + "".join(each if each.isprintable() else "\ufffd" for each in shorten(text)) + '"'


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join items as "a, b and c", counting those past `most`."""
    names = list(items)
    if len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    if len(names) < 2:
        return names[0] if names else "none"
    return f"{', '.join(names[:-1])} and {names[-1]}"


def row_list(rows: Sequence[int]) -> str:
    """Name rows as "row 3" or "rows 3 and 5"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed(map(str, rows))}"
