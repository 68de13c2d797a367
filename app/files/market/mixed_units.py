"""Warn of headings whose units do not go together. None is converted."""

import re
from collections.abc import Iterable

from app.files.columns.column import Column
from app.files.columns.units import CENTS, CURRENCY, spelled
from app.files.columns.vocabulary import RATE_FIELDS
from app.files.faults import listed, shown
from app.files.reading import Reading
from app.files.table import Table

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
_WATTS = r"([kmgt]w)"
_TONNES = r"(?:^|per)([km]?t|kg)(?:$|per)"


def warn_of_units(tables: Iterable[Table], reading: Reading) -> None:
    """Compare the units of all the columns that are read."""
    columns = {
        column: f"{column}" if table.is_main else f"{column} of the {table.subject}"
        for table in tables
        for column in table.read
    }

    def units(fields: Iterable[str], pattern: str) -> dict[str, Column]:
        found = ((re.search(pattern, _unit(c)), c) for c in columns if c.field in fields)
        return {unit[1]: column for unit, column in found if unit}

    watts = units(_PRICES, _WATTS) | units(_QUANTITIES, _WATTS)
    # Thousands of tonnes beside a price for each tonne are usual, and only scale the profits.
    for mixed in (
        watts | units(_PRICES, _TONNES),
        units(_QUANTITIES, _TONNES),
        units(_QUANTITIES, r"per([yd])$"),
        units(_MONEY, f"^({CURRENCY})"),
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
