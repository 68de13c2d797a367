"""The process that does the numerical work. It knows its worker's channel, and nothing of Redis.

Of each request it tells the worker that it `began`, with its time limit, that it `advanced`, with
its progress, and that it `ended`, with the outcome, or ran `out of memory`. If it raised an error
that it should not have, it first says that it `faulted`, with the traceback.
"""

import json
import math
import pickle
import traceback
from collections.abc import Callable
from importlib import import_module
from pkgutil import walk_packages
from typing import NamedTuple

from pydantic_core import to_json

import solvers
from app.errors import ApiError, Kind, invalid
from app.intake.packing import read_stored
from app.kinds import check_limits, kind_named, solve_request
from app.limits import RequestLimits
from app.runtime.child import Channel
from app.runtime.threads import use_one_thread
from app.store.layout import ITEM_SEPARATOR
from app.store.tasks import Outcome
from schemas.errors import FieldError
from schemas.request import KINDS
from solvers import InvalidProblemError, Progress
from solvers.linalg.limits import memory_limit

CANCEL = b"cancel"

_IMPORTED_ON_FIRST_USE = ("osqp", "scipy.optimize")
# A solve this short is over before anyone could see its progress.
_QUIET_SECONDS = 0.01


class Assignment(NamedTuple):
    """The terms on which a child solves the requests in a text, and which of them it solves."""

    limits: RequestLimits
    memory_bytes: float = math.inf
    is_batch: bool = False
    is_packed: bool = False
    unsolved: slice = slice(None)


def serve(channel: Channel) -> None:
    """Take one Assignment after another, and solve its requests in order, sending how each ended.

    A message from the worker in the middle of one cancels it. The worker then ends this process.
    """
    while _carry_out(channel):
        pass


def _carry_out(channel: Channel) -> bool:
    """Do the next Assignment, and say whether to wait for another."""

    def tell(message: object, *body: bytes) -> bool:
        """Send a message, and say whether the work has been cancelled."""
        channel.send(pickle.dumps(message), *body)
        return channel.poll()

    header, text = channel.receive()
    if header == CANCEL:
        return False
    assignment: Assignment = pickle.loads(header)
    requests = text.split(ITEM_SEPARATOR) if assignment.is_batch else [text]
    for index, request in enumerate(requests[assignment.unsolved]):
        if index and channel.poll():
            return False
        _answer(request, assignment, tell)
    return True


def warm_up() -> None:
    """Pay the first-use costs once, before any fork, so that no job pays them."""
    ours = (module.name for module in walk_packages(solvers.__path__, "solvers."))
    for name in (*_IMPORTED_ON_FIRST_USE, *ours):
        import_module(name)
    use_one_thread()
    for name in KINDS:
        for problem in kind_named(name).rehearsals:
            _answer(to_json({"problem": problem}), Assignment(RequestLimits()), lambda *_: False)


def _answer(text: bytes, assignment: Assignment, tell: Callable[..., bool]) -> None:
    try:
        with memory_limit(assignment.memory_bytes):
            status, trace, result = _solve(text, assignment, tell)
    except ApiError as error:
        problem = error.problem
    except InvalidProblemError as error:
        problem = invalid(FieldError.at(error.field, str(error))).problem
    except MemoryError:
        tell(("out of memory",))
        return
    except Exception:
        tell(("faulted", traceback.format_exc()))
        detail = "The solver met a fault of its own. The worker's log has it, under this job's id."
        problem = Kind.INTERNAL.problem(detail)
    else:
        # The line goes in parts, since joining them would copy a long result.
        tell(("ended", status, trace), b'{"result":', result, b',"error":null}\n')
        return
    tell(("ended", "failed", b""), Outcome.failure(problem).line)


def _solve(
    text: bytes, assignment: Assignment, tell: Callable[..., bool]
) -> tuple[str, bytes, bytes]:
    """Give the result's status, and the JSON of the trace and of the result."""

    def monitor(progress: Progress) -> bool:
        if progress.seconds < _QUIET_SECONDS:
            return False
        d = progress.d if math.isfinite(progress.d) else None
        report = {"iteration": progress.iteration, "d": d, "seconds": progress.seconds}
        return tell(("advanced", json.dumps(report)))

    request = read_stored(text, assignment.is_packed)
    if not assignment.is_packed:  # A request is packed only once it has passed this.
        check_limits(request, assignment.limits)
    assignment.limits.fill_defaults(request)
    tell(("began", request.solver.time_limit))
    result, trace = solve_request(request, monitor, assignment.limits)
    return result.status, b"" if assignment.is_batch else to_json(trace), to_json(result)
