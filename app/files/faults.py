"""Faults in a file: where each is, the options that would settle it, and the words for them."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NoReturn

from app.errors import ApiError, Kind
from app.files.cells import column_letter
from app.intake.field_errors import shorten
from schemas.file_errors import Choice, FileFault, FileProblem
from solvers.wording import joined


class Rejection(ApiError):
    """A fault at which reading stops. A `Reading` reports it with those that it found before."""

    def __init__(self, fault: FileFault) -> None:
        super().__init__(refusal([fault]).problem)
        self.fault = fault


def refusal(
    faults: Sequence[FileFault], kind: Kind = Kind.INVALID_REQUEST, warnings: Sequence[str] = ()
) -> ApiError:
    """Make the error for a file's faults. Its detail gives the first, with its choices."""
    first = faults[0]
    detail = with_place(first)
    if first.choices:
        options = (f"{each.option}={each.value} ({each.label})" for each in first.choices)
        detail += f" Send it again with {' or '.join(options)}."
    if len(faults) > 1:
        detail += f" ({len(faults) - 1} more in errors.)"
    fields = dict(kind.problem(detail)) | {"errors": faults, "warnings": warnings}
    return ApiError(FileProblem.model_validate(fields))


def with_place(fault: FileFault) -> str:
    """Return a fault's message, led by its field unless it already says where it is."""
    is_placed = fault.row or fault.field in ("", "file")
    return fault.detail if is_placed else f"{fault.field}: {fault.detail}"


def fault(
    message: str,
    field: str = "file",
    choices: Sequence[Choice] = (),
    sheet: str = "",
    row: int | None = None,
    column: int = 0,
    heading: str = "",
) -> FileFault:
    """Describe a fault in the form field `field`, with its place in the message and as fields."""
    letter = column_letter(column)
    places = [
        f"the file of {field}" if row and field != "file" else "",
        f"sheet {shown(sheet)}" if sheet else "",
        f"row {row}" if row else "",
        f"column {letter}" + (f" ({shown(heading)})" if heading else "") if letter else "",
    ]
    if place := ", ".join(filter(None, places)):
        message = f"{place[0].upper()}{place[1:]}: {message}"
    described = FileFault.at([field], message)
    described.sheet, described.row, described.column = sheet or None, row, letter or None
    described.rows = [row] if row else []
    described.heading, described.choices = heading[:200] or None, list(choices)
    return described


def reject(
    message: str, field: str = "file", choices: Sequence[Choice] = (), row: int | None = None
) -> NoReturn:
    """Stop at one fault."""
    raise Rejection(fault(message, field, choices, row=row))


def reject_too_large(message: str) -> NoReturn:
    """Refuse a file that is past a limit."""
    raise refusal([fault(message)], Kind.BODY_TOO_LARGE)


def choice(option: str, value: str | int, label: str) -> Choice:
    """Offer an option."""
    return Choice(option=option, value=str(value), label=label)


def shown(text: str) -> str:
    """Quote a user's text, shortened and printable."""
    return '"' + "".join(each if each.isprintable() else "\ufffd" for each in shorten(text)) + '"'


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items as "a, b and c", counting those past `most`."""
    return joined(items, most) or "none"


def quoted(texts: Iterable[str], most: int = 8) -> str:
    """List a user's texts, each in quotation marks."""
    return listed(map(shown, texts), most)


def row_list(rows: Sequence[int]) -> str:
    """Name rows as "row 3" or "rows 3 and 5"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed(rows)}"


def row_spans(rows: Sequence[int]) -> str:
    """Write rising rows as an option takes them: 7,9-11."""
    runs = groupby(enumerate(rows), key=lambda item: item[1] - item[0])
    spans = ([row for _, row in run] for _, run in runs)
    return ",".join(
        f"{span[0]}-{span[-1]}" if span[2:] else ",".join(map(str, span)) for span in spans
    )
