"""The columns that each kind of table may have, and the headings that surely name them."""

from dataclasses import dataclass, field

from app.files.columns import units

# A column of a model or of a formula is a "label" or a "value".
TEXT_FIELDS = (
    *("name", "owner", "markets", "node", "category", "post_merger_owner"),
    *("market", "from", "to", "shape", "label"),
)
FRACTION_FIELDS = ("ad_valorem", "margin", "cost_change")
RATIO_FIELDS = ("efficiency", "share", "availability", "conduct", "value")
OBSERVED_FIELDS = ("observed_output", "observed_sales", "share")
RATE_FIELDS = ("heat_rate", "efficiency")
COST_PARTS = (*RATE_FIELDS, "fuel_price", "fuel_cost", "variable_cost")
DEMAND_FIELDS = ("intercept", "slope", "scale", "elasticity", "price", "quantity", "shape")

_OWN_COMPANY = "company, firm, firms, firm name"
_OTHER_COMPANY = (
    "company name, utility, utility name, producer, generating company, utility na, unternehmen"
)
COMPANY = f"{_OWN_COMPANY}, {_OTHER_COMPANY}"
IDENTIFIERS = "id, uid, gen uid, gen id, generator id, unit id, plant id, plant code, duid"
MAINTENANCE = (
    "vom, vom cost, var om, var om cost, variable om, variable om cost, variable om costs, "
    "variable o and m, om variable cost, non fuel variable cost"
)


