"""Find each firm's marginal cost where no cell gives it: by category, or from its parts."""

from app.files.columns.guesses import guesses
from app.files.columns.headings import folded, recognise
from app.files.columns.unknown import handle
from app.files.columns.vocabulary import (
    COST_PARTS,
    FIRMS,
    MAINTENANCE,
    OBSERVED_FIELDS,
    RATE_FIELDS,
)
from app.files.faults import column_label, fault, listed, row_list, shown
from app.files.layout import Layout
from app.files.market.by_category import ByCategory
from app.files.market.fuel_use import fuel_use
from app.files.reading import Reading
from app.files.values import REFUSED, Record

_OTHER_COSTS = ("quadratic_cost", "power_cost")


def drop_needless_parts(layout: Layout, reading: Reading) -> None:
    """Leave out the parts of a cost that will not be used, so that their faults do not count."""
    stated = [
        column.number
        for column in layout.columns
        if column.field in ("marginal_cost", *OBSERVED_FIELDS)
    ]
    open_rows = [
        row for row in layout.rows.values() if all(row.get(at, "NA") == "NA" for at in stated)
    ]
    has_price = layout.column("fuel_price") or reading.options.fuel_price
    needless = set(COST_PARTS) if not open_rows else set()
    if layout.column("fuel_cost") or not (has_price and layout.column(*RATE_FIELDS)):
        needless |= {*RATE_FIELDS, "fuel_price"}
    if layout.column("heat_rate"):
        needless.add("efficiency")
    may_be_a_part = any(
        each.new_name and "variable_cost" in guesses(each, FIRMS)
        for each in layout.candidates
        if each.meaning == "marginal_cost"
    )
    for each in (each for each in layout.candidates if each.column.field in needless):
        if each.column in layout.columns:
            layout.columns.remove(each.column)
        could_matter = may_be_a_part or each.column.field not in RATE_FIELDS
        if could_matter and not (open_rows or each.used_by):
            label = column_label(each.column)
            reading.warn(
                f"Every firm's whole cost is given or inferred, so {label} had no effect.",
                f"ignore={handle(each.column, reading)}",
            )
        elif not each.used_by:
            reading.note(f"Did not use {column_label(each.column)}.")


