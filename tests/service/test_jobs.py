"""A job's life, through HTTP on a real server and worker."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from schemas.job import Job
from tests.support.redis_server import job_reads
from tests.support.requests import indefinite, lasting, small, small_answer
from tests.support.waiting import eventually


def on_the_worker(service, job_id):
    """Give a job's progress after its first second, which the spare may have run under load."""

    def progress():
        report = service.job(job_id)["progress"]
        return report if report and report["seconds"] > 1.1 else None

    return eventually(progress)


def test_waiting_gives_a_certified_answer_and_its_trace(service):
    request = {"problem": {"kind": "random", "size": 100, "seed": 1}}
    answer = service.client.post("/v1/jobs?wait=60", json=request)
    job = Job.model_validate_json(answer.content)
    assert (answer.status_code, job.state, job.result.status) == (200, "finished", "converged")
    assert job.result.certificate.unique
    assert job.result.certificate.rate.theta < 1
    assert job.created_at <= job.started_at <= job.ended_at == job.expires_at - timedelta(days=1)
    trace = service.client.get(f"/v1/jobs/{job.id}/trace").json()
    assert (trace["iteration"][0], trace["iteration"][-1]) == (0, job.result.iterations)
    assert service.client.get(f"/v1/jobs/{job.id}/request").json() == request


def test_without_waiting_the_answer_says_where_the_job_is(service):
    answer = service.client.post("/v1/jobs", json=small())
    assert (answer.status_code, answer.json()["state"]) == (202, "queued")
    job = service.client.get(answer.headers["Location"], params={"wait": 60}).json()
    assert job["result"]["x"] == pytest.approx(small_answer())


def test_a_wait_ends_with_the_job_and_reads_redis_only_then(service):
    job_id = service.submit(lasting(1.5))
    service.running(job_id)
    with service.redis() as redis:
        redis.config_resetstat()
        began = time.monotonic()
        job = service.job(job_id, wait=100)
        assert job_reads(redis) <= 4
    assert time.monotonic() - began < 50
    assert (job["state"], job["result"]["status"]) == ("finished", "time_limit")


def test_sparse_entries_are_summed(service):
    matrix = {"shape": [2, 2], "rows": [0, 0, 1], "cols": [0, 0, 1], "values": [1, 1, 4]}
    job = service.solve({"problem": {"kind": "affine", "P": matrix, "q": [-4, -4]}})
    assert job["result"]["x"] == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("content_type", "encoding"),
    [("application/x-www-form-urlencoded", "utf-8"), ("text/plain", "utf-16"), (None, "utf-8-sig")],
)
def test_json_is_read_whatever_it_is_labelled(service, content_type, encoding):
    headers = {"Content-Type": content_type} if content_type else {}
    body = json.dumps(small()).encode(encoding)
    job = service.client.post("/v1/jobs?wait=60", content=body, headers=headers).json()
    assert job["result"]["x"] == pytest.approx(small_answer())
    assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == small()


def test_a_fault_that_only_a_worker_can_find_fails_the_job(service):
    job = service.solve(indefinite())
    assert (job["state"], job["result"], job["error"]["status"]) == ("failed", None, 422)
    assert job["error"]["errors"][0]["field"] == "problem.Q"
    assert service.client.get(f"/v1/jobs/{job['id']}/trace").status_code == 409


def test_a_running_job_shows_progress_and_keeps_its_last_iterate_when_cancelled(service):
    job_id = service.submit(lasting())
    first = on_the_worker(service, job_id)["iteration"]
    eventually(lambda: service.job(job_id)["progress"]["iteration"] > first)
    assert service.client.get(f"/v1/jobs/{job_id}/trace").status_code == 409
    assert service.client.post(f"/v1/jobs/{job_id}/cancel").status_code == 200
    job = service.ended(job_id)
    assert (job["state"], job["result"]["status"], job["progress"]) == (
        "cancelled",
        "cancelled",
        None,
    )
    assert job["result"]["iterations"] > first
    assert service.client.get(f"/v1/jobs/{job_id}/trace").status_code == 200


