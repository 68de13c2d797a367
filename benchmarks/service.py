"""The cost of the service around a small problem: one round trip, and a batch.

The yardstick is an empty job on a plain forking RQ worker. Both use the system's redis-server:
RQ's with its default settings, and goldeq's with an fsync for every write, as it is deployed.
"""

import http.client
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
from typing import Any

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.redis_server import RedisServer
from tests.support.requests import small
from tests.support.service import Service

ROUND_TRIPS = 300
BATCH_SIZE = 1000
REPEATS = 3
# Between round trips, so that each finds its service idle.
PAUSE_SECONDS = 0.02
CLIENTS = 4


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


def round_trips(service: Service, empty_job: Callable[[], None]) -> tuple[float, float]:
    """Give the median seconds of goldeq's round trip and of RQ's, measured in turn."""
    ours, theirs = [], []
    with connect(service) as connection:
        for _ in range(ROUND_TRIPS):
            time.sleep(PAUSE_SECONDS)
            ours.append(seconds(lambda: post(connection, "/v1/jobs", small())))
            time.sleep(PAUSE_SECONDS)
            theirs.append(seconds(empty_job))
    return statistics.median(ours), statistics.median(theirs)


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


def main() -> None:
    """Print the table."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        plain = stack.enter_context(RedisServer(folder / "plain", options=()))
        durable = stack.enter_context(RedisServer(folder / "durable"))
        empty_job = stack.enter_context(empty_rq_job(plain.url))
        service = stack.enter_context(Service(folder, workers=2, redis_url=durable.url))
        ours, theirs = round_trips(service, empty_job)
        in_batch, one_client, several = throughputs(service)
    print("| 5 variables, 2 workers | goldeq | against | ratio |\n|---|---|---|---|")
    print(
        f"| HTTP round trip, idle service | {ours * 1e3:.1f} ms | an empty RQ job, "
        f"{theirs * 1e3:.1f} ms | {ours / theirs:.2f}x |"
    )
    for clients, rate in (("one client", one_client), (f"{CLIENTS} clients", several)):
        print(
            f"| batch of {BATCH_SIZE:,} | {in_batch:.0f} a second | single jobs from {clients}, "
            f"{rate:.0f} a second | {in_batch / rate:.1f}x |"
        )


if __name__ == "__main__":
    main()
