"""Faults in a file: where each is, and the options that would settle it."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NoReturn, TypedDict, Unpack

from app.errors import ApiError, Kind
from app.files.grid import Column, column_letter
from app.intake.field_errors import shorten
from schemas.file_errors import Choice, FileFault, FileProblem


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
        f"the file of {field}" if row and field != "file" else "",
        f"sheet {shown(sheet)}" if sheet else "",
        f"row {row}" if row else "",
        f"column {letter}" + (f" ({shown(heading)})" if heading else "") if letter else "",
    ]
    if place := ", ".join(filter(None, places)):
        message = f"{place[0].upper()}{place[1:]}: {message}"
    described = FileFault.at([field], message)
    described.sheet, described.row, described.column = sheet, row, letter or None
    described.rows = [row] if row else []
    described.heading = (heading or "")[:200] or None
    described.choices = list(details.get("choices", ()))
    return described


def reject(message: str, *, field: str = "file", **details: Unpack[_Details]) -> NoReturn:
    """Stop at one fault. `field` is the form field that it concerns."""
    raise refusal([fault(message, field, **details)])


def reject_too_large(message: str) -> NoReturn:
    """Refuse a file that is past a limit."""
    raise refusal([fault(message)], Kind.BODY_TOO_LARGE)


def choice(option: str, value: str | int, label: str) -> Choice:
    """Offer an option."""
    return Choice(option=option, value=str(value), label=label)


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


def row_spans(rows: Sequence[int]) -> str:
    """Write rising rows as an option takes them: 7,9-11."""
    runs = groupby(enumerate(rows), key=lambda item: item[1] - item[0])
    spans = ([row for _, row in run] for _, run in runs)
    return ",".join(
        f"{span[0]}-{span[-1]}" if span[2:] else ",".join(map(str, span)) for span in spans
    )


def skipping(rows: Sequence[int]) -> str:
    """Write the option that leaves these rows out."""
    return f"skip_rows={row_spans(rows)}"


def column_label(column: Column) -> str:
    """Name a column by its letter and its heading."""
    if column.formula:
        return f"the formula {shown(column.formula)}"
    heading = f" ({shown(column.heading)})" if column.heading else ""
    return f"column {column_letter(column.number)}{heading}"
