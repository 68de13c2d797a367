"""Markets that use the rarer parts of a request."""

from tests.web.page import duopoly

LINE = {"kind": "linear", "intercept": 100, "slope": 1}
SEEN = {"kind": "observed", "shape": "linear", "price": 40}
MERGER = {"name": "Merger", "changes": [{"kind": "merger", "owners": ["A", "B"]}]}

CALIBRATED = {
    "kind": "cournot",
    "demand": SEEN,
    "cost_shape": "proportional",
    "firms": [
        {"name": "A", "observed_output": 30, "margin": 0.75},
        {"name": "B", "observed_output": 30},
    ],
    "scenarios": [MERGER],
}
CALIBRATED_REGIONS = {
    "kind": "cournot",
    "markets": [{"name": name, "demand": SEEN | {"elasticity": 2}} for name in ("North", "South")],
    "firms": [
        {"name": "A", "observed_sales": {"North": 30, "South": 10}},
        {"name": "B", "observed_sales": {"North": 20, "South": 20}},
    ],
}
PERIODS = {
    "kind": "cournot",
    "firms": [{"name": name, "marginal_cost": 10, "capacity": 80} for name in "AB"],
    "periods": [
        {"name": "Day", "hours": 2, "demand": LINE, "availability": {"A": 0.5}},
        {"name": "Night", "demand": LINE | {"intercept": 40}},
    ],
    "limits": [{"name": "Cap", "max": 90, "each_period": True}],
    "scenarios": [
        {
            "name": "Stake",
            "changes": [{"kind": "stake", "owner": "A", "target": "B", "weight": 0.2}],
        },
        {"name": "Sale", "changes": [{"kind": "transfer", "firms": ["B"], "owner": "C"}]},
    ],
}
NETWORK = {
    "kind": "cournot",
    "markets": [{"name": "Mine"}, {"name": "Town", "demand": LINE}],
    "firms": [{"name": name, "marginal_cost": 10, "node": "Mine"} for name in "AB"],
    "network": {
        "lines": [{"name": "Link", "between": ["Mine", "Town"], "reactance": 1, "max": 40}]
    },
    "sweep": {"parameter": "max", "line": "Link", "values": [20, 40]},
}
LEADER = duopoly(
    firms=[{"name": name, "marginal_cost": 10, "ad_valorem": 0.5} for name in "AB"],
    owners=[{"name": "A", "leader": True}],
)["problem"]
MARKUP = {
    "kind": "cournot",
    "markets": [{"name": name, "demand": LINE} for name in ("<b>x</b>", "__proto__")],
    "firms": [
        {"name": "=1+1", "marginal_cost": 10, "node": "<b>x</b>"},
        {"name": "__proto__", "marginal_cost": 30, "node": "__proto__", "capacity": 50},
    ],
    "owners": [{"name": "=1+1", "stakes": {"__proto__": 0.1}}],
    "periods": [
        {"name": "<i>day</i>", "demands": {"__proto__": LINE | {"intercept": 150}}},
        {"name": "2026-01-01", "availability": {"__proto__": 0.5}},
    ],
    "network": {
        "lines": [{"name": "<u>y</u>", "between": ["<b>x</b>", "__proto__"], "reactance": 1}]
    },
    "scenarios": [{"name": "<b>x</b>", "changes": [{"kind": "exit", "firms": ["=1+1"]}]}],
    "sweep": {"parameter": "tax", "values": [0, 1]},
}
