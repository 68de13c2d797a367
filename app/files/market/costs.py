"""Find each firm's marginal cost where no cell gives it: by category, or from its parts."""

import re
from collections.abc import Iterable
from statistics import median_high

from app.files.columns.column import Column
from app.files.columns.headings import folded, recognise
from app.files.columns.units import CENTS, CURRENCY, HEAT_RATE, is_unit, spelled
from app.files.columns.vocabulary import COST_PARTS, MAINTENANCE, OBSERVED_FIELDS, RATE_FIELDS
from app.files.faults import listed, quoted, row_list, shown
from app.files.market.entries import likeness
from app.files.options import amounts_in, once_each
from app.files.reading import KEEP, SKIP
from app.files.table import REFUSED, Record, Table
from app.files.unknown import guesses

_OTHER_COSTS = ("quadratic_cost", "power_cost")
_WHOLE_COSTS = ("marginal_cost", *OBSERVED_FIELDS)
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


class _ByCategory:
    """An option's numbers by folded fuel or technology. The key "" serves all the others."""

    def __init__(self, table: Table, option: str) -> None:
        self._table, self._option = table, option
        typed = amounts_in(getattr(table.options, option), option)
        self._items = [(name.strip('"'), amount, text) for name, amount, text in typed]
        amounts = once_each(((name, amount) for name, amount, _ in self._items), option, likeness)
        self.amounts = {likeness(name): amount for name, amount in amounts.items()}
        # The firms that need a number and have none.
        self.missing: list[Record] = []
        self._used: set[str] = set()

    def look_up(self, number: int) -> float | None:
        """Return the number for the firm in a row, if there is one."""
        categories, option = self._table.records[number].get("category", ()), self._option
        keys = self.amounts.keys() & map(likeness, categories) or self.amounts.keys() & {""}
        found = {self.amounts[key] for key in keys}
        if len(found) > 1:
            message = f"{option} gives this firm two numbers, as {quoted(categories)}."
            self._table.fault(f"{message} Name the categories of one column.", number, kind=option)
        self._used |= keys
        return max(found, default=None)

    def check(self) -> None:
        """Refuse a category that no firm has, and firms that are left without a number."""
        reading, option = self._table.reading, self._option
        present = {name: None for each in self._table.values("category").values() for name in each}
        keys = {"", *map(likeness, present)}
        if unknown := [name for name, _, _ in self._items if likeness(name) not in keys]:
            known = f"Its categories are {quoted(present, 30)}."
            known = known if present else "It has no column of fuels or technologies."
            reading.refuse(f"The table has no {quoted(unknown)}. {known}", option)
        if missing := dict.fromkeys(each.get("category", [""])[0] for each in self.missing):
            names = listed((shown(x) if x else "firms with no category" for x in missing), 30)
            advice = "Give each one, or a bare number for the rest."
            reading.refuse(f"No number is given for {names}. {advice}", option)
        if self.amounts and not self._used and not reading.faults:
            message = f"This serves firms whose rows give no {option}, and there are none."
            reading.refuse(message, option)
        reading.heed(option, (text for key, _, text in self._items if likeness(key) in self._used))


def drop_needless_parts(table: Table) -> None:
    """Leave out the parts of a cost that will not be used, so that their faults do not count."""
    stated = [column.number for column in table.columns_of(*_WHOLE_COSTS)]
    lacks_some = any(all(row.get(at, "NA") == "NA" for at in stated) for row in table.rows.values())
    has_price = table.column("fuel_price") or table.options.fuel_price
    needless = set() if lacks_some else set(COST_PARTS)
    if table.column("fuel_cost") or not (has_price and table.column(*RATE_FIELDS)):
        needless |= {*RATE_FIELDS, "fuel_price"}
    if table.column("heat_rate"):
        needless.add("efficiency")
    renamed = (each for each in table.holding("marginal_cost") if each.new_name)
    may_be_a_part = any("variable_cost" in guesses(each, table.vocabulary) for each in renamed)
    table.read = [each for each in table.read if each.field not in needless]
    for each in (each for each in table.columns if each.field in needless and not each.used_by):
        if not lacks_some and (may_be_a_part or each.field not in RATE_FIELDS):
            fact = f"Every firm's whole cost is given or inferred, so {each} had no effect."
            table.warn(fact, f"ignore={each.handle()}")
        else:
            table.note(f"Did not use {each}.")


