"""Find a table's header row and say what each column holds."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from app.files.faults import Faults, choice, listed, reject, shown
from app.files.grid import Grid, Row, as_text, column_letter
from schemas.cournot_parts import Firm
from schemas.cournot_what_ifs import DEMAND_KINDS
from schemas.spelling import fold
from schemas.uploads import Choice, ReadOptions

HEADER_SEARCH_ROWS = 100
TEXT_FIELDS = ("name", "owner", "markets", "node")
FRACTION_FIELDS = ("ad_valorem", "margin")
BY_MARKET_FIELDS = ("transport_costs", "observed_sales")
# Sheets of accounts or of a grid have these headings too, beside a workbook's table of firms.
INCIDENTAL_FIELDS = (*FRACTION_FIELDS, "node", "observed_output", "observed_sales")

_FIELDS = [
    *(name for name in Firm.model_fields if name not in ("demand", *BY_MARKET_FIELDS)),
    *DEMAND_KINDS,
]
_ALIASES = {
    "name": ("firm", "firms", "firm name", "plant", "plants", "plant name", "company"),
    "owner": ("owners", "owner name", "owned by"),
    "marginal_cost": ("mc", "marginal costs"),
    "fixed_cost": ("fixed costs",),
    "tax": ("unit tax", "tax per unit"),
    "min_output": ("minimum output",),
    "capacity": ("max output", "maximum output"),
    **{name: (f"demand {name}",) for name in DEMAND_KINDS},
}
_KNOWN = {fold(text): name for name in _FIELDS for text in (name, *_ALIASES.get(name, ()))}
_COMMENTARY = re.compile(r"(note|remark|comment|source|description)s?")
# One column for each market or limit, named after it.
_KEYED = {
    "transport_costs": re.compile(r"transport(?:[ _-]?costs?)?(?:[ _]to)?[\W_]+(.+)", re.I),
    "observed_sales": re.compile(r"observed[ _-]?sales(?:[ _]in)?[\W_]+(.+)", re.I),
    "weights": re.compile(r"weights?[\W_]+(.+)", re.I),
}
_WITH_UNIT = re.compile(r"(.*[^\s(\[（]) ?[(\[（]([^()\[\]]*)[)\]）]")
# A remark in brackets that changes what the column means, and so is no mere unit.
CHANGES_MEANING = re.compile(r"%|percent|pct|\bmin|\blog|\bln\b", re.I)
# Any unit but "fraction" makes a margin or a rate something else: percent, points or money.
_OTHER_UNIT = re.compile(r"[^\w\s.:-]|per ?cent|pct|\b(pp|bps?|points)\b", re.I)
_FRACTION_UNIT = re.compile(r"[(\[]fraction[)\]]", re.I)


@dataclass(frozen=True, eq=False)
class Column:
    """A column that is read. `key` is the market or limit that it is about, if any."""

    number: int
    heading: str
    field: str
    key: str | None = None


def has_other_unit(heading: str) -> bool:
    """Whether a heading may say that its numbers are not plain fractions."""
    return _OTHER_UNIT.search(_FRACTION_UNIT.sub("", heading)) is not None


def count_known(row: Row, options: ReadOptions, but: tuple[str, ...] = ()) -> int:
    """Count the cells of a row that are headings of a table of firms, `but` for some fields."""
    renamed = {fold(old) for old in options.renames()}
    texts = map(as_text, row.values())
    return sum(
        fold(text) in renamed or ((meaning := _meaning(text)) is not None and meaning[0] not in but)
        for text in texts
    )


def find_header(grid: Grid, options: ReadOptions) -> int | None:
    """Return the first row with the most known headings."""
    if options.header_row is not None:
        return options.header_row if options.header_row in grid.rows else None
    counts = {
        number: count_known(row, options)
        for number, row in islice(grid.rows.items(), HEADER_SEARCH_ROWS)
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def read_columns(
    grid: Grid, header: int, body: dict[int, Row], options: ReadOptions, notes: list[str]
) -> list[Column]:
    """Return the columns to read. Every other column with values is noted or refused."""
    headings = {number: as_text(cell) for number, cell in grid.rows[header].items()}
    for rows, span in grid.merged:
        if header in rows and (cell := grid.rows.get(rows[0], {}).get(span[0])) is not None:
            headings[span[0]] = as_text(cell)
    first_values = {column: number for number in reversed(body) for column in body[number]}
    present = sorted({*headings, *first_values})
    ignored = {number for text in options.ignore for number in _find(text, headings, present)}
    renamed = {
        number: new
        for old, new in options.renames().items()
        for number in _find(old, headings, present)
    }
    faults, columns = Faults(grid.sheet), dict[tuple[str, str], Column]()
    for number in present:
        heading = headings.get(number, "")
        meaning = _meaning(renamed.get(number, heading))
        label = f"column {column_letter(number)}" + (f" ({shown(heading)})" if heading else "")
        if number in ignored or _COMMENTARY.fullmatch(fold(renamed.get(number, heading))):
            notes.append(f"Ignored {label}.")
        elif meaning is None and number in first_values:
            message, choices = _unknown(number, renamed.get(number, heading), headings)
            faults.add(
                message, header if heading else first_values[number], number, heading, choices
            )
        elif meaning is not None:
            field, key, unit = meaning
            column = Column(number, heading, field, key)
            first = columns.setdefault((field, fold(key or "")), column)
            if first is not column:
                message = f"This and column {column_letter(first.number)} both give {field}."
                faults.add(message, header, number, heading, _ways_to_keep_one(first, column))
            notes += _assumptions(label, field, unit)
    faults.raise_if_any()
    if ("name", "") not in columns:
        reject('No column names the firms. Add one headed "name".', sheet=grid.sheet, row=header)
    return list(columns.values())


def _assumptions(label: str, field: str, unit: str) -> list[str]:
    if field == "ad_valorem":
        return [f"Read {label} as a tax that is a fraction of the buyer's price."]
    return [f"Read {label} as {field}. Units are not converted."] if unit else []


def _meaning(heading: str) -> tuple[str, str | None, str] | None:
    """Return a heading's field, its market or limit, and its unit."""
    if "%" in heading:
        return None
    if fold(heading) in _KNOWN:
        return _KNOWN[fold(heading)], None, ""
    bracketed = _WITH_UNIT.fullmatch(heading)
    if bracketed and not CHANGES_MEANING.search(bracketed[2]) and (bare := _meaning(bracketed[1])):
        return bare[0], bare[1], bracketed[2]
    for field, pattern in _KEYED.items():
        keyed = pattern.fullmatch(heading)
        if keyed and fold(keyed[1]) not in ("cost", "costs", ""):
            key = re.sub(r"^costs?\W+|[)\]）]$", "", keyed[1])
            return field, key.strip(), ""
    return None


