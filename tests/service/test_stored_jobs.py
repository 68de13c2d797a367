"""Jobs stored by earlier releases still open, and those of later ones are not misread."""

import json
from functools import partial

import pytest

from app.store.layout import FORMAT
from schemas.job import Job
from schemas.result import Trace
from tests.files.samples import npz
from tests.service.stored_jobs import FOLDER, KEYED_MODEL, MARKET, PACKED, REPEATED, SPARSE, restore
from tests.support.requests import small, small_answer, triangular


def assert_keeps(now, then):
    """Later releases may add fields, and must keep every old one's value."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_keeps(now[name], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_keeps(*pair)
    else:
        assert now == then


@pytest.mark.parametrize("stored_format", range(1, FORMAT + 1))
def test_stored_jobs_open_and_unended_ones_run(start_service, stored_format):
    service = start_service(lease=2)
    copy = restore(service, stored_format)
    ended = copy["ended"]
    for then in ended.values():
        now = service.job(then["id"])
        assert_keeps(Job.model_validate(now).model_dump(mode="json"), then)
    trace = service.client.get(f"/v1/jobs/{ended['affine']['id']}/trace").json()
    assert_keeps(Trace.model_validate(trace).model_dump(), copy["trace"])
    assert service.client.get(f"/v1/jobs/{ended['cournot']['id']}/request").json() == MARKET
    assert service.client.post("/v1/jobs", **REPEATED).json()["id"] == ended["affine"]["id"]
    assert len(service.client.get("/v1/jobs").json()["jobs"]) == len(ended) + len(copy["unended"])

    jobs = {name: service.ended(job_id) for name, job_id in copy["unended"].items()}
    assert jobs["running"]["result"]["status"] == "time_limit"
    assert jobs["affine"]["result"]["x"] == pytest.approx(small_answer(2))
    assert jobs["cournot"]["result"]["x"] == pytest.approx([35, 20])
    assert jobs["batch"]["items"][1]["result"]["x"] == pytest.approx(small_answer(4))
    if stored_format > 1:
        assert service.client.post("/v1/jobs", **PACKED).json()["id"] == ended["packed"]["id"]
        assert jobs["packed"]["result"]["x"] == pytest.approx([0, 1])
        assert service.client.get(f"/v1/jobs/{jobs['packed']['id']}/request").json() == SPARSE
    if stored_format > 2:
        assert service.client.post("/v1/jobs", **KEYED_MODEL).json()["id"] == ended["model"]["id"]
        assert jobs["model"]["result"]["x"] == pytest.approx([2])
        with service.redis() as redis:  # Webhooks are off here, so it waits for another API.
            assert redis.zscore("goldeq:webhooks", jobs["webhook"]["id"])
    for job in (*ended.values(), *jobs.values()):
        if job["result"]:
            service.client.get(f"/v1/jobs/{job['id']}/report.xlsx").raise_for_status()


def test_a_job_of_format_1_ends_in_format_1_so_that_an_older_api_can_read_it(start_service):
    service = start_service(lease=2)
    job = service.ended(restore(service, 1)["unended"]["affine"])
    with service.redis() as redis:
        stored = json.loads(redis.get(f"goldeq:job:{job['id']}:outcomes:0"))
        assert redis.ttl(f"goldeq:job:{job['id']}:trace") > 0
    assert stored == {"result": job["result"], "error": None}


def test_a_retry_matches_the_key_that_the_first_release_stored(start_service):
    """The fingerprints are those that the first release gives these requests."""
    service = start_service(workers=0)
    job_id = restore(service, 1)["ended"]["affine"]["id"]
    arrays = npz(**{name: triangular()["problem"][name] for name in ("P", "q")})
    sent = {
        "market": [("/v1/jobs", {"json": MARKET})],
        "batch": [("/v1/batches", {"json": {"requests": [small(), MARKET]}})],
        "sparse": [("/v1/jobs", {"json": SPARSE})],
        "dense": [
            ("/v1/jobs", {"json": triangular()}),
            ("/v1/uploads", {"files": {"file": arrays}}),
        ],
    }
    post = partial(service.client.post, headers=REPEATED["headers"])
    fingerprints = json.loads((FOLDER / "fingerprints-format-1.json").read_text())
    with service.redis() as redis:
        for name, ways in sent.items():
            redis.hset(f"goldeq:job:{job_id}", "fingerprint", fingerprints[name])
            for path, content in ways:
                assert post(path, **content).json().get("id") == job_id, name
    assert post("/v1/jobs", json=triangular(201)).json()["type"] == "urn:goldeq:key-reused"


def test_a_job_in_a_later_format_is_refused(service):
    job_id = service.solve(small())["id"]
    with service.redis() as redis:
        redis.hset(f"goldeq:job:{job_id}", "format", FORMAT + 1)
    answer = service.client.get(f"/v1/jobs/{job_id}")
    assert (answer.status_code, answer.json()["type"]) == (409, "urn:goldeq:newer-format")
