"""The state of the store: its queue, its room, and what an operator should hear of."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

from app.config import Config
from app.limits import MIB
from app.store.layout import ENDED_CHANNEL

# New jobs leave this much more of the embedded server's disk than a rewrite of its file would take,
# so that accepted ones can still end.
DISK_RESERVE_BYTES = MIB
_LOW_DISK_BYTES = 64 * MIB
_NEARLY_FULL = 0.9

FULL = "the store is full"
FULL_ADVICE = (
    "New jobs get 503 until others expire or are deleted. Give the store more memory or disk, or "
    "lower GOLDEQ_RESULT_TTL."
)


def free_disk_bytes(config: Config) -> int | None:
    """Measure the room on the embedded server's disk. That of another Redis cannot be seen."""
    if not config.redis_url:
        with suppress(OSError):
            return shutil.disk_usage(config.data_dir.expanduser()).free
    return None


def disk_lacks(config: Config, size: int) -> bool:
    """Whether the embedded server's disk has less room than this. A write past its end kills it."""
    return (free := free_disk_bytes(config)) is not None and free < size


@dataclass(frozen=True)
class Census:
    """The state of the queue, and totals since the store was made. What is unknown is None."""

    workers: int
    open_jobs: int
    waiting_tasks: int
    running_tasks: int
    tasks_too_new: int
    latency_buckets: list[float]
    counts: dict[str, float]
    has_channel: bool
    max_bytes: int
    data_bytes: int
    file_bytes: int
    used_bytes: int | None = None
    eviction_policy: str | None = None
    free_disk_bytes: int | None = None

    @classmethod
    def from_reply(cls, reply: bytes, config: Config) -> Self:
        """Read what the script `census` returns."""
        return cls(**json.loads(reply), free_disk_bytes=free_disk_bytes(config))

    @property
    def fullness(self) -> Literal["nearly_full", "full"] | None:
        """Whether memory or disk is short."""
        share = (self.used_bytes or 0) / self.max_bytes if self.max_bytes else 0
        if share >= 1 or self.lacks_disk(0):
            return "full"
        return "nearly_full" if share >= _NEARLY_FULL or self.lacks_disk(_LOW_DISK_BYTES) else None

    def lacks_disk(self, size: int) -> bool:
        """Whether writing this much would leave too little room to rewrite the append-only file."""
        free = self.free_disk_bytes
        return free is not None and free < size + self.data_bytes + DISK_RESERVE_BYTES

    @property
    def should_rewrite(self) -> bool:
        """Whether a rewrite fits on the disk, and would add a quarter to its room.

        Deleting a job only lengthens the file, and the server rewrites it only once it has doubled.
        """
        free = self.free_disk_bytes
        return free is not None and self.data_bytes < free < 4 * (self.file_bytes - self.data_bytes)

    def warnings(self) -> dict[str, str]:
        """Name what is amiss, each with its advice."""
        found = {}
        if self.fullness == "full":
            found[FULL] = FULL_ADVICE
        elif self.fullness:
            found["the store is nearly full"] = "See the goldeq_store_* metrics."
        if self.tasks_too_new and self.workers:
            found["jobs wait for a newer worker"] = (
                "They use what the workers present do not know. Upgrade the workers."
            )
        if self.eviction_policy not in (None, "noeviction"):
            found["Redis may evict jobs"] = (
                f"Its maxmemory-policy is {self.eviction_policy}, and an evicted key is a lost "
                "job. Set it to noeviction."
            )
        if not self.has_channel:
            found["the Redis user has no channel"] = (
                "Waiting requests must poll, and answer late. Allow the user PUBLISH and "
                f"SUBSCRIBE on &{ENDED_CHANNEL}."
            )
        return found