def _find(text: str, headings: dict[int, str], present: list[int]) -> list[int]:
    """Return the columns that an option names, by heading or else by letter."""
    letter = fold(text).removeprefix("column")
    matches = (
        [number for number, heading in headings.items() if heading == text]
        or [number for number, heading in headings.items() if fold(heading) == fold(text) != ""]
        or [number for number in present if column_letter(number).lower() == letter]
    )
    if not matches:
        known = listed(map(shown, headings.values()), 20)
        reject(f"The table has no column {shown(text)} to ignore or rename. It has {known}.")
    return matches


def _unknown(number: int, heading: str, headings: dict[int, str]) -> tuple[str, list[Choice]]:
    handle = headings.get(number) or f"column {column_letter(number)}"
    taken = {meaning[0] for text in headings.values() if (meaning := _meaning(text))}
    choices = [
        choice("rename", f"{handle}={field}", f"Read {shown(handle)} as {field}")
        for field in dict.fromkeys(_guesses(heading, number == min(headings)))
        if field not in taken
    ]
    choices.append(choice("ignore", handle, f"Leave {shown(handle)} out"))
    if not heading:
        return "This column has values but no heading.", choices
    if CHANGES_MEANING.search(heading) and "tax" in fold(heading):
        return (
            "A tax is an amount on each unit, not a percentage. Convert the column, or give it "
            "as ad_valorem: a fraction of the buyer's price.",
            choices,
        )
    return (
        f"{shown(heading)} is not a known column. These are: {', '.join(_FIELDS)}, "
        '"transport cost MARKET", "observed sales MARKET" and "weight LIMIT".',
        choices,
    )


def _guesses(heading: str, is_first: bool) -> Iterator[str]:
    key = fold(heading)
    if key == "observedsales":
        yield "observed_output"
    yield from (_KNOWN[near] for near in difflib.get_close_matches(key, _KNOWN, n=1, cutoff=0.7))
    yield from (field for field in _FIELDS if fold(field) in key)
    if "cost" in key:
        yield "marginal_cost"
    if is_first:
        yield "name"


def _ways_to_keep_one(first: Column, second: Column) -> list[Choice]:
    choices = []
    for column in (first, second):
        handle = f"column {column_letter(column.number)}"
        if column.field == "name":
            label = f"Read {shown(column.heading)} as the owner"
            choices.append(choice("rename", f"{handle}=owner", label))
        choices.append(choice("ignore", handle, f"Leave {handle} out"))
    return choices
