"""What RQ's own tools show, and each thing that the store and the workers assume of RQ."""

import inspect
import subprocess
import sys

import rq
from redis import Redis
from rq.serializers import JSONSerializer

from app.worker.worker import Worker
from tests.support.requests import indefinite, lasting, small
from tests.support.waiting import eventually


def rq_info(url):
    command = (sys.executable, "-m", "rq.cli", "info", "--raw", "--url", url)
    lines = subprocess.check_output(command, text=True).splitlines()
    workers = sorted(line.partition(") ")[2] for line in lines if line.startswith("worker "))
    return {line for line in lines if line.startswith("queue ")}, workers


def test_rq_info_shows_the_workers_and_their_tasks(start_service, redis_server):
    service = start_service(redis_url=redis_server.url, quick_time=0.05, lease=60)
    [spare] = service.members("spare")
    eventually(lambda: len(rq_info(redis_server.url)[1]) == 2)
    spare.suspend()
    service.solve(small())
    service.solve(indefinite())
    running = service.running(service.submit(lasting()))["id"]
    spare.resume()
    deferred = service.submit(lasting())
    service.logged("task requeued")

    eventually(lambda: rq_info(redis_server.url)[1][-1].startswith("idle"))
    queues, workers = rq_info(redis_server.url)
    assert queues == {
        "queue goldeq 0, 1 executing, 0 finished, 0 failed",
        "queue goldeq-deferred 1, 0 executing, 0 finished, 0 failed",
    }
    assert workers == [
        "busy goldeq, goldeq-deferred. jobs: 1 finished, 1 failed",
        "idle goldeq, goldeq-deferred. jobs: 0 finished, 0 failed",
    ]
    with service.redis() as redis:
        main, later = (
            rq.Queue(name, redis, serializer=JSONSerializer)
            for name in ("goldeq", "goldeq-deferred")
        )
        [started] = map(main.fetch_job, main.started_job_registry.get_job_ids())
        [waiting] = later.jobs
        assert (running in started.id, started.get_status()) == (True, "started")
        assert (deferred in waiting.id, waiting.get_status()) == (True, "queued")
        assert main.intermediate_queue.get_job_ids() == [started.id]
        [busy] = (w for w in rq.Worker.all(redis) if w.name == started.worker_name)
        assert busy.pid == service.members("worker")[0].pid

    service.stop()
    queues, workers = rq_info(redis_server.url)
    assert "queue goldeq 1, 0 executing, 0 finished, 0 failed" in queues
    assert workers == []


def test_a_killed_worker_leaves_rq_when_its_lease_ends(start_service, redis_server):
    service = start_service(redis_url=redis_server.url, lease=1)
    [worker] = service.members("worker")
    worker.kill()

    def is_replaced():
        pids = {each.pid for each in rq.Worker.all(redis)}
        return len(pids) == 2 and worker.pid not in pids

    with service.redis() as redis:
        eventually(is_replaced)


def test_a_task_is_stored_as_rq_would_store_it(start_service, redis_server):
    start_service(workers=0, redis_url=redis_server.url).submit(small())
    with Redis.from_url(redis_server.url) as redis:
        queues = {queue.name: queue for queue in rq.Queue.all(redis, serializer=JSONSerializer)}
        [ours] = queues["goldeq"].jobs
        theirs = queues["goldeq"].enqueue("goldeq.task", *ours.args)
        assert set(redis.hkeys(ours.key)) <= set(redis.hkeys(theirs.key))
        assert (ours.func_name, ours.origin, ours.data) == ("goldeq.task", "goldeq", theirs.data)
        assert queues["goldeq"].job_ids == [ours.id, theirs.id]
        assert ours.enqueued_at <= theirs.enqueued_at


def test_the_keys_that_the_scripts_name_are_rqs():
    redis = Redis()  # Nothing here connects.
    queue = rq.Queue("goldeq", redis)
    worker = rq.Worker([queue], "name", connection=redis, prepare_for_work=False)
    assert (queue.key, queue.redis_queues_keys) == ("rq:queue:goldeq", "rq:queues")
    assert queue.intermediate_queue_key == "rq:queue:goldeq:intermediate"
    assert queue.started_job_registry.key == "rq:wip:goldeq"
    assert (worker.key, worker.redis_workers_keys) == ("rq:worker:name", "rq:workers")


def test_rqs_loop_calls_the_methods_that_the_worker_replaces():
    replaced = {name for name in vars(Worker) if callable(getattr(rq.Worker, name, None))}
    loop = inspect.getsource(rq.Worker.work) + inspect.getsource(rq.Worker._install_signal_handlers)
    expected = {
        *("bootstrap", "check_for_suspension", "run_maintenance_tasks", "request_stop"),
        *("dequeue_job_and_maintain_ttl", "execute_job", "heartbeat", "teardown"),
    }
    assert replaced == expected | {"__init__"}
    assert all(f"self.{name}" in loop for name in expected)
    assert "except StopRequested" in loop


def test_rq_leaves_a_socket_timeout_that_suits_its_worker_ttl():
    redis = Redis(socket_timeout=10)
    rq.Worker(["goldeq"], connection=redis, prepare_for_work=False, worker_ttl=1)
    assert 10 <= redis.connection_pool.connection_kwargs["socket_timeout"] <= 11
