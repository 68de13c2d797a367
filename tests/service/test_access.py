"""API keys, other web sites, and what the logs and metrics tell."""

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.requests import indefinite, small
from tests.support.service import Service
from tests.support.waiting import eventually

ALICE, BOB = "alice-0123456789abcdef", "bob-0123456789abcdef"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("keyed"), api_keys=f"{ALICE}, {BOB}") as service:
        yield service


@pytest.mark.parametrize(
    "headers", [{}, bearer("wrong"), bearer(ALICE[:-1]), {"Authorization": ALICE}]
)
def test_every_job_route_and_the_metrics_need_a_key(keyed, headers):
    paths = keyed.client.get("/openapi.json").json()["paths"]
    with httpx.Client(base_url=keyed.url, headers=headers, trust_env=False) as client:
        for path, operations in paths.items():
            for method in operations if path.startswith(("/v1/", "/metrics")) else ():
                answer = client.request(method, path.replace("{id}", "0"))
                assert (path, answer.status_code) == (path, 401)
                assert answer.headers["WWW-Authenticate"] == "Bearer"
        for path in ("/healthz", "/readyz", "/openapi.json", "/docs"):
            assert client.get(path).status_code == 200


def test_a_key_sees_only_its_own_jobs(keyed):
    ours, theirs = (
        keyed.client.post(
            "/v1/jobs?wait=60", json=small(), headers=bearer(key) | {"Idempotency-Key": "same"}
        ).json()["id"]
        for key in (ALICE, BOB)
    )
    assert ours != theirs
    assert len(bytes.fromhex(ours)) == 16
    for method, suffix in [
        ("GET", ""),
        ("GET", "/trace"),
        ("GET", "/request"),
        ("POST", "/cancel"),
        ("DELETE", ""),
    ]:
        assert keyed.client.request(method, f"/v1/jobs/{theirs}{suffix}").status_code == 404
    listed = keyed.client.get("/v1/jobs", headers=bearer(BOB)).json()["jobs"]
    assert [job["id"] for job in listed] == [theirs]


def test_pages_list_each_job_once_newest_first(keyed):
    ids = [keyed.solve(small())["id"] for _ in range(7)]
    keyed.client.delete(f"/v1/jobs/{ids.pop(3)}")
    listed, query = [], {"limit": 2}
    while query.get("cursor", True):
        page = keyed.client.get("/v1/jobs", params=query).json()
        listed += [job["id"] for job in page["jobs"]]
        query["cursor"] = page["next_cursor"]
    assert listed[:6] == ids[::-1]
    assert len(listed) == len(set(listed))


def test_keys_reach_neither_the_log_nor_redis(keyed):
    keyed.solve(small())
    keyed.client.get(f"/{ALICE}?key={ALICE}", headers=bearer(BOB + "x"))
    eventually(lambda: [entry for entry in keyed.log("request") if entry["route"] == "other"])
    stored = b"".join(path.read_bytes() for path in keyed.folder.rglob("*.aof"))
    assert b"goldeq:job" in stored
    for key in (ALICE, BOB):
        assert key.encode() not in stored + keyed.log_path.read_bytes()


def test_a_request_id_ties_the_api_log_to_the_worker_log(keyed):
    answer = keyed.client.post("/v1/jobs?wait=60", json=small(), headers={"X-Request-ID": "abc-1"})
    assert answer.headers["X-Request-ID"] == "abc-1"
    for event in ("request", "task ended"):
        [entry] = eventually(
            lambda event=event: [e for e in keyed.log(event) if e["request_id"] == "abc-1"]
        )
        assert entry["job_id"] == answer.json()["id"]


def test_metrics_count_outcomes_and_latency(keyed):
    def read():
        families = text_string_to_metric_families(keyed.client.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    before = read()
    keyed.solve(small())
    keyed.solve(indefinite())
    # A request is counted after its answer is sent.
    posts = ("goldeq_http_request_seconds_count", "POST", "/v1/jobs", "202")
    eventually(lambda: read().get(posts, 0) >= before.get(posts, 0) + 2)
    after = read()
    grown = {name: value - before.get(name, 0) for name, value in after.items()}
    assert grown["goldeq_jobs_total", "finished"] == grown["goldeq_jobs_total", "failed"] == 1
    assert grown["goldeq_problems_total", "converged"] == 1
    assert grown["goldeq_job_seconds_count",] == 2
    assert grown[posts] == 2
    assert (after["goldeq_workers",], after["goldeq_queue_depth",]) == (1, 0)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        # DNS rebinding: the browser believes that this is the page's own site.
        {
            "Host": "other.example",
            "Origin": "http://other.example",
            "Sec-Fetch-Site": "same-origin",
        },
        {"Host": "localhost.other.example"},
    ],
)
def test_another_site_cannot_submit(service, headers):
    assert service.client.post("/v1/jobs", json=small(), headers=headers).status_code == 403


def test_a_rebound_name_cannot_read(service):
    answer = service.client.get("/v1/jobs", headers={"Host": "other.example"})
    assert answer.status_code == 403
    assert "GOLDEQ_ALLOWED_HOSTS" in answer.json()["detail"]


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_our_own_page_can_submit(service, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert service.client.post("/v1/jobs?wait=60", json=small(), headers=headers).status_code == 200


def test_a_name_is_served_when_allowed_or_behind_keys(keyed, start_service):
    for service in (keyed, start_service(workers=0, allowed_hosts="a.example, Solver.example")):
        assert service.client.get("/v1/jobs", headers={"Host": "solver.example:80"}).is_success
