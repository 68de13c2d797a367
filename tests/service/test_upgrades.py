"""This release on one store with unchanged processes of earlier ones."""

import json
import subprocess

import pytest

from app.intake.formats import NEW_WORDS, needed_format
from goldeq import Client
from schemas.request import SolveRequest
from schemas.version import VERSION
from tests.service.stored_jobs import FOLDER, MARKET, MODEL
from tests.support.releases import RELEASES, export_release
from tests.support.requests import lasting, small, small_answer, triangular
from tests.support.service import GOLDEQ, Command, Service, Workers
from tests.support.waiting import eventually

NEW_BATCH = {"requests": [small(), MODEL]}


@pytest.fixture
def start_old(stack, folders, redis_server):
    """Starts `serve` without workers, or `worker`, from the release of a format."""

    def start(stored_format, command):
        folder, settings = next(folders), {"redis_url": redis_server.url, "lease": 2}
        if not export_release(RELEASES[stored_format], folder):
            pytest.skip("there is no git history here")
        # The interpreters that it starts must load that release too.
        arguments = ("env", f"PYTHONPATH={folder}", *GOLDEQ, command)
        if command == "serve":
            return stack.enter_context(Service(folder, arguments, workers=0, **settings))
        return stack.enter_context(Command(folder, arguments, **settings))

    return start


@pytest.mark.slow
def test_a_rolling_upgrade(start_old, start_service, redis_server, stack, folders):
    old_api, old_workers = start_old(2, "serve"), start_old(2, "worker")
    assert "server" not in old_api.client.get("/healthz").headers
    api = start_service(workers=0, redis_url=redis_server.url)
    keyed = {"json": NEW_BATCH, "headers": {"Idempotency-Key": "new"}}
    waiting, cancelled = (
        api.client.post("/v1/batches", **keyed).json()["id"],
        api.submit(MODEL),
    )

    # The old worker and the old API share every job that needs nothing new.
    for request in (small(), triangular(), MARKET):
        job = old_api.ended(api.submit(request))
        assert job["result"]["status"] == "converged"
        assert api.job(job["id"]) == job
    assert (api.job(waiting)["state"], api.job(waiting)["started_at"]) == ("queued", None)
    assert not old_workers.log("process died")
    eventually(lambda: api.log("jobs wait for a newer worker"))
    assert api.metric("goldeq_queue_depth") == 2
    for answer in (
        old_api.client.get(f"/v1/jobs/{waiting}"),
        old_api.client.delete(f"/v1/jobs/{waiting}"),
        old_api.client.post("/v1/batches", **keyed),
    ):
        assert answer.json()["type"] == "urn:goldeq:newer-format"
    assert waiting in {job["id"] for job in old_api.client.get("/v1/jobs").json()["jobs"]}
    assert api.client.post(f"/v1/jobs/{cancelled}/cancel").json()["state"] == "cancelled"

    # A new job that loses its worker goes back to where the old ones cannot take it.
    long = api.submit({"requests": [lasting(), *NEW_BATCH["requests"]]}, "/v1/batches")
    with Workers(next(folders), redis_url=redis_server.url, lease=2) as workers:
        assert api.ended(waiting)["items"][1]["result"]["x"] == pytest.approx([2])
        api.running(long)
        workers.process.kill()
    assert old_api.solve(small())["state"] == "finished"
    workers = stack.enter_context(Workers(next(folders), redis_url=redis_server.url, lease=2))
    eventually(lambda: workers.log("task recovered from a lost worker"))
    api.running(long)
    assert long not in {entry.get("job_id") for entry in old_workers.log()}
    api.client.delete(f"/v1/jobs/{long}").raise_for_status()

    old_workers.stop()
    job = old_api.solve(MARKET)
    assert job["result"]["x"] == pytest.approx([35, 20])
    for part in ("report.xlsx", "trace.csv"):
        old_api.client.get(f"/v1/jobs/{job['id']}/{part}").raise_for_status()
    assert api.metric("goldeq_open_jobs") == api.metric("goldeq_queue_depth") == 0


@pytest.mark.slow
def test_a_worker_of_format_1_is_given_no_job_that_it_would_crash_on(
    start_old, start_service, redis_server, folders
):
    old_api, old_workers = start_old(1, "serve"), start_old(1, "worker")
    api = start_service(workers=0, redis_url=redis_server.url)
    eventually(api.is_ready)
    job_id = api.submit(small(2))
    assert old_api.solve(small())["state"] == "finished"
    assert api.job(job_id)["started_at"] is None
    with Workers(next(folders), redis_url=redis_server.url):
        assert api.ended(job_id)["result"]["x"] == pytest.approx(small_answer(2))
    assert not old_workers.log("process died")


