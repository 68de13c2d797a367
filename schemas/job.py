"""A job, from its submission to its end."""

from datetime import datetime
from typing import Literal

from .base import Output
from .errors import ProblemDetails
from .result import Result

State = Literal["queued", "running", "finished", "failed", "cancelled"]


class Progress(Output):
    """Where a running solve stood at its last report."""

    iteration: int
    """Steps taken, counted as in a result's `iterations`."""
    d: float | None
    """D = ‖x - prox(x)‖² at that step; null while it is not finite."""
    seconds: float
    """Seconds since the numerical work began."""


class JobSummary(Output):
    """A job without its result."""

    id: str
    """A random name that cannot be guessed."""
    kind: str
    """The problem's kind, or `batch`."""
    state: State
    """`finished`, `failed` and `cancelled` are final. `finished` says that there is a result, and
    the result's `status` says whether it is an equilibrium."""
    created_at: datetime
    """When the job was accepted."""
    started_at: datetime | None
    """When a worker first took it."""
    ended_at: datetime | None
    """When it reached its final state."""
    expires_at: datetime | None
    """When it will be erased, with its result and trace; null until it ends."""
    progress: Progress | None
    """The latest report of a running job; null otherwise."""
    items_total: int
    """How many problems the job holds: 1 unless it is a batch."""
    items_done: int
    """How many of them have a result or an error."""


class BatchItem(Output):
    """What became of one problem in a batch. Both fields are null if it was never started."""

    result: Result | None
    """Its result."""
    error: ProblemDetails | None
    """Why it has no result. Fields are named from the item's own root."""


class Job(JobSummary):
    """A job with its outcome."""

    result: Result | None
    """The answer to a single problem. A job cancelled while running keeps its last iterate."""
    error: ProblemDetails | None
    """Why the job failed."""
    items: list[BatchItem] | None
    """The outcomes of a batch that has ended, in the order of its requests."""


class JobPage(Output):
    """Some of the caller's jobs, newest first."""

    jobs: list[JobSummary]
    """The jobs on this page."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


class JobEnded(Output):
    """What a webhook is sent."""

    type: str
    """`job.finished`, `job.failed` or `job.cancelled`."""
    timestamp: datetime
    """When the job ended."""
    data: JobSummary
    """The job. Read it by its id for its result."""
