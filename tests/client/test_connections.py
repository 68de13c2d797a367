"""One client in many processes and event loops, and answers that are late or another's."""

import asyncio
import multiprocessing
import pickle

import httpx
import pytest

from goldeq import AsyncClient, Client
from tests.support.requests import small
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
