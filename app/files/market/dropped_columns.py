"""Warn where a column that is left out may bear on the market.

No list of headings is complete, so the first two warnings go by what the table lacks.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from app.files.columns import units
from app.files.columns.candidate import Candidate
from app.files.columns.vocabulary import COST_PARTS, OBSERVED_FIELDS
from app.files.faults import column_label, listed, row_list, shown, skipping
from app.files.grid import as_text
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record

_STATUS = r"\bstatus\b|^in service$|^active$"
# RE, OS and CN are the codes of the EIA for retired, out of service and cancelled.
_NOT_RUNNING = re.compile(
    r"retire|shut|closed|decommission|mothball|planned|cancel|propos|construction|announced|"
    r"shelved|stillgelegt|out of service|^(false|no|0|re|os|cn)$",
    re.IGNORECASE,
)
_TIME = r"^(report(ing)? |data )?(year|period|quarter|month|date|scenario|jahr)$"
# Words of columns that surely hold neither capacities nor owners.
_PLACE_TIME_OR_KIND = (
    r"countr|state|region|zone|area|provinc|county|\bcity|town|locat|node|\bbus|year|date|built|"
    r"commission|status|\bt[iy]p|categ|tech|fuel|source|\b(lat|lon)|\bid$|cost|factor|rate\b"
)
_UNIT_COUNT = r"^((n|no|nr|num|number)( of)? ?)?(units|blocks|turbines)$|^unit count$"
_STAKE = r"share|stake|equity|interest|ownership|owned|anteil"
_PARENT = r"parent|group|holding|ultimate|owner|konzern"
_FURTHER_COST = r"(co ?2|carbon|emission|\bets|fuel|variable|\bvar).*(cost|price|tax|usd|eur|gbp)"


def warn_of_dropped_columns(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Check the columns that were dropped, other than those which the user named."""
    warn_of_closed(records, layout, reading)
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
    _warn_of_panels(_headed(_TIME, dropped), records, layout, reading)


def warn_of_closed(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """A column that is not read may say that some plants or lines are not in use."""
    for each in _headed(_STATUS, (each for each in layout.candidates if not each.meaning)):
        states = {n: as_text(layout.rows[n].get(each.column.number, "")) for n in records}
        if rows := [number for number, state in states.items() if _NOT_RUNNING.search(state)]:
            found = listed(map(shown, dict.fromkeys(states[row] for row in rows)), 4)
            reading.warn(
                f"The market includes {row_list(rows)}, although {column_label(each.column)} "
                f"says {found}. Leave out what is not in use.",
                skipping(rows) if reading.subject == "firms" else "",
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


def _warn_of_panels(
    times: list[Candidate], records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    if (names := layout.column("name")) is None:
        return
    for each in times:
        plants = {layout.rows[number].get(names.number) for number in records}
        if len(plants) < len(records) == len(plants) * len(set(each.texts)):
            reading.warn(
                f"Each plant seems to be listed once for each value in {column_label(each.column)}"
                ", and every row counts as a plant. Keep the rows of one value."
            )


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
