"""Put a demand together from loose fields, in a row of a table or in the options."""

from collections.abc import Mapping
from typing import Any

_FIELDS = {
    "linear": ("intercept", "slope"),
    "isoelastic": ("scale", "elasticity"),
    "observed": ("price", "quantity", "elasticity", "shape"),
}
DEMAND_FIELDS = tuple(dict.fromkeys(name for names in _FIELDS.values() for name in names))
ONE_KIND = "Give either intercept and slope, or scale and elasticity, or an observed price."


def demand_from(fields: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the demand that `fields` state, or None if they mix kinds.

    `defaults` is another demand, or a part of one. It fills the gaps if it is of the same kind.
    """
    given = {name: fields[name] for name in DEMAND_FIELDS if name in fields}
    kinds = [kind for kind, names in _FIELDS.items() if given.keys() <= set(names)]
    if not kinds:
        return None
    is_observed = defaults.get("kind") == "observed" or "price" in defaults
    kind = kinds[-1] if is_observed else kinds[0]
    if defaults.get("kind", kind) != kind:
        defaults = {}
    elif "kind" not in defaults:
        defaults = {name: defaults[name] for name in _FIELDS[kind] if name in defaults}
    return {
        "kind": kind,
        **({"shape": "linear"} if kind == "observed" else {}),
        **defaults,
        **given,
    }
