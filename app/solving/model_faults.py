"""The limits on a model's text, and its faults in the wire format."""

from app.errors import ApiError, Kind, invalid
from app.limits import RequestLimits
from schemas.errors import FieldError, TextPosition
from solvers.formulas.language import LimitError, TextLimits
from solvers.formulas.program import ModelError


def text_limits(limits: RequestLimits) -> TextLimits:
    """Give the language the service's limits."""
    return TextLimits(
        limits.max_model_characters, limits.max_model_entries, limits.max_model_operations
    )


def refusal(fault: ModelError) -> ApiError:
    """Put a fault of a model in the wire format, with its place in the text."""
    error = FieldError.at(fault.field, str(fault))
    if fault.line:
        error.position = TextPosition(line=fault.line, column=fault.column or None)
    if isinstance(fault, LimitError) and fault.limit:
        error.detail += f" (GOLDEQ_MAX_MODEL_{fault.limit.upper()} sets the limit.)"
        return invalid(error, kind=Kind.OVER_LIMIT)
    return invalid(error)
