"""Many problems in one job."""

import pytest

from schemas.job import Job
from tests.support.requests import indefinite, lasting, small, small_answer
from tests.support.waiting import eventually

BATCHES = "/v1/batches"


def test_answers_keep_their_order_across_tasks(service):
    requests = [small(target) for target in range(1, 521)]
    job = service.solve({"requests": requests}, BATCHES)
    assert (job["kind"], job["state"], job["items_done"]) == ("batch", "finished", 520)
    for target, item in enumerate(job["items"], 1):
        assert item["result"]["x"] == pytest.approx(small_answer(target), abs=1e-5)
    assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == {"requests": requests}
    assert service.client.get(f"/v1/jobs/{job['id']}/trace").status_code == 409
    with service.redis() as redis:
        assert redis.hget(f"goldeq:job:{job['id']}", "parts") == b"3"


def test_a_bad_item_gets_its_own_error(service):
    requests = [
        {"problem": {"kind": "random", "sise": 3}},
        "a,\nb",
        {"problem": {"kind": "random", "size": 10**6}},
        indefinite(),
        small(),
    ]
    job = Job.model_validate(service.solve({"requests": requests}, BATCHES))
    *bad, good = job.items
    assert job.state == "finished"
    fields = [item.error.errors[0].field for item in bad]
    assert fields == ["problem.sise", "", "problem.size", "problem.Q"]
    assert (good.error, good.result.status) == (None, "converged")


def test_a_cancelled_batch_keeps_what_it_has(service):
    job_id = service.submit({"requests": [small(), lasting(), small()]}, BATCHES)
    # On a loaded machine even the first problem may report, but never so many steps.
    eventually(lambda: (service.job(job_id)["progress"] or {"iteration": 0})["iteration"] > 1000)
    assert service.job(job_id)["items_done"] == 1
    service.client.post(f"/v1/jobs/{job_id}/cancel")
    job = service.ended(job_id)
    statuses = [item["result"] and item["result"]["status"] for item in job["items"]]
    assert (job["state"], statuses) == ("cancelled", ["converged", "cancelled", None])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"requests": []}, "at least 1"),
        ({"request": [small()]}, "Did you mean 'requests'?"),
        ({"requests": [0] * 10_001}, "GOLDEQ_MAX_BATCH_SIZE"),
    ],
)
def test_a_bad_batch_is_refused_whole(service, body, words):
    answer = service.client.post(BATCHES, json=body)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
