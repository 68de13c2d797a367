"""The former home of `first_point`."""

from solvers.model import first_point
from solvers.newton.central_path import search_central_paths, search_near

__all__ = ["first_point", "search_central_paths", "search_near"]
