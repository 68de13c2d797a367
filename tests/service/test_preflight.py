"""What is wrong with a Redis URL, or with its server, is named at the start."""

import subprocess

import pytest

from app.config import Config
from app.errors import StartError
from app.store.census import free_disk_bytes
from app.store.preflight import checked_redis
from tests.service.test_commands import refusal
from tests.support.redis_server import RedisServer, free_port
from tests.support.requests import small


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://{}/0?decode_responses=True", "decode_responses"),
        ("redis://{}/0?decode_responses=False", "decode_responses"),
        ("redis://:hunter#2@{}/0", "unescaped #"),
        ("redis://:hunter/2@{}/0", "/ as %2F"),
        ("redis://:hunter?2@{}/0", "\\? as %3F"),
        ("rediss://{}?db=1&ssl_cert_reqs=maybe", "option ssl_cert_reqs cannot"),
        ("rediss://{}?ssl_ca_certs=missing.pem&db=1", "option ssl_ca_certs cannot.*No such file"),
        ("rediss://{}?ssl_ciphers=none", "option ssl_ciphers cannot"),
        ("rediss://{}?ssl_verify=none", "option ssl_verify cannot"),
        ("redis://{}?ssl_cert_reqs=none", "need rediss://"),
        ("redis://:hunter2@{}?socket_timeout=long", "option socket_timeout cannot"),
    ],
)
def test_a_fault_in_the_url_is_named_while_the_server_is_down(url, words):
    with pytest.raises(StartError, match=words) as caught:
        checked_redis(Config(redis_url=url.format(f"127.0.0.1:{free_port()}")))
    assert "hunter" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.usefixtures("needs_redis_server")
def test_both_commands_name_the_cause(folders):
    options = ("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    with RedisServer(next(folders), options) as cluster:
        assert "cluster mode" in refusal("serve", redis_url=cluster.url, port=0)
        assert "cluster mode" in refusal("worker", redis_url=cluster.url.replace("/0", "/1"))
        assert "decode_responses" in refusal(
            "worker", redis_url=f"{cluster.url}?decode_responses=1"
        )


@pytest.mark.slow
@pytest.mark.usefixtures("needs_redis_server")
def test_tls_works_once_the_certificate_is_trusted(tmp_path, stack, start_service):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run((*make.split(), "-keyout", key, "-out", certificate), check=True)
    files = ("--tls-key-file", key, "--tls-cert-file", certificate)
    options = ("--tls-port", str(port), "--tls-auth-clients", "no", *files)
    stack.enter_context(RedisServer(tmp_path, options))
    url = f"rediss://127.0.0.1:{port}"
    assert "certificate verify failed" in refusal("worker", redis_url=url)
    service = start_service(redis_url=f"{url}?ssl_ca_certs={certificate}")
    assert service.solve(small())["state"] == "finished"


@pytest.mark.parametrize(("url", "is_watched"), [(None, True), ("", True), ("redis://a", False)])
def test_the_disk_is_watched_whenever_the_embedded_server_runs(tmp_path, url, is_watched):
    assert (free_disk_bytes(Config(redis_url=url, data_dir=tmp_path)) is not None) == is_watched
