"""Warn where the numbers, or a column that is left out, say that a table was misread."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from app.files.columns import units
from app.files.columns.candidate import Candidate
from app.files.columns.sums import parts_of, shares_of
from app.files.columns.unknown import handle
from app.files.columns.vocabulary import COST_PARTS, OBSERVED_FIELDS
from app.files.faults import column_label, listed, row_list, shown, skipping
from app.files.grid import Column, as_text
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import REFUSED, Record

_STATUS = r"\bstatus\b|^in service$|^active$"
# RE, OS and CN are the codes of the EIA for retired, out of service and cancelled.
_NOT_RUNNING = re.compile(
    r"retire|shut|closed|decommission|mothball|planned|cancel|propos|construction|announced|"
    r"shelved|stillgelegt|out of service|^(false|no|0|re|os|cn)$",
    re.IGNORECASE,
)
# Words of columns that surely hold neither capacities nor owners.
_PLACE_TIME_OR_KIND = (
    r"countr|state|region|zone|area|provinc|county|\bcity|town|locat|node|\bbus|year|date|built|"
    r"commission|status|\bt[iy]p|categ|tech|fuel|source|\b(lat|lon)|\bid$|cost|factor|rate\b"
)
_TIME = r"^(report(ing)? |data )?(year|period|quarter|month|week|date|scenario|jahr)$"
_PART_OF_A_PLANT = r"unit|block|gen|turbine|boiler|kiln|line|\bt[iy]p|tech|fuel"
_UNIT_COUNT = r"^((n|no|nr|num|number)( of)? ?)?(units|blocks|turbines)$|^unit count$"
_STAKE = r"share|stake|equity|interest|ownership|owned|anteil"
_PARENT = r"parent|group|holding|ultimate|owner|konzern"
_FURTHER_COST = r"(co ?2|carbon|emission|\bets|fuel|variable|\bvar).*(cost|price|tax|usd|eur|gbp)"
_AMOUNTS = ("capacity", "observed_output", "quantity", "max")
# What an empty cell means, in the columns that are seldom left empty on purpose.
_EMPTY_MEANS = {
    **dict.fromkeys(("capacity", "max"), "no limit. Write inf"),
    **dict.fromkeys(("quadratic_cost", "variable_cost", "min_output", "tax"), "0. Write 0"),
    **dict.fromkeys(("fixed_cost", "transport_costs", "weights", "ad_valorem"), "0. Write 0"),
    **dict.fromkeys(("hours", "availability"), "1. Write 1"),
    "owner": "a firm of its own. Write its name",
    "quantity": "no demand of its own. Write 0",
}


def warn_of_any_table(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Check what a table of plants, periods, markets or lines may each get wrong."""
    _warn_of_closed(records, layout, reading)
    read = [each for each in layout.candidates if each.meaning and each.column in layout.columns]
    unread = [c for c in layout.candidates if c.numbers and (c.is_dropped or c.is_open)]
    for each in read:
        _warn_of_blanks(each, records, layout, reading)
        if unread and each.column.field in _AMOUNTS and not each.column.formula:
            _warn_of_other_amounts(each, unread, layout, reading)


