"""Warn where the numbers, the units or a column that is left out say that a table was misread."""

import re
from collections import Counter
from collections.abc import Iterable

from app.files.cells import as_text, grouped
from app.files.columns.column import Column
from app.files.columns.sums import parts_of, shares_of
from app.files.columns.units import CENTS, CURRENCY, WATT_HOURS, WATTS, is_unit, spelled, unit_of
from app.files.columns.vocabulary import COST_PARTS, OBSERVED_FIELDS, RATE_FIELDS
from app.files.faults import listed, quoted, row_list, shown
from app.files.reading import Reading
from app.files.table import REFUSED, Table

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
_QUANTITIES = (
    *("capacity", "min_output", "observed_output", "observed_sales", "forward"),
    *("quantity", "max"),
)
_PRICES = (
    *("marginal_cost", "tax", "variable_cost", "fuel_cost", "price", "transport_costs"),
    *("intercept", *RATE_FIELDS),
)
_MONEY = (*_PRICES, "fixed_cost", "fuel_price", "quadratic_cost")
_SHORT_FORMS = {
    r"kilo(?=watt|ton)|thousands?(of)?|^0{3}(?=t)": "k",
    r"mega(?=watt|ton)|millions?(of)?": "m",
    r"giga(?=watt)": "g",
    r"watts?|(?<=^[km])va$": "w",
    r"tonnes?|tons?": "t",
    r"euros?": "eur",
    r"dollars?": "usd",
    f"^{CENTS}(?=per|$)": "ct",
    r"(?<=t)(pery(ear|r)?|pera(nnum)?|pa)$": "pery",
    r"perday$": "perd",
}
_POWER = r"([kmgt]w)"
_TONNES = r"(?:^|per)([km]?t|kg)(?:$|per)"


def warn_of_any_table(table: Table) -> None:
    """Check what a table of plants, periods, markets or lines may each get wrong."""
    for each in _headed(_STATUS, (each for each in table.columns if not each.meaning)):
        states = {n: as_text(table.rows[n].get(each.number, "")) for n in table.records}
        if rows := [number for number, state in states.items() if _NOT_RUNNING.search(state)]:
            found = quoted(dict.fromkeys(states[row] for row in rows), 4)
            fact = f"The market includes {row_list(rows)}, although {each} says {found}."
            table.warn(f"{fact} Leave out what is not in use.", table.skipping(rows))
    unread = [each for each in table.columns if each.numbers and (each.is_dropped or each.is_open)]
    for each in (each for each in table.read if each.meaning):
        if each.field in _EMPTY_MEANS:
            _warn_of_blanks(table, each)
        if unread and each.field in _AMOUNTS and not each.formula:
            _warn_of_other_amounts(table, each, unread)


def _warn_of_blanks(table: Table, column: Column) -> None:
    field = column.field
    if field == "owner" and (table.options.blank_owners or table.reading.faults):
        return
    rows = [
        number
        for number, record in table.records.items()
        if column.number not in table.rows[number] and REFUSED not in record
        if record.keys().isdisjoint(OBSERVED_FIELDS) or field in ("capacity", "owner")
    ]
    # In other people's lists an empty capacity is unknown, however many there are.
    is_foreign = column.is_renamed or not column.is_stated or field in table.emptied
    are_few = len(table.records) - len(rows) >= max(3, 2 * len(rows))
    if rows and (are_few or (field == "capacity" and is_foreign)):
        table.warn(
            f"No {field.replace('_', ' ')} is given in {row_list(rows)} of {column}, which means "
            f"{_EMPTY_MEANS[field]} if that is meant, and leave out what is unknown.",
            table.skipping(rows),
        )


def _warn_of_other_amounts(table: Table, read: Column, unread: list[Column]) -> None:
    def warn(fact: str, meant: Column) -> None:
        table.warn(
            f"The {read.field} is taken from {read}, which {fact}. It holds {read.contents}, and "
            f"{meant} holds {meant.contents}.",
            f"rename={meant.handle()}={read.field}",
        )

    if shares := shares_of(read, unread, table.columns):
        warn("repeats the figure of a whole group, such as a station, on each of its rows", shares)
    figures = [each for each in table.columns if each in (read, *unread)]
    for total in unread[:20]:
        if read in (parts := parts_of(total, figures)):
            warn(f"is one of {len(parts)} columns that add up to {total}", total)


