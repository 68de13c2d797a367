"""Pays the first-use costs once, before any fork, so that no job pays them."""

import gc

from app.runtime.threads import use_one_thread
from app.worker.solver import rehearse

_SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [2, 3]}
_PROBLEMS = (
    {"kind": "random", "size": 5},
    {"kind": "affine", "P": [[2, 1], [0, 2]], "q": [-1, 1], "lower": 0},
    {"kind": "affine", "P": _SPARSE, "q": [-1, -1], "constraints": {"A": [[1, 1]], "upper": 0.5}},
    {
        "kind": "cournot",
        "demand": {"kind": "linear", "intercept": 10, "slope": 1},
        "firms": [{"name": "A", "marginal_cost": 1}, {"name": "B", "marginal_cost": 2}],
    },
)


def warm_up() -> None:
    """Limit the threads, run each kind of solve, and freeze the heap."""
    use_one_thread()
    # Python specialises code that has run a few times. A child would copy pages to do so.
    for problem in _PROBLEMS * 8:
        rehearse(problem)
    # A collection in a child would touch, and so copy, every page that holds an object.
    gc.collect()
    gc.freeze()