def settle_costs(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Give a marginal cost to each firm that lacks one, or warn that it produces for nothing."""
    costs, prices = ByCategory.of("cost", reading), ByCategory.of("fuel_price", reading)
    lacking = {
        number: record
        for number, record in records.items()
        if record.keys().isdisjoint(("marginal_cost", *OBSERVED_FIELDS, REFUSED))
    }
    by_category = []
    for number, record in lacking.items() if costs.amounts else ():
        if (cost := costs.look_up(record, number, reading)) is not None:
            record["marginal_cost"] = cost
            by_category.append(number)
    if by_category:
        reading.note(f"Took the marginal cost of {row_list(by_category)} from the option cost.")
    lacking = {number: each for number, each in lacking.items() if "marginal_cost" not in each}
    _add_up_parts(lacking, layout, prices, reading)
    free = {number: each for number, each in lacking.items() if "marginal_cost" not in each}
    if costs.amounts and not layout.column("marginal_cost"):
        costs.missing = dict.fromkeys(each.get("category", [""])[0] for each in free.values())
    elif not prices.missing:
        _warn_of_no_costs(free, records, layout, reading)
    if prices.amounts and not layout.column(*RATE_FIELDS):
        message = "This needs a column of heat rates or efficiencies, and firms with no cost given."
        reading.add(fault(message, "fuel_price"))
    for each in (costs, prices):
        each.check(records, reading)


def _add_up_parts(
    records: dict[int, Record], layout: Layout, prices: ByCategory, reading: Reading
) -> None:
    parts = [column for column in layout.columns if column.field in COST_PARTS]
    if not records or not parts:
        return
    rate = layout.column(*RATE_FIELDS)
    use = fuel_use(records, rate, layout.column("fuel_price"), reading) if rate else {}
    fuels: dict[int, float] = {}
    unpriced, has_fuel_costs = [], layout.column("fuel_cost")
    for number, record in records.items():
        price = record.get("fuel_price")
        if price is None and prices.amounts:
            price = prices.look_up(record, number, reading)
        if "fuel_cost" in record:
            fuels[number] = record["fuel_cost"]
        elif number in use and price is not None:
            fuels[number] = use[number] * price
        elif use.get(number) and prices.amounts:
            prices.missing[record.get("category", [""])[0]] = None
        elif use.get(number) or price or has_fuel_costs:
            unpriced.append(number)
        if number in fuels or "variable_cost" in record:
            record["marginal_cost"] = float(
                f"{fuels.get(number, 0) + record.get('variable_cost', 0):.14g}"
            )
    _explain_sum(records, fuels, layout, reading)
    if unpriced:
        reading.warn(
            f"The marginal cost has no fuel in {row_list(unpriced)}, since a cell that it needs "
            "is empty. Write 0 where a plant burns none."
        )


def _explain_sum(
    records: dict[int, Record], fuels: dict[int, float], layout: Layout, reading: Reading
) -> None:
    rate, variable = layout.column(*RATE_FIELDS), layout.column("variable_cost")
    terms = [shown(each.heading) for each in (layout.column("fuel_cost"), variable) if each]
    if rate:
        sign = "×" if rate.field == "heat_rate" else "/"
        terms.insert(0, f"the fuel price {sign} {shown(rate.heading)}")
    example = next((n for n in (*fuels, *records) if records[n].get("marginal_cost")), None)
    value = f": {records[example]['marginal_cost']:g} in row {example}" if example else ""
    reading.note(f"Took the marginal cost to be {' + '.join(terms)}{value}.")
    if variable is None:
        return
    match = recognise(variable.heading)
    is_maintenance = not match or match.words in folded(MAINTENANCE)
    burning = [number for number, fuel in fuels.items() if fuel > 0]
    if not fuels and (is_maintenance or _has_unused(layout, *RATE_FIELDS, "fuel_price")):
        fact = f"The marginal cost is {shown(variable.heading)} alone, with nothing added for fuel."
        _warn_with_advice(fact, records, layout, reading)
    elif (
        burning
        and not is_maintenance
        and all(records[n].get("variable_cost", 0) >= fuels[n] for n in burning)
    ):
        reading.warn(
            f"{shown(variable.heading)} is above the cost of fuel in every row, and was added to "
            "it. If it includes fuel, read it as the whole marginal cost.",
            f"rename={variable.heading}=marginal_cost",
        )


def _has_unused(layout: Layout, *fields: str) -> bool:
    return any(
        each.meaning in fields and each.column not in layout.columns for each in layout.candidates
    )


def _warn_of_no_costs(
    free: dict[int, Record], records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    """An empty cost is 0, which is seldom meant."""
    column = layout.column("marginal_cost")
    if all(any(map(record.get, _OTHER_COSTS)) for record in free.values()):
        return
    costed = ("marginal_cost", *_OTHER_COSTS, *OBSERVED_FIELDS)
    if not column and all(each.keys().isdisjoint(costed) for each in records.values()):
        fact = "No column gives costs, so every firm produces at no cost."
        _warn_with_advice(fact, free, layout, reading)
    else:
        names = listed((shown(records[number]["name"]) for number in free), 5)
        reading.warn(
            f"No marginal cost is given for {names}, in {row_list(list(free))}, so it is 0. "
            "Write 0 where that is meant."
        )


def _warn_with_advice(
    fact: str, records: dict[int, Record], layout: Layout, reading: Reading
) -> None:
    # A column of unknown heading will serve, once an option names its values.
    likely = (each.texts for each in layout.candidates if "category" in each.likely)
    categories = categories_of(records) or list(dict.fromkeys(next(likely, ())))
    if not categories:
        reading.warn(f"{fact} Add a column of marginal costs, or give the outputs and the price.")
        return
    option = "fuel_price" if _has_unused(layout, *RATE_FIELDS) else "cost"
    names = listed(map(shown, categories), 20)
    if len({"category" in each for each in records.values()}) > 1:
        names += ", and a default for the plants that have no category"
    what = "marginal cost" if option == "cost" else "fuel price"
    reading.warn(f"{fact} Give a {what} for {names}.", f"{option}=CATEGORY=NUMBER")


def categories_of(records: dict[int, Record]) -> list[str]:
    """List the firms' fuels or technologies, from the first column that gives each firm one."""
    return list(
        dict.fromkeys(each["category"][0] for each in records.values() if "category" in each)
    )
