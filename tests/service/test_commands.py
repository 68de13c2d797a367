"""Starting and stopping `goldeq serve` and `goldeq worker`."""

import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from app.config import Config
from app.errors import StartError
from app.runtime.service import choose_address
from tests.support.requests import lasting, small
from tests.support.service import GOLDEQ, Workers, environment, is_alive
from tests.support.waiting import eventually


def refusal(*arguments, **settings):
    run = subprocess.run(
        (*GOLDEQ, *map(str, arguments)),
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert run.returncode == 1
    assert "Traceback" not in run.stderr
    return run.stderr


def test_ctrl_c_answers_waiters_stops_everything_and_keeps_the_job(start_service, tmp_path):
    service = start_service(data_dir=tmp_path / ("too long for a socket " * 5))
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(service.client.post, "/v1/jobs?wait=100", json=lasting())
        [job] = eventually(lambda: service.client.get("/v1/jobs").json()["jobs"])
        service.running(job["id"])
        family = service.descendants()
        assert service.stop(signal.SIGINT) == 0
        assert waiter.result().status_code == 202
    eventually(lambda: not any(map(is_alive, family)))
    assert {entry["level"] for entry in service.log()} == {"info"}
    service.start()
    assert service.running(job["id"])["state"] == "running"


def test_the_embedded_server_is_private(service):
    [redis] = service.members("redis")
    assert redis.net_connections("inet") == []
    assert service.settings["data_dir"].stat().st_mode & 0o077 == 0


def test_a_data_directory_in_use_is_refused(service):
    message = refusal("serve", "--port", 0, "--data-dir", service.settings["data_dir"])
    assert f"in use by another `goldeq serve` (process {service.process.pid})" in message
    assert service.solve(small())["state"] == "finished"


def test_a_port_in_use_is_refused(service, tmp_path):
    assert "--port" in refusal("serve", data_dir=tmp_path, port=service.settings["port"])


def test_serving_beyond_loopback_needs_a_key_or_consent(tmp_path):
    message = refusal("serve", "--host", "0.0.0.0", "--port", 0, data_dir=tmp_path)
    assert "GOLDEQ_API_KEYS" in message
    for consent in ({"allow_unauthenticated": True}, {"api_keys": "k" * 16}):
        assert choose_address(Config(host="0.0.0.0", port=0, **consent))[0] == "0.0.0.0"
    with pytest.raises(StartError, match="other machines"):
        choose_address(Config(host="", port=0))


def test_bad_settings_are_named_without_their_values():
    message = refusal("serve", api_keys="hunter2", lease=0, max_bodybytes=1)
    assert "GOLDEQ_API_KEYS:" in message
    assert "GOLDEQ_LEASE:" in message
    assert "Did you mean GOLDEQ_MAX_BODY_BYTES?" in message
    assert "hunter2" not in message


def test_a_bad_redis_url_is_refused(redis_server):
    assert "redis://host" in refusal("worker", "--redis-url", "nonsense")
    stranger = redis_server.url.replace("//", "//nobody:hunter2@")
    assert "refused the user name or password" in refusal("worker", redis_url=stranger)


def test_the_api_and_workers_run_apart(start_service, redis_server, folders):
    first, second = (start_service(workers=0, redis_url=redis_server.url) for _ in range(2))
    job_id = first.submit(small())
    with Workers(next(folders), redis_url=redis_server.url):
        assert second.ended(job_id)["result"]["status"] == "converged"
        eventually(first.is_ready)
    eventually(lambda: not first.is_ready())


def test_the_manual_lists_every_setting():
    manual = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    listed = set(re.findall(r"^\| `GOLDEQ_(\w+)`", manual, re.MULTILINE))
    assert listed == {name.upper() for name in Config.model_fields}


def test_the_variables_that_kubernetes_adds_do_not_stop_the_start(start_service, monkeypatch):
    link = "tcp://10.0.0.11:8000"
    added = {"port_8000_tcp": link, "service_host": "10.0.0.11", "redis_port": link}
    service = start_service(arguments=(*GOLDEQ, "serve", "--port", "0"), port=link, **added)
    assert "Did you mean" not in service.log_path.read_text()
    monkeypatch.setenv("GOLDEQ_PORT", link)
    assert Config().port == 8000
    # With no --port, the start gets as far as the next check.
    in_use = service.settings["data_dir"]
    assert "in use by another" in refusal("serve", port=link, data_dir=in_use)
    assert "GOLDEQ_PORT:" in refusal("serve", port="eighty")
    assert "GOLDEQ_ROOT_PATH:" in refusal("serve", root_path="https://example.org/goldeq")
