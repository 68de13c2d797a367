"""Limits at the door, and fairness between callers."""

import json
import select
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.requests import diagonal, lasting, long_answer, small, small_answer
from tests.support.service import idle_fork
from tests.support.waiting import eventually


def open_upload(service, length):
    connection = socket.create_connection(("127.0.0.1", service.client.base_url.port), timeout=60)
    head = f"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode())
    return connection


def test_limits_at_the_door(start_service):
    service = start_service(workers=0, max_body_bytes=1000, max_queue_depth=2, body_timeout=1)

    with open_upload(service, 10**12) as unsent:
        assert b" 413 " in unsent.recv(20)
    chunked = service.client.post("/v1/jobs", content=iter([b" " * 600] * 2))
    assert chunked.status_code == 413
    assert "GOLDEQ_MAX_BODY_BYTES" in chunked.json()["detail"]
    with open_upload(service, 10) as stalled:
        assert b" 408 " in stalled.recv(20)

    first, _ = service.submit(small()), service.submit(small())
    third = service.client.post("/v1/jobs", json=small())
    assert (third.status_code, third.headers["Retry-After"]) == (429, "2")
    assert "GOLDEQ_MAX_QUEUE_DEPTH" in third.json()["detail"]
    service.client.post(f"/v1/jobs/{first}/cancel")
    assert service.client.post("/v1/jobs", json=small()).status_code == 202


def test_uploads_in_progress_share_a_budget(start_service, stack):
    size = 2_000_000
    service = start_service(workers=0, max_body_bytes=size)
    uploads = [stack.enter_context(open_upload(service, size)) for _ in range(4)]
    for upload in uploads:
        upload.sendall(b" " * (size - 1))
    answered, _, _ = select.select(uploads, [], [], 50)
    assert b" 429 " in answered[0].recv(20)
    assert service.client.post("/v1/jobs", json=small()).status_code == 202


def test_a_large_request_and_its_large_result_arrive_whole(service):
    size = 300_000
    job = service.solve(diagonal(size))
    assert job["result"]["x"] == pytest.approx(list(range(size)), abs=1e-3)
    assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == diagonal(size)
    rows = service.client.get(f"/v1/jobs/{job['id']}/x.csv").text.splitlines()
    assert [float(row.split(",")[1]) for row in rows[1:]] == job["result"]["x"]
    assert service.client.get(f"/v1/jobs/{job['id']}/firms.csv").status_code == 409
    assert service.client.get(f"/v1/jobs/{job['id']}/trace.png").content.startswith(b"\x89PNG")
    service.client.delete(f"/v1/jobs/{job['id']}")


def test_others_are_served_while_a_large_body_is_being_checked(start_service):
    service = start_service()
    request = diagonal(200_000)
    request["problem"]["q"][-1] = "x"
    [api] = service.members("api")
    assert service.client.post("/v1/jobs", content=b" " * 2**20).status_code == 422
    paused = idle_fork(api)
    paused.suspend()
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(service.client.post, "/v1/jobs", content=json.dumps(request))
        try:
            assert service.solve(small())["result"]["status"] == "converged"
            assert not upload.done()
        finally:
            paused.resume()
        assert upload.result().json()["errors"][0]["field"] == "problem.q[199999]"


def test_the_api_process_never_loads_the_solvers(service):
    service.solve(small())
    [api] = service.members("api")
    if not psutil.LINUX:
        pytest.skip("only Linux lists a process's libraries")
    assert not [region.path for region in api.memory_maps() if "osqp" in region.path]


def test_a_queue_of_long_jobs_does_not_starve_a_small_one(start_service):
    service = start_service(quick_time=2)
    running = service.submit(lasting())
    service.running(running)
    backlog = [service.submit(lasting()) for _ in range(100)]

    assert service.solve(small())["result"]["x"] == pytest.approx(small_answer())

    # Those that the spare tried and deferred have not jumped the queue, nor lost their place.
    service.logged("task requeued")
    deferred = service.log("task requeued")[0]["job_id"]
    for job_id in backlog:
        if job_id != deferred:
            service.client.delete(f"/v1/jobs/{job_id}")
    service.client.post(f"/v1/jobs/{running}/cancel")
    eventually(lambda: service.running(deferred)["progress"]["seconds"] > 2.5)


def test_results_past_their_limit_become_errors(start_service):
    service = start_service(max_result_bytes=3000, max_iterations=7)
    slow = small() | {"solver": {"method": "gra"}}
    items = service.solve({"requests": [slow] * 5}, "/v1/batches")["items"]
    assert items[0]["result"]["iterations"] == 7
    assert "GOLDEQ_MAX_RESULT_BYTES" in items[-1]["error"]["detail"]


def test_shrinking_steps_get_a_lower_default_iteration_limit(service):
    result = service.solve(small() | {"solver": {"method": "mgra2"}})["result"]
    assert (result["status"], result["iterations"]) == ("iteration_limit", 10_000)


def test_a_solve_keeps_to_one_thread(start_service, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    service = start_service()
    service.running(service.submit(lasting() | {"problem": {"kind": "random", "size": 400}}))
    # Off Linux, one more thread watches for the death of the parent.
    assert [solver.num_threads() for solver in service.solvers()] == [1 if psutil.LINUX else 2]


def test_a_market_that_cannot_fit_is_refused_and_the_largest_that_is_admitted_is_solved(
    start_service,
):
    service = start_service(max_memory_bytes=200 * 2**20, max_result_bytes=30 * 2**20)
    for request, setting in (
        (long_answer(25_000), "GOLDEQ_MAX_RESULT_BYTES"),
        (long_answer(40_000) | {"detail": "summary"}, "GOLDEQ_MAX_MEMORY_BYTES"),
    ):
        answer = service.client.post("/v1/jobs", json=request)
        assert (answer.status_code, answer.json()["type"]) == (422, "urn:goldeq:over-limit")
        assert setting in answer.json()["detail"]
    assert service.solve(long_answer(16_000))["result"]["status"] == "converged"
