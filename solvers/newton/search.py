"""Put the active-set method and the central path together."""

from solvers.arrays import Vector
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path
from solvers.newton.system import System
from solvers.run.clock import Stop

_REACHES = (1.0, 1e3, 1e7)


def search_central_paths(system: System, guess: Vector) -> Search:
    """Follow paths that start ever further out, in case the solution lies far away."""
    for reach in _REACHES if system.is_affine else _REACHES[:1]:
        yield from follow_central_path(system, guess, reach)


def search_near(system: System, w: Vector) -> Search:
    """Try the active-set method from a point, and then the path."""
    yield from solve_by_active_set(system, w)
    yield from search_central_paths(system, w)


def first_point(search: Search, stop: Stop) -> Vector | None:
    """Run a search to its first point, unless it ends or is stopped before that."""
    for w in search:
        if w is not None or stop():
            return w
    return None