@dataclass(frozen=True)
class Meaning:
    """What a column may hold. Headings are separated by commas, the most specific first.

    An `own` heading may have any remark in brackets. A `common` one, as other people's lists have
    it, is taken only with a `unit` that fits, and with a note.
    """

    label: str
    own: str = ""
    common: str = ""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The meanings by name, and patterns for those with a column for each market, limit or firm."""

    meanings: dict[str, Meaning]
    keyed: dict[str, str] = field(default_factory=dict)


_STATED_DEMAND = {
    "intercept": Meaning("Demand intercept", "intercept, demand intercept"),
    "slope": Meaning("Demand slope", "slope, demand slope"),
    "scale": Meaning("Demand scale", "scale, demand scale"),
    "elasticity": Meaning("Demand elasticity", "elasticity, demand elasticity", "price elasticity"),
}
_PRICE = Meaning(
    "Observed price",
    common="observed price, market price, reference price, price, prices",
    unit=units.PER_UNIT,
)
_DEMAND = {
    **_STATED_DEMAND,
    "price": _PRICE,
    "quantity": Meaning(
        "Observed quantity", common="quantity, load, demand, pd", unit=units.OUTPUT
    ),
    "shape": Meaning("Shape of an observed demand", "shape, demand shape"),
}

FIRMS = Vocabulary(
    {
        "name": Meaning(
            "Name",
            f"name, plant, plants, plant name, {_OWN_COMPANY}",
            "station name, station, power station, power plant, power plant name, facility name, "
            "facility, site name, site, unit name, generator name, generator, gen, resource name, "
            f"resource, asset name, asset, works, unit, product, kraftwerk, kraftwerksname, "
            f"{_OTHER_COMPANY}, {IDENTIFIERS}",
        ),
        "owner": Meaning(
            "Owner",
            "owner, owners, owner name, owned by",
            "pre merger owner, owner pre merger, owner pre, owner before, owner before merger, "
            "current owner, plant owner, owning company, eigentümer",
        ),
        "marginal_cost": Meaning(
            "Marginal cost",
            "marginal cost, marginal costs, mc",
            "short run marginal cost, srmc, marg cost, grenzkosten",
            units.PER_UNIT,
        ),
        "capacity": Meaning(
            "Capacity",
            "capacity, max output, maximum output",
            "capacities, installed capacity, net capacity, capacity net, net installed capacity, "
            "installed net capacity, nameplate capacity, rated capacity, plant capacity, "
            "production capacity, generation capacity, max capacity, maximum capacity, "
            "existing cap, existing capacity, installed power, rated power, max power, p nom, "
            "p max, max p, g max, max cap, net cap, maximum power, power capacity, "
            "capacity net bnetza, installed mw, install mw, cap mw, "
            "nettoleistung, netto nennleistung, installierte leistung",
            units.CAPACITY,
        ),
        "category": Meaning(
            "Fuel or technology",
            common="fuel, fuel type, primary fuel, main fuel, energy source, energy source 1, "
            "prim source, carrier, technology, tech, technology type, plant type, unit type, "
            "energieträger, brennstoff, category, type",
        ),
        "quadratic_cost": Meaning(
            "Quadratic cost", "quadratic cost", "marginal cost quadratic, quadratic costs"
        ),
        "fixed_cost": Meaning("Fixed cost", "fixed cost, fixed costs", unit=units.CURRENCY),
        "min_output": Meaning("Minimum output", "min output, minimum output", unit=units.CAPACITY),
        "tax": Meaning("Tax on each unit", "tax, unit tax, tax per unit", unit=units.PER_UNIT),
        "ad_valorem": Meaning("Tax on value", "ad valorem", "ad valorem tax", units.RATIO),
        "heat_rate": Meaning("Heat rate", common="heat rate, net heat rate", unit=units.HEAT_RATE),
        "efficiency": Meaning(
            "Efficiency", common="efficiency, net efficiency, thermal efficiency", unit=units.RATIO
        ),
        "fuel_price": Meaning("Fuel price", common="fuel price", unit=units.PER_FUEL),
        "fuel_cost": Meaning(
            "Fuel cost of a unit of output",
            common="fuel cost, fuel costs",
            unit=f"{units.PER_UNIT}|{units.PER_HEAT}",
        ),
        "variable_cost": Meaning(
            "Variable cost, apart from fuel",
            common=f"{MAINTENANCE}, variable cost, variable costs, var cost",
            unit=units.PER_UNIT,
        ),
        "observed_output": Meaning(
            "Observed output",
            "observed output",
            "observed quantity, quantity, quantities, output, sales, production, volume",
            units.OUTPUT,
        ),
        "share": Meaning(
            "Market share", common="market share, market shares, share, shares", unit=units.RATIO
        ),
        "price": _PRICE,
        "margin": Meaning("Margin", "margin", "margins, margins p c p, lerner index", units.RATIO),
        "post_merger_owner": Meaning(
            "Owner after the merger",
            common="post merger owner, owner post merger, owner post, owner after, "
            "owner after merger, owner after the merger, new owner",
        ),
        "cost_change": Meaning(
            "Cost change after the merger",
            common="cost change, post merger cost change, post merger cost changes, mc delta",
            unit=units.RATIO,
        ),
        "conduct": Meaning("Conduct of the owner", common="conduct, conduct parameter"),
        "forward": Meaning(
            "Forward sales of the owner",
            common="forward, forward sales, forward contract, forward contracts",
            unit=units.OUTPUT,
        ),
        "leader": Meaning("Owner moves first", common="leader, is leader"),
        "node": Meaning("Node", "node", "bus, bus id, bus name, node name"),
        "markets": Meaning("Markets served", "markets"),
        "power_cost": Meaning("Power cost", "power cost"),
        "power_exponent": Meaning("Power exponent", "power exponent"),
        **_STATED_DEMAND,
    },
    {
        "transport_costs": r"transport(?:[ _-]?costs?)?(?:[ _]to)?",
        "observed_sales": r"observed[ _-]?sales(?:[ _]in)?",
        "weights": r"weights?",
    },
)

PERIODS = Vocabulary(
    {
        "name": Meaning(
            "Period",
            "name, period, period name, hour, snapshot, timestamp, datetime, time, date, "
            "block, load block, state, season",
        ),
        "hours": Meaning("Hours", "hours, number of hours, hours per year", "duration", "h|hours"),
        "market": Meaning("Market", "market, node, bus, zone"),
        **_DEMAND,
    },
    {"availability": "availability", **{name: name for name in _DEMAND}},
)
MARKETS = Vocabulary(
    {"name": Meaning("Market", "name, market, node, bus, bus i, bus id, zone, region"), **_DEMAND}
)
LINES = Vocabulary(
    {
        "name": Meaning("Line", "name, line, line name, id, uid"),
        "from": Meaning("From", "from, from node, from bus, from market, bus0, fbus"),
        "to": Meaning("To", "to, to node, to bus, to market, bus1, tbus"),
        "reactance": Meaning("Reactance", "reactance, x, br x", unit="pu|ohms?"),
        "max": Meaning(
            "Capacity",
            "max, capacity, limit",
            "max flow, flow limit, thermal limit, rating, cont rating, s nom, rate a",
            f"{units.CAPACITY}|mva",
        ),
    }
)
FURTHER_TABLES = {"markets": MARKETS, "lines": LINES, "periods": PERIODS}
