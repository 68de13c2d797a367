"""Settle the headings of a table of firms whose meaning depends on the other columns."""

import re
from collections.abc import Collection
from dataclasses import replace

from app.files.columns import units
from app.files.columns.candidate import Candidate
from app.files.columns.headings import OWN, Match, recognise
from app.files.columns.vocabulary import IDENTIFIERS, MAINTENANCE, RATE_FIELDS
from app.files.options import amounts_in
from app.files.reading import Reading
from schemas.spelling import fold

_SALES = "quantity, quantities, output, sales, production, volume, share, shares"
# What R and pandas call a column of row labels when they read it back.
_INDEX_HEADING = re.compile(r"|unnamed: ?0|\.\.\.1|x|index", re.IGNORECASE)
# The rank of a column that is known by its values: after every common heading.
_LAST = 1000


def settle(candidates: list[Candidate], given: Collection[str], reading: Reading) -> None:
    """Give, change or withdraw meanings. `given` names what is said beside the table."""
    _settle_index(candidates)
    _settle_companies(candidates)
    _settle_costs(candidates)
    _settle_observations(candidates, given)
    _find_categories(candidates, reading)
    for each in _holding(candidates, "node"):
        if "network" not in given and not each.is_stated:
            each.is_ignored = True
    if not _holding(candidates, "owner"):
        for each in _holding(candidates, "post_merger_owner"):
            parts = units.bracketed(each.column.heading)
            if parts and not each.is_renamed and (bare := recognise(parts[0])):
                each.match, each.column.unit = bare, parts[1]  # "Owner (after)" is the only owner.


def _holding(candidates: list[Candidate], *fields: str) -> list[Candidate]:
    return [each for each in candidates if each.meaning in fields]


def _become(candidate: Candidate, field: str) -> None:
    match = candidate.match or Match(field, "", _LAST)
    candidate.match = replace(match, field=field, rank=max(match.rank, OWN + 1))


def _settle_index(candidates: list[Candidate]) -> None:
    """R and pandas write the labels of the rows first, with no heading."""
    first = candidates[0]
    if not (first.is_open and _INDEX_HEADING.fullmatch(first.column.heading)):
        return
    if first.distinctness < 1 or first.is_renamed:
        return
    if all(text.isdecimal() and len(text) < 10 for text in first.texts):
        labels = list(map(int, first.texts))
        is_named = len(first.column.heading) > 1
        first.is_ignored = is_named or labels == sorted(labels) or max(labels) <= len(labels)
    elif not first.numbers and all(each.is_company for each in _holding(candidates, "name")):
        _become(first, "name")


def _settle_companies(candidates: list[Candidate]) -> None:
    """A company is the firm, unless another column names its plants."""
    names = _holding(candidates, "name")
    companies = [each for each in names if each.is_company]
    is_needless = bool(companies) and all(other.distinctness == 1 for other in companies)
    for each in names:
        if each.is_headed("unit") and each.holds_units:
            each.match = None
        if each.is_headed(IDENTIFIERS) and (each.distinctness < 1 or is_needless):
            each.match = None
    has_plants = any(not each.is_company for each in _holding(candidates, "name"))
    # Companies that repeat cannot be names, and an unknown column may hold these.
    has_plants |= all(each.distinctness < 1 for each in companies) and any(
        each.is_open and not each.numbers and each.distinctness > other.distinctness
        for each in candidates
        for other in companies
    )
    has_owner = any(each.texts for each in _holding(candidates, "owner"))
    for each in companies if has_plants else ():
        if has_owner:
            each.match = None
        else:
            _become(each, "owner")


def _settle_costs(candidates: list[Candidate]) -> None:
    has_rate = bool(_holding(candidates, *RATE_FIELDS))
    for each in _holding(candidates, "fuel_cost"):
        if units.is_unit(each.column.unit, units.PER_HEAT):
            _become(each, "fuel_price")
        elif has_rate and not each.is_renamed:
            each.match = None  # It may be for a unit of fuel, or of output.
    variable = _holding(candidates, "variable_cost")
    if any(each.is_headed(MAINTENANCE) for each in variable):
        for each in variable:
            if not each.is_headed(MAINTENANCE) and not each.is_renamed:
                each.match = None  # Beside the cost of maintenance, it may be the whole.


def _settle_observations(candidates: list[Candidate], given: Collection[str]) -> None:
    """A price may be a bid or a fuel's, an output a capacity, and a share a stake in a plant."""
    bare_prices = [
        each for each in _holding(candidates, "price") if each.is_headed("price, prices")
    ]
    fuels = [each.column.number for each in candidates if each.is_headed("fuel, fuel type")]
    for each in () if _holding(candidates, "fuel_price", "margin") else bare_prices:
        if _holding(candidates, *RATE_FIELDS) or each.column.number - 1 in fuels:
            each.match = None
    has_price = "price" in given or _holding(candidates, "price", "margin")
    costs = _holding(candidates, "marginal_cost", "variable_cost")
    has_costs = any(len(each.texts) == len(each.body) and "NA" not in each.texts for each in costs)
    for each in _holding(candidates, "observed_output", "share"):
        if (has_costs and not each.is_stated) or (each.is_headed(_SALES) and not has_price):
            each.match = None
    if _holding(candidates, "observed_output", "observed_sales"):
        for each in _holding(candidates, "share"):
            each.is_ignored = True
    elif not _holding(candidates, "share"):
        for each in bare_prices:
            each.match = None


def _find_categories(candidates: list[Candidate], reading: Reading) -> None:
    """A column that holds the categories which the options name is a column of categories."""
    named = {
        fold(name)
        for option in ("cost", "fuel_price")
        for name, _, _ in amounts_in(getattr(reading.options, option), option)
        if name
    }
    for each in _holding(candidates, "category"):
        named -= set(map(fold, set(each.texts)))
    for each in candidates:
        if named and each.is_open and not each.numbers and named & set(map(fold, set(each.texts))):
            _become(each, "category")
