"""Guess what an unknown column may hold, and ask. A guess is offered, never taken."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches

from app.files.columns import units
from app.files.columns.column import Column, find_columns
from app.files.columns.headings import folded
from app.files.columns.sums import parts_of, shares_of
from app.files.columns.vocabulary import (
    FIRMS,
    OBSERVED_FIELDS,
    PERIODS,
    RATE_FIELDS,
    TEXT_FIELDS,
    Vocabulary,
)
from app.files.faults import choice, listed, shown
from app.files.table import Table
from schemas.file_errors import Choice
from schemas.spelling import fold

_WEAK, _STRONG = 1, 2

_LEAST_LIKENESS = 0.8
# Any short word is like some other.
_SHORTEST_MISSPELLED = 3
LEGAL_FORM = re.compile(
    r"\b(GmbH|AG|SE|Ltd|Limited|plc|Inc|LLC|Corp(oration)?|Co|Sdn|Bhd|Berhad|Pty|S\.?A|S\.?p\.?A|[BN]\.?V)\b"
)
_NO_RUNNING_COST = (
    r"start|shut|stand ?by|ramp|fix|capital|capex|\binv|\breg\b|\brsv|reserve|transport|change|"
    r"quadratic|annu|\bper [km]w ?y|connect|no ?load|\bs[tud] cost"
)
# Headings of what cannot bear on a market: places on a map, links, and other people's keys.
_DESCRIPTIVE = re.compile(
    r"lat|latitude|lon|long|longitude|url|address|street|post ?code|zip|control|"
    r"(\w+ )*(id|uid|idnr|code|num)"
)
_FIRST_TO_CLAIM = ("post_merger_owner", "name", "owner", "marginal_cost", "capacity")
_PER_LENGTH = re.compile(r"km\b|\bper (m|mi|mile|length)\b")
_CALENDAR = re.compile(r"year|month|day|week|quarter")
_MOST_OFFERED, _MOST_GUESSED = 9, 300


@dataclass(frozen=True)
class _Hint:
    """Patterns for a heading's words. `caution` is what to know before taking the guess."""

    strong: str
    weak: str = "(?!)"
    never: str = "(?!)"
    caution: str = ""


