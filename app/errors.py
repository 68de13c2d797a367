"""The errors that the service reports, each as RFC 9457 problem details."""

from collections.abc import Mapping
from enum import Enum

from schemas.errors import FieldError, ProblemDetails


class Kind(Enum):
    """A kind of error: its HTTP status and title. Its name gives the problem's `type`."""

    UNAUTHORIZED = 401, "API key needed"
    CROSS_SITE = 403, "Request from another site"
    UNKNOWN_HOST = 403, "Unknown host name"
    NOT_FOUND = 404, "Not found"
    METHOD_NOT_ALLOWED = 405, "Method not allowed"
    SLOW_BODY = 408, "Body not received in time"
    NO_RESULT = 409, "No such result"
    NEWER_FORMAT = 409, "Job stored by a newer release"
    BODY_TOO_LARGE = 413, "Body too large"
    UNSUPPORTED_ENCODING = 415, "Unsupported content encoding"
    INVALID_REQUEST = 422, "Invalid request"
    OVER_LIMIT = 422, "Over a limit"
    KEY_REUSED = 422, "Idempotency key reused"
    BUSY = 429, "Service busy"
    INTERNAL = 500, "Internal error"
    WORKER_DIED = 500, "Worker died"
    UNAVAILABLE = 503, "Service unavailable"
    NOT_STORED = 507, "Result not stored"

    def problem(self, detail: str, *errors: FieldError) -> ProblemDetails:
        """Describe one error of this kind."""
        status, title = self.value
        name = self.name.lower().replace("_", "-")
        return ProblemDetails(
            type=f"urn:goldeq:{name}", title=title, status=status, detail=detail, errors=errors
        )

    def error(self, detail: str, headers: Mapping[str, str] | None = None) -> "ApiError":
        """Make an exception of this kind."""
        return ApiError(self.problem(detail), headers)


class ApiError(Exception):
    """An error for the caller to read. Raised in a route, it becomes the answer."""

    def __init__(self, problem: ProblemDetails, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(problem, headers)
        self.problem = problem
        self.headers = dict(headers or {})

    def __str__(self) -> str:
        return self.problem.detail


class StartError(Exception):
    """The service cannot start. The message says why, and what to do."""


def invalid(first: FieldError, *others: FieldError, kind: Kind = Kind.INVALID_REQUEST) -> ApiError:
    """Make the error for faults in a request's fields. Its detail quotes the first."""
    detail = f"{first.field}: {first.detail}" if first.field else first.detail
    if others:
        detail += f" ({len(others)} more in errors.)"
    return ApiError(kind.problem(detail, first, *others))


def over_limit(fact: str, setting: str, allowed: float, *path: str | int) -> ApiError:
    """Make the error for a request past a limit, naming the variable that sets the limit."""
    return invalid(FieldError.at(path, limit_text(fact, setting, allowed)), kind=Kind.OVER_LIMIT)


def limit_text(fact: str, setting: str, allowed: float) -> str:
    """Say that a fact is past a limit, and which variable sets it."""
    return f"{fact}; the limit is {allowed:,.15g} (GOLDEQ_{setting.upper()})."
