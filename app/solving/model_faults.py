"""The limits on a model's text, and its faults in the wire format."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import Kind, invalid
from app.limits import RequestLimits
from schemas.errors import FieldError, TextPosition
from solvers.formulas.language import LimitError, TextLimits
from solvers.formulas.program import ModelError


@contextmanager
def under_limits(limits: RequestLimits) -> Iterator[TextLimits]:
    """Give the language the service's limits, and raise a model's fault as an ApiError."""
    try:
        yield TextLimits(
            limits.max_model_characters, limits.max_model_entries, limits.max_model_operations
        )
    except ModelError as fault:
        error = FieldError.at(fault.field, str(fault))
        if fault.line:
            error.position = TextPosition(line=fault.line, column=fault.column or None)
        if isinstance(fault, LimitError) and fault.limit:
            error.detail += f" (GOLDEQ_MAX_MODEL_{fault.limit.upper()} sets the limit.)"
            raise invalid(error, kind=Kind.OVER_LIMIT) from None
        raise invalid(error) from None