def settle_costs(table: Table) -> None:
    """Give a marginal cost to each firm that lacks one, or warn that it produces for nothing."""

    def lacking() -> dict[int, Record]:
        settled = {*_WHOLE_COSTS, REFUSED}
        return {row: each for row, each in table.records.items() if settled.isdisjoint(each)}

    costs, prices = _ByCategory(table, "cost"), _ByCategory(table, "fuel_price")
    by_category = []
    for number, record in lacking().items():
        if (cost := costs.look_up(number)) is not None:
            record["marginal_cost"] = cost
            by_category.append(number)
    if by_category:
        table.note(f"Took the marginal cost of {row_list(by_category)} from the option cost.")
    if table.column(*COST_PARTS) and (records := lacking()):
        _add_up_parts(table, records, prices)
    if costs.amounts and not table.column("marginal_cost"):
        costs.missing += lacking().values()
    elif not prices.missing:
        _warn_of_no_costs(table, lacking())
    if prices.amounts and not table.column(*RATE_FIELDS):
        message = "This needs a column of heat rates or efficiencies, and firms with no cost given."
        table.reading.refuse(message, "fuel_price")
    costs.check()
    prices.check()


def _add_up_parts(table: Table, records: dict[int, Record], prices: _ByCategory) -> None:
    rate = table.column(*RATE_FIELDS)
    use = _fuel_use(table, records, rate) if rate else {}
    fuels: dict[int, float] = {}
    unpriced, has_fuel_costs = [], table.column("fuel_cost")
    for number, record in records.items():
        price = record["fuel_price"] if "fuel_price" in record else prices.look_up(number)
        if "fuel_cost" in record:
            fuels[number] = record["fuel_cost"]
        elif number in use and price is not None:
            fuels[number] = use[number] * price
        elif use.get(number) and prices.amounts:
            prices.missing.append(record)
        elif use.get(number) or price or has_fuel_costs:
            unpriced.append(number)
        if number in fuels or "variable_cost" in record:
            total = fuels.get(number, 0) + record.get("variable_cost", 0)
            record["marginal_cost"] = float(f"{total:.14g}")
    _explain_sum(table, records, fuels)
    if unpriced:
        table.warn(
            f"The marginal cost has no fuel in {row_list(unpriced)}, since a cell that it needs "
            "is empty. Write 0 where a plant burns none."
        )


def _explain_sum(table: Table, records: dict[int, Record], fuels: dict[int, float]) -> None:
    rate, variable = table.column(*RATE_FIELDS), table.column("variable_cost")
    terms = [shown(each.heading) for each in (table.column("fuel_cost"), variable) if each]
    if rate:
        sign = "×" if rate.field == "heat_rate" else "/"
        terms.insert(0, f"the fuel price {sign} {shown(rate.heading)}")
    example = next((n for n in (*fuels, *records) if records[n].get("marginal_cost")), None)
    value = f": {records[example]['marginal_cost']:g} in row {example}" if example else ""
    table.note(f"Took the marginal cost to be {' + '.join(terms)}{value}.")
    if variable is None:
        return
    match = recognise(variable.heading)
    is_maintenance = not match or match.words in folded(MAINTENANCE)
    is_above = [records[n].get("variable_cost", 0) >= fuel for n, fuel in fuels.items() if fuel > 0]
    if not fuels and (is_maintenance or _has_unused(table, *RATE_FIELDS, "fuel_price")):
        fact = f"The marginal cost is {shown(variable.heading)} alone, with nothing added for fuel."
        _warn_with_advice(table, fact, records)
    elif is_above and all(is_above) and not is_maintenance:
        table.warn(
            f"{shown(variable.heading)} is above the cost of fuel in every row, and was added to "
            "it. If it includes fuel, read it as the whole marginal cost.",
            f"rename={variable.heading}=marginal_cost",
        )


def _has_unused(table: Table, *fields: str) -> bool:
    return any(each not in table.read for each in table.holding(*fields))


def _warn_of_no_costs(table: Table, free: dict[int, Record]) -> None:
    """An empty cost is 0, which is seldom meant."""
    if all(any(map(record.get, _OTHER_COSTS)) for record in free.values()):
        return
    if table.column("marginal_cost") or any(map(table.values, (*_WHOLE_COSTS, *_OTHER_COSTS))):
        names = quoted((record["name"] for record in free.values()), 5)
        table.warn(
            f"No marginal cost is given for {names}, in {row_list(list(free))}, so it is 0. "
            "Write 0 where that is meant."
        )
    else:
        _warn_with_advice(table, "No column gives costs, so every firm produces at no cost.", free)


