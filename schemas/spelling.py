"""How tables spell numbers and headings, and when two names are the same or only look alike."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal["point", "comma"]
# In a table of firms, what a heading has before its key, as in `weight CO2`.
KEYED_HEADINGS = {
    "transport_costs": "transport cost",
    "observed_sales": "observed sales",
    "weights": "weight",
}

_INVISIBLE = dict.fromkeys(map(ord, "\0\xad\u200b\u200e\u200f\u2060\ufeff"))
# Joins names, so that a million are treated in one call. Neither function below changes it.
_JOINT = "x0joint0x"


def tidy(text: str) -> str:
    """Remove differences that nobody can see: spacing, padding and the storage of accents."""
    if not text.isascii() or "\0" in text:  # Otherwise only the spacing can differ.
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Reduce text to its letters and digits, in one case."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def are_tidy(names: Sequence[str]) -> bool:
    """Say whether `tidy` would leave every name as it is."""
    joined = " ".join(names)
    return tidy(joined) == joined


def look_alikes(names: Sequence[str]) -> list[tuple[str, str]]:
    """Pair each name with an earlier one from which it differs only in case or punctuation."""
    folded = fold(f" {_JOINT} ".join(names)).split(_JOINT)
    if len(folded) == len(names) == len(set(folded)):
        return []
    seen: dict[str, str] = {}
    return [(first, name) for name in names if (first := seen.setdefault(fold(name), name)) != name]
