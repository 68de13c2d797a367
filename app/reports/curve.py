"""What a convergence plot shows, as powers of ten.

D runs from 0 to the largest float, which a logarithmic scale cannot hold without overflow, so
heights are exponents on a linear scale.
"""

from dataclasses import dataclass
from math import log10
from typing import Literal, TypeAlias

from pydantic import BaseModel

from schemas.result import Certificate, Rate, Trace

Axis: TypeAlias = Literal["iterations", "seconds"]


class RunSummary(BaseModel):
    """The part of a `Result` that goes with its trace."""

    status: str
    method: str
    iterations: int
    certificate: Certificate


class _Job(BaseModel):
    result: RunSummary


def read_summary(job: bytes) -> tuple[RunSummary, bytes]:
    """Read a finished job's JSON without building its whole result."""
    return _Job.model_validate_json(job).result, b""


@dataclass(frozen=True)
class Curve:
    """One run: its name in the legend, its trace, and its certified rate if it has one."""

    label: str
    trace: Trace
    rate: Rate | None = None

    def positions(self, axis: Axis) -> list[float]:
        """Where each entry of the trace lies along `axis`."""
        return [*(self.trace.seconds if axis == "seconds" else self.trace.iteration)]

    def certified_slope(self, axis: Axis) -> list[tuple[float, float]]:
        """The lowest line that falls by theta a step and stays above D.

        The certificate bounds the squared error, not D, so only the line's slope is a promise.
        It spans the fixed steps, and ends where the envelope reaches the rate's floor.
        """
        rate = self.rate
        if rate is None:
            return []
        entries = zip(self.trace.iteration, self.trace.d, self.positions(axis), strict=True)
        covered = [
            (k, log10(d), position)
            for k, d, position in entries
            if k <= rate.steps and d > 0 and rate.constant * rate.theta**k > rate.floor * rate.floor
        ]
        if len(covered) < 2:
            return []
        fall = log10(rate.theta)
        height = max(exponent - k * fall for k, exponent, _ in covered)
        return [(position, height + k * fall) for k, _, position in covered]
