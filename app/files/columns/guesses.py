"""Guess what an unknown column may hold. A guess is offered, never taken."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches

from app.files.columns import units
from app.files.columns.column import Column
from app.files.columns.headings import folded
from app.files.columns.vocabulary import (
    FIRMS,
    OBSERVED_FIELDS,
    RATE_FIELDS,
    TEXT_FIELDS,
    Vocabulary,
)
from schemas.spelling import fold

WEAK, STRONG = 1, 2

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
            found[field] = STRONG if re.search(hint.strong, words) else 0
            found[field] = found[field] or (WEAK if re.search(hint.weak, words) else 0)
    bare = fold((units.bracketed(heading) or [heading])[0])
    for field, meaning in vocabulary.meanings.items() if len(bare) > _SHORTEST_MISSPELLED else ():
        spellings = [each for each in (fold(field), *folded(meaning.own)) if each[0] == bare[:1]]
        is_excluded = field in hints and field not in found
        if not is_excluded and get_close_matches(bare, spellings, 1, _LEAST_LIKENESS):
            found[field] = STRONG
    if not column.numbers:
        if column.distinctness == 1 or (column.distinctness > 0.5 and not found.get("owner")):
            found["name"] = found.get("name") or WEAK
        companies = [bool(LEGAL_FORM.search(text)) for text in column.texts[:100]]
        if found.get("owner") == 0 and 3 * sum(companies) > len(companies):
            found["owner"] = WEAK
    strengths = {field: min(sign, _room_for(field, column)) for field, sign in found.items()}
    return {field: strength for field, strength in strengths.items() if strength}


def caution(field: str) -> str:
    """Say what to know before reading a column as this field."""
    return _HINTS[field].caution if field in _HINTS else ""


def is_wanted(field: str, strength: int, have: Collection[str]) -> bool:
    """Say whether a table needs a field, if it has or is given those in `have`."""

    def has(*fields: str) -> bool:
        return any(each in have for each in fields)

    is_observed = has(*OBSERVED_FIELDS)
    has_costs = is_observed or has("marginal_cost", "cost")
    has_rate = has(*RATE_FIELDS)
    has_fuel = has("fuel_cost") or (has_rate and has("fuel_price"))
    return {
        "marginal_cost": not is_observed and (strength == STRONG or not (has_costs or has_fuel)),
        "capacity": strength == STRONG or not is_observed,
        "fuel_price": not has_costs and has_rate and not has_fuel,
        "fuel_cost": not has_costs and not has_fuel,
        "heat_rate": not has_costs and has("fuel_price") and not has_fuel,
        "efficiency": not has_costs and has("fuel_price") and not has_fuel,
        "variable_cost": not has_costs,
        "fixed_cost": strength == STRONG,
        "observed_output": not (has_costs or has_fuel)
        and (has("price", "margin") or not has("capacity")),
        "share": not (has_costs or has_fuel) and has("price", "margin"),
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
            return STRONG
        return WEAK if field != "category" and all(each.is_integer() for each in numbers) else 0
    if field in ("conduct", "leader"):
        return STRONG
    # Models often give a minimum as a fraction of capacity.
    is_fraction = field == "min_output" and max(numbers, default=0) <= 1
    return STRONG if any(numbers) and not is_fraction else 0
