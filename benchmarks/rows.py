"""Time single runs of the benchmarks' rows, for `benchmarks.compare`.

This also runs on the latest release's packages, so it uses only their public names. It prints a
group's rows, then answers each line `[row, seed]` of its input with that run's seconds.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, Literal, TypeAlias

import solvers
from benchmarks import growth, markets, problems, service, sparse
from benchmarks.problems import certified
from benchmarks.service import seconds
from solvers.markets import solve_market
from tests.support.redis_server import RedisServer
from tests.support.requests import small
from tests.support.service import Service

# A name, a number of seeds, and a function from a seed to the seconds of one run.
Row: TypeAlias = tuple[str, int, Callable[[int], float]]
SINGLE_JOBS = 100
SERVICE_RUNS = 9


def _dense(_: ExitStack) -> Iterator[Row]:
    generate = cache(problems.dense_problem)

    def run(family: str, size: int, seed: int) -> float:
        box = generate(family, size, seed)
        state = partial(solvers.AffineProblem, box.M, box.q, lower=box.lower, upper=box.upper)
        return seconds(lambda: certified(solvers.solve(state())))

    for family, size in problems.DENSE_ROWS:
        yield f"{family}, {size:,}", len(problems.DENSE_SEEDS), partial(run, family, size)


def _prox(_: ExitStack) -> Iterator[Row]:
    def run(prox: Literal["auto", "osqp"], seed: int) -> float:
        problem = solvers.random_problem(problems.PROX_SIZE, seed)
        settings = solvers.Settings(method="gra", prox=prox)
        return seconds(lambda: certified(solvers.solve(problem, settings)))

    yield "exact", len(problems.DENSE_SEEDS), partial(run, "auto")
    yield "OSQP", len(problems.DENSE_SEEDS), partial(run, "osqp")


def _sparse(_: ExitStack) -> Iterator[Row]:
    def run(pattern: str, size: int, seed: int) -> float:
        problem = problems.sparse_problem(pattern, size, seed)
        return seconds(lambda: certified(solvers.solve(problem)))

    for pattern, size in product(sparse.PATTERNS, sparse.SIZES):
        yield f"{pattern}, {size:,}", len(growth.SEEDS), partial(run, pattern, size)


def _markets(_: ExitStack) -> Iterator[Row]:
    def run(kind: str, firms: int, seed: int) -> float:
        market = markets.crowded_market(kind, firms, seed)
        return seconds(lambda: certified(solve_market(market).solution, needs_rate=False))

    for kind, firms in product(markets.KINDS, markets.SIZES):
        yield f"{kind}, {firms:,}", len(growth.SEEDS), partial(run, kind, firms)


def _started(stack: ExitStack) -> Service:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    redis = stack.enter_context(RedisServer(folder / "redis"))
    return stack.enter_context(Service(folder, workers=2, redis_url=redis.url))


def _service(stack: ExitStack) -> Iterator[Row]:
    served = _started(stack)
    connection = stack.enter_context(service.connect(served))
    many, few = map(service.small_requests, (service.BATCH_SIZE, SINGLE_JOBS))

    def run(work: Callable[[], object], _: int) -> float:
        time.sleep(service.PAUSE_SECONDS)
        return seconds(work)

    ways: dict[str, Callable[[], object]] = {
        "HTTP round trip": partial(service.post, connection, "/v1/jobs", small()),
        f"batch of {len(many):,}": partial(service.as_batch, served, many),
    }
    for clients in (1, service.CLIENTS):
        name = f"{len(few)} single jobs, {clients} at a time"
        ways[name] = partial(service.singly, served, few, clients)
    for name, work in ways.items():
        yield name, SERVICE_RUNS, partial(run, work)


def _large(stack: ExitStack) -> Iterator[Row]:
    served = _started(stack)

    def run(path: str, content: dict[str, Any], _: int) -> float:
        return service.time_call(served, path, 1, **content).wall

    for name, path, content in service.large_requests():
        yield name, SERVICE_RUNS, partial(run, path, content)


def _command(stack: ExitStack) -> Iterator[Row]:
    bytecode = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    solve = partial(service.solve_command, Path.cwd(), bytecode)
    solve()
    yield "a small CSV", 3 * SERVICE_RUNS, lambda _: seconds(solve)


GROUPS = {
    "dense": _dense,
    "prox": _prox,
    "sparse": _sparse,
    "markets": _markets,
    "service": _service,
    "large": _large,
    "command": _command,
}


def main(group: str) -> None:
    """Serve one group until the input ends."""
    if not Path(solvers.__file__).resolve().is_relative_to(Path.cwd()):
        raise RuntimeError(f"This would time {solvers.__file__}, which is not in {Path.cwd()}.")
    with ExitStack() as stack:
        rows = list(GROUPS[group](stack))
        print(json.dumps({name: seeds for name, seeds, _ in rows}), flush=True)
        runs = {name: run for name, _, run in rows}
        for name, seed in map(json.loads, sys.stdin):
            print(runs[name](seed), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
