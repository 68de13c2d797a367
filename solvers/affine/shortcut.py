"""Solve a problem as the programme that it is, with HiGHS or PIQP. They only propose points."""

from collections.abc import Callable

from solvers.affine import costs
from solvers.affine.programme import Programme
from solvers.affine.scaling import Scaled
from solvers.affine.vertex import finish_vertex, propose_vertex
from solvers.arrays import Mask, Vector
from solvers.model import Search
from solvers.newton.central_path import resume_central_path
from solvers.run.clock import Clock

# HiGHS cannot be interrupted. Where other methods may well beat it, it first gets a brief try.
_SHARE, _SECONDS, _BRIEF_SECONDS = 0.6, 20.0, 1.0


def solve_as_programme(
    programme: Programme, working: Scaled, clock: Clock, disprove: Callable[[Mask], None]
) -> Search:
    """Propose points in the working units.

    If HiGHS reports a ray, `disprove` is asked for a conflict among those entries' conditions.
    """
    system = working.system
    is_path_dear = costs.steps_worth_taking(system) > 0

    def by_highs(most: float) -> Vector | str | None:
        seconds = min(most, _SHARE * clock.seconds_left)
        return propose_vertex(programme.conditions, seconds, interior=is_path_dear)

    if not programme.is_linear:
        yield from _by_piqp(programme, working)
        return
    is_brief = costs.may_beat_highs(system)
    found = by_highs(_BRIEF_SECONDS if is_brief else _SECONDS)
    if found is None and is_brief and system.is_factorable:
        yield from _by_piqp(programme, working)
        found = by_highs(_SECONDS)
    if isinstance(found, str):
        disprove(programme.is_primal == (found == "unbounded"))
    elif found is not None:
        yield from finish_vertex(system, _placed(programme, working, found))


def _by_piqp(programme: Programme, working: Scaled) -> Search:
    if costs.steps_worth_taking(working.system):
        return
    own = working
    if programme.conditions is not working.conditions:
        own = Scaled(programme.conditions, rescale=True, tight=False)
    if (point := own.system.head_start()) is not None:
        for w in resume_central_path(own.system, point):
            yield None if w is None else _placed(programme, working, own.columns * w)


def _placed(programme: Programme, working: Scaled, w: Vector) -> Vector:
    return working.system.clip(programme.placed(w) / working.columns)
