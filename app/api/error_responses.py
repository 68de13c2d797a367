"""Turns every error into a problem-details response, and describes those in the schema."""

import logging

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError, ResponseError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.openapi import Responses, reference
from app.errors import ApiError, Kind, invalid
from app.intake.field_errors import shorten
from app.logs import log
from app.store.answers import VanishedError
from schemas.errors import FieldError, ProblemDetails

PROBLEM_JSON = "application/problem+json"

_RETRY_SECONDS = "2"
_MEANINGS = {
    401: "The service needs an API key, and none of its keys was given.",
    403: "The request came from another web site, or through an unknown host name.",
    404: "The caller has no such job: it never existed, was deleted, or has expired.",
    408: "The body stopped arriving.",
    409: "The job has nothing of this kind, or not yet.",
    413: "The body is larger than the service allows.",
    415: "The body is in a form that the service does not read.",
    422: "The request is invalid or over a limit. `errors` names the fields.",
    429: "The service is busy. Try again after `Retry-After` seconds.",
    503: "Redis is down or full. Try again after `Retry-After` seconds.",
}


def error_responses(*statuses: int) -> Responses:
    """Describe a route's errors, for `responses=`. Those that any route can give are added."""
    content = {PROBLEM_JSON: {"schema": reference(ProblemDetails)}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in sorted({401, 403, 422, 503, *statuses})
    }


# For a route that loads a job.
JOB_ERRORS = error_responses(404, 409)


def problem_response(error: ApiError) -> Response:
    """Write an error as an answer."""
    status = error.problem.status
    headers = {"Retry-After": _RETRY_SECONDS} if status in (429, 503) else {}
    body = error.problem.model_dump_json(serialize_as_any=True)
    return Response(body, status, headers | error.headers, PROBLEM_JSON)


def handle_errors(app: FastAPI) -> None:
    """Have an app answer with problem details."""

    async def answer(request: Request, error: Exception) -> Response:
        return problem_response(_translate(request, error))

    ours = (ApiError, RedisError, VanishedError)
    for kind in (*ours, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, answer)


def _translate(request: Request, error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case HTTPException(__cause__=ApiError() as cause):
            return cause  # FastAPI wraps whatever is raised while it reads a form.
        case VanishedError():
            return Kind.NOT_FOUND.error("The job was deleted, or expired, as it was being read.")
        case RedisError():
            log("Redis failed", logging.WARNING, error=error, request_id=request.state.request_id)
            how = "refused the command" if isinstance(error, ResponseError) else "is not answering"
            return Kind.UNAVAILABLE.error(f"Redis {how}. Try again shortly.")
        case RequestValidationError():
            return invalid(*(FieldError.at(e["loc"][1:], f"{e['msg']}.") for e in error.errors()))
        case HTTPException(status_code=404):
            return Kind.NOT_FOUND.error(f"There is no {shorten(request.url.path)}: see /docs.")
        case HTTPException(status_code=405):
            detail = f"This path does not take {request.method}: see /docs."
            return Kind.METHOD_NOT_ALLOWED.error(detail, error.headers)
        case HTTPException(status_code=code, detail=text):
            bad = ProblemDetails(type="about:blank", title="Bad request", status=code, detail=text)
            return ApiError(bad, error.headers)
        case _:
            return Kind.SLOW_BODY.error("The connection closed before the body ended.")