_PRICE = _Hint(r"price|\b(prix|preis|precio|prezzo|preço)\b", never="fuel|gas|coal|oil|co2|carbon")
# In the order in which fields claim columns.
_HINTS = {
    "post_merger_owner": _Hint(
        r"(post|after|new)\b.*(owner|firm|company)|acquir|^buyer|purchaser|merged|"
        r"(owner|firm|company|propri|eigent).*\b(post|after|après|después|depois|nach(her)?)\b"
    ),
    "owner": _Hint(
        r"owner|operator|compan|parent|\bgroup|portfolio|holding|utility|\bfirm|corporat|genco|"
        r"participant|player|\bteam|producer|licensee|supplier|seller|"
        r"shareholder|manufacturer|betreiber|eigentümer|unternehmen|firma|"
        r"propriétaire|exploitant|entreprise|propietari|proprietári|empresa|titular|eigenaar|"
        r"provozovatel|vlastník|właściciel|besitzer|konzern|ägare|\beier|\bejer|omistaja|società|"
        r"grup[po]|dueño|controlled by|владел|собственник|компания|业主|公司|企业",
        r"developer|sponsor|holder|entity|organi[sz]ation|trader|\bagent",
        never=r"(unit|fuel|tech\w*|age) group|network|grid|system|transmission|"
        r"share\b|type|\b(post|après|después|depois|nachher)\b",
    ),
    "name": _Hint(
        r"name|plant|station|\bsite|facility|kraftwerk|anlage|\bnom\b|nombre|\bnome|"
        r"naam|název|nazwa",
        never=r"state|country|county|region|sector|fuel|type|status|compan|owner|utility|operator",
    ),
    "marginal_cost": _Hint(
        r"marginal|\bs?r?mc\b|\bvar\w* costs?|grenzkosten|\bcp?1\b",
        r"cost|\bbid|\boffer|^prices?\b|lcoe|kost|coût|custo\b|koszt|náklad|maliyet|стоимость|成本|"
        r"tariff|^[bc]$|^c var|\bper ([km] ?wh|t|tonne)$",
        rf"quadratic|^(?!.*(marginal|srmc|total var|incl)).*({_NO_RUNNING_COST}|fuel|\bo ?m\b|co2|"
        r"carbon|tax|rate\b|emission)",
        "A marginal cost is that of one more unit, not a total or an average with fixed costs.",
    ),
    "capacity": _Hint(
        r"capac|\bcap\b|install|nameplate|p ?max|p nom|leistung|kapazität|puissance|potenc|"
        r"vermogen|výkon|\bmoc\b|kapa[cs]it|potenz|potência|\beffekt\b|\bteho\b|güç|мощност|容量|"
        r"\b[qgx] ?max|\bmax\w* (power|gen|prod|output)",
        r"\b[kmg] ?we?\b|\b[km]?tp[ayd]\b|\bbpd\b|^max(imum)?$|^rating|"
        r"^(size|power|output|quantity|quantities|production|volume)\b",
        r"\bmin(imum)?\b|factor\b|cost|price|\b(usd|eur|gbp|pu|pct)\b|year of|storage|ramp|extend|"
        r"^sto ?cap|reactive",
        "Where a list has both, take the net capacity and not the gross.",
    ),
    "quadratic_cost": _Hint(
        r"quadrat|\bcp?2\b", "^[ac]$", caution="It multiplies the square of output."
    ),
    "fuel_price": _Hint(
        r"fuel ?(price|cost)|(gas|coal|oil) price", "^price", never=_NO_RUNNING_COST
    ),
    "fuel_cost": _Hint(r"fuel ?cost", never=f"{_NO_RUNNING_COST}|non fuel"),
    "heat_rate": _Hint(r"heat ?rate|^hr\b", never=r"\b(iqr|std)\b"),
    "efficiency": _Hint(r"efficien|^(eff|eta)$|wirkungsgrad", never="storage|round ?trip"),
    "variable_cost": _Hint(
        r"\bvom|\bvar\w* o ?m|\bo ?m ?var",
        r"\bo ?m\b|opex|cost",
        f"fuel|co2|carbon|total|marginal|{_NO_RUNNING_COST}",
    ),
    "min_output": _Hint(
        r"p ?min|\bmin\w* (p|power|output|load|gen\w*|stable)\b|capacity min",
        never=r"\bpu\b|\bnom\b",
        caution="A plant with a min_output produces that much even at a loss.",
    ),
    "ad_valorem": _Hint(
        r"valorem|\bvat\b|tax.* (pct|percent|rate)",
        caution="A tax is an amount on each unit, not a percentage. As ad_valorem it is a "
        "fraction of the buyer's price.",
    ),
    "tax": _Hint(r"\btax|\bduty|\blevy", never="credit|pct|percent"),
    "fixed_cost": _Hint(r"fixed ?cost", r"fixed", r"\bper [km] ?w"),
    "observed_output": _Hint(
        r"observed|^(quantit|output|sales|production|volume|menge|absatz|cantidad)|\bsold\b",
        "generation",
    ),
    "share": _Hint(r"share", never=r"\b(min|max)\b"),
    "price": _PRICE,
    "margin": _Hint(r"margins?\b|lerner|\bmarge[nm]?\b"),
    "conduct": _Hint(r"conduct|theta|conjectur"),
    "forward": _Hint(r"forward|hedge", never="price"),
    "node": _Hint(r"\bnode|\bbus", r"\bzone|\bregion|\barea"),
    "category": _Hint(
        r"fuel|\btech|energy source|prim\w* source|brennstoff|pali[vw]o|combustib",
        r"\bt[iy]p(es?|o)?\b",
    ),
}
_HINTS_IN_FURTHER_TABLES = {
    "hours": _Hint(r"hour|weight|duration|length|objective"),
    "quantity": _Hint(r"load|demand|quantit|consum"),
    "price": _PRICE,
    "intercept": _Hint("intercept|choke"),
    "slope": _Hint("slope"),
    "elasticity": _Hint("elast"),
    "market": _Hint("market|node|bus|zone|region|area"),
    "from": _Hint("from|start|origin|source"),
    "to": _Hint(r"\bto\b|\bend|destination|target"),
    "reactance": _Hint(r"react|^x\b"),
    "max": _Hint(r"\bcap|limit|\brat(e|ing)|max|\bnom|ntc|\bmw\b|\bmva\b", never="ang"),
}


