"""What a caller waits for: wall time over HTTP, beside `result.seconds` and a yardstick.

For a small problem the yardstick is an empty job on a plain forking RQ worker. Both use the
system's redis-server: RQ's with its default settings, and goldeq's with an fsync for every write,
as it is deployed. A wall time runs from the first byte sent to the last byte received.
"""

import http.client
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import httpx
import numpy as np
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from benchmarks.problems import dense_problem
from benchmarks.release import ROOT, export_latest_release
from tests.support.redis_server import RedisServer
from tests.support.requests import lasting, small
from tests.support.service import GOLDEQ, Service, Workers

ROUND_TRIPS = 300
BATCH_SIZE = 1000
REPEATS = 3
# Between round trips, so that each finds its service idle.
PAUSE_SECONDS = 0.02
CLIENTS = 4
LARGE_REPEATS = 7
FIRMS, CSV_FIRMS = 100_000, 30_000
BACKLOG, BACKLOG_JOB_SECONDS = 750, 0.1


class Timing(NamedTuple):
    """Median seconds of a call, of the solve within it, and of one `json.loads` of each side."""

    wall: float
    solve: float
    loading_answer: float
    loading_body: float


@contextmanager
def empty_rq_job(url: str) -> Iterator[Callable[[], None]]:
    """Start a plain RQ worker, and give a function that runs one empty job on it."""
    options = ("--url", url, "--serializer", "rq.serializers.JSONSerializer", "--quiet")
    worker = subprocess.Popen((sys.executable, "-m", "rq.cli", "worker", *options))
    queue = Queue(connection=Redis.from_url(url, socket_timeout=60), serializer=JSONSerializer)

    def run() -> None:
        if queue.enqueue(os.getpid).latest_result(timeout=30) is None:
            raise TimeoutError("The RQ worker did not answer.")

    try:
        yield run
    finally:
        worker.kill()
        worker.wait()


def connect(service: Service) -> closing[http.client.HTTPConnection]:
    """Open a connection with the standard library's client, which adds least of its own."""
    return closing(http.client.HTTPConnection(service.url.removeprefix("http://")))


def post(connection: http.client.HTTPConnection, path: str, request: object) -> Any:
    """Submit and wait. Return the results, having checked that all converged."""
    connection.request("POST", f"{path}?wait=100", json.dumps(request))
    job = json.load(connection.getresponse())
    results = [item["result"] for item in job["items"] or [job]]
    if any(result["status"] != "converged" for result in results):
        raise RuntimeError(f"A problem of job {job['id']} did not converge.")
    return results


def seconds(work: Callable[[], object]) -> float:
    """Time one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def round_trips(service: Service, empty_job: Callable[[], None]) -> tuple[float, float, float]:
    """Give the median seconds of goldeq's round trip, its solve and RQ's job, measured in turn."""
    ours, theirs, results = [], [], []
    with connect(service) as connection:
        for _ in range(ROUND_TRIPS):
            time.sleep(PAUSE_SECONDS)
            ours.append(seconds(lambda: results.extend(post(connection, "/v1/jobs", small()))))
            time.sleep(PAUSE_SECONDS)
            theirs.append(seconds(empty_job))
    solves = [result["seconds"] for result in results]
    return statistics.median(ours), statistics.median(solves), statistics.median(theirs)


def time_call(service: Service, path: str, repeats: int, **content: Any) -> Timing:
    """Time a submission after one that starts the API's helper. `content` is as for httpx."""
    request = httpx.Request("POST", path, **content)
    body, kind = request.read(), request.headers["Content-Type"]
    runs = []
    with connect(service) as connection:
        for _ in range(repeats + 1):
            # With a key, as a client that retries safely would send it.
            headers = {"Content-Type": kind, "Idempotency-Key": uuid4().hex}
            time.sleep(10 * PAUSE_SECONDS)
            began = time.perf_counter()
            connection.request("POST", f"{path}?wait=100", body, headers)
            answer = connection.getresponse().read()
            answered = time.perf_counter()
            job = json.loads(answer)
            loading_answer = time.perf_counter() - answered
            if (job.get("result") or {}).get("status") != "converged":
                raise RuntimeError(f"This did not converge: {answer[:1000]!r}")
            loading_body = seconds(partial(json.loads, body)) if "json" in content else 0
            runs.append((answered - began, job["result"]["seconds"], loading_answer, loading_body))
            service.client.delete(f"/v1/jobs/{job['id']}")
            del job
    return Timing(*map(statistics.median, zip(*runs[1:], strict=True)))


