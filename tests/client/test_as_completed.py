"""Following many jobs on the event stream, or without it."""

import asyncio
import gc

import pytest

from goldeq import AsyncClient, ServiceError, WaitTimeoutError, operations
from goldeq.schemas.job import JobSummary
from tests.support.requests import indefinite, lasting, small


def test_jobs_come_in_the_order_in_which_they_end(connect, service):
    client, reports = connect(service.url), []
    ended, failed = client.solve(small()), client.wait(client.submit(indefinite()))
    endless = client.submit(lasting())

    def cancel_once_it_runs(summary):
        reports.append(summary)
        if summary.progress:
            service.client.post(f"/v1/jobs/{summary.id}/cancel")

    jobs = client.as_completed([endless, ended.id, failed, ended], on_progress=cancel_once_it_runs)
    *first, last = jobs
    assert {job.id: job.state for job in first} == {ended.id: "finished", failed.id: "failed"}
    assert (len(first), last.id, last.result.status) == (2, endless.id, "cancelled")
    assert {(type(each), each.id) for each in reports} == {(JobSummary, endless.id)}
    assert list(client.as_completed([])) == []


def test_one_stream_follows_all_and_is_opened_again_if_lost(connect, proxy):
    client = connect(proxy.url)
    jobs = [client.submit(small(target)) for target in range(5)]
    proxy.faults, proxy.calls = ["lose"], []
    answers = [job.result.x[1] for job in client.as_completed(jobs)]
    assert sorted(answers) == pytest.approx(range(5), abs=1e-6)
    assert proxy.calls[:2] == [("GET", "/v1/events")] * 2
    assert len(proxy.calls) == 2 + 5


def test_more_jobs_than_one_stream_takes_have_turns(connect, service, monkeypatch):
    monkeypatch.setattr(operations, "_MOST_FOLLOWED", 1)
    client = connect(service.url)
    ended, endless = client.solve(small()), client.submit(lasting())
    jobs = client.as_completed([endless, ended])
    assert next(jobs).id == ended.id
    client.cancel(endless)
    assert [job.id for job in jobs] == [endless.id]


def test_a_timeout_names_a_job_that_goes_on(connect, service):
    client = connect(service.url)
    endless = client.submit(lasting())
    with pytest.raises(WaitTimeoutError) as late:
        next(client.as_completed([endless.id], timeout=0.3))
    assert late.value.job_id == endless.id
    assert client.cancel(endless).id == endless.id


@pytest.mark.parametrize("others", [0, 1])
def test_a_job_that_is_gone_is_named(connect, service, others):
    client = connect(service.url)
    with pytest.raises(ServiceError) as gone:
        list(client.as_completed([*[client.submit(small())] * others, "0" * 32]))
    assert (gone.value.problem.status, gone.value.job_id) == (404, "0" * 32)


def test_without_a_stream_the_jobs_are_polled(connect, proxy):
    client = connect(proxy.url)
    jobs = [client.submit(small(target)) for target in range(3)]
    proxy.faults = [200]
    assert {job.id for job in client.as_completed(jobs)} == {job.id for job in jobs}


def test_a_loop_that_is_left_early_leaves_nothing_to_clear_up(service, client, caplog):
    ended, endless = client.solve(small()), client.submit(lasting())

    async def first():
        async for job in AsyncClient(service.url, trust_env=False).as_completed([endless, ended]):
            return job
        return None

    try:
        assert asyncio.run(first()).id == ended.id
    finally:
        client.cancel(endless)
    gc.collect()
    assert [record for record in caplog.records if record.name == "asyncio"] == []
