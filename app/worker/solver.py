"""The process that does the numerical work. It knows its worker's channel, and nothing of Redis."""

import gc
import json
import math
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from app.errors import ApiError, Kind, invalid
from app.intake.parsing import validate
from app.limits import RequestLimits
from app.runtime.child import Channel, Overrun
from app.runtime.threads import use_one_thread
from app.solving import solve_request
from app.store.layout import ITEM_SEPARATOR
from app.store.tasks import Outcome
from schemas.errors import FieldError, ProblemDetails
from schemas.request import SolveRequest
from solvers import InvalidProblemError, Progress

# Sends a message to the worker, and says whether the work has been cancelled.
_Tell: TypeAlias = Callable[[object], bool]

_REHEARSE_AFTER_SECONDS = 0.002
_DENSE = {"kind": "affine", "P": [[2, 1], [0, 2]], "q": [-1, 1], "lower": 0}
_SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [2, 3]}
_REHEARSALS = (
    {"kind": "random", "size": 5},
    _DENSE,
    {"kind": "affine", "P": _SPARSE, "q": [-1, -1], "constraints": {"A": [[1, 1]], "upper": 0.5}},
    {
        "kind": "cournot",
        "demand": {"kind": "linear", "intercept": 10, "slope": 1},
        "firms": [{"name": "A", "marginal_cost": 1}, {"name": "B", "marginal_cost": 2}],
    },
)


@dataclass(frozen=True)
class Assignment:
    """The terms on which a child solves its requests."""

    limits: RequestLimits
    is_batch: bool


class Began(NamedTuple):
    """A request was read, and has this many seconds."""

    time_limit: float


class Advanced(NamedTuple):
    """The JSON of a job's `progress`."""

    progress: str


class Faulted(NamedTuple):
    """A solve raised an error that it should not have."""

    traceback: str


def serve(channel: Channel) -> None:
    """Solve the requests of one Assignment in order, sending how each ended.

    Any further message from the worker cancels the work.
    """
    if not channel.poll(_REHEARSE_AFTER_SECONDS):
        # A forked process must copy each page that it first writes. Do that while there is time.
        _rehearse(_DENSE)

    def tell(message: object) -> bool:
        channel.send(pickle.dumps(message))
        return channel.poll()

    header, text = channel.receive()
    assignment: Assignment = pickle.loads(header)
    for request in text.split(ITEM_SEPARATOR) if assignment.is_batch else [text]:
        if tell(_outcome(request, assignment, tell)):
            return


def warm_up() -> None:
    """Pay the first-use costs once, before any fork, so that no job pays them."""
    use_one_thread()
    # Python specialises code that has run a few times. A child would copy pages to do so.
    for problem in _REHEARSALS * 8:
        _rehearse(problem)
    # A collection in a child would touch, and so copy, every page that holds an object.
    gc.collect()
    gc.freeze()


def _rehearse(problem: dict[str, Any]) -> None:
    """Take a problem along the path of a real one, and drop what comes of it."""
    request = json.dumps({"problem": problem}).encode()
    _outcome(request, Assignment(RequestLimits(), is_batch=False), lambda _: False)


def _outcome(text: bytes, assignment: Assignment, tell: _Tell) -> Outcome | Overrun:
    try:
        return _solve(text, assignment, tell)
    except ApiError as error:
        return failure(error.problem)
    except InvalidProblemError as error:
        return failure(invalid(FieldError.at(error.field, str(error))).problem)
    except MemoryError:
        return "memory"
    except Exception:
        tell(Faulted(traceback.format_exc()))
        detail = "The solver met a fault of its own. The worker's log has it, under this job's id."
        return failure(Kind.INTERNAL.problem(detail))


def failure(problem: ProblemDetails) -> Outcome:
    """Make the outcome of a problem that has no result."""
    return Outcome("failed", b'{"result":null,"error":%b}' % problem.model_dump_json().encode())


def _solve(text: bytes, assignment: Assignment, tell: _Tell) -> Outcome:
    def monitor(progress: Progress) -> bool:
        d = progress.d if math.isfinite(progress.d) else None
        report = {"iteration": progress.iteration, "d": d, "seconds": progress.seconds}
        return tell(Advanced(json.dumps(report)))

    request = validate(SolveRequest, text)
    assignment.limits.check(request)
    assignment.limits.fill_defaults(request)
    assert request.solver.time_limit is not None
    tell(Began(request.solver.time_limit))
    result, trace = solve_request(request, monitor)
    return Outcome(
        result.status,
        b'{"result":%b,"error":null}' % result.model_dump_json().encode(),
        b"" if assignment.is_batch else trace.model_dump_json().encode(),
    )
