"""Kills and outages, on the embedded server and on the system's redis-server."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import psutil
import pytest

from tests.support.requests import lasting, small, small_answer
from tests.support.service import is_alive
from tests.support.waiting import eventually


class Deployment:
    """A service on either kind of Redis, with the means to break it."""

    def __init__(self, service, external):
        self.service, self.external = service, external

    def redis_process(self):
        if self.external:
            return psutil.Process(self.external.process.pid)
        return self.service.members("redis")[0]

    def kill_redis(self):
        if self.external:
            self.external.kill()
            self.external.start()
        else:
            self.redis_process().kill()

    def kill_everything(self):
        for process in (psutil.Process(self.service.process.pid), *self.service.descendants()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.service.process.wait()
        if self.external:
            self.kill_redis()
        self.service.start()

    def ended_count(self):
        with self.service.redis() as redis:
            counts = redis.hgetall("goldeq:counts")
        return sum(int(count) for name, count in counts.items() if name.startswith(b"state:"))


@pytest.fixture(params=["embedded", "redis-server"])
def deploy(request, start_service):
    def start(**settings):
        external = None
        if request.param == "redis-server":
            external = request.getfixturevalue("redis_server")
            settings["redis_url"] = external.url
        return Deployment(start_service(**{"lease": 2} | settings), external)

    return start


def ended(service, job_id):
    """Wait for a job's end, through any outage."""

    def probe():
        with suppress(httpx.HTTPError):
            job = service.job(job_id, wait=10)
            return job if job["ended_at"] else None

    return eventually(probe)


def test_every_job_ends_once_whatever_is_killed(deploy):
    deployment = deploy()
    service = deployment.service
    faults = {
        "child": lambda: service.solvers()[0].kill(),
        "worker": lambda: service.members("worker")[0].kill(),
        "api": lambda: service.members("api")[0].kill(),
        "redis": deployment.kill_redis,
        "everything": deployment.kill_everything,
    }
    for round_, (name, fault) in enumerate(faults.items(), 1):
        eventually(service.is_ready)
        # With the spare paused, the small jobs are still queued at the kill.
        [spare] = service.members("spare")
        spare.suspend()
        running = service.submit(lasting(1.5))
        service.running(running)
        queued = [service.submit(small(target)) for target in (1, 2, 3)]
        fault()
        with suppress(psutil.NoSuchProcess):
            spare.resume()

        assert ended(service, running)["result"]["status"] == "time_limit", name
        for target, job_id in enumerate(queued, 1):
            assert ended(service, job_id)["result"]["x"] == pytest.approx(small_answer(target))
        assert deployment.ended_count() == 4 * round_, name


def test_a_task_dequeued_by_a_worker_that_died_before_claiming_it_is_recovered(deploy):
    service = deploy(workers=0).service
    job_id = service.submit(small())
    with service.redis() as redis:
        assert redis.lmove("rq:queue:goldeq", "rq:queue:goldeq:intermediate")
    service.stop()
    service.settings["workers"] = 1
    service.start()
    assert service.ended(job_id)["result"]["status"] == "converged"


def test_a_worker_that_wakes_after_losing_its_task_cannot_end_the_job_again(deploy):
    deployment = deploy(quick_time=60)
    service = deployment.service
    [worker], [spare] = service.members("worker"), service.members("spare")
    spare.suspend()
    for submitted in count(1):  # noqa: B007
        job_id = service.running(service.submit(lasting(1.5)))["id"]
        worker.suspend()
        if service.job(job_id)["ended_at"] is None:
            break
        worker.resume()  # On a loaded machine, the job may end before its worker is caught.
    spare.resume()
    try:
        job = service.ended(job_id)
    finally:
        worker.resume()
    assert len(service.logged("task ended", submitted + 1)) == submitted + 1
    assert service.job(job_id) == job
    assert deployment.ended_count() == submitted


@pytest.mark.parametrize("role", ["child", "worker"])
def test_a_problem_that_keeps_killing_its_worker_fails_alone_after_three_tries(deploy, role):
    service = deploy().service
    service.members("spare")[0].suspend()
    job_id = service.submit({"requests": [small(), lasting(), small()]}, "/v1/batches")
    key = f"goldeq:job:{job_id}"
    with service.redis() as redis:
        for tries in (b"1", b"2", b"3"):

            def solving(tries=tries):
                done, counted, progress = redis.hmget(key, "done", "tries:0", "progress")
                return (done, counted) == (b"1", tries) and progress

            eventually(solving)
            [victim] = service.solvers() if role == "child" else service.members("worker")
            victim.kill()
    before, poison, after = service.ended(job_id)["items"]
    service.members("spare")[0].resume()
    assert before["result"]["status"] == after["result"]["status"] == "converged"
    assert poison["error"]["type"] == "urn:goldeq:worker-died"
    assert "tried 3 times" in poison["error"]["detail"]


