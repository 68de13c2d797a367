"""What proxies and common clients expect: a path prefix, HEAD, gzip, and a shorter life."""

import gzip
import json
import re
from datetime import datetime, timedelta

import httpx
import pytest

from tests.files.samples import ARRAYS, npz
from tests.support.requests import diagonal, long_answer, small, small_answer

GZIP = {"Content-Encoding": "gzip"}
SMALL = json.dumps(small()).encode()


def test_every_address_has_the_prefix_whether_or_not_the_proxy_strips_it(start_service):
    service = start_service(root_path="tools/goldeq/")
    client, prefix = service.client, "/tools/goldeq"
    for sent in ("", prefix):
        location = client.post(f"{sent}/v1/jobs", json=small()).headers["Location"]
        assert location.startswith(f"{prefix}/v1/jobs/")
        assert client.get(location).status_code == 200
        assert (
            client.get(f"{sent}/v1/jobs/?limit=1").headers["Location"]
            == f"{prefix}/v1/jobs?limit=1"
        )
        assert client.get(f"{sent}/openapi.json").json()["servers"] == [{"url": prefix}]
        links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", client.get(f"{sent}/docs").text)
        assert len(links) >= 4
        for link in links:
            assert client.get(sent + link.removeprefix(prefix)).status_code == 200
            assert link.startswith(f"{prefix}/")
    assert client.get(prefix).headers["Location"] == f"{prefix}/"


def test_head_gives_the_headers_of_get(service):
    job = f"/v1/jobs/{service.solve(long_answer(2000))['id']}"
    plain = {"Accept-Encoding": "identity"}
    for path in ("/", "/docs", "/healthz", "/readyz", job, f"{job}/x.csv", "/v1/jobs/none"):
        head, get = (service.client.request(verb, path, headers=plain) for verb in ("HEAD", "GET"))
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert int(head.headers["Content-Length"]) == len(get.content)
    assert service.client.head(job).headers["Content-Encoding"] == "gzip"
    assert service.client.head("/v1/batches").status_code == 405
    assert not service.log("request failed")


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(SMALL),
        gzip.compress(SMALL[:50]) + gzip.compress(SMALL[50:]),
        gzip.compress(SMALL + b" " * (3 * 2**20 - len(SMALL))),
    ],
    ids=["one member", "two members", "several steps"],
)
def test_a_gzip_body_is_unpacked(service, body):
    for content in (body, (body[at : at + 7] for at in range(0, len(body), 7))):
        job = service.client.post("/v1/jobs?wait=100", content=content, headers=GZIP).json()
        assert job["result"]["x"] == pytest.approx(small_answer())


def test_an_upload_may_be_gzip_too(service):
    form = httpx.Request("POST", "/", files={"file": npz(**ARRAYS)})
    headers = GZIP | {"Content-Type": form.headers["Content-Type"]}
    body = gzip.compress(form.read())
    job = service.client.post("/v1/uploads?wait=100", content=body, headers=headers).json()
    assert job["result"]["x"] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("body", "encoding", "words"),
    [
        (SMALL, "gzip", "not valid gzip"),
        (b"", "gzip", "ends early"),
        (gzip.compress(SMALL)[:-4], "gzip", "ends early"),
        (gzip.compress(SMALL)[:-8] + bytes(8), "gzip", "incorrect data check"),
        (gzip.compress(SMALL) + b"more", "gzip", "not valid gzip"),
        (SMALL, "br", "Content-Encoding: gzip"),
    ],
    ids=["plain", "empty", "cut", "wrong sum", "trailing", "brotli"],
)
def test_a_body_that_is_not_gzip_is_refused(service, body, encoding, words):
    answer = service.client.post("/v1/jobs", content=body, headers={"Content-Encoding": encoding})
    assert answer.status_code == 415
    assert words in answer.json()["detail"]


def test_the_unpacked_size_is_capped(start_service):
    service = start_service(workers=0, max_body_bytes=2**20)
    for size, status in ((2**20, 202), (2**20 + 1, 413), (2**25, 413)):
        body = gzip.compress(SMALL.ljust(size), 1)
        answer = service.client.post("/v1/jobs", content=body, headers=GZIP)
        assert answer.status_code == status
    assert "once unpacked" in answer.json()["detail"]


@pytest.mark.parametrize("request_", [diagonal(5000), long_answer(2000)], ids=["whole", "streamed"])
def test_a_large_answer_is_compressed_for_those_who_ask(service, request_):
    path = f"/v1/jobs/{service.solve(request_)['id']}"
    packed, *plain = (
        service.client.get(path, headers={"Accept-Encoding": accepted})
        for accepted in ("br, gzip;q=0.5", "identity", "gzip;q=0", "gzip; q=0.0, br")
    )
    assert packed.num_bytes_downloaded < len(packed.content) / 2
    for answer in plain:
        assert "Content-Encoding" not in answer.headers
        assert answer.content == packed.content
    assert "Content-Encoding" not in service.client.get("/healthz").headers


@pytest.mark.parametrize(("ttl", "kept"), [(600, 600), (10**30, 86_400)])
def test_a_request_may_ask_for_a_shorter_life_and_not_a_longer(service, ttl, kept):
    retry = {"json": small(), "headers": {"Idempotency-Key": f"life {ttl}"}}
    job = service.client.post(f"/v1/jobs?wait=100&ttl={ttl}", **retry).json()
    ended, expires = (datetime.fromisoformat(job[name]) for name in ("ended_at", "expires_at"))
    assert expires - ended == timedelta(seconds=kept)
    with service.redis() as redis:
        assert all(0 < redis.ttl(key) <= kept for key in redis.keys(f"*{job['id']}*"))
    assert service.client.post("/v1/jobs", **retry).json() == job
    assert service.client.post("/v1/jobs?ttl=0", json=small()).status_code == 422