def dense_arrays(size: int) -> dict[str, Any]:
    """Give the paper's problem, by the names that a request and an NPZ file both use."""
    box = dense_problem("paper", size, 0)
    return {"P": box.M, "q": box.q, "lower": box.lower, "upper": box.upper}


def large_market(firms: int) -> dict[str, Any]:
    """Make the request for a market in which some firms are priced out, and some are full."""
    rng = np.random.default_rng(0)
    figures = rng.uniform((10, 2, 1), (70, 10, 4), (firms, 3)).tolist()
    return {
        "problem": {
            "kind": "cournot",
            "demand": {"kind": "linear", "intercept": 100, "slope": 50 / firms},
            "firms": [
                {
                    "name": f"Firm {n}",
                    "marginal_cost": cost,
                    "quadratic_cost": rise,
                    "capacity": cap,
                }
                for n, (cost, rise, cap) in enumerate(figures)
            ],
        }
    }


def large_requests() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each large request's name, route and content."""
    for size in (300, 1000):
        lists = {name: array.tolist() for name, array in dense_arrays(size).items()}
        request = {"problem": {"kind": "affine", **lists}}
        yield f"dense JSON, m = {size:,}", "/v1/jobs", {"json": request}
    np.savez(file := io.BytesIO(), **dense_arrays(1000))
    yield "NPZ, m = 1,000", "/v1/uploads", {"files": {"file": file.getvalue()}}
    firms = large_market(CSV_FIRMS)["problem"]["firms"]
    table = "\n".join(",".join(map(str, row)) for row in [firms[0], *map(dict.values, firms)])
    form = {"files": {"file": table.encode()}, "data": {"intercept": 100, "slope": 50 / CSV_FIRMS}}
    yield f"a CSV of {CSV_FIRMS:,} firms", "/v1/uploads", form
    yield f"{FIRMS:,} firms", "/v1/jobs", {"json": large_market(FIRMS)}


def large_rows(service: Service) -> Iterator[str]:
    """Measure the rows of large requests."""
    for name, path, content in large_requests():
        is_market = name.endswith("firms")
        took = time_call(service, path, REPEATS if is_market else LARGE_REPEATS, **content)
        if is_market:
            against = "that plus one `json.loads` of the answer", took.solve + took.loading_answer
        elif "json" in content:
            against = "that plus one `json.loads` of the body", took.solve + took.loading_body
        else:
            against = "the solve", took.solve
        yield row(name, took.wall, took.solve, *against)


def solve_command(tree: Path, bytecode: Path) -> Any:
    """Run a tree's `goldeq solve` on a small table, with bytecode kept as an installed one has."""
    table = (str(ROOT / "examples/cement_firms.csv"), "--intercept", "180", "--slope", "0.07")
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bytecode)}
    env = os.environ | cached | {"PYTHONPATH": str(tree)}
    command = (*GOLDEQ, "solve", *table, "--json")
    return json.loads(subprocess.check_output(command, cwd=tree, env=env))


def command_row(folder: Path) -> str:
    """Time `goldeq solve` on a small table, in turn with the latest release if git has that."""
    solves, bytecode = [], folder / "bytecode"

    def ours() -> None:
        solves.append(solve_command(ROOT, bytecode)["seconds"])

    if export_latest_release(folder):
        name, yardstick = "the latest release", partial(solve_command, folder, bytecode)
    else:
        imports = (sys.executable, "-c", "import scipy.linalg")
        name, yardstick = "importing SciPy", partial(subprocess.check_call, imports)
    runs = [(seconds(ours), seconds(yardstick)) for _ in range(2 * REPEATS)]
    wall, theirs = map(statistics.median, zip(*runs[1:], strict=True))
    return row("`goldeq solve`, a small CSV", wall, statistics.median(solves), name, theirs)