def _warn_with_advice(table: Table, fact: str, records: dict[int, Record]) -> None:
    # A column of unknown heading will serve, once an option names its values.
    likely = (each.texts for each in table.columns if "category" in each.likely)
    categories = categories_of(records.values()) or list(dict.fromkeys(next(likely, ())))
    if not categories:
        table.warn(f"{fact} Add a column of marginal costs, or give the outputs and the price.")
        return
    option = "fuel_price" if _has_unused(table, *RATE_FIELDS) else "cost"
    names = quoted(categories, 20)
    if len({"category" in each for each in records.values()}) > 1:
        names += ", and a default for the plants that have no category"
    what = "marginal cost" if option == "cost" else "fuel price"
    table.warn(f"{fact} Give a {what} for {names}.", f"{option}=CATEGORY=NUMBER")


def categories_of(firms: Iterable[Record]) -> list[str]:
    """List the firms' fuels or technologies, from the first column that gives each firm one."""
    return list(dict.fromkeys(each["category"][0] for each in firms if "category" in each))


def _fuel_use(table: Table, records: dict[int, Record], rate: Column) -> dict[int, float]:
    """Return each row's fuel for one MWh. A price with no unit is in that of the heat rate."""
    values = {number: each[rate.field] for number, each in records.items() if rate.field in each}
    price = table.column("fuel_price")
    unit = spelled(price.unit) if price else ""
    priced_in = found[1] if (found := _PRICED_IN.search(unit)) else ""
    if price and unit and not priced_in and not is_unit(unit, CURRENCY):
        message = f"A price in {shown(price.unit)} does not fit a heat rate or an efficiency."
        table.fault(f"{message} Give it for each MMBtu, GJ or MWh.", None, price)
    money = 1.0
    if price and re.match(f"(?:usd?|euro?)?{CENTS}", unit):
        money = 0.01
        table.note(f"Divided the prices in {price} by 100, since they are cents.")
    for number, value in values.items():
        if value < 0 or (rate.field == "efficiency" and value > 1):
            table.fault(f"This is no {rate.field}.", number, rate, SKIP)
    if rate.field == "efficiency":
        factor = money * _GIGAJOULES["mwh"] / _price_unit(table, priced_in or "mwh")
        return {number: factor / value for number, value in values.items() if value}
    burning = {n: x for n, x in values.items() if x > 0 and records[n].get("fuel_price") != 0}
    middle = median_high(burning.values()) if burning else 0
    usual = {n: value for n, value in burning.items() if middle / 100 < value < middle * 100}
    for number in (n for n in burning if n not in usual and not table.keeps(n)):
        message = "This heat rate is far from the others. All must be in one unit."
        table.fault(message, number, rate, SKIP, KEEP)
    factor = _heat_rate_factor(table, rate, list(usual.values()), priced_in)
    return {number: money * factor * value for number, value in values.items()}


def _heat_rate_factor(table: Table, rate: Column, values: list[float], priced_in: str) -> float:
    def are_plausible(gigajoules: float) -> bool:
        """Go by the highest, since models give wind and sun a heat rate of 1."""
        return not values or (
            max(values) * gigajoules >= _LEAST_GJ and median_high(values) * gigajoules <= _MOST_GJ
        )

    choices = [rate.renaming(f"heat_rate ({u})", f"Read them in {u}") for u in _USUAL_UNITS]
    if stated := re.fullmatch(HEAT_RATE, spelled(rate.unit)):
        fuel = next(unit for unit in _GIGAJOULES if stated["fuel"].startswith(unit))
        gigajoules = _GIGAJOULES[fuel] * (1000 if stated["power"] == "kwh" else 1)
        if not are_plausible(gigajoules):
            table.fault(f"These are no heat rates in {shown(rate.unit)}.", None, rate, *choices)
        usual = (each for each in ("mmbtu", "mwh", "gcal") if each[-2:] == fuel[-2:])
        return gigajoules / _price_unit(table, priced_in or next(usual, "gj"))
    for factor, units in ((1, "MMBtu or GJ for each MWh"), (1e-3, "Btu or kJ for each kWh")):
        if not rate.unit and priced_in in ("", "mmbtu", "gj") and are_plausible(factor):
            table.note(f"Read {rate} in {units}, and fuel prices for each MMBtu or GJ.")
            return factor
    table.fault("The unit of these heat rates is in doubt.", None, rate, *choices)
    return 1


def _price_unit(table: Table, unit: str) -> float:
    """Note the unit that fuel is priced in, and return its gigajoules."""
    table.note(f"Read fuel prices as for each {_NAMES.get(unit, unit)}. Costs are for each MWh.")
    return _GIGAJOULES[unit]
