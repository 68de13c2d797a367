"""Every setting of the service. Each is read from the variable GOLDEQ_<NAME>."""

import base64
import os
import re
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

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


def _default_workers() -> int:
    return max(1, min(usable_cpus(), memory_quota_bytes() // _GIB, 4))


def _default_solve_bytes(settings: dict[str, Any]) -> int:
    """Share half of a quota among the workers. The rest is for the store and the API."""
    workers: int = settings.get("workers") or 1
    return min(4 * _GIB, max(memory_quota_bytes() // 2 // workers, 256 * MIB))


def _default_store_bytes() -> int:
    return min(4 * _GIB, memory_quota_bytes() // 4)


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


_CommaSeparated = BeforeValidator(_split_at_commas)
_Key = Annotated[SecretStr, Field(min_length=16)]
_Host = Annotated[str, AfterValidator(_host_and_port)]
_SigningKey = Annotated[SecretBytes, BeforeValidator(_signing_key)]


class Config(BaseSettings, RequestLimits):
    """The settings, which docs/configuration.md explains one by one."""

    model_config = SettingsConfigDict(env_prefix="GOLDEQ_", env_ignore_empty=True, extra="forbid")

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535), BeforeValidator(_unless_service_link)] = (
        _DEFAULT_PORT
    )
    root_path: Annotated[str, AfterValidator(_path_prefix)] = ""
    workers: int = Field(default_factory=_default_workers, ge=0)
    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: Annotated[list[_Key], NoDecode, _CommaSeparated] = []
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, _CommaSeparated] = []

    webhook_hosts: Annotated[list[_Host], NoDecode, _CommaSeparated] = []
    webhook_secrets: Annotated[list[_SigningKey], NoDecode, _CommaSeparated] = []
    webhook_delays: Annotated[list[Seconds], NoDecode, _CommaSeparated] = [
        5,
        30,
        300,
        1800,
        7200,
        36000,
    ]

    max_queue_depth: PositiveInt = 10_000
    max_wait: Seconds = 300
    body_timeout: Seconds = 60
    max_unpacked_bytes: PositiveInt = 256 * MIB
    read_timeout: Seconds = 60
    result_ttl: PositiveInt = 24 * 3600

    max_memory_bytes: PositiveInt = Field(default_factory=_default_solve_bytes)
    kill_grace: Seconds = 10
    max_tries: PositiveInt = 3
    lease: Seconds = 15
    drain_timeout: Seconds = 20
    quick_time: Seconds = 1
    start_method: Literal["fork", "spawn"] = "fork" if sys.platform == "linux" else "spawn"

    embedded_memory_bytes: PositiveInt = Field(default_factory=_default_store_bytes)
    embedded_fsync: Literal["always", "everysec", "no"] = "always"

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
