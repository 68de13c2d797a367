"""Answer a Cournot request: the market itself, then its scenarios and its sweep."""

from dataclasses import replace

import numpy as np

from app.solving.calibration import base_market, describe_calibration
from app.solving.economics import describe, owner_warnings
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
) -> tuple[Solution, Economics, list[str]]:
    """Solve a market and its what-ifs within one time limit. Also give any warnings."""
    clock = Clock(settings.time_limit, monitor)
    # Undefined figures are NaN here, and become null on the wire.
    with np.errstate(all="ignore"):
        market, found = base_market(problem, clock)
        if found and settings.start is None:
            # Where plants tie, this picks the equilibrium that was observed.
            settings = replace(settings, start=found.start)
        base = solve_on_clock(market, settings, clock, differentiate=True)
        what_ifs = WhatIfs(problem, base, settings, clock, is_summary=is_summary)
        scenarios, sweep = what_ifs.answers()
        solution = replace(base.solution, seconds=clock.seconds)
        warnings = owner_warnings(market)
        economics = describe(problem, base, scenarios, sweep, warnings, is_summary=is_summary)
        economics.calibration = describe_calibration(problem, found, base, is_summary=is_summary)
        return solution, economics, warnings
