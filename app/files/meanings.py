"""Give each column of a table its meaning, by its heading and by the other columns."""

import re
from collections.abc import Collection
from dataclasses import replace

from app.files.columns import units
from app.files.columns.column import Column, find_columns
from app.files.columns.headings import OWN, Match, recognise, recognise_renamed
from app.files.columns.vocabulary import FIRMS, IDENTIFIERS, MAINTENANCE, RATE_FIELDS, TEXT_FIELDS
from app.files.faults import listed, quoted, shown
from app.files.options import amounts_in, once_each
from app.files.table import Table
from app.files.unknown import settle_unknown
from schemas.spelling import fold

_COMMENTARY = re.compile(r"(note|remark|comment|source|description|meaning)s?")
_SALES = "quantity, quantities, output, sales, production, volume, share, shares"
# What R and pandas call a column of row labels when they read it back.
_INDEX_HEADING = re.compile(r"|unnamed: ?0|\.\.\.1|x|index", re.IGNORECASE)
# The rank of a column that is known by its values: after every common heading.
_LAST = 1000


def read_columns(table: Table, given: Collection[str] = ()) -> None:
    """Settle which columns are read, and as what. `given` is what is said beside the table."""
    mark_columns(table)
    for each in table.columns:
        _recognise(table, each)
    if table.vocabulary is FIRMS:
        _settle_index(table)
        _settle_companies(table)
        _settle_costs(table)
        _settle_observations(table, given)
        _find_categories(table)
        _settle_nodes_and_owners(table, given)
    refused = _keep_one_of_each(table)
    for each in table.columns:
        if each.is_ignored and not each.used_by:
            table.note(f"Ignored {each}.")
        elif each.meaning and each.match:
            each.field, each.key = each.match.field, each.match.key
            _note_assumption(table, each)
    settle_unknown(table, given)
    table.read = [each for each in table.columns if each.field and each not in refused]
    table.read.sort(key=lambda each: each.rank if each.meaning == "category" else 0)


def mark_columns(table: Table) -> None:
    """Apply `ignore` and `rename`, which may name a column by its heading or by its letter."""

    def find(text: str) -> list[Column]:
        if not (found := find_columns(text, table.columns)):
            known = quoted((each.heading for each in table.columns if each.heading), 20)
            message = f"The table has no column {shown(text)} to ignore or rename."
            table.fault(f"{message} It has {known}.")
        return found

    for text in table.options.ignore:
        table.heed_own("ignore", text)
        for each in find(text):
            each.is_ignored = True
    meanings = []
    for text in table.options.rename:
        old, _, new = map(str.strip, text.rpartition("="))
        match = recognise_renamed(new, table.vocabulary)
        meant = " ".join(filter(None, (match.field, match.key, match.unit))) if match else new
        for each in find(old):
            each.new_name = new
            meanings.append((f"column {each.letter}", meant))
            if not each.is_ignored:
                table.heed_own("rename", text)
    once_each(meanings, "rename")
    for each in table.columns:
        is_param = each.name in table.vocabulary.meanings
        each.is_ignored |= bool(_COMMENTARY.fullmatch(fold(each.name))) and not is_param


def _recognise(table: Table, column: Column) -> None:
    vocabulary = table.vocabulary
    column.match = (recognise_renamed if column.is_renamed else recognise)(column.name, vocabulary)
    # A company may be written only on the rows of totals, which are left out.
    has_cells = (column.number in row for n, row in table.grid.rows.items() if n > table.header)
    if not (column.is_stated or column.texts or (column.is_company and any(has_cells))):
        column.match = None
    if column.match:
        column.unit = column.match.unit
        if column.is_renamed or not column.is_stated:
            column.unit = column.unit or units.unit_of(column.heading)
    elif column.is_renamed and not (column.is_ignored or column.used_by):
        known = listed(vocabulary.meanings, 40)
        table.ask(column, f"{shown(column.name)} is not a known column. These are: {known}.")
        column.is_ignored = True


def _become(column: Column, field: str) -> None:
    match = column.match or Match(field, "", _LAST)
    column.match = replace(match, field=field, rank=max(match.rank, OWN + 1))


def _settle_index(table: Table) -> None:
    """R and pandas write the labels of the rows first, with no heading."""
    first = table.columns[0]
    is_index = first.is_open and not first.is_renamed and _INDEX_HEADING.fullmatch(first.heading)
    if not is_index or first.distinctness < 1:
        return
    if all(text.isdecimal() and len(text) < 10 for text in first.texts):
        labels = list(map(int, first.texts))
        is_named = len(first.heading) > 1
        first.is_ignored = is_named or labels == sorted(labels) or max(labels) <= len(labels)
    elif not first.numbers and all(each.is_company for each in table.holding("name")):
        _become(first, "name")


