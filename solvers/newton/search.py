"""Put the active-set method and the central path together."""

from solvers.arrays import Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.limits import is_out_of_time
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path, resume_central_path
from solvers.newton.system import System
from solvers.run.clock import Stop

# A path on a system this small is too cheap to give up early.
_ALWAYS_FOLLOWED = 500


def search_central_paths(system: System, guess: Vector, reach: float = 1.0) -> Search:
    """Take a head start if there is one. Then start ever further out."""
    if (point := system.head_start()) is not None:
        yield from resume_central_path(system, point)
    factors = system.pace.reaches
    for factor in factors:
        may_restart = factor < factors[-1] and len(guess) > _ALWAYS_FOLLOWED
        yield from follow_central_path(system, guess, factor * reach, may_restart=may_restart)


def search_near(system: System, w: Vector) -> Search:
    """Try the active-set method from a point, and then the path, leaving out its iterates."""
    yield from solve_by_active_set(system, w)
    for point in search_central_paths(system, w):
        if point is not None and is_out_of_time():
            yield point if system.residual(system.at(point)) <= SOLVED_RESIDUAL else None
        else:
            yield point


def first_point(search: Search, stop: Stop) -> Vector | None:
    """Run a search to its first point, unless it ends or is stopped before that."""
    for w in search:
        if w is not None or stop():
            return w
    return None
