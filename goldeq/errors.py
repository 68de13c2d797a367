"""What the client raises."""

from goldeq.schemas.errors import ProblemDetails
from goldeq.schemas.job import Job


class GoldeqError(Exception):
    """The base of the client's errors."""

    job_id: str | None = None
    """The job that the call was about, if it had one by then."""
    idempotency_key: str | None = None
    """The key of a submission that failed. Sent again with it, the request makes no second job."""


class ServiceError(GoldeqError):
    """The service refused a call. `problem` has its status, and the fields at fault."""

    def __init__(self, problem: ProblemDetails) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return self.problem.detail


class UnreachableError(GoldeqError):
    """No answer came, or none that a goldeq service would give."""


class NoAnswerInTimeError(UnreachableError, TimeoutError):
    """`timeout` passed before the service answered."""


class _AboutJobError(GoldeqError):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job, self.job_id = job, job.id


class JobError(_AboutJobError):
    """`job` has no result: it failed, as `job.error` explains, or was cancelled before it began."""

    def __str__(self) -> str:
        error = self.job.error
        return error.detail if error else f"Job {self.job_id} was cancelled before it began."


class WaitTimeoutError(_AboutJobError, TimeoutError):
    """`job` had not ended when the wait did. It goes on: wait again, or cancel it."""

    def __str__(self) -> str:
        return f"Job {self.job_id} is still {self.job.state}. Wait for it again, or cancel it."