def _warn_of_blanks(
    each: Candidate, records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    column, field = each.column, each.column.field
    if field not in _EMPTY_MEANS or (
        field == "owner" and (reading.options.blank_owners or reading.has_faults)
    ):
        return
    rows = [
        number
        for number, record in records.items()
        if column.number not in layout.rows[number] and REFUSED not in record
        if record.keys().isdisjoint(OBSERVED_FIELDS) or field in ("capacity", "owner")
    ]
    # In other people's lists an empty capacity is unknown, however many there are.
    is_foreign = field == "capacity" and (
        each.is_renamed or not each.is_stated or field in layout.emptied
    )
    if rows and (is_foreign or len(records) - len(rows) >= max(3, 2 * len(rows))):
        reading.warn(
            f"No {field.replace('_', ' ')} is given in {row_list(rows)} of {column_label(column)}, "
            f"which means {_EMPTY_MEANS[field]} if that is meant, and leave out what is unknown.",
            skipping(rows) if reading.is_main else "",
        )


def _warn_of_other_amounts(
    read: Candidate, unread: list[Candidate], layout: Layout, reading: Reading
) -> None:
    def warn(fact: str, meant: Candidate) -> None:
        reading.warn(
            f"The {field} is taken from {column_label(read.column)}, which {fact}. It holds "
            f"{read.contents}, and {column_label(meant.column)} holds {meant.contents}.",
            f"rename={handle(meant.column, reading)}={field}",
        )

    field = read.column.field
    if shares := shares_of(read, unread, layout.candidates):
        warn("repeats the figure of a whole group, such as a station, on each of its rows", shares)
    for total in unread[:20]:
        if read in (
            parts := parts_of(
                total, [each for each in layout.candidates if each in (read, *unread)]
            )
        ):
            warn(
                f"is one of {len(parts)} columns that add up to {column_label(total.column)}", total
            )


def warn_of_panels(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Notice the same plants once for each week, year or country."""
    names = _keys(records, layout, layout.columns_of("name"))
    has_twins = len(set(names)) < len(names) and any(map(any, names))
    for each in layout.candidates:
        is_time = re.search(_TIME, each.words)
        if (
            each.column in layout.columns
            or each.used_by
            or re.search(_PART_OF_A_PLANT, each.words)
            or not (has_twins or is_time)
        ):
            continue
        # Where the names are only numbers of rows, the other texts tell a plant.
        texts = [
            c.column
            for c in layout.candidates
            if c is not each and not c.numbers and c.distinctness < 1
        ]
        plants, times = (
            names if has_twins else _keys(records, layout, texts),
            _keys(records, layout, [each.column]),
        )
        pairs, height, width = (
            len(set(zip(plants, times, strict=True))),
            len(set(plants)),
            len(set(times)),
        )
        is_grid = pairs >= max(1.5 * height, 0.6 * height * width) and (
            has_twins or (pairs == len(records) > 5)
        )
        if is_grid and (pairs >= 1.5 * width or (is_time and has_twins)):
            first = each.texts[0] if each.numbers else f'"{each.texts[0]}"'
            reading.warn(
                f"Each plant seems to be listed once for each value in {column_label(each.column)}"
                f", which holds {listed(dict.fromkeys(each.texts), 4)}, and every row counts as a "
                "plant. Keep the rows of one value.",
                f"where=`{handle(each.column, reading)}` == {first}",
            )
            return
    _warn_of_shared_capacities(records, layout, reading)


def _keys(
    records: dict[int, Record], layout: Layout, columns: list[Column]
) -> list[tuple[object, ...]]:
    return [tuple(layout.rows[row].get(each.number) for each in columns) for row in records]


def _warn_of_shared_capacities(
    records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    """Equal units are common, so this needs repeated names, or a heading such as Station MW."""
    if (capacity := layout.column("capacity")) is None:
        return
    is_of_station = re.search("station|plant|site|facility|total", capacity.heading, re.IGNORECASE)
    unread = [
        c.column for c in layout.candidates if c.is_dropped and not c.numbers and is_of_station
    ]
    for column in (*layout.columns_of("name"), *unread):
        groups = Counter(_keys(records, layout, [column]))
        is_shared = sum(size > 1 for size in groups.values()) > 1
        if is_shared and len(set(_keys(records, layout, [column, capacity]))) == len(groups):
            reading.warn(
                f"The rows that agree in {column_label(column)} also share a capacity. If that is "
                "the whole station's, it counts once for each row: divide it among them."
            )
            return


def warn_of_dropped_columns(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Check the columns that were dropped, other than those which the user named."""
    dropped = [each for each in layout.candidates if each.is_dropped]
    figures = [each for each in dropped if any(each.numbers)]
    texts = [each for each in dropped if not each.numbers]
    if not layout.column("capacity", *OBSERVED_FIELDS):
        _warn_of_no_capacities(figures, reading)
    if any("owner" in record for record in records.values()):
        _warn_of_parents(_headed(_PARENT, texts), records, layout, reading)
    elif not any(each.is_company for each in layout.candidates):
        _warn_of_no_owners(texts, reading)
    if layout.column("capacity"):
        _warn_of_partial_capacities(figures, layout, reading)
    if layout.column(*COST_PARTS) and not layout.column("marginal_cost"):
        for each in _headed(_FURTHER_COST, figures):
            reading.warn(
                f"The marginal cost leaves out {column_label(each.column)}. If that is paid on "
                "each unit of output, read it as a tax.",
                f"rename={each.column.heading}=tax",
            )
    for each in texts:
        if each.holds_units and len(set(each.texts)) > 1:
            found = listed(dict.fromkeys(each.texts))
            reading.warn(f"The units are mixed: {column_label(each.column)} has {found}.")


def _warn_of_closed(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """A column that is not read may say that some plants or lines are not in use."""
    for each in _headed(_STATUS, (each for each in layout.candidates if not each.meaning)):
        states = {n: as_text(layout.rows[n].get(each.column.number, "")) for n in records}
        if rows := [number for number, state in states.items() if _NOT_RUNNING.search(state)]:
            found = listed(map(shown, dict.fromkeys(states[row] for row in rows)), 4)
            reading.warn(
                f"The market includes {row_list(rows)}, although {column_label(each.column)} "
                f"says {found}. Leave out what is not in use.",
                skipping(rows) if reading.is_main else "",
            )


def _headed(pattern: str, candidates: Iterable[Candidate]) -> list[Candidate]:
    return [each for each in candidates if re.search(pattern, each.words)]


def _labels(candidates: list[Candidate]) -> str:
    return listed((column_label(each.column) for each in candidates), 6)


def _warn_of_no_capacities(figures: list[Candidate], reading: Reading) -> None:
    if doubtful := [each for each in figures if not re.search(_PLACE_TIME_OR_KIND, each.words)]:
        reading.warn(
            "No column is read as capacity, so every plant can produce without limit. Check "
            f"whether the capacities were left out with {_labels(doubtful)}.",
            "rename=COLUMN=capacity",
        )


def _warn_of_no_owners(texts: list[Candidate], reading: Reading) -> None:
    grouping = [each for each in texts if 1 < len(set(each.texts)) <= 0.8 * len(each.texts)]
    if doubtful := [each for each in grouping if not re.search(_PLACE_TIME_OR_KIND, each.words)]:
        reading.warn(
            "No column is read as owner, so every plant competes on its own. Check whether the "
            f"owners were left out with {_labels(doubtful)}.",
            "rename=COLUMN=owner",
        )
    elif texts:
        reading.note("No owners are given, so each firm competes on its own.")


def _warn_of_parents(
    parents: list[Candidate], records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    for each in parents:
        members: dict[str, dict[str, None]] = defaultdict(dict)
        for number, record in records.items():
            if (cell := layout.rows[number].get(each.column.number)) and "owner" in record:
                members[as_text(cell)][record["owner"]] = None
        for parent, owners in members.items():
            if len(owners) > 1:
                reading.warn(
                    f"{listed(map(shown, owners), 3)} compete with each other, although "
                    f"{column_label(each.column)} puts them under {shown(parent)}. If that column "
                    "says who decides on output, read it as the owner.",
                    f"rename={each.column.heading}=owner",
                )
                break


def _warn_of_partial_capacities(figures: list[Candidate], layout: Layout, reading: Reading) -> None:
    for each in _headed(_UNIT_COUNT, figures):
        if max(each.numbers) > 1:
            reading.warn(
                "Each capacity is taken for that of the whole row. If it is for one of the units "
                f"that {column_label(each.column)} counts, multiply it by their number."
            )
    for each in _headed(_STAKE, figures):
        if (
            layout.column("owner")
            and "market" not in each.words
            and round(sum(each.numbers), 1) not in (1, 100)
        ):
            reading.warn(
                f"Each capacity counts in full, although {column_label(each.column)} may give an "
                "owner's stake. A plant that is listed once for each owner then counts repeatedly."
            )
    capacity = layout.column("capacity")
    if capacity and units.is_unit(capacity.unit, units.WATT_HOURS):
        for each in figures:
            if units.is_unit(units.unit_of(each.column.heading), units.WATTS):
                reading.warn(
                    f"The limit on output is {column_label(capacity)}, which may be what a plant "
                    f"can store. Check whether {column_label(each.column)} is meant.",
                    f"rename={each.column.heading}=capacity",
                )
                break