@pytest.mark.parametrize("stored_format", RELEASES)
def test_queued_jobs_and_their_keys_pass_to_this_release(
    start_old, start_service, redis_server, stored_format
):
    table = ("firms.csv", b"name,marginal_cost\nA,10\nB,25\n")
    sent = [
        ("/v1/jobs", {"json": MARKET}),
        ("/v1/jobs", {"json": triangular()}),
        ("/v1/batches", {"json": {"requests": [small(), MARKET]}}),
        ("/v1/uploads", {"files": {"file": table}, "data": {"intercept": 100, "slope": 1}}),
    ]

    def submit_all(service):
        answers = (
            service.client.post(path, headers={"Idempotency-Key": str(key)}, **content)
            for key, (path, content) in enumerate(sent)
        )
        return [answer.raise_for_status().json()["id"] for answer in answers]

    job_ids = submit_all(start_old(stored_format, "serve"))
    service = start_service(redis_url=redis_server.url)
    assert submit_all(service) == job_ids
    for job in map(service.ended, job_ids):
        assert {item["result"]["status"] for item in job["items"] or [job]} == {"converged"}


def paths(node, models, before=()):
    """List every way into a schema, as the names of fields and the choices along it."""
    if (name := node.get("$ref", "").rpartition("/")[2]) and name not in before:
        yield from paths(models[name], models, (*before, name))
    for choice in node.get("enum", [node["const"]] if "const" in node else []):
        yield (*before, choice)
    fields = node.get("properties", {})
    kind = fields.get("kind", {}).get("const")
    for name, field in fields.items():
        yield (*before, kind, name)
        yield from paths(field, models, (*before, kind, name))
    for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")):
        yield from paths(inner, models, before) if inner else ()


def test_whatever_a_request_has_gained_since_format_2_is_a_new_word():
    released = json.loads((FOLDER / "openapi.json").read_text())["components"]["schemas"]
    now = SolveRequest.model_json_schema()
    gained = set(paths(now, now["$defs"])) - set(paths(released["SolveRequest"], released))
    assert [path for path in gained if not set(path) & set(NEW_WORDS)] == []
    known = {word for path in paths(released["SolveRequest"], released) for word in path}
    assert "marginal_cost" in known
    assert not known & set(NEW_WORDS)


@pytest.mark.parametrize(
    ("text", "needed"),
    [
        (json.dumps(MARKET), 2),
        (json.dumps({"name": "Électricité, a model firm", "reactance": 0.1}), 2),
        ('{"kind" : "model"}', 3),
        (r'{"kind": "mod\u0065l"}', 3),
        ('{"reactance": -0.1}', 3),
        ('{"reactance": 0.0}', 3),
    ],
)
def test_a_request_gets_the_oldest_format_that_can_run_it(text, needed):
    assert needed_format(text.encode()) == needed


def test_the_version_is_shown(service):
    assert subprocess.check_output((*GOLDEQ, "--version"), text=True) == f"goldeq {VERSION}\n"
    answer = service.client.get("/openapi.json")
    assert answer.json()["info"]["version"] == VERSION
    assert answer.headers["Server"] == f"goldeq/{VERSION}"
    assert f'goldeq_info{{version="{VERSION}"}} 1' in service.client.get("/metrics").text
    assert {entry["version"] for entry in service.log("process started")} == {VERSION}


def test_the_client_follows_jobs_on_an_old_api_and_outlasts_its_upgrade(
    start_old, start_service, redis_server
):
    old_api, api = start_old(2, "serve"), start_service(redis_url=redis_server.url)
    refusals = []

    def upgrade(error):
        refusals.append(error.problem.type)
        old_api.stop()
        start_service(workers=0, redis_url=redis_server.url, port=old_api.settings["port"])

    with Client(old_api.url, on_retry=upgrade, trust_env=False) as client:
        jobs = [client.submit(small(target)) for target in (1, 2)]
        answers = sorted(job.result.x[1] for job in client.as_completed(jobs))
        assert (answers, refusals) == (pytest.approx([1, 2]), [])
        assert client.wait(api.submit(MODEL)).result.status == "converged"
    assert refusals == ["urn:goldeq:newer-format"]
