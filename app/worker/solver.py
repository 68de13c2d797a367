"""The process that does the numerical work. It knows its worker's channel, and nothing of Redis."""

import json
import math
import pickle
import traceback
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from pkgutil import walk_packages
from typing import NamedTuple, TypeAlias

from pydantic_core import to_json

import solvers
from app.errors import ApiError, Kind, invalid
from app.intake.packing import holders, read_stored
from app.kinds import check_limits, kind_named, solve_request
from app.limits import RequestLimits
from app.runtime.child import Channel, Overrun
from app.runtime.threads import use_one_thread
from app.store.layout import ITEM_SEPARATOR
from app.store.tasks import Outcome
from schemas.errors import FieldError, ProblemDetails
from schemas.request import KINDS, SolveRequest
from solvers import InvalidProblemError, Progress
from solvers.linalg.limits import memory_limit

CANCEL = b"cancel"

# Sends a message to the worker, and says whether the work has been cancelled.
_Tell: TypeAlias = Callable[[object], bool]

_IMPORTED_ON_FIRST_USE = ("osqp", "scipy.optimize")
# A solve this short is over before anyone could see its progress.
_QUIET_SECONDS = 0.01


class Assignment(NamedTuple):
    """The terms on which a child solves its requests. `limits` is the JSON of `RequestLimits`."""

    limits: bytes = b"{}"
    is_batch: bool = False
    is_packed: bool = False
    memory_bytes: float = math.inf


class Began(NamedTuple):
    """A request was read, and has this many seconds."""

    time_limit: float


class Advanced(NamedTuple):
    """The JSON of a job's `progress`."""

    progress: str


class Faulted(NamedTuple):
    """A solve raised an error that it should not have."""

    traceback: str


class Ended(NamedTuple):
    """A request has its outcome, whose line is the message's body."""

    label: str
    trace: bytes = b""


# A message for the worker and its body, in parts: joining them would copy a long result.
_Answer: TypeAlias = tuple[Ended | Overrun, *tuple[bytes, ...]]


def serve(channel: Channel) -> None:
    """Take one Assignment after another, and solve its requests in order, sending how each ended.

    A message from the worker in the middle of one cancels it. The worker then ends this process.
    """
    while _carry_out(channel):
        pass


def _carry_out(channel: Channel) -> bool:
    """Do the next Assignment, and say whether to wait for another."""

    def tell(message: object) -> bool:
        channel.send(pickle.dumps(message))
        return channel.poll()

    header, text = channel.receive()
    if header == CANCEL:
        return False
    assignment: Assignment = pickle.loads(header)
    for index, request in enumerate(text.split(ITEM_SEPARATOR) if assignment.is_batch else [text]):
        if index and channel.poll():
            return False
        message, *line = _outcome(request, assignment, tell)
        channel.send(pickle.dumps(message), *line)
    return True


def warm_up() -> None:
    """Pay the first-use costs once, before any fork, so that no job pays them."""
    ours = (module.name for module in walk_packages(solvers.__path__, "solvers."))
    for name in (*_IMPORTED_ON_FIRST_USE, *ours):
        import_module(name)
    use_one_thread()
    for name in KINDS:
        for problem in kind_named(name).rehearsals:
            _outcome(json.dumps({"problem": problem}).encode(), Assignment(), lambda _: False)


def _outcome(text: bytes, assignment: Assignment, tell: _Tell) -> _Answer:
    try:
        with memory_limit(assignment.memory_bytes):
            return _solve(text, assignment, tell)
    except ApiError as error:
        return _failure(error.problem)
    except InvalidProblemError as error:
        return _failure(invalid(FieldError.at(error.field, str(error))).problem)
    except MemoryError:
        return ("memory",)
    except Exception:
        tell(Faulted(traceback.format_exc()))
        detail = "The solver met a fault of its own. The worker's log has it, under this job's id."
        return _failure(Kind.INTERNAL.problem(detail))


def _failure(problem: ProblemDetails) -> _Answer:
    outcome = Outcome.failure(problem)
    return Ended(outcome.label), outcome.line


@lru_cache(maxsize=4)
def _limits(text: bytes) -> RequestLimits:
    return RequestLimits.model_validate_json(text)


def _read(text: bytes, assignment: Assignment) -> SolveRequest:
    request, matrices = read_stored(text, assignment.is_packed)
    limits = _limits(assignment.limits)
    check_limits(request, limits)
    limits.fill_defaults(request)
    for name, matrix in matrices.items():
        setattr(holders(request)[name], name, matrix)  # `to_affine` takes it as it is.
    return request


def _solve(text: bytes, assignment: Assignment, tell: _Tell) -> _Answer:
    def monitor(progress: Progress) -> bool:
        if progress.seconds < _QUIET_SECONDS:
            return False
        d = progress.d if math.isfinite(progress.d) else None
        report = {"iteration": progress.iteration, "d": d, "seconds": progress.seconds}
        return tell(Advanced(json.dumps(report)))

    request = _read(text, assignment)
    assert request.solver.time_limit is not None
    tell(Began(request.solver.time_limit))
    result, trace = solve_request(request, monitor, _limits(assignment.limits))
    ended = Ended(result.status, b"" if assignment.is_batch else to_json(trace))
    return ended, b'{"result":', to_json(result), b',"error":null}\n'
