"""Many callers at once: keys that take turns, crowds that wait, and readers that are slow."""

import http.client
import json
import resource
import socket

import pytest

from app.store.connection import CONNECTIONS
from app.store.records import PIECE_BYTES
from tests.support.redis_server import job_reads
from tests.support.requests import lasting, long_answer, small, small_answer
from tests.support.service import Workers, is_idle
from tests.support.waiting import eventually

KEYS = ("first-key-of-some-length", "second-key-of-some-length", "third-key-of-some-length")
MIB = 2**20


def post(service, key, request):
    return service.client.post("/v1/jobs", json=request, headers={"Authorization": f"Bearer {key}"})


def test_keys_take_turns_and_each_keeps_its_order(start_service, redis_server, folders):
    service = start_service(workers=0, api_keys=",".join(KEYS), redis_url=redis_server.url)
    first, second, third = (
        [post(service, key, small()).json()["id"] for _ in range(count)]
        for key, count in zip(KEYS, (30, 2, 1), strict=True)
    )
    # On a loaded machine the spare may step in. With no time for a task, it ends none.
    with Workers(next(folders), redis_url=redis_server.url, quick_time=1e-9) as workers:
        eventually(lambda: len(workers.log("task ended")) == 33)
    order = [entry["job_id"] for entry in workers.log("task ended")]
    if not workers.log("task requeued"):
        assert order == [first[0], second[0], third[0], first[1], second[1], *first[2:]]
    assert set(second + third) <= set(order[:10])
    with service.redis() as redis:
        assert redis.keys("goldeq:waiting:*") == redis.keys("goldeq:turns") == []


def test_a_free_worker_goes_to_the_key_with_fewer_running(start_service):
    service = start_service(workers=2, api_keys=",".join(KEYS))
    service.members("spare")[0].suspend()
    try:
        running = [service.running(service.submit(lasting()))["id"] for _ in range(2)]
        service.submit(lasting())
        other = post(service, KEYS[1], small()).json()["id"]
        service.client.post(f"/v1/jobs/{running[0]}/cancel")
        eventually(lambda: other in [entry["job_id"] for entry in service.log("task ended")])
    finally:
        service.members("spare")[0].resume()


def test_no_key_can_take_all_of_the_queue(start_service):
    service = start_service(workers=0, api_keys=",".join(KEYS), max_queue_depth=25)

    def fill(key):
        held = []
        while (answer := post(service, key, small())).status_code == 202:
            held.append(answer.json()["id"])
        assert (answer.status_code, answer.headers["Retry-After"]) == (429, "2")
        assert "GOLDEQ_MAX_QUEUE_DEPTH" in answer.json()["detail"]
        return held

    first, second, third = map(fill, KEYS)
    assert list(map(len, (first, second, third))) == [20, 4, 1]
    # The room that the fullest key gives up goes to the others.
    for job_id in first[:5]:
        service.client.post(f"/v1/jobs/{job_id}/cancel")
    assert (len(fill(KEYS[1])), len(fill(KEYS[0]))) == (3, 0)


def send_get(service, stack, path, buffer_bytes=None):
    connection = stack.enter_context(socket.socket())
    if buffer_bytes:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
    connection.settimeout(100)
    connection.connect(("127.0.0.1", service.client.base_url.port))
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return stack.enter_context(http.client.HTTPResponse(connection))


def test_a_crowd_that_waits_on_one_job_shares_a_read(start_service, stack):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= limits[1] < 2000:
        pytest.skip("this user may not open enough files")
    stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
    # The service starts under the common soft limit, and must lift it itself.
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
    service = start_service()
    resource.setrlimit(resource.RLIMIT_NOFILE, (2000, limits[1]))
    job_id = service.submit(lasting())
    service.running(job_id)
    crowd = [send_get(service, stack, f"/v1/jobs/{job_id}?wait=100") for _ in range(1500)]
    [api] = service.members("api")
    eventually(lambda: api.num_fds() > 1500 and is_idle(api))

    with service.redis() as redis:
        redis.config_resetstat()
        service.client.post(f"/v1/jobs/{job_id}/cancel")
        for answer in crowd:
            answer.begin()
            assert (answer.status, json.load(answer)["result"]["status"]) == (200, "cancelled")
        assert job_reads(redis) < 10
        assert len(redis.client_list()) < CONNECTIONS + 10


def test_a_small_job_comes_with_the_news_of_its_end(start_service):
    service = start_service()
    service.solve(small())
    with service.redis() as redis:
        redis.config_resetstat()
        job = service.client.post("/v1/jobs?wait=100", json=small(2)).json()
        # One read for the worker and one for the news.
        assert job_reads(redis) == 2
    assert job["result"]["x"] == pytest.approx(small_answer(2))
    assert job == service.job(job["id"])


def test_a_long_result_is_stored_and_sent_in_pieces(start_service, stack):
    service = start_service()
    job = service.solve(long_answer(20_000))
    with service.redis() as redis:
        key = f"goldeq:job:{job['id']}:values"
        sizes = [redis.hstrlen(key, name) for name in redis.hkeys(key)]
    assert max(sizes) <= PIECE_BYTES + 1
    assert sum(sizes) > 20 * MIB

    [api] = service.members("api")
    before = api.memory_info().rss
    stalled = [send_get(service, stack, f"/v1/jobs/{job['id']}", 4096) for _ in range(10)]
    for answer in stalled:
        answer.begin()
    eventually(lambda: is_idle(api))
    assert api.memory_info().rss - before < 10 * 6 * MIB
    assert json.load(stalled[0]) == job

    # A reader must not take the part of a deleted job for the whole.
    service.client.delete(f"/v1/jobs/{job['id']}")
    with pytest.raises(http.client.IncompleteRead):
        stalled[1].read()


def test_a_long_batch_arrives_whole(service):
    requests = [long_answer(1500), {}, long_answer(1501), *[small()] * 250]
    items = service.solve({"requests": requests}, "/v1/batches")["items"]
    assert [item["result"] and len(item["result"]["x"]) for item in items] == [
        *(1500, None, 1501),
        *[5] * 250,
    ]