def row(what: str, wall: float, solve: float, yardstick: str, theirs: float) -> str:
    """Write one row of the table of wall times."""
    times = f"{wall * 1e3:,.1f} | {solve * 1e3:,.1f} | {yardstick} | {theirs * 1e3:,.1f}"
    return f"| {what} | {times} | {wall / theirs:.2f}x |"


def small_requests(count: int) -> list[dict[str, Any]]:
    """Make that many different problems of five variables."""
    return [small(1 + index / count) for index in range(count)]


def as_batch(service: Service, requests: list[dict[str, Any]]) -> None:
    """Solve the requests as one job."""
    with connect(service) as connection:
        post(connection, "/v1/batches", {"requests": requests})


def singly(service: Service, requests: list[dict[str, Any]], clients: int) -> None:
    """Solve the requests as a job each, shared among clients that wait for every answer."""

    def client(first: int) -> None:
        with connect(service) as connection:
            for request in requests[first::clients]:
                post(connection, "/v1/jobs", request)

    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(client, range(clients)))


def throughputs(service: Service) -> tuple[float, float, float]:
    """Give the median problems a second in a batch, from one client, and from several."""
    requests = small_requests(BATCH_SIZE)
    ways = (
        partial(as_batch, service, requests),
        partial(singly, service, requests, 1),
        partial(singly, service, requests, CLIENTS),
    )
    runs = [[BATCH_SIZE / seconds(way) for way in ways] for _ in range(REPEATS)]
    in_batch, one_client, several = map(statistics.median, zip(*runs, strict=True))
    return in_batch, one_client, several


def behind_a_backlog(folder: Path, url: str) -> tuple[float, float, int]:
    """Give a key's median wall time and solve, and how many jobs of another key still wait."""
    keys = "the-key-with-a-backlog", "the-key-that-waits-behind"
    other = {"Authorization": f"Bearer {keys[1]}"}
    runs = []
    with Service(folder, workers=0, redis_url=url, api_keys=",".join(keys)) as service:
        for _ in range(BACKLOG):
            service.submit(lasting(BACKLOG_JOB_SECONDS))
        with Workers(folder / "workers", workers=2, redis_url=url):
            for _ in range(LARGE_REPEATS + 1):
                began = time.perf_counter()
                job = service.client.post("/v1/jobs?wait=100", json=small(), headers=other).json()
                runs.append((time.perf_counter() - began, job["result"]["seconds"]))
            waiting = int(service.metric("goldeq_queue_depth"))
    wall, solve = map(statistics.median, zip(*runs[1:], strict=True))
    return wall, solve, waiting


def main() -> None:
    """Print the tables."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        plain = stack.enter_context(RedisServer(folder / "plain", options=()))
        durable = stack.enter_context(RedisServer(folder / "durable"))
        empty_job = stack.enter_context(empty_rq_job(plain.url))
        service = stack.enter_context(Service(folder, workers=2, redis_url=durable.url))
        print(
            "| request | wall ms | `result.seconds`, ms | yardstick | its ms | wall / yardstick |"
        )
        print("|---" * 6 + "|")
        ours, solve, theirs = round_trips(service, empty_job)
        print(row("5 variables", ours, solve, "an empty RQ job", theirs), flush=True)
        for line in large_rows(service):
            print(line, flush=True)
        print(command_row(folder / "release"), flush=True)
        in_batch, one_client, several = throughputs(service)
        shared = stack.enter_context(RedisServer(folder / "shared"))
        wall, solve, waiting = behind_a_backlog(folder / "keys", shared.url)
        what = f"5 variables, behind {waiting} jobs of another key"
        print(row(what, wall, solve, "one of those jobs", BACKLOG_JOB_SECONDS))
    print("\n| 5 variables, 2 workers | goldeq | against | ratio |\n|---|---|---|---|")
    for clients, rate in (("one client", one_client), (f"{CLIENTS} clients", several)):
        print(
            f"| batch of {BATCH_SIZE:,} | {in_batch:.0f} a second | single jobs from {clients}, "
            f"{rate:.0f} a second | {in_batch / rate:.1f}x |"
        )


if __name__ == "__main__":
    main()
