"""One client in many processes and event loops, and answers that are late or another's."""

import asyncio
import multiprocessing
import pickle
import time

import httpx
import psutil
import pytest

from goldeq import AsyncClient, Client, UnreachableError, WaitTimeoutError, connections
from tests.support.requests import lasting, small
from tests.support.waiting import eventually

inherited = {}


def solve_with_the_inherited_client(target):
    job = inherited["client"].solve(small(target))
    return (asyncio.run(job) if asyncio.iscoroutine(job) else job).result.x[1]


def give_up(error):
    raise error


@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork:DeprecationWarning")
@pytest.mark.parametrize("kind", ["blocking", "own transport", "async"])
def test_each_fork_gets_its_own_answers(service, stack, monkeypatch, kind):
    options = {"transport": httpx.HTTPTransport()} if kind == "own transport" else {}
    # Without retries, a shared socket fails the test even where the echoed id gives it away.
    options |= {"trust_env": False, "on_retry": give_up, "network_timeout": 60}
    if kind == "async":
        client = AsyncClient(service.url, verify=False, **options)
    else:
        client = stack.enter_context(Client(service.url, **options))
    monkeypatch.setitem(inherited, "client", client)
    assert solve_with_the_inherited_client(7) == pytest.approx(7)
    with multiprocessing.get_context("fork").Pool(4) as pool:
        answers = pool.map(solve_with_the_inherited_client, range(40), chunksize=1)
    assert answers == pytest.approx(range(40), abs=1e-6)
    assert solve_with_the_inherited_client(8) == pytest.approx(8)


def test_a_pickled_client_keeps_its_address_and_options(service):
    with Client(service.url, retry_for=0, trust_env=False, headers={"X-Request-Id": "mine"}) as own:
        own.jobs()
        solve = pickle.loads(pickle.dumps(own.solve))
    with solve.__self__:
        job = solve(small(3))
    assert job.result.x[1] == pytest.approx(3)
    eventually(lambda: ("mine", job.id) in requests_logged(service))


def requests_logged(service):
    return [(entry["request_id"], entry.get("job_id")) for entry in service.log("request")]


def test_the_answer_to_another_request_is_refused(connect, proxy):
    failures = []
    client = connect(proxy.url, on_retry=failures.append)
    client.solve(small(1))
    proxy.faults = ["stale", "rename"]
    assert client.solve(small(2)).result.x[1] == pytest.approx(2)
    assert ["another request" in str(failure) for failure in failures] == [True]


def test_one_async_client_serves_one_event_loop_after_another(service):
    client = AsyncClient(service.url, on_retry=give_up, trust_env=False)
    sockets = len(psutil.Process().net_connections())
    for target in (1, 2, 3):
        assert asyncio.run(client.solve(small(target))).result.x[1] == pytest.approx(target)
    assert len(psutil.Process().net_connections()) <= sockets


def test_a_gather_sends_a_few_calls_at_a_time_and_a_cancel_passes_them(service, monkeypatch):
    monkeypatch.setattr(connections, "_PATIENCE_SECONDS", 600)
    sent = []

    async def note(request):
        sent.append(request.url.path)

    async def main():
        async with AsyncClient(service.url, trust_env=False, event_hooks=hooks) as client:
            job = await client.submit(lasting())
            waits = asyncio.gather(*(client.wait(job) for _ in range(50)))
            await client.get(job)
            assert len(sent) == 1 + 8 + 1
            await client.cancel(job)
            return await waits

    hooks = {"request": [note]}
    assert [job.state for job in asyncio.run(main())] == ["cancelled"] * 50


def test_slow_calls_do_not_hold_the_others_back(service):
    async def main():
        async with AsyncClient(service.url, trust_env=False) as client:
            ended, job = await client.solve(small()), await client.submit(lasting())
            waits = asyncio.gather(*(client.wait(job) for _ in range(20)))
            await asyncio.sleep(0)
            await client.wait(ended, timeout=20)
            await client.cancel(job)
            return await waits

    assert [job.state for job in asyncio.run(main())] == ["cancelled"] * 20


@pytest.mark.slow
def test_a_timeout_bounds_every_wait_on_a_hung_service(connect, service):
    client = connect(service.url)
    job = client.submit(lasting())
    [api] = service.members("api")
    api.suspend()
    try:
        began = time.monotonic()
        with pytest.raises(WaitTimeoutError) as late:
            client.wait(job, timeout=0.1)
        with pytest.raises(TimeoutError):
            next(client.as_completed([job], timeout=0.1))
        with pytest.raises(TimeoutError) as unanswered:
            client.solve(small(), timeout=0.1)
        # Without the timeout, each would wait two minutes.
        assert time.monotonic() - began < 100
    finally:
        api.resume()
        client.cancel(job)
    assert late.value.job == job
    assert isinstance(unanswered.value, UnreachableError)
    assert client.solve(small(), idempotency_key=unanswered.value.idempotency_key).result


def test_a_timeout_bounds_an_answer_that_never_ends(connect, proxy, monkeypatch):
    monkeypatch.setattr(connections, "_GRACE_SECONDS", 0.3)
    proxy.faults = ["drip"]
    with pytest.raises(TimeoutError):
        connect(proxy.url).solve(small(), timeout=0.1)
