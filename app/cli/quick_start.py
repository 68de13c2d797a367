"""Spare `goldeq solve` the start-up work that it never needs. Most of its time is imports."""

import gc
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

import schemas

# SciPy's import touches every attribute of NumPy, and so would load these.
_SELDOM_USED = ("numpy.f2py", "numpy.testing")
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


class _LazyFinder:
    """Lets the seldom used modules load only when something in them is asked for."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: object = None, /
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SELDOM_USED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def lighten_imports() -> None:
    """Call this before the schemas and NumPy are imported."""
    # Imports make many objects and no garbage, so collecting at the usual pace is wasted time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    schemas.skips_descriptions = True
    sys.meta_path.insert(0, _LazyFinder())
