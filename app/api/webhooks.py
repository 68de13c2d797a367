"""Tells a job's webhook of its end, as https://www.standardwebhooks.com specifies."""

import asyncio
import base64
import hmac
import logging
import ssl
import time
from contextlib import suppress

import httpx
from redis import RedisError

from app.config import Config
from app.errors import ApiError, invalid
from app.logs import log
from app.store.answers import StoredJob
from app.store.jobs import JobStore
from schemas.errors import FieldError
from schemas.job import JobEnded
from schemas.version import VERSION

_DEFAULT_PORTS = {"http": 80, "https": 443}
_POLL_SECONDS = 0.1
_TRIES_AT_ONCE = 64
_ANSWER_SECONDS = 15
# A try that is not settled by then died with its API.
_HOLD_SECONDS = _ANSWER_SECONDS + 5


def allowed_url(config: Config, webhook: str) -> httpx.URL:
    """Read a webhook's URL as the sender will, or raise ApiError unless the operator allows it."""
    try:
        url = httpx.URL(webhook)
        host = url.raw_host.decode()
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    host = f"[{host}]" if ":" in host else host
    # The URL's `port` is None when it is the scheme's own.
    usual = [host, f"{host}:{_DEFAULT_PORTS.get(url.scheme)}"]
    names = usual if url.port is None else [f"{host}:{url.port}"]
    if not config.webhook_hosts:
        fault = "Webhooks are off until the operator lists their hosts in GOLDEQ_WEBHOOK_HOSTS."
    elif url.scheme not in _DEFAULT_PORTS or not host or url.userinfo:
        fault = "Give an http:// or https:// URL, without a user name or password."
    elif not set(names) & set(config.webhook_hosts):
        fault = f"The operator has not listed {names[0]} in GOLDEQ_WEBHOOK_HOSTS."
    else:
        return url
    raise invalid(FieldError.at(("webhook",), fault))


async def send_webhooks(config: Config, store: JobStore) -> None:
    """Make the tries that fall due, until cancelled. The APIs on one store share them."""
    if not config.webhook_hosts:
        return
    # Unlike a client, a bare transport follows no redirect, keeps no cookie and uses no proxy.
    transport = httpx.AsyncHTTPTransport(verify=ssl.create_default_context())
    trying: set[asyncio.Task[None]] = set()
    async with transport, asyncio.TaskGroup() as group:
        while True:
            with suppress(RedisError):
                for job in await store.claim_webhooks(_TRIES_AT_ONCE - len(trying), _HOLD_SECONDS):
                    trying.add(task := group.create_task(_try(config, store, transport, job)))
                    task.add_done_callback(trying.remove)
            await asyncio.sleep(_POLL_SECONDS)


async def _try(
    config: Config, store: JobStore, transport: httpx.AsyncHTTPTransport, job: StoredJob
) -> None:
    tries, delays = job.number("tries"), config.webhook_delays
    status, cause = 0, "its API stopped during the last try"
    if tries <= len(delays) + 1:
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                answer = await transport.handle_async_request(_request(config, job))
                await answer.aclose()
            status, cause = answer.status_code, f"the answer was {answer.status_code}"
        except ApiError as error:
            cause = str(error)
        except Exception as error:  # Whatever one receiver does, the others must be told.
            cause = repr(error)
    delay = None
    if httpx.codes.is_success(status):
        log("webhook sent", job_id=job.id, tries=tries)
    else:
        if status != httpx.codes.GONE and tries <= len(delays):
            delay = delays[tries - 1]
        event = "webhook failed" if delay else "webhook given up"
        log(event, logging.WARNING, job_id=job.id, tries=tries, cause=cause, retry_after=delay)
    with suppress(RedisError):
        await store.settle_webhook(job, delay)


def _request(config: Config, record: StoredJob) -> httpx.Request:
    job = record.summary()
    assert job.ended_at is not None
    body = JobEnded(type=f"job.{job.state}", timestamp=job.ended_at, data=job).model_dump_json()
    message_id, now = f"msg_{job.id}", str(int(time.time()))
    signed = f"{message_id}.{now}.{body}".encode()
    digests = (
        hmac.digest(key.get_secret_value(), signed, "sha256") for key in config.webhook_secrets
    )
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"goldeq/{VERSION}",
        "webhook-id": message_id,
        "webhook-timestamp": now,
        "webhook-signature": " ".join(f"v1,{base64.b64encode(each).decode()}" for each in digests),
    }
    url = allowed_url(config, record.fields["webhook"])
    return httpx.Request("POST", url, headers=headers, content=body)