def warn_of_panels(table: Table) -> None:
    """Notice the same plants once for each week, year or country."""
    names = _keys(table, *table.columns_of("name"))
    has_twins = len(set(names)) < len(names) and any(map(any, names))
    for each in table.columns:
        is_time = re.search(_TIME, each.words)
        is_spare = each not in table.read and not each.used_by
        if not (is_spare and (has_twins or is_time)) or re.search(_PART_OF_A_PLANT, each.words):
            continue
        # Where the names are only numbers of rows, the other texts tell a plant.
        texts = [c for c in table.columns if c is not each and not c.numbers and c.distinctness < 1]
        plants, times = names if has_twins else _keys(table, *texts), _keys(table, each)
        height, width = len(set(plants)), len(set(times))
        pairs = len(set(zip(plants, times, strict=True)))
        is_grid = pairs >= max(1.5 * height, 0.6 * height * width)
        is_whole = has_twins or pairs == len(names) > 5
        if is_grid and is_whole and (pairs >= 1.5 * width or (is_time and has_twins)):
            first = each.texts[0] if each.numbers else f'"{each.texts[0]}"'
            table.warn(
                f"Each plant seems to be listed once for each value in {each}, which holds "
                f"{listed(dict.fromkeys(each.texts), 4)}, and every row counts as a plant. Keep "
                "the rows of one value.",
                f"where=`{each.handle()}` == {first}",
            )
            return
    if capacity := table.column("capacity"):
        _warn_of_shared_capacities(table, capacity)


def _keys(table: Table, *columns: Column) -> list[tuple[object, ...]]:
    return [tuple(table.rows[row].get(each.number) for each in columns) for row in table.records]


def _warn_of_shared_capacities(table: Table, capacity: Column) -> None:
    """Equal units are common, so this needs repeated names, or a heading such as Station MW."""
    is_of_station = re.search("station|plant|site|facility|total", capacity.heading, re.IGNORECASE)
    unread = [c for c in table.columns if c.is_dropped and not c.numbers and is_of_station]
    for column in (*table.columns_of("name"), *unread):
        groups = Counter(_keys(table, column))
        is_shared = sum(size > 1 for size in groups.values()) > 1
        if is_shared and len(set(_keys(table, column, capacity))) == len(groups):
            table.warn(
                f"The rows that agree in {column} also share a capacity. If that is the whole "
                "station's, it counts once for each row: divide it among them."
            )
            return


def warn_of_dropped_columns(table: Table) -> None:
    """Check the columns that were dropped, other than those which the user named."""
    figures = [each for each in table.columns if each.is_dropped and any(each.numbers)]
    texts = [each for each in table.columns if each.is_dropped and not each.numbers]
    if not table.column("capacity", *OBSERVED_FIELDS):
        _warn_if_dropped(table, "capacity", "can produce without limit", figures)
    if table.values("owner"):
        for each in _headed(_PARENT, texts):
            _warn_of_parents(table, each)
    elif texts and not any(each.is_company for each in table.columns):
        repeating = [each for each in texts if 1 < len(set(each.texts)) <= 0.8 * len(each.texts)]
        if not _warn_if_dropped(table, "owner", "competes on its own", repeating):
            table.note("No owners are given, so each firm competes on its own.")
    if capacity := table.column("capacity"):
        _warn_of_partial_capacities(table, capacity, figures)
    is_added_up = table.column(*COST_PARTS) and not table.column("marginal_cost")
    for each in _headed(_FURTHER_COST, figures if is_added_up else ()):
        table.warn(
            f"The marginal cost leaves out {each}. If that is paid on each unit of output, read "
            "it as a tax.",
            f"rename={each.handle()}=tax",
        )
    for each in (each for each in texts if each.holds_units and len(set(each.texts)) > 1):
        table.warn(f"The units are mixed: {each} has {listed(dict.fromkeys(each.texts))}.")


def _headed(pattern: str, columns: Iterable[Column]) -> list[Column]:
    return [each for each in columns if re.search(pattern, each.words)]


