"""One call to the service, with its retries, stated without doing any input or output.

A plan is a generator. It yields the steps that it wants taken, and is sent what came of each, so
the blocking client and the asynchronous one share all their logic.
"""

import random
from collections.abc import Callable, Generator
from functools import partial
from time import monotonic
from typing import Any, NamedTuple, TypeAlias, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from goldeq.connections import Call
from goldeq.errors import GoldeqError, NoAnswerInTimeError, ServiceError, UnreachableError
from goldeq.schemas.errors import ProblemDetails
from goldeq.schemas.uploads import FileProblem

_T = TypeVar("_T")
_Model = TypeVar("_Model", bound=BaseModel)


class Item(NamedTuple):
    """The step that hands a value to the caller."""

    value: Any


# A number is seconds to sleep, and a function is work that is too slow for an event loop.
Step: TypeAlias = Call | Item | float | Callable[[], Any]
Plan: TypeAlias = Generator[Step, Any, _T]

# Busy, or a proxy's and the service's own ways to say that it is down.
_TEMPORARY = {429, 502, 503, 504}
# During an upgrade, an old process of the service may be asked about a new one's job.
_NEWER_FORMAT = "urn:goldeq:newer-format"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_PARSED_IN_PLACE_BYTES = 2**16


class Exchange:
    """Sends calls, and tries them again while the failure may pass."""

    def __init__(self, retry_for: float, on_retry: Callable[[GoldeqError], object] | None) -> None:
        self._retry_for, self._on_retry = retry_for, on_retry

    def _fetch(self, model: type[_Model], call: Call) -> Plan[_Model]:
        """Return the answer to a call as a model."""
        response = yield from self._send(call)
        read = partial(_read, model, response)
        return read() if len(response.content) <= _PARSED_IN_PLACE_BYTES else (yield read)

    def _download(self, call: Call, is_genuine: Callable[[httpx.Response], bool]) -> Plan[bytes]:
        """Return the answer to a call as a file, which a proxy's sign-in page must not pass for."""
        response = yield from self._send(call)
        if not is_genuine(response):
            raise _foreign(response)
        return response.content

    def _send(self, call: Call) -> Plan[httpx.Response]:
        """Return a successful answer, or raise the last failure."""
        pause, deadline = _FIRST_PAUSE, call.deadline
        while True:
            error: GoldeqError
            try:
                response: httpx.Response = yield call
            except httpx.RequestError as cause:
                error, asked = _unreachable(call, cause), 0.0
            else:
                # A deletion whose answer was lost has left nothing to delete.
                is_gone = call.is_retry and (call.method, response.status_code) == ("DELETE", 404)
                if response.is_success or is_gone:
                    return response
                error, asked = _refusal(call, response), _retry_after(response)
                is_newer = isinstance(error, ServiceError) and error.problem.type == _NEWER_FORMAT
                if response.status_code not in _TEMPORARY and not is_newer:
                    raise error
            deadline = min(deadline, monotonic() + self._retry_for)
            left = deadline - monotonic()
            if left <= asked:
                raise error
            if self._on_retry is not None:
                self._on_retry(error)
            # The random part keeps clients that failed together from coming back together.
            yield min(asked + pause * random.uniform(0.5, 1), left)
            pause, call.is_retry = min(2 * pause, _LONGEST_PAUSE), True


def _unreachable(call: Call, cause: httpx.RequestError) -> UnreachableError:
    kind = NoAnswerInTimeError if monotonic() >= call.deadline else UnreachableError
    error = kind(f"The service does not answer: {str(cause) or type(cause).__name__}")
    error.__cause__ = cause
    return error


def _read(model: type[_Model], response: httpx.Response) -> _Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError as error:
        raise _foreign(response) from error


def _foreign(response: httpx.Response) -> UnreachableError:
    message = f"The answer (HTTP {response.status_code}) is not a goldeq service's."
    if response.has_redirect_location:
        message += f" It redirects to {response.headers['Location']}."
    return UnreachableError(message)


def _refusal(call: Call, response: httpx.Response) -> GoldeqError:
    details = FileProblem if "files" in call.body else ProblemDetails
    try:
        return ServiceError(_read(details, response))
    except UnreachableError as error:
        return error


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0
