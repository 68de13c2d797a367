"""The models that ship with goldeq. Each is a text, NAME.eq, with sample data in NAME.json.

The samples stay out of the texts, so that a column which a user forgets is never filled from one.
"""

import json
from pathlib import Path
from typing import Any

from solvers.formulas.language.syntax import shortened, suggestion
from solvers.formulas.program import ModelError

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Return the names of the models."""
    return sorted(path.stem for path in _FOLDER.glob("*.eq"))


def text(name: str) -> str:
    """Return a model's text."""
    return _read(name, ".eq")


def sample(name: str) -> dict[str, Any]:
    """Return data on which a model runs."""
    return dict(json.loads(_read(name, ".json")))


def _read(name: str, suffix: str) -> str:
    if name not in (known := names()):
        hint = suggestion(name, known) or f" It has {', '.join(known)}."
        raise ModelError(f"The library has no model {shortened(name)}.{hint}", "problem", "library")
    return (_FOLDER / (name + suffix)).read_text(encoding="utf-8")