def _warn_if_dropped(table: Table, field: str, effect: str, columns: list[Column]) -> bool:
    """Warn if one of these columns could hold a field that the table lacks, and say whether."""
    if suspects := [each for each in columns if not re.search(_PLACE_TIME_OR_KIND, each.words)]:
        table.warn(
            f"No column is read as {field}, so every plant {effect}. Check whether the "
            f"{field} was left out with {listed(suspects, 6)}.",
            f"rename=COLUMN={field}",
        )
    return bool(suspects)


def _warn_of_parents(table: Table, column: Column) -> None:
    cells = ((table.rows[n].get(column.number), name) for n, name in table.values("owner").items())
    members = grouped(dict.fromkeys((as_text(cell), owner) for cell, owner in cells if cell))
    if parent := next((parent for parent, owners in members.items() if owners[1:]), None):
        table.warn(
            f"{quoted(members[parent], 3)} compete with each other, although {column} puts them "
            f"under {shown(parent)}. If that column says who decides on output, read it as the "
            "owner.",
            f"rename={column.handle()}=owner",
        )


def _warn_of_partial_capacities(table: Table, capacity: Column, figures: list[Column]) -> None:
    for each in _headed(_UNIT_COUNT, figures):
        if max(each.numbers) > 1:
            table.warn(
                "Each capacity is taken for that of the whole row. If it is for one of the units "
                f"that {each} counts, multiply it by their number."
            )
    for each in _headed(_STAKE, figures if table.column("owner") else ()):
        if "market" not in each.words and round(sum(each.numbers), 1) not in (1, 100):
            table.warn(
                f"Each capacity counts in full, although {each} may give an owner's stake. A "
                "plant that is listed once for each owner then counts repeatedly."
            )
    powers = [each for each in figures if is_unit(unit_of(each.heading), WATTS)]
    if powers and is_unit(capacity.unit, WATT_HOURS):
        table.warn(
            f"The limit on output is {capacity}, which may be what a plant can store. Check "
            f"whether {powers[0]} is meant.",
            f"rename={powers[0].handle()}=capacity",
        )


def warn_of_units(tables: Iterable[Table], reading: Reading) -> None:
    """Compare the units of all the columns that are read."""
    columns = {
        column: f"{column}" if table.is_main else f"{column} of the {table.subject}"
        for table in tables
        for column in table.read
    }

    def found_in(fields: Iterable[str], pattern: str) -> dict[str, Column]:
        found = ((re.search(pattern, _unit(c)), c) for c in columns if c.field in fields)
        return {unit[1]: column for unit, column in found if unit}

    watts = found_in(_PRICES, _POWER) | found_in(_QUANTITIES, _POWER)
    # Thousands of tonnes beside a price for each tonne are usual, and only scale the profits.
    for mixed in (
        watts | found_in(_PRICES, _TONNES),
        found_in(_QUANTITIES, _TONNES),
        found_in(_QUANTITIES, r"per([yd])$"),
        found_in(_MONEY, f"^({CURRENCY})"),
    ):
        if len(mixed) > 1:
            found = listed(
                f"{label} is in {each.unit}"
                if each.field not in RATE_FIELDS
                else f"{label} gives costs for each MWh"
                for each, label in columns.items()
                if each in mixed.values()
            )
            reading.warn(
                f"The units are mixed: {found}. None is converted, so give all the columns, and "
                "the demand, in one unit."
            )
    for column in columns:
        if column.field == "fixed_cost" and re.search(r"per(?:[km]w|t$|unit)", _unit(column)):
            reading.warn(
                f"{shown(column.heading)} is read as each plant's whole fixed cost, not as a cost "
                "for each unit of capacity. That moves profits, but no price or output."
            )


def _unit(column: Column) -> str:
    """Spell the unit that a column brings to the market."""
    if column.field in RATE_FIELDS:
        return "permwh"
    unit = spelled(column.unit)
    for pattern, short in _SHORT_FORMS.items():
        unit = re.sub(pattern, short, unit)
    # A fuel's price in cents has been turned into the main currency.
    return "" if column.field == "fuel_price" and unit.startswith("ct") else unit
