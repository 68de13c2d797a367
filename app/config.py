"""Every setting of the service. Each is read from the variable GOLDEQ_<NAME>."""

import base64
import os
import re
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveInt,
    SecretBytes,
    SecretStr,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.limits import MIB, RequestLimits, Seconds
from app.runtime.quotas import memory_quota_bytes, usable_cpus

_DEFAULT_PORT = 8000
_GIB = 1024 * MIB
_WEBHOOK_DELAYS: Any = "5,30,300,1800,7200,36000"


def _default_workers() -> int:
    return max(1, min(usable_cpus(), memory_quota_bytes() // _GIB, 4))


def _default_solve_bytes(settings: dict[str, Any]) -> int:
    """Share half of a quota among the workers. The rest is for the store and the API."""
    workers: int = settings.get("workers") or 1
    return min(4 * _GIB, max(memory_quota_bytes() // 2 // workers, 256 * MIB))


def _default_store_bytes() -> int:
    return min(4 * _GIB, memory_quota_bytes() // 4)


def _default_start_method() -> Literal["fork", "spawn"]:
    return "fork" if sys.platform == "linux" else "spawn"


def _unless_service_link(port: Any) -> Any:
    """Ignore the GOLDEQ_PORT=tcp://... that Kubernetes sets for a Service named goldeq."""
    return _DEFAULT_PORT if isinstance(port, str) and port.startswith("tcp://") else port


def _path_prefix(path: str) -> str:
    prefix = f"/{path.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
        raise ValueError("give a path of letters, digits and -._~, such as /goldeq")
    if prefix in ("/v1", "/v1/jobs", "/static", "/docs"):
        raise ValueError("the service's own paths start with this, so choose another")
    return prefix


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "goldeq"


def _split_at_commas(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _host_and_port(entry: str) -> str:
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-f:.]+\])(:[1-9]\d{0,4})?", entry.lower(), re.ASCII):
        raise ValueError("give each as a host or host:port, with no scheme, path or *")
    return entry.lower()


def _signing_key(secret: str) -> bytes:
    with suppress(ValueError):
        if 24 <= len(key := base64.b64decode(secret.removeprefix("whsec_"), validate=True)) <= 64:
            return key
    raise ValueError("give whsec_ and 24 to 64 bytes in base64, as from `openssl rand -base64 32`")


_T = TypeVar("_T")
_CommaSeparated = Annotated[list[_T], NoDecode, BeforeValidator(_split_at_commas)]
_Port = Annotated[int, Field(ge=0, le=65535), BeforeValidator(_unless_service_link)]
_Key = Annotated[SecretStr, Field(min_length=16)]
_Host = Annotated[str, AfterValidator(_host_and_port)]
_SigningKey = Annotated[SecretBytes, BeforeValidator(_signing_key)]


class Config(BaseSettings, RequestLimits):
    """The settings. The tables of docs/configuration.md are made from their docstrings."""

    model_config = SettingsConfigDict(env_prefix="GOLDEQ_", env_ignore_empty=True, extra="forbid")

    host: str = "127.0.0.1"
    """The address to listen on."""
    port: _Port = _DEFAULT_PORT
    """0 takes a free port. The `tcp://...` that Kubernetes may set here is ignored."""
    root_path: Annotated[str, AfterValidator(_path_prefix)] = ""
    """The path prefix at which a proxy serves it, such as `/goldeq`."""
    workers: int = Field(default_factory=_default_workers, ge=0)
    """Jobs solved at once: by default one a processor, up to 4. With 0, the API runs alone."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """The embedded server's folder, for one `serve` at a time: by default `goldeq` in
    `$XDG_DATA_HOME` or `~/.local/share`."""
    redis_url: SecretStr | None = None
    """`redis://`, `rediss://` or `unix://`. Without it, `serve` runs an embedded Valkey."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """Or `debug`, `warning` or `error`."""

    api_keys: _CommaSeparated[_Key] = []
    """Keys of 16 characters or more."""
    allow_unauthenticated: bool = False
    """Serve beyond loopback with no keys."""
    allowed_hosts: _CommaSeparated[str] = []
    """Host names to answer to when there are no keys. `*` allows any."""

    webhook_hosts: _CommaSeparated[_Host] = []
    """Where webhooks may go, each as `host:port`, or `host` for its scheme's usual port."""
    webhook_secrets: _CommaSeparated[_SigningKey] = []
    """Each is `whsec_` and 24 to 64 bytes in base64, and each signs every webhook."""
    webhook_delays: _CommaSeparated[Seconds] = _WEBHOOK_DELAYS
    """The pause before each retry of a webhook."""

    max_queue_depth: PositiveInt = 10_000
    """Jobs that have not ended, of all callers. Past it the answer is 429."""
    max_wait: Seconds = 300
    """A longer `wait` is cut to this."""
    body_timeout: Seconds = 60
    """A silence within a body. Past it the answer is 408."""
    max_unpacked_bytes: PositiveInt = 256 * MIB
    """An uploaded file, once unpacked."""
    read_timeout: Seconds = 60
    """The time to read an uploaded file, or to write a report."""
    result_ttl: PositiveInt = 24 * 3600
    """How long an ended job is kept, unless its `ttl` asks for less."""

    max_memory_bytes: PositiveInt = Field(default_factory=_default_solve_bytes)
    """Resident memory of one solve, checked every 20 ms: 4 GiB by default. On the API it bounds the
    markets admitted, and each process that reads a large input or writes a report."""
    kill_grace: Seconds = 10
    """How long a solve may overrun its time limit, or a cancel, before it is killed."""
    max_tries: PositiveInt = 3
    """How often a problem is started, or its result sent to Redis, before it fails."""
    lease: Seconds = 15
    """The silence after which a worker counts as lost."""
    drain_timeout: Seconds = 20
    """How long running jobs, and the waits for them, get after SIGTERM."""
    quick_time: Seconds = 1
    """What a job gets on the spare worker."""
    start_method: Literal["fork", "spawn"] = Field(default_factory=_default_start_method)
    """`fork` on Linux, and elsewhere `spawn`, which imports the libraries anew for each process."""

    embedded_memory_bytes: PositiveInt = Field(default_factory=_default_store_bytes)
    """The memory at which the embedded server is full: 4 GiB by default."""
    embedded_fsync: Literal["always", "everysec", "no"] = "always"
    """Or `everysec` or `no`, which can lose jobs in a power cut."""

    @field_validator("webhook_secrets")
    @classmethod
    def _signs_webhooks(cls, secrets: list[SecretBytes], info: ValidationInfo) -> list[SecretBytes]:
        if info.data.get("webhook_hosts") and not secrets:
            raise ValueError("webhooks are signed, so GOLDEQ_WEBHOOK_HOSTS needs a secret here")
        return secrets

    @cached_property
    def limits(self) -> RequestLimits:
        """The settings that bound one request."""
        return RequestLimits(**{name: getattr(self, name) for name in RequestLimits.model_fields})
