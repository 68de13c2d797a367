"""Every setting of the service. Each is read from the variable GOLDEQ_<NAME>."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.limits import MIB, RequestLimits, Seconds


def _usable_cpus() -> int:
    """Count the processors that this process may run on."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "goldeq"


def _split_at_commas(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


_CommaSeparated = BeforeValidator(_split_at_commas)
_Key = Annotated[SecretStr, Field(min_length=16)]


class Config(BaseSettings, RequestLimits):
    """The settings, which docs/configuration.md explains one by one."""

    model_config = SettingsConfigDict(env_prefix="GOLDEQ_", env_ignore_empty=True, extra="forbid")

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default_factory=lambda: min(_usable_cpus(), 4), ge=0)
    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: Annotated[list[_Key], NoDecode, _CommaSeparated] = []
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, _CommaSeparated] = []

    max_queue_depth: PositiveInt = 10_000
    max_wait: Seconds = 300
    body_timeout: Seconds = 60
    max_unpacked_bytes: PositiveInt = 256 * MIB
    read_timeout: Seconds = 60
    result_ttl: PositiveInt = 24 * 3600

    max_memory_bytes: PositiveInt = 4096 * MIB
    kill_grace: Seconds = 10
    max_tries: PositiveInt = 3
    lease: Seconds = 15
    drain_timeout: Seconds = 20
    quick_time: Seconds = 1
    start_method: Literal["fork", "spawn"] = "fork" if sys.platform == "linux" else "spawn"

    embedded_memory_bytes: PositiveInt = 4096 * MIB
    embedded_fsync: Literal["always", "everysec", "no"] = "always"

    @property
    def limits(self) -> RequestLimits:
        """The settings that bound one request."""
        return RequestLimits(**{name: getattr(self, name) for name in RequestLimits.model_fields})
