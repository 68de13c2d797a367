"""The stream of events that follows jobs."""

import json
import signal
from contextlib import contextmanager

import pytest

from schemas.job import JobSummary
from tests.support.requests import indefinite, lasting, small
from tests.support.waiting import eventually

KEYS = ("first-key-0123456789", "second-key-0123456789")


def parse(lines):
    for line in lines:
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


@contextmanager
def events(service, *job_ids):
    with service.client.stream("GET", "/v1/events", params={"job": job_ids}) as answer:
        assert answer.headers["Content-Type"].startswith("text/event-stream")
        assert "Content-Encoding" not in answer.headers
        yield parse(answer.iter_lines())


def states(stream):
    return [(data["id"], data.get("state", name)) for name, data in stream]


def test_a_stream_gives_the_present_state_then_progress_and_closes_at_the_end(service):
    ended, long = service.solve(indefinite()), service.submit(lasting())
    with events(service, ended["id"], long, long) as stream:
        assert next(stream) == ("job", {name: ended[name] for name in JobSummary.model_fields})
        steps = (data["progress"]["iteration"] for _, data in stream if data["progress"])
        assert next(steps) < next(steps)
        assert service.client.head("/v1/events", params={"job": long}).status_code == 200
        service.client.post(f"/v1/jobs/{long}/cancel")
        *before, last = states(stream)
    assert (set(before) <= {(long, "running")}, last) == (True, (long, "cancelled"))
    with events(service, long, ended["id"]) as again:
        assert states(again) == [(long, "cancelled"), (ended["id"], "failed")]


def test_each_of_many_jobs_ends_once(service):
    job_ids = [service.submit(small(target)) for target in range(30)]
    with events(service, *job_ids) as stream:
        assert sorted(id for id, state in states(stream) if state == "finished") == sorted(job_ids)


@pytest.mark.parametrize(("ids", "status"), [([], 422), (["a"] * 201, 422), (["a", "\n"], 404)])
def test_a_stream_needs_a_job(service, ids, status):
    assert service.client.get("/v1/events", params={"job": ids}).status_code == status


def test_a_job_that_is_deleted_or_another_keys_is_gone_and_a_shutdown_closes(start_service):
    service = start_service(workers=0, api_keys=",".join(KEYS), drain_timeout=600)
    deleted, kept = service.submit(small()), service.submit(small())
    other = {"Authorization": f"Bearer {KEYS[1]}"}
    theirs = service.client.post("/v1/jobs", json=small(), headers=other).json()["id"]
    path = f"/v1/events?job={kept}"
    assert service.client.get(path, headers=other).status_code == 404
    assert service.client.get(path, headers={"Authorization": ""}).status_code == 401
    with events(service, theirs, f"{kept}:values", deleted, kept) as stream:
        first = states(next(stream) for _ in range(4))
        assert [state for _, state in first] == ["gone", "gone", "queued", "queued"]
        service.client.delete(f"/v1/jobs/{deleted}")
        assert next(stream) == ("gone", {"id": deleted})
        assert service.stop(signal.SIGTERM) == 0
        assert list(stream) == []


@pytest.mark.slow
def test_a_quiet_stream_sends_comments_and_stops_when_its_reader_leaves(start_service):
    service = start_service(workers=0)
    with service.client.stream("GET", f"/v1/events?job={service.submit(small())}") as answer:
        assert ": waiting" in answer.iter_lines()
    eventually(lambda: "/v1/events" in {entry["route"] for entry in service.log("request")})
