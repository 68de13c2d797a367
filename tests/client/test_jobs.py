"""Both clients against a live service: jobs, batches, errors and retries."""

import inspect
import json
import pickle
import re
import socket
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from uuid import uuid4

import pytest

from app.store.layout import FORMAT
from goldeq import (
    AsyncClient,
    Client,
    JobError,
    ServiceError,
    UnreachableError,
    WaitTimeoutError,
)
from tests.reports.reading import Report
from tests.support.requests import diagonal, lasting, small, small_answer
from tests.support.waiting import eventually

KEY = "a-key-of-some-length"
DOCS = Path(__file__).parents[2] / "docs"


def test_the_clients_have_the_same_methods():
    blocking, awaitable = ({n for n in dir(c) if n[0] != "_"} for c in (Client, AsyncClient))
    assert blocking ^ awaitable == {"close", "aclose"}
    assert inspect.iscoroutinefunction(AsyncClient.solve)
    assert "timeout" in inspect.signature(Client.solve).parameters


@pytest.mark.parametrize("ending", ["", "/"])
def test_a_job_from_start_to_end_under_a_path(connect, proxy, ending):
    client = connect(proxy.url + ending)
    job = client.wait(client.submit(small()))
    assert job.result.x == pytest.approx(small_answer())
    assert client.get(job.id) == job
    assert client.trace(job).iteration[0] == 0
    newer = client.solve(small(2))
    page = client.jobs(limit=1)
    assert [page.jobs[0].id, client.jobs(cursor=page.next_cursor).jobs[0].id] == [newer.id, job.id]
    client.delete(job)
    with pytest.raises(ServiceError) as missing:
        client.get(job)
    assert (missing.value.problem.status, missing.value.job_id) == (404, job.id)


def test_a_batch(connect, service):
    client = connect(service.url)
    problems = [small(target) for target in range(200)] + [{"kind": "random", "size": 0}]
    *solved, refused = client.solve_batch(iter(problems), solver={"tolerance": 1e-9}).items
    assert [item.result.x[1] for item in solved] == pytest.approx(range(200), abs=1e-6)
    assert refused.error.errors[0].field == "problem.size"
    assert client.wait(client.submit_batch([small()])).items_done == 1


def test_a_timeout_leaves_the_job_running_and_a_cancel_keeps_its_iterate(connect, service):
    client, seen = connect(service.url), []
    job = client.submit(lasting(), idempotency_key=(key := uuid4().hex))
    with pytest.raises(WaitTimeoutError) as late:
        client.solve(lasting(), idempotency_key=key, timeout=0.7, on_progress=seen.append)
    eventually(lambda: client.get(job).progress)
    client.cancel(job)
    assert (late.value.job_id, late.value.job) == (job.id, seen[-1])
    assert client.wait(job).result.status == "cancelled"


def test_a_failed_job_raises(connect, service):
    with pytest.raises(JobError, match=r"problem\.Q") as failed:
        connect(service.url).solve({"kind": "affine", "P": [[1]], "Q": [[-1]], "q": [1]})
    assert pickle.loads(pickle.dumps(failed.value)).job.state == "failed"


def test_lost_answers_and_outages_make_one_job(connect, proxy):
    failures = []
    client = connect(proxy.url, on_retry=failures.append)
    known = {job.id for job in client.jobs().jobs}
    proxy.faults = ["lose", 502, 429, "lose"]
    job = client.solve(small())
    assert len(failures) == 4
    assert {job.id for job in client.jobs().jobs} - known == {job.id}
    proxy.faults = ["lose"]
    client.delete(job)
    assert job.id not in {job.id for job in client.jobs().jobs}


def test_a_failed_submission_gives_its_key(connect, proxy, service):
    client, proxy.faults = connect(proxy.url, retry_for=0), ["lose"]
    with pytest.raises(UnreachableError) as lost:
        client.submit(small())
    [accepted] = client.jobs(limit=1).jobs
    assert client.solve(small(), idempotency_key=lost.value.idempotency_key).id == accepted.id


def test_what_will_not_pass_soon_is_not_retried(connect, proxy):
    client = connect(proxy.url)
    with pytest.raises(ServiceError, match="size"):
        client.solve({"kind": "random", "size": 0})
    proxy.faults, proxy.retry_after = [503], "3600"
    with pytest.raises(UnreachableError, match="HTTP 503"):
        client.solve(small())
    assert len(proxy.calls) == 2


