"""Webhooks, sent to receivers on loopback and checked by the Standard Webhooks library."""

import base64
import json
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pydantic import ValidationError
from standardwebhooks import Webhook, WebhookVerificationError

from app.api.webhooks import allowed_url
from app.config import Config
from app.errors import ApiError
from goldeq import Client
from schemas.job import JobSummary
from tests.support.requests import indefinite, lasting, small
from tests.support.waiting import eventually

OLD, NEW, WRONG = (f"whsec_{base64.b64encode(bytes([n]) * 32).decode()}" for n in range(3))


class Receiver(BaseHTTPRequestHandler):
    """Answers /500/204 with 500 the first time and 204 from then on. A 0 is never answered."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        calls = self.server.calls.setdefault(self.path, [])
        statuses = self.path.split("/")[1:]
        status = int(statuses[min(len(calls), len(statuses) - 1)])
        calls.append((body, dict(self.headers)))
        if not status:
            self.rfile.read(1)
            return
        self.send_response(status)
        self.send_header("Location", "/299")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.calls, server.host = {}, f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture
def start_sender(receiver, start_service):
    def start(**settings):
        service = start_service(
            webhook_hosts=receiver.host, webhook_secrets=f"{OLD},{NEW}", **settings
        )

        def submit(path, request, route="/v1/jobs", **params):
            params["webhook"] = f"http://{receiver.host}{path}"
            return service.client.post(route, params=params, json=request).json()["id"]

        return service, submit

    return start


def wait_until_settled(service):
    with service.redis() as redis:
        eventually(lambda: not redis.keys("goldeq:open") and not redis.keys("goldeq:webhook*"))


def test_the_client_asks_for_a_webhook_with_each_kind_of_submission(start_sender, receiver):
    service, _ = start_sender()
    with Client(service.url, trust_env=False) as client:
        sent = {
            "/200": partial(client.solve, small()),
            "/201": partial(client.submit_batch, [small()]),
            "/202": partial(client.submit_file, json.dumps(small()).encode()),
        }
        ids = {
            path: send(webhook=f"http://{receiver.host}{path}").id for path, send in sent.items()
        }
    wait_until_settled(service)
    heard = {path: Webhook(NEW).verify(*call) for path, [call] in receiver.calls.items()}
    assert {path: event["data"]["id"] for path, event in heard.items()} == ids


def test_every_ending_is_signed_and_retried_within_bounds(start_sender, receiver):
    service, submit = start_sender(webhook_delays="0.1,0.1")
    sent = {
        "/200": ("job.finished", 1, submit("/200", small())),
        "/500/204": ("job.failed", 2, submit("/500/204", indefinite())),
        "/503": ("job.finished", 3, submit("/503", {"requests": [small()]}, "/v1/batches")),
        "/307": ("job.finished", 3, submit("/307", small())),
        "/410": ("job.finished", 1, submit("/410", small())),
        "/202": ("job.cancelled", 1, submit("/202", lasting())),
    }
    service.client.post(f"/v1/jobs/{sent['/202'][2]}/cancel")
    wait_until_settled(service)
    assert receiver.calls.keys() == sent.keys()  # The redirect was not followed.
    for path, (kind, tries, job_id) in sent.items():
        job, calls = service.job(job_id), receiver.calls[path]
        summary = {name: job[name] for name in JobSummary.model_fields}
        expected = {"type": kind, "timestamp": job["ended_at"], "data": summary}
        for secret in (OLD, NEW):
            assert [Webhook(secret).verify(*call) for call in calls] == [expected] * tries
        assert {headers["webhook-id"] for _, headers in calls} == {f"msg_{job_id}"}
        with pytest.raises(WebhookVerificationError):
            Webhook(WRONG).verify(*calls[0])
    assert len(service.logged("webhook given up", 3)) == 3
    assert receiver.host not in service.log_path.read_text()

    unlisted = {"webhook": f"http://localhost:{receiver.server_port}/200"}
    answer = service.client.post("/v1/jobs", params=unlisted, json=small())
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, "webhook")


@pytest.mark.slow
def test_tries_outlast_a_kill_and_the_job_itself(start_sender, receiver):
    service, submit = start_sender(webhook_delays="10")
    paths = ("/500/200", "/0/200", "/500")
    *_, deleted = (
        submit(paths[0], small(), ttl=1),
        submit(paths[1], small()),
        submit("/500", small()),
    )
    eventually(lambda: len(service.log("webhook failed")) == 2 and len(receiver.calls) == 3)
    service.client.delete(f"/v1/jobs/{deleted}")
    service.process.kill()
    service.process.wait()
    service.start()
    wait_until_settled(service)
    assert [len(receiver.calls[path]) for path in paths] == [2, 2, 1]
    assert Webhook(NEW).verify(*receiver.calls[paths[0]][1])["type"] == "job.finished"


def test_webhooks_are_off_by_default(service, receiver):
    params = {"webhook": f"http://{receiver.host}/200"}
    answer = service.client.post("/v1/jobs", params=params, json=small())
    assert (answer.status_code, "are off" in answer.json()["detail"]) == (422, True)


def test_only_a_listed_host_and_port_is_allowed():
    config = Config(webhook_hosts="LocalHost,127.0.0.1:9000,[::1]:443", webhook_secrets=NEW)
    for url in (
        "http://localhost/a",
        "https://LOCALHOST:443",
        "http://127.0.0.1:9000/?a=b",
        "https://[::1]",
    ):
        assert allowed_url(config, url) == url
    for url in (
        *("http://localhost:9000", "http://localhost:0", "http://127.0.0.1", "http://[::1]"),
        *("http://a.localhost", "http://user:password@localhost", "ftp://localhost"),
        *("", "localhost", "http://", "http://localhost:port", "http://localhost/\n"),
    ):
        with pytest.raises(ApiError, match="webhook: "):
            allowed_url(config, url)


@pytest.mark.parametrize(
    ("hosts", "secrets", "words"),
    [
        ("localhost", "", "needs a secret"),
        ("localhost", "whsec_c2hvcnQ=", "24 to 64 bytes"),
        ("http://localhost", NEW, "no scheme"),
        ("*", NEW, "no scheme"),
    ],
)
def test_bad_settings_are_refused(hosts, secrets, words):
    with pytest.raises(ValidationError, match=words):
        Config(webhook_hosts=hosts, **{"webhook_secrets": secrets} if secrets else {})
