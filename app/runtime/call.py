"""Call one function in a child process, within limits."""

import gc
import pickle
import traceback
import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any, Generic, TypeAlias, TypeVar

from pydantic import BaseModel
from pydantic_core import to_json

from app.errors import ApiError
from app.logs import log
from app.runtime.child import Channel, Child, ChildError, ChildLimits
from schemas.errors import ProblemDetails

T = TypeVar("T")
# Takes bytes, and gives a small value and bytes of any length. It must be picklable.
Work: TypeAlias = Callable[[bytes], tuple[T, bytes]]


class _Reply(BaseModel, Generic[T]):
    """Sent as JSON, not pickled: a child that read a hostile file cannot be trusted."""

    value: T | None = None
    unchanged: bool = False
    problem: dict[str, Any] | None = None
    out_of_memory: bool = False
    exception: str | None = None


def call_in_child(
    work: Work[T],
    returns: type[T],
    data: bytes,
    limits: ChildLimits,
    problem: type[ProblemDetails] = ProblemDetails,
) -> tuple[T, bytes]:
    """Return `work(data)` from a new interpreter.

    Raises ChildError, or the ApiError of `work` with its details read as a `problem`.
    """
    with closing(Child(_serve_call, limits)) as child:
        try:
            child.send(pickle.dumps(work), data)
            header, body = child.receive(child.wait_for_data)
        except (EOFError, OSError):
            child.kill()
            log("child process died", cause=child.wait_for_exit())
            raise ChildError("crash") from None
    reply = _Reply[returns].model_validate_json(header)  # type: ignore[valid-type]
    if reply.problem is not None:
        raise ApiError(problem.model_validate(reply.problem))
    if reply.out_of_memory:
        raise ChildError("memory")
    if reply.exception is not None:
        log("child process failed", exception=reply.exception)
        raise ChildError("crash")
    return reply.value, data if reply.unchanged else body  # type: ignore[return-value]


def _serve_call(channel: Channel) -> None:
    warnings.simplefilter("ignore")  # They would break the log's one JSON object a line.
    gc.disable()  # It would scan millions of values again and again, and the process is brief.
    try:
        work, data = channel.receive()
        value, made = pickle.loads(work)(data)
        unchanged = made is data
        reply, body = {"value": value, "unchanged": unchanged}, b"" if unchanged else made
    except ApiError as error:
        reply, body = {"problem": error.problem}, b""
    except MemoryError:
        reply, body = {"out_of_memory": True}, b""
    except Exception:
        reply, body = {"exception": traceback.format_exc()[-2000:]}, b""
    channel.send(to_json(reply), body)
