"""A task is kept through a slow link to Redis, and through the loss of what RQ knows of it."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from redis import Redis

from tests.service.stored_jobs import restore
from tests.support.requests import lasting, small, small_answer
from tests.support.service import Service, Workers
from tests.support.waiting import eventually

BYTES_A_SECOND = 2 * 2**20


def forget(service, pattern):
    with service.redis() as redis:
        assert redis.delete(*redis.keys(pattern))


@pytest.mark.parametrize("pattern", ["rq:job:*", pytest.param("rq:*", marks=pytest.mark.slow)])
def test_tasks_that_rq_has_lost_still_run(start_service, redis_server, folders, pattern):
    service = start_service(workers=0, redis_url=redis_server.url)
    unended = restore(service, 1)["unended"]
    single = service.submit(small(7))
    batch = service.submit({"requests": [small(n) for n in range(260)]}, "/v1/batches")
    forget(service, pattern)
    with Workers(next(folders), redis_url=redis_server.url, lease=2):
        assert service.ended(single)["result"]["x"] == pytest.approx(small_answer(7))
        targets = [item["result"]["x"][1] for item in service.ended(batch)["items"]]
        assert targets == pytest.approx(range(260), abs=1e-5)
        old = service.ended(unended["batch"])["items"]
        assert [item["result"]["x"][1] for item in old] == pytest.approx([3, 4])
        assert {service.ended(job_id)["state"] for job_id in unended.values()} == {"finished"}


@pytest.mark.slow
def test_a_running_task_that_rq_has_lost_outlives_its_worker(start_service):
    service = start_service(lease=2)
    job_id = service.submit(lasting(3))
    service.running(job_id)
    forget(service, "rq:*")
    service.members("worker")[0].kill()
    assert service.ended(job_id)["result"]["status"] == "time_limit"


@pytest.mark.slow
def test_a_task_that_an_earlier_worker_dropped_is_queued_again(
    start_service, redis_server, folders
):
    service = start_service(workers=0, redis_url=redis_server.url)
    job_id = service.submit(small())
    for pattern in ("rq:*", "goldeq:waiting:*", "goldeq:turns"):
        forget(service, pattern)
    with Workers(next(folders), redis_url=redis_server.url):
        assert service.ended(job_id)["result"]["x"] == pytest.approx(small_answer())


@contextmanager
def relayed(redis_server, passes):
    """Give a URL that leads to the Redis server, until `passes` refuses some bytes of a link."""

    def copy(source, target):
        with suppress(OSError):
            while (data := source.recv(2**16)) and passes(data):
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def relay(near, *_):
        with socket.create_connection(("127.0.0.1", urlsplit(redis_server.url).port)) as far:
            back = threading.Thread(target=copy, args=(far, near))
            back.start()
            copy(near, far)
            back.join()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as link:
        threading.Thread(target=link.serve_forever).start()
        try:
            yield f"redis://127.0.0.1:{link.server_address[1]}/0"
        finally:
            link.shutdown()


@pytest.fixture
def slow_url(redis_server):
    """Leads to the Redis server through a slow link."""
    with relayed(redis_server, lambda data: not time.sleep(len(data) / BYTES_A_SECOND)) as url:
        yield url


def test_a_job_that_fills_the_store_is_kept_when_its_acceptance_is_lost(redis_server, folders):
    """The API sends the submission again, and a full Redis refuses that before it looks."""
    lost = []

    def passes(data):
        if lost or not data.startswith(b"*2\r\n$8\r\naccepted"):
            return True
        lost.append(data)
        redis.config_set("maxmemory", 1)
        return False

    with (
        Redis.from_url(redis_server.url) as redis,
        relayed(redis_server, passes) as url,
        Service(next(folders), workers=0, redis_url=url) as service,
    ):
        answer = service.client.post("/v1/jobs", json=small(), headers={"Idempotency-Key": "a"})
        with Workers(next(folders), redis_url=redis_server.url):
            job = service.ended(answer.raise_for_status().json()["id"])
    assert lost
    assert (job["state"], job["error"]) == ("finished", None)
    assert job["result"]["x"] == pytest.approx(small_answer())


@pytest.mark.slow
def test_a_fetch_that_outlasts_the_lease_keeps_its_task(
    start_service, redis_server, slow_url, folders
):
    service = start_service(workers=0, redis_url=redis_server.url)
    padded = b'{"problem": {"kind": "random", "size": 2}}'.ljust(8 * BYTES_A_SECOND)

    def start():
        job_id = service.client.post("/v1/jobs", content=padded).json()["id"]
        eventually(lambda: service.job(job_id)["started_at"])
        return job_id

    def has_ended():
        assert service.is_ready()
        return service.job(job_id)["ended_at"]

    with Workers(next(folders), redis_url=slow_url, lease=3):
        job_id = start()
        eventually(has_ended)
        assert service.job(job_id)["result"]["status"] == "converged"
        assert service.metric("goldeq_retries_total") == 0

        # A cancel is heard between two pieces, before any solve.
        job_id = start()
        service.client.post(f"/v1/jobs/{job_id}/cancel")
        job = service.ended(job_id)
        assert (job["state"], job["result"]) == ("cancelled", None)
        assert service.solve(small())["result"]["x"] == pytest.approx(small_answer())
