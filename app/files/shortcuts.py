"""Add to a request what the short options say: demand, owners, scenarios and solver settings."""

from typing import Any

from app.files.cells import as_text
from app.files.columns.vocabulary import DEMAND_FIELDS
from app.files.faults import reject, shown
from app.files.market.entries import ONE_KIND, Spellings, demand_from, owner_of
from app.files.market.firms import OWNER_FIELDS
from app.files.market.owners import respell_owners
from app.files.options import amounts_in, names_in, once_each
from app.files.reading import Reading
from app.files.request_json import as_dict, list_in, market, named, section
from app.files.table import Record
from schemas.options import UploadOptions

_LONGEST_NAME = 200
_SOLVER_SHORTCUTS = ("method", "tolerance", "time_limit", "max_iterations")
_DEMAND_OPTIONS = {name: "demand_shape" if name == "shape" else name for name in DEMAND_FIELDS}


def _demand_options(options: UploadOptions) -> dict[str, Any]:
    values = {name: getattr(options, option) for name, option in _DEMAND_OPTIONS.items()}
    return {name: value for name, value in values.items() if value is not None}


def demand_beside(request: dict[str, Any], options: UploadOptions) -> dict[str, Any]:
    """Return the fields of demand that the request and the options give, whole or not."""
    fields = as_dict(section(request, "problem").get("demand")) | _demand_options(options)
    return {name: value for name, value in fields.items() if name in DEMAND_FIELDS}


def add_shortcuts(request: dict[str, Any], reading: Reading) -> None:
    """Add what the options say, and record which has set what."""
    options, origins = reading.options, reading.set_by
    is_joining = options.similar_owners == "join"
    respell = respell_owners(request["problem"]) if is_joining else Spellings(())
    for name in (name for name in _SOLVER_SHORTCUTS if reading.heed(name) is not None):
        section(request, "solver")[name] = getattr(options, name)
        origins[f"/solver/{name}"] = name
    if fields := _demand_options(options):
        option = _DEMAND_OPTIONS[min(fields)]
        problem = market(request, option)
        problem["demand"] = demand_from(fields, section(problem, "demand"))
        if problem["demand"] is None:
            reject(ONE_KIND, field=option)
        origins |= {f"/problem/demand/{name}": option for name, option in _DEMAND_OPTIONS.items()}
    if options.cost_shape:
        market(request, "cost_shape")["cost_shape"] = options.cost_shape
    if reading.heed("arbitrage") is not None:
        if not market(request, "arbitrage").get("network"):
            reject("This applies only to a network: give its lines.", field="arbitrage")
        section(request, "problem", "network")["arbitrage"] = options.arbitrage
    for option in ("merge", "tax"):
        for text in reading.heed(option):
            scenarios = market(request, option).setdefault("scenarios", [])
            if isinstance(scenarios, list):
                origins[f"/problem/scenarios/{len(scenarios)}"] = option
                scenarios.append(_merger(respell, text) if option == "merge" else _tax(text))
    _add_owners(request, respell, reading)


def _add_owners(request: dict[str, Any], respell: Spellings, reading: Reading) -> None:
    if not (fields := [name for name in OWNER_FIELDS if getattr(reading.options, name)]):
        return
    problem = market(request, fields[0])
    owners = problem["owners"] = list_in(problem, "owners")
    places = {str(each.get("name")): at for at, each in enumerate(owners) if isinstance(each, dict)}
    everyone = [str(owner_of(firm)) for firm in named(problem, "firms").values()]
    for field in fields:
        for name, value in _by_owner(field, everyone, respell, reading).items():
            if (at := places.setdefault(name, len(owners))) == len(owners):
                owners.append({"name": name})
                reading.set_by[f"/problem/owners/{at}/name"] = field
            if owners[at].get(field, value) != value:
                reading.warn(f"The option {field} replaces another that {shown(name)} is given.")
            owners[at][field] = value
            reading.set_by[f"/problem/owners/{at}/{field}"] = field


def _by_owner(field: str, everyone: list[str], respell: Spellings, reading: Reading) -> Record:
    """Return what an option gives each owner. A bare number serves those that it does not name."""
    if field == "leader":
        return {respell(name): True for text in reading.heed(field) for name in names_in(text)}
    items = list(amounts_in(getattr(reading.options, field), field))
    pairs = ((name, value) for names, value, _ in items for name in names_in(names) or [""])
    values = {respell(name): each for name, each in once_each(pairs, field, respell).items()}
    has_others = not values.keys() >= set(everyone)
    reading.heed(field, (text for names, _, text in items if names or has_others))
    return (dict.fromkeys(everyone, values.pop("")) if "" in values else {}) | values


def _merger(respell: Spellings, text: str) -> dict[str, Any]:
    owners = list(map(respell, names_in(text)))
    if len(owners) < 2:
        reject(f"Name two or more owners, as in A,B, not {shown(text)}.", field="merge")
    name = f"Merger of {' and '.join(owners)}"[:_LONGEST_NAME]
    return {"name": name, "changes": [{"kind": "merger", "owners": owners}]}


def _tax(text: str) -> dict[str, Any]:
    (payers, amount, _), *others = amounts_in([text], "tax")
    if others:
        reject(f"Give one amount, as in 2.5 or A,B=2.5, not {shown(text)}.", field="tax")
    firms = names_in(payers)
    name = f"Tax of {as_text(amount)}" + (f" on {' and '.join(firms)}" if firms else "")
    change = {"kind": "tax", "amount": amount, "firms": firms or None}
    return {"name": name[:_LONGEST_NAME], "changes": [change]}


def heed_market_options(problem: dict[str, Any], reading: Reading) -> None:
    """Record which options of demand and cost the finished problem depends on."""
    firms = named(problem, "firms").values()
    if any(firm.get("observed_output", firm.get("observed_sales")) is not None for firm in firms):
        reading.heed("cost_shape")
    holders = [*named(problem, "markets").values(), *named(problem, "periods").values()]
    holders += [] if firms and all(firm.get("demand") for firm in firms) else [problem]
    demands = [each.get("demand") for each in holders]
    demands += [own for each in holders for own in as_dict(each.get("demands")).values()]
    for name, option in _DEMAND_OPTIONS.items():
        # The very object, since a table's own number may equal the option's.
        if any(as_dict(each).get(name) is getattr(reading.options, option) for each in demands):
            reading.heed(option)


def warn_of_overridden(
    stated: dict[str, Any], request: Any, reading: Reading, path: str = ""
) -> None:
    """Warn of each number or text in the option `request` that another option has replaced."""
    for name, value in stated.items():
        final = as_dict(request).get(name)
        if isinstance(value, dict) and (final is not None or not value):
            warn_of_overridden(value, final, reading, f"{path}{name}.")
        elif not isinstance(value, list | None) and final != value:
            reading.warn(f"The request's {path}{name} had no effect, since another is given.")