def test_time_and_memory_limits_hold_inside_native_code(deploy):
    # Generating this problem takes LAPACK many seconds and several 128 MB matrices.
    large = {"problem": {"kind": "random", "size": 4000}}
    service = deploy(kill_grace=0.05).service
    job = service.solve(large | {"solver": {"time_limit": 0.01}})
    assert (job["state"], job["error"]["errors"][0]["field"]) == ("failed", "solver.time_limit")

    service.stop()
    service.settings["max_memory_bytes"] = 250 * 2**20
    service.start()
    job = service.solve(large)
    assert job["state"] == "failed"
    assert "GOLDEQ_MAX_MEMORY_BYTES" in job["error"]["detail"]
    assert service.solve(small())["state"] == "finished"


def assert_unavailable_within_two_seconds(call):
    # One prompt answer in three shows it: a loaded machine may delay the others.
    for _ in range(3):
        began = time.monotonic()
        answer = call()
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
        if time.monotonic() - began < 2:
            return
    pytest.fail("No answer came within two seconds.")


def test_a_hung_redis_gives_503_and_a_result_outlasts_it(deploy):
    deployment = deploy()
    service = deployment.service
    job_id = service.submit(lasting(1))
    service.running(job_id)
    redis = deployment.redis_process()
    redis.suspend()
    try:
        assert_unavailable_within_two_seconds(lambda: service.client.post("/v1/jobs", json=small()))
        assert_unavailable_within_two_seconds(lambda: service.client.get("/readyz"))
        assert service.client.get("/healthz").status_code == 200
    finally:
        redis.resume()
    assert ended(service, job_id)["result"]["status"] == "time_limit"


def test_a_service_waits_for_a_redis_that_is_down(start_service, redis_server):
    redis_server.kill()
    service = start_service(workers=0, redis_url=redis_server.url)
    assert_unavailable_within_two_seconds(lambda: service.client.post("/v1/jobs", json=small()))
    assert "goldeq_redis_up 0" in service.client.get("/metrics").text
    redis_server.start()
    assert service.client.post("/v1/jobs", json=small()).status_code == 202


def test_a_full_redis_refuses_new_jobs_and_finishes_accepted_ones(deploy):
    service = deploy().service
    running = service.submit(lasting(1))
    service.running(running)
    queued = service.submit(lasting(1.5))
    with service.redis() as redis:
        redis.config_set("maxmemory", 1)
        for padding in (0, 3 * 2**20):
            body = b'{"problem": {"kind": "random", "size": 2}}' + b" " * padding
            answer = service.client.post("/v1/jobs", content=body)
            assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
            assert "full" in answer.json()["detail"]
        assert service.ended(running)["state"] == service.ended(queued)["state"] == "finished"
        assert len(service.client.get("/v1/jobs").json()["jobs"]) == 2
        assert service.client.delete(f"/v1/jobs/{running}").status_code == 204
        redis.config_set("maxmemory", 0)
    assert service.solve(small())["state"] == "finished"


def test_sigterm_finishes_what_it_can_and_gives_back_the_rest(deploy):
    service = deploy(workers=2, drain_timeout=6, max_tries=1).service
    endless = service.submit(lasting())
    service.running(endless)
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(service.client.post, "/v1/jobs?wait=100", json=lasting(2))
        eventually(
            lambda: "running_tasks 2" in service.client.get("/metrics").text or waiter.done()
        )
        family = service.descendants()
        assert service.stop(signal.SIGTERM) == 0
        assert waiter.result().json()["result"]["status"] == "time_limit"
    eventually(lambda: not any(map(is_alive, family)))
    service.start()
    assert service.running(endless)["state"] == "running"


def test_killing_the_supervisor_leaves_no_orphan(deploy):
    service = deploy().service
    service.running(service.submit(lasting()))
    family = service.descendants()
    service.stop(signal.SIGKILL)
    eventually(lambda: not any(map(is_alive, family)))
    assert len(family) >= 5


def test_sigterm_to_every_process_at_once_still_drains_and_is_no_try(start_service):
    service = start_service(workers=2, drain_timeout=5, max_tries=1)
    endless = service.submit(lasting())
    service.running(endless)
    short = service.submit(lasting(1.5))
    service.running(short)
    for process in (*service.descendants(), psutil.Process(service.process.pid)):
        process.terminate()
    assert service.process.wait(90) == 0
    assert {entry["level"] for entry in service.log()} == {"info"}
    assert [entry["job_id"] for entry in service.log("task ended")] == [short]
    service.start()
    assert service.job(short)["result"]["status"] == "time_limit"
    assert service.running(endless)["state"] == "running"
    assert service.metric("goldeq_retries_total") == 0
