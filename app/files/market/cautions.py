"""Warn of what a table allows but seldom means: mixed units, and closed or boundless plants."""

import re

from app.files.columns.units import CURRENCY, spelled, words
from app.files.faults import column_label, listed, row_list, row_spans, shown
from app.files.grid import Column, as_text
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import REFUSED, Record

_QUANTITIES = ("capacity", "min_output", "observed_output", "observed_sales", "forward")
_PRICES = ("marginal_cost", "tax", "variable_cost", "fuel_cost", "price", "transport_costs")
_MONEY = (*_PRICES, "fixed_cost", "fuel_price", "quadratic_cost")
_WATTS = re.compile(r"([kmgt])w")
_TONNES = re.compile(r"(?:^|per)(?:(kt|mt|kg)|t|tonnes?|tons?)(?:$|per|pa|y)")
_CURRENCIES = {
    "euro": "eur",
    "euros": "eur",
    "dollar": "usd",
    "dollars": "usd",
    "cents": "ct",
    "cent": "ct",
}
_STATUS = re.compile(r"\bstatus\b|^in service$|^active$")
_NOT_RUNNING = re.compile(
    r"retire|shut|closed|decommission|mothball|planned|cancel|propos|construction|announced|"
    r"shelved|stillgelegt|^false$",
    re.IGNORECASE,
)


def warn_of_units(layout: Layout, reading: Reading) -> None:
    """Warn of headings whose units do not go together. None is converted."""

    def units(fields: tuple[str, ...], pattern: str | re.Pattern[str]) -> dict[str, Column]:
        columns = (column for column in layout.columns if column.field in fields)
        found = ((re.search(pattern, spelled(column.unit)), column) for column in columns)
        return {_CURRENCIES.get(unit[1], unit[1]): column for unit, column in found if unit}

    # Thousands of tonnes beside a price for each tonne are usual, and only scale the profits.
    for mixed in (
        units(_PRICES, _WATTS) | units(_QUANTITIES, _WATTS),
        units(_QUANTITIES, _TONNES),
        units(_PRICES, _TONNES),
        units(_MONEY, f"^({CURRENCY})"),
    ):
        if len(mixed) > 1:
            columns = sorted(mixed.values(), key=lambda column: column.number)
            found = listed(f"{column_label(column)} is in {column.unit}" for column in columns)
            reading.warn(
                f"The units are mixed: {found}. None is converted, so give all the columns, and "
                "the demand, in one unit."
            )
    fixed = layout.column("fixed_cost")
    if fixed and re.search(r"per(?:[km]w|t$|tonne|unit)", spelled(fixed.unit)):
        reading.warn(
            f"{shown(fixed.heading)} is read as each plant's whole fixed cost, not as a cost for "
            "each unit of capacity. That moves profits, but no price or output."
        )


def warn_of_boundless_plants(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """In other people's lists an empty capacity is unknown. To goldeq it is no limit."""
    column = layout.column("capacity")
    is_own = any(
        each.column is column and each.is_stated and not each.is_renamed
        for each in layout.candidates
    )
    if column is None or (is_own and "capacity" not in layout.emptied):
        return
    rows = [n for n, each in records.items() if "capacity" not in each and REFUSED not in each]
    if rows:
        reading.warn(
            f"No capacity is given in {row_list(rows)}, which means no limit. {_skipping(rows)}"
        )


def warn_of_closed_plants(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """A column that is ignored may say that some plants do not run."""
    for column in (each.column for each in layout.candidates if not each.meaning):
        if _STATUS.search(words(column.heading[:200])):
            states = {n: as_text(layout.rows[n].get(column.number, "")) for n in records}
            if rows := [number for number, state in states.items() if _NOT_RUNNING.search(state)]:
                found = listed(map(shown, dict.fromkeys(states[row] for row in rows)), 4)
                reading.warn(
                    f"The plants in {row_list(rows)} take part, although {column_label(column)} "
                    f"says {found}. {_skipping(rows)}"
                )


def note_lack_of_owners(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """The owners may be in a column that was dropped unseen."""
    is_expected = reading.options.other_columns or layout.column("owner")
    if is_expected and not any("owner" in record for record in records.values()):
        reading.note("No owners are given, so each firm competes on its own.")


def _skipping(rows: list[int]) -> str:
    spans = row_spans(rows)
    return f"To leave such plants out, give skip_rows{f'={spans}' if len(spans) < 1000 else ''}."