def _settle_companies(table: Table) -> None:
    """A company is the firm, unless another column names its plants."""
    names = table.holding("name")
    companies = [each for each in names if each.is_company]
    is_needless = bool(companies) and all(other.distinctness == 1 for other in companies)
    for each in names:
        is_mere_key = each.is_headed(IDENTIFIERS) and (each.distinctness < 1 or is_needless)
        if is_mere_key or (each.is_headed("unit") and each.holds_units):
            each.match = None
    has_plants = any(not each.is_company for each in table.holding("name"))
    # Companies that repeat cannot be names, and an unknown column may hold these.
    has_plants |= all(each.distinctness < 1 for each in companies) and any(
        each.is_open and not each.numbers and each.distinctness > other.distinctness
        for each in table.columns
        for other in companies
    )
    has_owner = any(each.texts for each in table.holding("owner"))
    for each in companies if has_plants else ():
        if has_owner:
            each.match = None
        else:
            _become(each, "owner")


def _settle_costs(table: Table) -> None:
    has_rate = bool(table.holding(*RATE_FIELDS))
    for each in table.holding("fuel_cost"):
        if units.is_unit(each.unit, units.PER_HEAT):
            _become(each, "fuel_price")
        elif has_rate and not each.is_renamed:
            each.match = None  # It may be for a unit of fuel, or of output.
    variable = table.holding("variable_cost")
    if any(each.is_headed(MAINTENANCE) for each in variable):
        for each in variable:
            if not each.is_headed(MAINTENANCE) and not each.is_renamed:
                each.match = None  # Beside the cost of maintenance, it may be the whole.


def _settle_observations(table: Table, given: Collection[str]) -> None:
    """A price may be a bid or a fuel's, an output a capacity, and a share a stake in a plant."""
    bare_prices = [each for each in table.holding("price") if each.is_headed("price, prices")]
    fuels = [each.number for each in table.columns if each.is_headed("fuel, fuel type")]
    for each in () if table.holding("fuel_price", "margin") else bare_prices:
        if table.holding(*RATE_FIELDS) or each.number - 1 in fuels:
            each.match = None
    has_price = "price" in given or table.holding("price", "margin")
    costs = table.holding("marginal_cost", "variable_cost")
    has_costs = any(len(each.texts) == len(each.body) and "NA" not in each.texts for each in costs)
    for each in table.holding("observed_output", "share"):
        if (has_costs and not each.is_stated) or (each.is_headed(_SALES) and not has_price):
            each.match = None
    if table.holding("observed_output", "observed_sales"):
        for each in table.holding("share"):
            each.is_ignored = True
    elif not table.holding("share"):
        for each in bare_prices:
            each.match = None


def _find_categories(table: Table) -> None:
    """A column that holds the categories which the options name is a column of categories."""
    named = {
        fold(name)
        for option in ("cost", "fuel_price")
        for name, _, _ in amounts_in(getattr(table.options, option), option)
        if name
    }
    for each in table.holding("category"):
        named -= set(map(fold, set(each.texts)))
    for each in table.columns:
        if named and each.is_open and not each.numbers and named & set(map(fold, set(each.texts))):
            _become(each, "category")


def _settle_nodes_and_owners(table: Table, given: Collection[str]) -> None:
    for each in table.holding("node"):
        each.is_ignored = "network" not in given and not each.is_stated
    for each in () if table.holding("owner") else table.holding("post_merger_owner"):
        parts = units.bracketed(each.heading)
        if parts and not each.is_renamed and (bare := recognise(parts[0])):
            each.match, each.unit = bare, parts[1]  # "Owner (after)" is the only owner.


def _keep_one_of_each(table: Table) -> list[Column]:
    """Of two columns for one field, the better label wins. Return those where the user chooses."""
    kept: dict[tuple[str, str], Column] = {}
    refused = []
    for each in sorted(table.columns, key=lambda c: (c.is_empty, c.rank, not c.is_renamed)):
        if each.match is None or each.meaning in (None, "category"):
            continue
        first = kept.setdefault((each.match.field, fold(each.match.key or "")), each)
        if first is each:
            continue
        is_replaced = first.is_renamed and not each.is_renamed and each.is_stated
        is_label = each.meaning in TEXT_FIELDS and first.rank < each.rank
        if each.is_empty or (is_replaced and (each.used_by or table.heed("other_columns"))):
            each.is_ignored = True
        elif not each.is_stated and (is_label or first.is_renamed):
            each.match = None
        elif each.meaning == "name" and table.subject != "firms":
            each.is_ignored = True
        else:
            choices = []
            for column in (first, each):
                choices += [column.renaming("owner", by_letter=True)] * (each.meaning == "name")
                choices.append(column.ignoring(by_letter=True))
            table.ask(each, f"This and {first} both give {first.meaning}.", *choices)
            refused.append(each)
    return refused


def _note_assumption(table: Table, column: Column) -> None:
    if column.field == "ad_valorem":
        table.note(f"Read {column} as a tax that is a fraction of the buyer's price.")
    elif column.unit and column.field not in (*RATE_FIELDS, "fuel_price", "share", "margin"):
        table.note(f"Read {column} as {column.field}. Units are not converted.")
    elif not column.is_stated and fold(column.heading) != fold(column.field):
        table.note(f"Read {column} as {column.field}.")
