"""A store that is full, refuses a result, fails over, or is set up badly."""

import json
import resource
import subprocess
import sys
from random import Random

import psutil
import pytest
from redis import Redis

from tests.support.redis_server import DURABLE, RedisServer
from tests.support.requests import diagonal, lasting, long_answer, small, small_answer
from tests.support.service import GOLDEQ, Workers
from tests.support.waiting import eventually

MIB = 2**20
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux")


def assert_not_stored(service, job, words):
    assert (job["state"], job["error"]["type"]) == ("failed", "urn:goldeq:not-stored")
    assert words in job["error"]["detail"]
    assert words in service.logged("result not stored")[0]["cause"]
    eventually(service.is_ready)
    assert service.solve(small())["result"]["x"] == pytest.approx(small_answer())


@linux_only
def test_a_result_that_kills_the_embedded_server_fails_after_its_tries(start_service):
    service = start_service(max_tries=2, lease=60)
    # The servers that the supervisor starts from now on can write no file past this size.
    psutil.Process(service.process.pid).rlimit(resource.RLIMIT_FSIZE, (3 * MIB // 2,) * 2)
    service.members("redis")[0].kill()
    eventually(lambda: service.log("process died") and service.is_ready())

    # The request is short, and its result takes 3 MB.
    request = diagonal(1) | {"solver": {"max_iterations": 0}}
    rows = {"shape": [700_000, 1], "rows": [], "cols": [], "values": []}
    request["problem"]["constraints"] = {"A": rows}
    job_id = service.submit(request)
    eventually(lambda: [e for e in service.log("task ended") if e["job_id"] == job_id])
    eventually(service.is_ready)
    assert_not_stored(service, service.job(job_id), "failed 2 times")
    _, *deaths = service.logged("process died", 3)
    assert len(deaths) == 2
    assert all("disk is full" in death["advice"] for death in deaths)
    with service.redis() as redis:
        assert redis.memory_usage(f"goldeq:job:{job_id}:values", samples=0) < MIB / 10


@pytest.fixture
def start_on_small_disk(start_service, tmp_path):
    """Starts a service on a tmpfs of its own mount namespace, after a shell command there."""

    def start(fill="true"):
        mount = f'mount -t tmpfs -o size=5m none "{tmp_path}" && cd "{tmp_path}" && {fill}'
        isolated = ("unshare", "--map-root-user", "--mount", "sh", "-c")
        if sys.platform != "linux" or subprocess.run((*isolated, mount), check=False).returncode:
            pytest.skip("this user cannot mount a tmpfs")
        arguments = (*isolated, f'{mount} && exec "$@"', "sh", *GOLDEQ, "serve")
        return start_service(arguments=arguments, data_dir=tmp_path)

    return start


@pytest.mark.slow
def test_a_disk_that_is_full_of_deleted_jobs_has_room_after_a_start(
    start_service, start_on_small_disk
):
    earlier = start_service(workers=0)
    padded = json.dumps(small()).ljust(9 * MIB // 2)
    job_id = earlier.client.post("/v1/jobs", content=padded).json()["id"]
    earlier.client.delete(f"/v1/jobs/{job_id}").raise_for_status()
    earlier.stop()
    service = start_on_small_disk(f'cp -r "{earlier.settings["data_dir"]}/appendonlydir" .')
    eventually(lambda: service.metric("goldeq_store_disk_free_bytes") > 4 * MIB)
    assert service.solve(small())["state"] == "finished"


@pytest.mark.slow
def test_a_full_disk_has_room_again_once_jobs_are_deleted(start_on_small_disk):
    service, random = start_on_small_disk(), Random(0)

    def submit():
        # These do not compress, so a rewrite of the file cannot make room while they are kept.
        noise = [random.randbytes(1000).hex() for _ in range(50)]
        return service.client.post("/v1/jobs?wait=100", json=small() | {"warnings": noise})

    kept = service.solve(small())
    for _ in range(3):
        job_ids = []
        while (answer := submit()).is_success:
            job_ids.append(answer.json()["id"])
        assert (answer.status_code, "disk space" in answer.json()["detail"]) == (503, True)
        assert len(job_ids) > 3
        for job_id in job_ids:
            service.client.delete(f"/v1/jobs/{job_id}").raise_for_status()
        eventually(lambda: service.metric("goldeq_store_disk_free_bytes") > 3.5 * MIB)
        assert service.metric("goldeq_store_full") == 0
    assert not service.log("process died")
    service.members("redis")[0].kill()
    eventually(lambda: service.log("process died") and service.is_ready())
    assert service.job(kept["id"]) == kept


def test_a_small_disk_fails_the_result_that_cannot_fit_and_refuses_such_requests(
    start_on_small_disk,
):
    service = start_on_small_disk()
    assert service.client.get("/readyz").json()["store"] == "nearly_full"
    assert service.metric("goldeq_store_disk_free_bytes") <= 5 * MIB

    assert_not_stored(service, service.solve(long_answer(6000)), "disk is too full")
    answer = service.client.post("/v1/jobs", json=diagonal(200_000))
    assert (answer.status_code, "disk space" in answer.json()["detail"]) == (503, True)
    assert not service.log("process died")


def test_a_limit_on_the_size_of_a_value_stops_no_job(start_service, redis_server):
    with Redis.from_url(redis_server.url) as redis:
        redis.config_set("proto-max-bulk-len", "1mb")
    service = start_service(redis_url=redis_server.url)
    request = long_answer(6000)
    job = service.solve(request)
    assert len(job["result"]["economics"]["firms"]) == 6000
    assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == request


def test_a_result_that_redis_refuses_fails_with_its_words(start_service, redis_server, folders):
    """A job of format 1 keeps its outcomes in one value, which can pass Redis's limit."""
    service = start_service(workers=0, redis_url=redis_server.url)
    request = json.dumps(long_answer(1)).encode()
    job_id = service.client.post("/v1/jobs", content=request).json()["id"]
    key = f"goldeq:job:{job_id}"
    with service.redis() as redis:
        redis.hset(key, mapping={"format": 1, "limits": "{}"})
        redis.delete(f"{key}:values")
        redis.set(f"{key}:request", request)
        redis.set(f"{key}:outcomes:0", b" " * (MIB - 600))
        redis.config_set("proto-max-bulk-len", "1mb")
        with Workers(next(folders), redis_url=redis_server.url) as workers:
            workers.logged("task ended")
            assert redis.hget(key, "state") == b"failed"
            error = json.loads(redis.get(f"{key}:outcomes:0"))["error"]
            assert "failed 3 times" in error["detail"]
            assert "proto-max-bulk-len" in error["detail"]
            assert service.solve(small())["state"] == "finished"


@pytest.mark.usefixtures("needs_redis_server")
def test_connections_follow_a_failover(start_service, stack, folders):
    def start():
        folder = next(folders)
        options = (*DURABLE, "--repl-diskless-sync-delay", "0", "--unixsocket", f"{folder}/socket")
        server = stack.enter_context(RedisServer(folder, options))
        return folder / "socket", stack.enter_context(Redis.from_url(server.url))

    def replicate(replica, primary):
        replica.replicaof("127.0.0.1", primary.config_get("port")["port"])
        eventually(lambda: replica.info("replication")["master_link_status"] == "up")

    (old_socket, old), (new_socket, new) = start(), start()
    replicate(new, old)
    # The link stands for a name in DNS, or a proxy: it moves, and open connections stay.
    address = old_socket.with_name("primary")
    address.symlink_to(old_socket)
    service = start_service(redis_url=f"unix://{address}")
    running = service.submit(lasting(1))
    service.running(running)
    old.set("written", "last")
    eventually(lambda: new.get("written"))

    new.replicaof("NO", "ONE")
    address.unlink()
    address.symlink_to(new_socket)
    old.replicaof("127.0.0.1", new.config_get("port")["port"])

    for target in (1, 2, 3):
        job = service.client.post("/v1/jobs?wait=100", json=small(target)).json()
        assert job["result"]["x"] == pytest.approx(small_answer(target))
    assert service.ended(running)["result"]["status"] == "time_limit"
    eventually(lambda: new.pubsub_numsub("goldeq:ended")[0][1] == 1)


def test_a_full_store_shows_and_still_answers_a_retry(start_service):
    service = start_service()
    retries = [
        {"json": request, "headers": {"Idempotency-Key": name}}
        for name, request in (("short", small()), ("long", diagonal(60_000)))
    ]
    jobs = [service.client.post("/v1/jobs?wait=100", **retry).json() for retry in retries]
    assert "store" not in service.client.get("/healthz").json()
    assert service.metric("goldeq_store_full") == 0

    with service.redis() as redis:
        nearly = int(service.metric("goldeq_store_used_bytes") / 0.95)
        redis.config_set("maxmemory", nearly)
        assert service.metric("goldeq_store_max_bytes") == nearly
        service.logged("the store is nearly full")
        redis.config_set("maxmemory", 1)
    service.logged("the store is full")
    assert service.client.get("/readyz").json() == {"status": "ok", "store": "full"}
    assert service.metric("goldeq_store_full") == 1
    assert [service.client.post("/v1/jobs", **retry).json() for retry in retries] == jobs
    assert service.client.post("/v1/jobs", **retries[0] | {"json": small(2)}).status_code == 422
    assert service.client.post("/v1/jobs", json=small()).status_code == 503
    assert len(service.log("the store is full")) == 1


def test_an_ended_small_job_takes_little_room(service):
    job = service.solve(small())
    with service.redis() as redis:
        keys = redis.keys(f"*{job['id']}*")
        assert sum(redis.memory_usage(key, samples=0) for key in keys) < 2200


def test_an_evicting_policy_and_a_user_without_channels_are_named(start_service, redis_server):
    with Redis.from_url(redis_server.url) as redis:
        redis.config_set("maxmemory-policy", "allkeys-lru")
        redis.execute_command("ACL SETUSER plain on >secret ~* resetchannels +@all")
    service = start_service(redis_url=redis_server.url.replace("//", "//plain:secret@"))
    assert "allkeys-lru" in service.logged("Redis may evict jobs")[0]["advice"]
    assert "&goldeq:ended" in service.logged("the Redis user has no channel")[0]["advice"]
    job = service.client.post("/v1/jobs?wait=100", json=small()).json()
    assert job["state"] == "finished"
    assert service.client.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert not service.log("cannot reach Redis; retrying")


def test_a_damaged_end_of_the_append_only_file_has_a_remedy(start_service):
    service = start_service(workers=0)
    job_id = service.submit(small())
    [path] = service.settings["data_dir"].glob("appendonlydir/*.incr.aof")

    def restart_with(tail):
        service.stop()
        with path.open("ab") as file:
            file.write(tail)
        service.start()

    restart_with(b"*3\r\n$3\r\nSET\r\n$1" + bytes(100_000))
    assert service.logged("dropped a tail of zeros")[0]["bytes"] == 100_000
    assert service.job(job_id)["state"] == "queued"

    with pytest.raises(RuntimeError, match="append-only file is damaged") as caught:
        restart_with(b"not a command\r\n")
    remedy = str(caught.value).rpartition("damage: ")[2].strip()
    subprocess.run(remedy, shell=True, input=b"y\n", check=True, capture_output=True)
    service.start()
    assert service.job(job_id)["state"] == "queued"
