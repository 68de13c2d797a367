"""Call functions in child processes, within limits. Each call has a process to itself."""

import gc
import importlib
import os
import pickle
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from pydantic import BaseModel
from pydantic_core import to_json

from app.errors import ApiError
from app.logs import log
from app.runtime.child import Channel, Child, ChildError, ChildLimits, tie_to_parent
from schemas.errors import ProblemDetails

T = TypeVar("T")
# Bytes of any length. Long ones may be left in parts, since joining would copy them.
Body: TypeAlias = bytes | list[bytes | memoryview]
# Takes bytes, and gives a small value and a body. It must be picklable.
Work: TypeAlias = Callable[[bytes], tuple[T, Body]]


def parts_of(body: Body) -> Sequence[bytes | memoryview]:
    """Give the parts of a body, which may be just one."""
    return [body] if isinstance(body, bytes) else body


def call_here(work: Work[T], data: bytes) -> tuple[T, bytes]:
    """Return what a `Caller` would, without a child."""
    value, body = work(data)
    return value, b"".join(parts_of(body))


class _Reply(BaseModel, Generic[T]):
    """Sent as JSON, not pickled: a child that read a hostile file cannot be trusted."""

    value: T | None = None
    unchanged: bool = False
    problem: dict[str, Any] | None = None
    out_of_memory: bool = False
    exception: str | None = None


class Caller:
    """Makes each call in a new interpreter, or else in a fork of a waiting one.

    Given modules to `preload`, it keeps a fork server for each call that it has made at once: an
    interpreter that has imported them and never reads a call's data. So a call starts at once,
    and finds nothing of an earlier one.
    """

    def __init__(self, limits: ChildLimits, preload: Sequence[str] = ()) -> None:
        self._limits, self._preload = limits, preload
        self._idle: list[Child] = []

    def call(
        self,
        work: Work[T],
        returns: type[T],
        data: bytes,
        problem: type[ProblemDetails] = ProblemDetails,
    ) -> tuple[T, bytes]:
        """Return `work(data)`.

        Raises ChildError, or the ApiError of `work` with its details read as a `problem`.
        """
        with ExitStack() as ending:
            child = ending.enter_context(closing(self._take_child()))
            child.allow(self._limits.seconds)
            try:
                if self._preload:
                    child.watch(int(child.receive(child.wait_for_data)[0]))
                child.send(pickle.dumps(work), data)
                header, body = child.receive(child.wait_for_data)
            except (EOFError, OSError):
                child.kill()
                log("child process died", cause=child.wait_for_exit())
                raise ChildError("crash") from None
            reply = _Reply[returns].model_validate_json(header)  # type: ignore[valid-type]
            if reply.out_of_memory:
                raise ChildError("memory")
            if reply.exception is not None:
                log("child process failed", exception=reply.exception)
                raise ChildError("crash")
            if self._preload:
                ending.pop_all()
                self._idle.append(child)
        if reply.problem is not None:
            raise ApiError(problem.model_validate(reply.problem))
        return reply.value, data if reply.unchanged else body  # type: ignore[return-value]

    def _take_child(self) -> Child:
        with suppress(IndexError):
            while (child := self._idle.pop()).has_ended():
                child.close()  # It died idle, which is not this call's fault.
            return child
        serve = partial(_serve_forks, self._preload) if self._preload else _serve_call
        return Child(serve, self._limits)


def _serve_forks(preload: Sequence[str], channel: Channel) -> None:
    """Fork a process for each call, ahead of it, until one ends badly. Each first says its id."""
    for name in preload:
        importlib.import_module(name)
    server = os.getpid()
    while pid := os.fork():
        if status := os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]):
            os._exit(status if status > 0 else 128 - status)
    tie_to_parent(server)
    channel.send(b"%d" % os.getpid())
    _serve_call(channel)


def _serve_call(channel: Channel) -> None:
    warnings.simplefilter("ignore")  # They would break the log's one JSON object a line.
    gc.disable()  # It would scan millions of values again and again, and the process is brief.
    work, data = channel.receive()
    try:
        value, made = pickle.loads(work)(data)
        unchanged = made is data
        reply, body = {"value": value, "unchanged": unchanged}, b"" if unchanged else made
    except ApiError as error:
        reply, body = {"problem": error.problem}, b""
    except MemoryError:
        reply, body = {"out_of_memory": True}, b""
    except Exception:
        reply, body = {"exception": traceback.format_exc()[-2000:]}, b""
    channel.send(to_json(reply), *parts_of(body))