def guesses(column: Column, vocabulary: Vocabulary) -> dict[str, int]:
    """Return the fields that a column may hold, each with the strength of the signs for it."""
    heading, words = column.heading[:200], column.words
    found = {}
    hints = _HINTS if vocabulary is FIRMS else _HINTS_IN_FURTHER_TABLES
    for field, hint in hints.items():
        if field in vocabulary.meanings and not re.search(hint.never, words):
            found[field] = _STRONG if re.search(hint.strong, words) else 0
            found[field] = found[field] or (_WEAK if re.search(hint.weak, words) else 0)
    bare = fold((units.bracketed(heading) or [heading])[0])
    for field, meaning in vocabulary.meanings.items() if len(bare) > _SHORTEST_MISSPELLED else ():
        spellings = [each for each in (fold(field), *folded(meaning.own)) if each[0] == bare[:1]]
        is_excluded = field in hints and field not in found
        if not is_excluded and get_close_matches(bare, spellings, 1, _LEAST_LIKENESS):
            found[field] = _STRONG
    if not column.numbers:
        if column.distinctness == 1 or (column.distinctness > 0.5 and not found.get("owner")):
            found["name"] = found.get("name") or _WEAK
        companies = [bool(LEGAL_FORM.search(text)) for text in column.texts[:100]]
        if found.get("owner") == 0 and 3 * sum(companies) > len(companies):
            found["owner"] = _WEAK
    strengths = {field: min(sign, _room_for(field, column)) for field, sign in found.items()}
    return {field: strength for field, strength in strengths.items() if strength}


def _is_wanted(field: str, strength: int, have: Collection[str]) -> bool:
    """Say whether a table needs a field, if it has or is given those in `have`."""

    def has(*fields: str) -> bool:
        return any(each in have for each in fields)

    is_observed = has(*OBSERVED_FIELDS)
    has_costs = is_observed or has("marginal_cost", "cost")
    has_rate, has_price = has(*RATE_FIELDS), has("price", "margin")
    lacks_fuel = not (has_costs or has("fuel_cost") or (has_rate and has("fuel_price")))
    return {
        "marginal_cost": not is_observed and (strength == _STRONG or lacks_fuel),
        "capacity": strength == _STRONG or not is_observed,
        "fuel_price": lacks_fuel and has_rate,
        "fuel_cost": lacks_fuel,
        **dict.fromkeys(RATE_FIELDS, lacks_fuel and has("fuel_price")),
        "variable_cost": not has_costs,
        "fixed_cost": strength == _STRONG,
        "observed_output": lacks_fuel and (has_price or not has("capacity")),
        "share": lacks_fuel and has_price,
        "price": is_observed and not has("demand"),
        "margin": is_observed,
        "node": has("network"),
        "category": has("cost_by_category"),
    }.get(field, True)


def _room_for(field: str, column: Column) -> int:
    """Return the strongest guess that a column's values allow."""
    numbers = column.numbers
    if field in TEXT_FIELDS:
        if not numbers or field in ("node", "from", "to", "market"):
            return _STRONG
        return _WEAK if field != "category" and all(each.is_integer() for each in numbers) else 0
    if field in ("conduct", "leader"):
        return _STRONG
    # Models often give a minimum as a fraction of capacity.
    is_fraction = field == "min_output" and max(numbers, default=0) <= 1
    return _STRONG if any(numbers) and not is_fraction else 0


def settle_unknown(table: Table, given: Collection[str]) -> None:
    """Refuse each column that looks like a field which the table lacks, and deal with the rest."""
    vocabulary = table.vocabulary
    have = {each.meaning for each in table.columns if each.meaning and not each.is_empty}
    unknown = [each for each in table.columns if each.is_open]
    unused = (each for each in unknown[:_MOST_GUESSED] if "column" not in each.used_by)
    signs = {each: guesses(each, vocabulary) for each in unused}
    for each, found in signs.items():
        each.likely = sorted((f for f in found if f not in have), key=lambda f: -found[f])
    for field in dict.fromkeys((*_FIRST_TO_CLAIM, *vocabulary.meanings)):
        rivals = [
            each
            for each, found in signs.items()
            if field in found and not each.field and field not in have
            if vocabulary is not FIRMS or _is_wanted(field, found[field], {*have, *given})
        ]
        if not rivals or (field == "name" and vocabulary is not FIRMS):
            continue
        # The strongest sign only says which column is read meanwhile, to find further faults.
        best = max(rivals, key=lambda c: (signs[c][field], c.distinctness * (field == "name")))
        # Beside a heat rate, fuel may be apart.
        may_be_a_part = "variable_cost" in best.likely and not have.isdisjoint(RATE_FIELDS)
        best.field = "variable_cost" if field == "marginal_cost" and may_be_a_part else field
        best.unit = units.unit_of(best.heading)
        best.likely = list(dict.fromkeys((best.field, *best.likely)))
        _ask(table, best, rivals)
        have |= {field, best.field}
    rest = [each for each in unknown if not each.field]
    if vocabulary is PERIODS:
        rest = [each for each in rest if not _ask_if_availability(table, each)]
    facts = {*have, *given}
    for each in rest:
        each.likely = [f for f in each.likely if f not in have and _is_wanted(f, _STRONG, facts)]
    settle_rest(table, rest)


