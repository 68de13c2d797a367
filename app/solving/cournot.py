"""Answer a Cournot request: the market itself, then its scenarios and its sweep."""

from dataclasses import replace

import numpy as np

from app.solving.economics import describe
from app.solving.oligopoly import to_oligopoly
from app.solving.what_ifs import WhatIfs
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from solvers.markets import solve_market
from solvers.markets.watch import Watch
from solvers.settings import Settings
from solvers.solution import Monitor, Solution


def solve_cournot(
    problem: CournotProblem, settings: Settings, monitor: Monitor | None = None
) -> tuple[Solution, Economics]:
    """Solve a market and its what-ifs within one time limit."""
    watch = Watch(settings.time_limit, monitor, None)
    # Undefined figures are NaN here, and become null on the wire.
    with np.errstate(all="ignore"):
        base = solve_market(to_oligopoly(problem), settings, watch, started=watch.started)
        what_ifs = WhatIfs(problem, base, settings, watch)
        scenarios, sweep = what_ifs.scenarios(), what_ifs.sweep()
        solution = replace(base.solution, seconds=watch.seconds)
        return solution, describe(problem, base, scenarios, sweep)
