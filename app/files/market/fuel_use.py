"""Turn heat rates or efficiencies into fuel for each MWh, in the unit of the fuel's price."""

import re

from app.files.columns.units import HEAT_RATE, PER_FUEL, is_unit, spelled
from app.files.columns.unknown import handle
from app.files.faults import choice, column_label, shown
from app.files.grid import Column
from app.files.reading import SKIP, Reading
from app.files.values import Record

_GJ_IN_MMBTU = 1.05505585262
_GIGAJOULES = {
    "mmbtu": _GJ_IN_MMBTU,
    "btu": _GJ_IN_MMBTU / 1e6,
    "therm": _GJ_IN_MMBTU / 10,
    "gj": 1.0,
    "mj": 1e-3,
    "kj": 1e-6,
    "mwh": 3.6,
    "kwh": 3.6e-3,
}
_FUEL_UNIT = re.compile("|".join(_GIGAJOULES))
# Heat rates are about 7 in MMBtu or GJ for each MWh, and a thousand times that for each kWh.
_PLAUSIBLE_GJ = 0.9, 110
_USUAL_UNITS = ("MMBtu/MWh", "Btu/kWh", "GJ/MWh", "MWh/MWh")


def fuel_use(
    records: dict[int, Record], rate: Column, price: Column | None, reading: Reading
) -> dict[int, float]:
    """Return each row's fuel for one MWh. A price with no unit is in that of the heat rate."""
    values = {number: each[rate.field] for number, each in records.items() if rate.field in each}
    priced_in = None
    if price and (found := _FUEL_UNIT.search(spelled(price.unit))):
        priced_in = found[0]
    elif price and price.unit and not is_unit(price.unit, PER_FUEL):
        message = f"A price in {shown(price.unit)} does not fit a heat rate or an efficiency."
        reading.fault(f"{message} Give it for each MMBtu, GJ or MWh.", None, price)
    for number, value in values.items():
        if value < 0 or (rate.field == "efficiency" and value > 1):
            reading.fault(f"This is no {rate.field}.", number, rate, row_options=SKIP)
    if rate.field == "efficiency":
        factor = _GIGAJOULES["mwh"] / _GIGAJOULES[priced_in or "mwh"]
        _note_price_unit(priced_in or "mwh", reading)
        return {number: factor / value for number, value in values.items() if value}
    factor = _factor(rate, [value for value in values.values() if value > 0], priced_in, reading)
    return {number: factor * value for number, value in values.items()}


def _factor(rate: Column, values: list[float], priced_in: str | None, reading: Reading) -> float:
    if stated := re.fullmatch(HEAT_RATE, spelled(rate.unit)):
        fuel = next(unit for unit in _GIGAJOULES if stated["fuel"].startswith(unit))
        gigajoules = _GIGAJOULES[fuel] * (1000 if stated["power"] == "kwh" else 1)
        if not _are_plausible(values, gigajoules):
            _ask_unit(f"These are no heat rates in {shown(rate.unit)}.", rate, reading)
        unit = priced_in or ("mmbtu" if "btu" in fuel else "mwh" if "wh" in fuel else "gj")
        _note_price_unit(unit, reading)
        return gigajoules / _GIGAJOULES[unit]
    if not rate.unit and priced_in in (None, "mmbtu", "gj"):
        for factor, units in ((1, "MMBtu or GJ for each MWh"), (1e-3, "Btu or kJ for each kWh")):
            if _are_plausible(values, factor):
                reading.note(
                    f"Read {column_label(rate)} in {units}, and fuel prices for each MMBtu or GJ."
                )
                return factor
    _ask_unit("The unit of these heat rates is in doubt.", rate, reading)
    return 1


def _are_plausible(values: list[float], gigajoules: float) -> bool:
    """Go by the median, and allow no value that is in the other unit."""
    if not values:
        return True
    median = sorted(values)[len(values) // 2]
    is_uniform = max(values) < 100 * median and min(values) > median / 100
    return is_uniform and _PLAUSIBLE_GJ[0] <= median * gigajoules <= _PLAUSIBLE_GJ[1]


def _ask_unit(message: str, rate: Column, reading: Reading) -> None:
    name = handle(rate, reading)
    choices = (
        choice("rename", f"{name}=heat_rate ({u})", f"Read them in {u}") for u in _USUAL_UNITS
    )
    reading.fault(f"{message} All must be in one unit.", None, rate, *choices)


def _note_price_unit(unit: str, reading: Reading) -> None:
    names = {"mmbtu": "MMBtu", "mwh": "MWh of fuel", "kwh": "kWh of fuel", "gj": "GJ"}
    reading.note(f"Read fuel prices as for each {names.get(unit, unit)}. Costs are for each MWh.")
