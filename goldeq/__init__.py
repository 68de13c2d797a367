"""The Python client of a goldeq service.

This package imports nothing from `app`, `schemas` or `solvers`, since a user's project may have
packages of those names. `goldeq.schemas` is the service's own `schemas` under a second name: a
link in the checkout, and a copy in the wheel.
"""

from goldeq.client import AsyncClient, Client
from goldeq.errors import GoldeqError, JobError, ServiceError, UnreachableError, WaitTimeoutError
from goldeq.operations import SolvedBatch, SolvedFile, SolvedJob
from goldeq.schemas.job import Job
from goldeq.schemas.result import Result, Trace

__all__ = [
    "AsyncClient",
    "Client",
    "GoldeqError",
    "Job",
    "JobError",
    "Result",
    "ServiceError",
    "SolvedBatch",
    "SolvedFile",
    "SolvedJob",
    "Trace",
    "UnreachableError",
    "WaitTimeoutError",
]
