"""Turn heat rates or efficiencies into fuel for each MWh, in the unit of the fuel's price."""

import re
from statistics import median_high

from app.files.columns.column import Column
from app.files.columns.units import CENTS, CURRENCY, HEAT_RATE, is_unit, spelled
from app.files.faults import shown
from app.files.table import SKIP, SKIP_OR_KEEP, Record, Table

_GJ_IN_MMBTU = 1.05505585262
_GIGAJOULES = {
    "mmbtu": _GJ_IN_MMBTU,
    "btu": _GJ_IN_MMBTU / 1e6,
    "therm": _GJ_IN_MMBTU / 10,
    "gj": 1.0,
    "mj": 1e-3,
    "kj": 1e-6,
    "gcal": 4.1868,
    "kcal": 4.1868e-6,
    "mwh": 3.6,
    "kwh": 3.6e-3,
}
_PRICED_IN = re.compile(f"(?:^|per|{CURRENCY})({'|'.join(_GIGAJOULES)})")
# Heat rates are about 7 in MMBtu or GJ for each MWh, and a thousand times that for each kWh.
# Less than 3.4 would be more energy out than in.
_LEAST_GJ, _MOST_GJ = 3.4, 110
_NAMES = {"mmbtu": "MMBtu", "mwh": "MWh of fuel", "kwh": "kWh of fuel", "gj": "GJ", "gcal": "Gcal"}
_USUAL_UNITS = ("MMBtu/MWh", "Btu/kWh", "GJ/MWh", "MWh/MWh", "kcal/kWh")


def fuel_use(table: Table, records: dict[int, Record], rate: Column) -> dict[int, float]:
    """Return each row's fuel for one MWh. A price with no unit is in that of the heat rate."""
    values = {number: each[rate.field] for number, each in records.items() if rate.field in each}
    price = table.column("fuel_price")
    unit = spelled(price.unit) if price else ""
    priced_in = found[1] if (found := _PRICED_IN.search(unit)) else None
    if price and unit and not priced_in and not is_unit(unit, CURRENCY):
        message = f"A price in {shown(price.unit)} does not fit a heat rate or an efficiency."
        table.fault(f"{message} Give it for each MMBtu, GJ or MWh.", None, price)
    money = 1.0
    if price and re.match(f"(?:usd?|euro?)?{CENTS}", unit):
        money = 0.01
        table.note(f"Divided the prices in {price} by 100, since they are cents.")
    for number, value in values.items():
        if value < 0 or (rate.field == "efficiency" and value > 1):
            table.fault(f"This is no {rate.field}.", number, rate, row_options=SKIP)
    if rate.field == "efficiency":
        factor = money * _GIGAJOULES["mwh"] / _GIGAJOULES[priced_in or "mwh"]
        _note_price_unit(priced_in or "mwh", table)
        return {number: factor / value for number, value in values.items() if value}
    burning = {n: x for n, x in values.items() if x > 0 and records[n].get("fuel_price") != 0}
    middle = median_high(burning.values()) if burning else 0
    usual = {n: value for n, value in burning.items() if middle / 100 < value < middle * 100}
    for number in (n for n in burning if n not in usual and not table.keeps(n)):
        message = "This heat rate is far from the others. All must be in one unit."
        table.fault(message, number, rate, row_options=SKIP_OR_KEEP)
    factor = _factor(rate, list(usual.values()), priced_in, table)
    return {number: money * factor * value for number, value in values.items()}


def _factor(rate: Column, values: list[float], priced_in: str | None, table: Table) -> float:
    if stated := re.fullmatch(HEAT_RATE, spelled(rate.unit)):
        fuel = next(unit for unit in _GIGAJOULES if stated["fuel"].startswith(unit))
        gigajoules = _GIGAJOULES[fuel] * (1000 if stated["power"] == "kwh" else 1)
        if not _are_plausible(values, gigajoules):
            _ask_unit(f"These are no heat rates in {shown(rate.unit)}.", rate, table)
        usual = (each for each in ("mmbtu", "mwh", "gcal") if each[-2:] == fuel[-2:])
        unit = priced_in or next(usual, "gj")
        _note_price_unit(unit, table)
        return gigajoules / _GIGAJOULES[unit]
    if not rate.unit and priced_in in (None, "mmbtu", "gj"):
        for factor, units in ((1, "MMBtu or GJ for each MWh"), (1e-3, "Btu or kJ for each kWh")):
            if _are_plausible(values, factor):
                table.note(f"Read {rate} in {units}, and fuel prices for each MMBtu or GJ.")
                return factor
    _ask_unit("The unit of these heat rates is in doubt.", rate, table)
    return 1


def _are_plausible(values: list[float], gigajoules: float) -> bool:
    """Go by the highest, since models give wind and sun a heat rate of 1."""
    return not values or (
        max(values) * gigajoules >= _LEAST_GJ and median_high(values) * gigajoules <= _MOST_GJ
    )


def _ask_unit(message: str, rate: Column, table: Table) -> None:
    choices = (rate.renaming(f"heat_rate ({u})", f"Read them in {u}") for u in _USUAL_UNITS)
    table.fault(message, None, rate, *choices)


def _note_price_unit(unit: str, table: Table) -> None:
    table.note(f"Read fuel prices as for each {_NAMES.get(unit, unit)}. Costs are for each MWh.")
