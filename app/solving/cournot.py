"""Answer a Cournot request: the market itself, then its scenarios and its sweep."""

from dataclasses import replace

import numpy as np

from app.solving.economics import describe
from app.solving.oligopoly import to_oligopoly
from app.solving.what_ifs import WhatIfs
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Monitor, Solution


def solve_cournot(
    problem: CournotProblem,
    settings: Settings,
    monitor: Monitor | None = None,
    *,
    is_summary: bool = False,
) -> tuple[Solution, Economics]:
    """Solve a market and its what-ifs within one time limit."""
    clock = Clock(settings.time_limit, monitor)
    # Undefined figures are NaN here, and become null on the wire.
    with np.errstate(all="ignore"):
        base = solve_on_clock(to_oligopoly(problem), settings, clock, differentiate=True)
        what_ifs = WhatIfs(problem, base, settings, clock, is_summary=is_summary)
        scenarios, sweep = what_ifs.scenarios(), what_ifs.sweep()
        solution = replace(base.solution, seconds=clock.seconds)
        return solution, describe(problem, base, scenarios, sweep, is_summary=is_summary)
