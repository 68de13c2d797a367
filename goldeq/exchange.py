"""One call to the service, with its retries."""

import random
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, Self, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from goldeq.connections import AsyncConnections, BlockingConnections, Call
from goldeq.errors import GoldeqError, NoAnswerInTimeError, ServiceError, UnreachableError
from goldeq.schemas.errors import ProblemDetails
from goldeq.schemas.uploads import FileProblem

_Model = TypeVar("_Model", bound=BaseModel)

# Busy, or a proxy's and the service's own ways to say that it is down.
_TEMPORARY = {429, 502, 503, 504}
# During an upgrade, an old process of the service may be asked about a new one's job.
_NEWER_FORMAT = "urn:goldeq:newer-format"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_PARSED_IN_PLACE_BYTES = 2**16


class Exchange:
    """Sends calls, and tries them again while the failure may pass."""

    _connections_type: type[AsyncConnections | BlockingConnections]

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        retry_for: float = 60,
        on_retry: Callable[[GoldeqError], object] | None = None,
        network_timeout: float = 120,
        **httpx_options: Any,
    ) -> None:
        """Prepare to call the service at `url`, which may have a path. Nothing is sent yet.

        A call that finds the service busy or away is tried again for `retry_for` seconds, and
        `on_retry` is told of each such failure. A connection that is silent for `network_timeout`
        seconds counts as lost. Other options, such as `verify` or `proxy`, go to httpx.
        """
        if "timeout" in httpx_options:
            raise TypeError("Give timeout to solve or wait, or network_timeout to the client.")
        headers = httpx_options["headers"] = httpx.Headers(httpx_options.get("headers"))
        if api_key:
            headers.update({b"Authorization": b"Bearer " + header_value(api_key, "API key")})
        self._retry_for, self._on_retry = retry_for, on_retry
        options = httpx_options | {"base_url": _base(url)}
        self._connections = self._connections_type(network_timeout, options)
        ours = {"retry_for": retry_for, "on_retry": on_retry, "network_timeout": network_timeout}
        self._copy: Callable[[], Any] = partial(type(self), url, **(ours | httpx_options))

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        return self._copy, ()

    async def _fetch(self, model: type[_Model], call: Call) -> _Model:
        """Return the answer to a call as a model."""
        response = await self._send(call)
        read = partial(model.model_validate_json, response.content)
        is_short = len(response.content) <= _PARSED_IN_PLACE_BYTES
        try:
            return read() if is_short else await self._connections.compute(read)
        except ValidationError as error:
            raise call.named_in(_foreign(response)) from error

    async def _download(self, call: Call, opening: bytes = b"", media_type: str = "") -> bytes:
        """Return the answer to a call as a file, which a proxy's sign-in page must not pass for."""
        response = await self._send(call)
        has_type = response.headers.get("Content-Type", "").startswith(media_type)
        if not has_type or not response.content.startswith(opening):
            raise call.named_in(_foreign(response))
        return response.content

    async def _send(self, call: Call) -> httpx.Response:
        """Return a successful answer, or raise the last failure."""
        pause, deadline = _FIRST_PAUSE, call.deadline
        while True:
            try:
                response = await self._connections.send(call)
            except httpx.RequestError as cause:
                error, asked = call.named_in(_unreachable(call, cause)), 0.0
            else:
                # A deletion whose answer was lost has left nothing to delete.
                is_gone = call.is_retry and (call.method, response.status_code) == ("DELETE", 404)
                if response.is_success or is_gone:
                    return response
                error = call.named_in(_refusal(call, response))
                is_newer = isinstance(error, ServiceError) and error.problem.type == _NEWER_FORMAT
                if response.status_code not in _TEMPORARY and not is_newer:
                    raise error
                retry_after = response.headers.get("Retry-After", "")
                asked = float(retry_after) if retry_after.isdecimal() else 0.0
            deadline = min(deadline, monotonic() + self._retry_for)
            left = deadline - monotonic()
            if left <= asked:
                raise error
            if self._on_retry is not None:
                self._on_retry(error)
            # The random part keeps clients that failed together from coming back together.
            await self._connections.sleep(min(asked + pause * random.uniform(0.5, 1), left))
            pause, call.is_retry = min(2 * pause, _LONGEST_PAUSE), True


def header_value(text: str, noun: str) -> bytes:
    """Encode text for a header. httpx would refuse bad text by quoting it, and it may be secret."""
    if not text.strip() or not text.strip().isprintable():
        raise ValueError(f"The {noun} is blank, or has characters that no key has.")
    return text.strip().encode()


def _base(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ValueError(f"The URL is not a web address: {error}") from None
    if base.scheme not in ("http", "https") or not base.host or base.query:
        raise ValueError("The URL must be like http://host:8000 or https://host/path.")
    return base


def _unreachable(call: Call, cause: httpx.RequestError) -> UnreachableError:
    kind = NoAnswerInTimeError if monotonic() >= call.deadline else UnreachableError
    error = kind(f"The service does not answer: {str(cause) or type(cause).__name__}")
    error.__cause__ = cause
    return error


def _refusal(call: Call, response: httpx.Response) -> GoldeqError:
    details = FileProblem if "files" in call.body else ProblemDetails
    with suppress(ValidationError):
        return ServiceError(details.model_validate_json(response.content))
    return _foreign(response)


def _foreign(response: httpx.Response) -> UnreachableError:
    message = f"The answer (HTTP {response.status_code}) is not a goldeq service's."
    if response.has_redirect_location:
        message += f" It redirects to {response.headers['Location']}."
    return UnreachableError(message)
