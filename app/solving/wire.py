"""Arrays of figures as rows of finite numbers and nulls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def finite(values: ArrayLike) -> Any:
    """Return a number or a list of them, with None for whatever is not finite."""
    # Adding zero turns -0.0 into 0.0.
    array = np.asarray(values, dtype=float) + 0.0
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def rows(**columns: Sequence[Any]) -> list[dict[str, Any]]:
    """Turn named columns of equal length into one mapping for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