def test_cancelling_leaves_an_ended_job_as_it_is(service):
    job = service.solve(small())
    assert service.client.post(f"/v1/jobs/{job['id']}/cancel").json() == job


def test_deleting_stops_a_job_wakes_its_waiters_and_erases_every_key(service):
    job_id = service.client.post("/v1/jobs", json=lasting(), headers={"Idempotency-Key": "gone"})
    job_id = job_id.json()["id"]
    on_the_worker(service, job_id)
    [solver] = service.solvers()
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(service.client.get, f"/v1/jobs/{job_id}?wait=100")
        assert service.client.delete(f"/v1/jobs/{job_id}").status_code == 204
        assert waiter.result(50).status_code == 404
    eventually(lambda: not solver.is_running())
    with service.redis() as redis:
        assert redis.keys(f"*{job_id}*") == []
        assert job_id.encode() not in map(redis.get, redis.keys("goldeq:idempotency:*"))
    assert service.client.delete(f"/v1/jobs/{job_id}").status_code == 404


def test_without_workers_jobs_wait_and_can_be_cancelled(start_service):
    service = start_service(workers=0, max_wait=0.2)
    assert service.client.get("/healthz").status_code == 200
    assert service.client.get("/readyz").status_code == 503
    answer = service.client.post("/v1/jobs?wait=1e9", json=small())
    assert answer.status_code == 202
    job = service.client.post(f"{answer.headers['Location']}/cancel").json()
    assert (job["state"], job["result"], job["started_at"]) == ("cancelled", None, None)
    with service.redis() as redis:
        assert redis.keys("rq:job:*") == redis.keys("rq:queue:*") == []


def test_a_job_is_erased_when_it_expires(start_service):
    service = start_service(result_ttl=2)
    job = service.client.post("/v1/jobs?wait=60", json=small()).json()
    ended, expires = (datetime.fromisoformat(job[name]) for name in ("ended_at", "expires_at"))
    assert expires - ended == timedelta(seconds=2)
    eventually(lambda: service.client.get(f"/v1/jobs/{job['id']}").status_code == 404)
    with service.redis() as redis:
        eventually(lambda: not redis.keys(f"*{job['id']}*"))
    assert service.client.get("/v1/jobs").json() == {"jobs": [], "next_cursor": None}


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("POST", "/v1/jobs", 422),
        ("POST", "/v1/jobs?wait=nan", 422),
        ("GET", "/v1/jobs?cursor=x", 422),
        ("GET", "/v1/jobs/a:request", 404),
        ("GET", "/nowhere", 404),
        ("PUT", "/v1/jobs", 405),
    ],
)
def test_every_error_is_problem_details(service, method, path, status):
    answer = service.client.request(method, path)
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert answer.status_code == answer.json()["status"] == status


def test_a_repeated_key_gives_the_same_job_even_in_a_race(service):
    def submit(indent):
        body = json.dumps(small(), indent=indent, sort_keys=bool(indent % 2))
        headers = {"Idempotency-Key": "race"}
        return service.client.post("/v1/jobs?wait=60", content=body, headers=headers).json()

    with ThreadPoolExecutor(12) as pool:
        first, *others = pool.map(submit, range(12))
    assert first["state"] == "finished"
    assert others == [first] * 11


@pytest.mark.parametrize(
    ("path", "wrap"), [("/v1/jobs", lambda r: r), ("/v1/batches", lambda r: {"requests": [r]})]
)
def test_a_key_with_another_body_is_refused(service, path, wrap):
    first, again, other = (
        service.client.post(
            f"{path}?wait=60", json=wrap(request), headers={"Idempotency-Key": path}
        )
        for request in (small(1), small(1), small(2))
    )
    assert first.json() == again.json()
    assert (other.status_code, other.json()["type"]) == (422, "urn:goldeq:key-reused")


def test_a_machine_that_cannot_fork_runs_jobs_too(start_service):
    service = start_service(start_method="spawn")
    assert service.solve(small())["result"]["x"] == pytest.approx(small_answer())