def _ask_if_availability(table: Table, column: Column) -> bool:
    """Models often head a column of availability with the plant's name alone."""
    are_fractions = column.numbers and all(0 <= number <= 1 for number in column.numbers)
    is_likely = "avail" in column.words or (are_fractions and not _CALENDAR.fullmatch(column.words))
    if column.used_by or not (column.heading and is_likely):
        return False
    message = 'This may be an availability. Head it "availability", and then a firm or a fuel.'
    table.ask(column, message, column.renaming(f"availability {column.heading}"), column.ignoring())
    return True


def times_length(table: Table, column: Column) -> Choice | None:
    """Offer to make a line's whole reactance, if this column gives that of a unit of length."""
    if not _PER_LENGTH.search(column.words):
        return None
    lengths = (each.heading for each in table.columns if re.search("length|dist", each.words))
    formula = f"reactance = `{column.heading}`*`{next(lengths, 'length')}`"
    return choice("column", table.prefix + formula, f"Take {formula}")


def _ask(table: Table, best: Column, rivals: list[Column]) -> None:
    """Show each column that may hold a field, in the table's order, for the user to choose."""
    field, everyone = best.field, table.columns
    figures = [each for each in everyone if field == "capacity" and each.is_open and each.numbers]
    parts = {each: parts_of(each, figures) for each in figures[: _MOST_OFFERED * 2]}
    sums = [each for each, own in parts.items() if {*own} & {*rivals}]
    chosen = {best, *sums, *rivals[: _MOST_OFFERED - len(sums)]}

    def is_shared(column: Column) -> bool:
        return len(find_columns(column.heading, everyone)) != 1

    def offer(each: Column, meaning: str) -> Choice:
        made = each.renaming(meaning, by_letter=is_shared(each))
        made.label += f": {each.contents}"
        if own := parts.get(each):
            made.label += f", the sum of {listed(part.letter for part in own)}"
        others = [other for other in parts if other is not each]
        if each in parts and (shares := shares_of(each, others, everyone)):
            made.label += f", which repeats group totals of {shares.letter}"
        return (meaning == "reactance" and times_length(table, each)) or made

    letters = ",".join(each.letter for each in rivals)
    none = choice("ignore", f"{table.prefix}columns {letters}", f"Leave out columns {letters}")
    subject = shown(best.heading) if best.heading else "This column has no heading, and"
    caution = _HINTS[field].caution if field in _HINTS else ""
    others = f", and so may {len(chosen) - 1} more" if len(chosen) > 1 else ""
    table.ask(
        best,
        f"{subject} may be {field}, which the table lacks{others}. {caution}".strip(),
        *(offer(each, field) for each in everyone if each in chosen),
        *(offer(best, meaning) for meaning in best.likely[1:3]),
        none if rivals[1:] else best.ignoring(by_letter=is_shared(best)),
    )


def settle_rest(table: Table, rest: list[Column]) -> None:
    """Leave out the columns that have no meaning, or ask whether to."""
    is_asked = any(not each.used_by for each in rest) and bool(table.heed("other_columns"))
    for each in rest:
        is_descriptive = bool(each.used_by or _DESCRIPTIVE.fullmatch(each.words))
        each.is_ignored = is_asked or is_descriptive
        each.is_dropped = is_asked and not is_descriptive
    if dropped := [each for each in rest if each.is_ignored and not each.used_by]:
        table.note(f"Ignored {listed(dropped, 200)}.")
    rest = [each for each in rest if not each.is_ignored]
    if not rest:
        return
    first = rest[0]
    dropping = choice("other_columns", "ignore", "Leave out every column that is not known")
    choices = [*map(first.renaming, first.likely[:2]), first.ignoring(), dropping]
    if rest[1:]:
        names = listed((shown(each.heading) if each.heading else each for each in rest), 60)
        message = f"These columns are not known: {names}. Rename any that is needed."
        table.ask(first, message, dropping)
    elif first.heading:
        table.ask(first, f"{shown(first.heading)} is not a known column.", *choices)
    else:
        table.fault("This column has values but no heading.", min(first.cells()), first, *choices)