def test_retries_end(connect):
    failures = []
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(UnreachableError, match="does not answer"):
            connect(url, retry_for=0.3, on_retry=failures.append).solve(small())
        with pytest.raises(UnreachableError):
            connect(url, retry_for=3600).solve(small(), timeout=0.3)
    assert failures


def test_keys_and_a_wait_through_a_restart(start_service):
    service = start_service(api_keys=KEY, workers=0)

    def restart(_):
        service.settings["workers"] = 1
        service.start()

    with Client(service.url, trust_env=False) as client, pytest.raises(ServiceError) as refused:
        client.solve(small())
    assert refused.value.problem.status == 401
    with Client(service.url, f"{KEY}\n", on_retry=restart, trust_env=False) as client:
        with pytest.raises(JobError, match="cancelled before it began"):
            client.solve(small(), on_progress=client.cancel)
        job = client.submit(small())
        service.stop()
        assert client.wait(job).result.x == pytest.approx(small_answer())


@pytest.mark.parametrize(
    ("url", "key"), [("ftp://127.0.0.1", None), ("", None), ("127.0.0.1", "se\ncret")]
)
def test_a_bad_address_or_key_is_refused_without_showing_the_key(url, key):
    with pytest.raises(ValueError, match=r"URL|API key") as refused:
        Client(url, key)
    assert "cret" not in str(refused.value)


def test_a_report_is_a_workbook_and_never_a_proxys_page(connect, proxy):
    client = connect(proxy.url)
    job = client.solve(small())
    proxy.faults = [503]
    assert Report(client.report(job)).table("x", "Index")["x"] == job.result.x
    proxy.faults = [200]
    with pytest.raises(UnreachableError) as caught:
        client.report(job.id)
    assert caught.value.job_id == job.id
    with pytest.raises(ServiceError, match="A batch has no tables"):
        client.report(client.solve_batch([small()]))


def test_a_job_may_ask_for_a_shorter_life(connect, service):
    client = connect(service.url)
    for job in (
        client.solve(small(), ttl=600),
        client.solve(json.dumps(small()).encode(), ttl=600),
        client.solve(diagonal(20_000), ttl=600),
        client.wait(client.submit_batch([small()], ttl=600)),
    ):
        assert job.expires_at - job.ended_at == timedelta(seconds=600)


def test_a_job_in_a_newer_format_is_asked_for_again(connect, service):
    job = service.solve(small())
    with service.redis() as redis:
        key, failures = f"goldeq:job:{job['id']}", []
        readable = redis.hget(key, "format")
        redis.hset(key, "format", FORMAT + 1)

        def upgrade(error):
            failures.append(error.problem.type)
            redis.hset(key, "format", readable)

        assert connect(service.url, on_retry=upgrade).wait(job["id"]).result.x == job["result"]["x"]
    assert failures == ["urn:goldeq:newer-format"]


TYPED_PROGRAM = """
from typing import assert_type
from goldeq import AsyncClient, Client, Job, SolvedJob

async def main(blocking: Client, awaiting: AsyncClient) -> None:
    assert_type(blocking.solve({}, timeout=1), SolvedJob)
    assert_type(await awaiting.solve({}, timeout=1), SolvedJob)
    assert_type([job async for job in awaiting.as_completed(["id"])], list[Job])
    blocking.get(1)  # type: ignore[arg-type]
    await awaiting.get(1)  # type: ignore[arg-type]
"""


@pytest.mark.slow
def test_a_type_checker_knows_each_clients_methods():
    command = (sys.executable, "-m", "mypy", "--config-file=", "--strict", "-c", TYPED_PROGRAM)
    options = ("--follow-imports=silent", "--cache-dir=.mypy_cache/client")
    checked = subprocess.run((*command, *options), cwd=DOCS.parent, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_the_examples_in_the_docs_run(service, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "client.md").read_text(), re.DOTALL)
    names = {}
    exec("\n".join(blocks).replace("http://127.0.0.1:8000", service.url), names)
    names["client"].close()
    assert names["batch"].items_done == 3
