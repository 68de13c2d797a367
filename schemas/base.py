"""What every wire model shares."""

from typing import Annotated, Literal, NoReturn

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

# Strict, so that true and "1.5" are refused rather than read as numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Status = Literal[
    "converged",
    "iteration_limit",
    "time_limit",
    "cancelled",
    "stalled",
    "diverged",
    "no_equilibrium",
]


class Input(BaseModel):
    """A part of a request. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Output(BaseModel):
    """A part of an answer."""

    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


def refuse(message: str, *field: str | int) -> NoReturn:
    """Fail a model's validation at `field`, a path below that model."""
    error = PydanticCustomError("invalid_value", "{reason}", {"reason": message})
    raise ValidationError.from_exception_data(
        "request", [InitErrorDetails(type=error, loc=field, input=None)]
    )
